"""Run a result's exported input in LAMMPS, and set what that gives beside the target.

Usage: python benchmarks/round_trip.py RESULT FOLDER TIME_STEP STEPS, for a result without units.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

import hoomd_maxent as maxent

SCRIPT = """include setup.lammps
timestep {time_step}
fix move all nvt temp ${{temperature}} ${{temperature}} {damping}
run 2000
reset_timestep 0
fix pressure all ave/time 10 {samples} {block} c_thermo_press file pressure.dat
dump frames all custom 25 frames.dump id type x y z
run {steps}
"""


def main(source: str, name: str, time_step: str, steps: str) -> None:
    result, folder, block = maxent.Result.load(source), Path(name), int(steps) // 100 * 10
    result.write(folder, "lammps-input")
    script = SCRIPT.format(
        time_step=time_step, damping=100 * float(time_step), samples=block // 10, block=block, steps=steps
    )
    done = subprocess.run(["lmp"], input=script, cwd=folder, capture_output=True, text=True, check=True)
    print(f"{done.stdout.count('WARNING')} warnings")
    pressures, wanted, width = np.loadtxt(folder / "pressure.dat")[:, 1], result.target, np.diff(result.rdf.x[1:3])[0]
    print(f"pressure {pressures.mean():.5g} ± {pressures.std(ddof=1) / 3:.2g}; ours {result.pressure.value:.5g}")
    options = {"topology": folder / "system.data", "exclusions": wanted.exclusions or (), "shell_width": width}
    found = maxent.Target.from_trajectory(folder / "frames.dump", kT=wanted.kT, r_max=result.potential.r_cut, **options)
    for pair, g, goal in zip(wanted.pairs, found.values, result.rdf.target, strict=True):
        print(f"{pair}: {np.sqrt(np.mean((g - np.interp(found.x, result.rdf.x, goal)) ** 2)):.4f} rms")
    for (term, both), own in zip(result.distributions.items(), (found.distributions or {}).values(), strict=True):
        density = np.interp(both.x, own.x, own.p / own.p.sum() / np.diff(own.x[:2])[0])
        print(f"{term}: {both.rms(density - both.target) / both.target.max():.4f} of its peak, rms")


if __name__ == "__main__":
    main(*sys.argv[1:])
