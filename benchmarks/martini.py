"""Is a joint fit of an itp better than inverting each term alone? Runs both itps in GROMACS at 20 fs.

Give a trajectory, and the options of `invert` as NAME=VALUE. The `reference` is the force field of both runs. It prints
how far the means and the widths of all distances between beads are from the trajectory's, in nm.
"""

import argparse
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import hoomd_maxent as maxent
from hoomd_maxent.formats.itp.writing import itp_text
from hoomd_maxent.frames.trajectory import Trajectory
from hoomd_maxent.results.itp import fitted_lines
from hoomd_maxent.start.itp_terms import state_of_itp

SETTINGS = """integrator = sd
dt = 0.02
nsteps = {steps}
nstxout = 100
tc-grps = System
tau-t = 2
ref-t = {kelvin}
comm-mode = none
lincs-order = 8
coulombtype = reaction-field
epsilon-r = 15
rcoulomb = 1.1
rvdw = 1.1
"""
SIDE = 20.0  # nm


def distances(shapes: np.ndarray) -> np.ndarray:
    i, j = np.triu_indices(shapes.shape[1], 1)
    return np.linalg.norm((shapes[:, i] - shapes[:, j] + SIDE / 2) % SIDE - SIDE / 2, axis=2)


def inverted_alone(result: maxent.Result) -> dict[str, dict[str, maxent.Measurement]]:
    """Return the numbers that each term would have alone, with the same functions and constraints."""
    parameters = dict(result.parameters)
    for term in state_of_itp(result.target, None, {}, seed=0).model.bonded:
        values = term.form.numbers(term.form.alone, 0 * term.form.alone).values
        parameters[term.name] = {name: maxent.Measurement(value, 0.0) for name, value in values.items()}
    return parameters


def run_gromacs(name: str, force_field: Path, start: np.ndarray, itp: str, settings: str) -> np.ndarray:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        rows = [f"    1MOL      X{i:5d}{x:8.3f}{y:8.3f}{z:8.3f}\n" for i, (x, y, z) in enumerate(start + SIDE / 2, 1)]
        (folder / "conf.gro").write_text(f"one\n{len(start)}\n{''.join(rows)}{SIDE} {SIDE} {SIDE}\n")
        system = f"[ system ]\none\n[ molecules ]\n{name} 1\n"
        (folder / "topol.top").write_text(f'#include "{force_field.resolve()}"\n{itp}\n{system}')
        (folder / "grompp.mdp").write_text(settings)
        # The one warning is of the beads' names in the .gro.
        for command in ("gmx grompp -maxwarn 1", "gmx mdrun -nt 1"):
            done = subprocess.run(command.split(), cwd=folder, capture_output=True, text=True, errors="replace")
            if done.returncode or "LINCS WARNING" in done.stderr:
                raise RuntimeError(done.stderr[-1500:])
        return np.array([frame.positions for frame in Trajectory(folder / "traj.trr", check=False)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trajectory")
    parser.add_argument("options", nargs="+", metavar="NAME=VALUE")
    parser.add_argument("--temperature", type=float, required=True)
    parser.add_argument("--steps", type=int, default=1_000_000)
    given = parser.parse_args()
    options = dict(word.split("=", 1) for word in given.options)
    result = maxent.invert(given.trajectory, form="topology", temperature=given.temperature, **options)
    print(f"{result.verdict}\nThe fit took {result.seconds:.0f} s.")

    molecule, settings = result.target.molecule, SETTINGS.format(steps=given.steps, kelvin=given.temperature)
    target = distances(np.array([box.from_fixed(fixed) for box, fixed in result.target.snapshots.frames()]))
    start = result.states[0].configuration.positions
    run = partial(run_gromacs, molecule.name, Path(options["reference"]), start)
    print("             mean: rms  worst   width: rms  worst")
    for label, parameters in (("together", result.parameters), ("each alone", inverted_alone(result))):
        itp = itp_text(molecule, fitted_lines(molecule, parameters))
        try:
            model = distances(run(itp, settings))
        except RuntimeError:
            print(f"{label} fails at 20 fs, and is run at 5 fs")
            model = distances(run(itp, settings.replace("dt = 0.02", "dt = 0.005")))
        gaps = [np.abs(moment(model, axis=0) - moment(target, axis=0)) for moment in (np.mean, np.std)]
        print(f"{label:12}" + "".join(f"{np.sqrt(np.mean(gap**2)):10.4f} {gap.max():7.4f}  " for gap in gaps))


if __name__ == "__main__":
    main()
