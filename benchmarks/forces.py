"""Force matching beside VOTCA's csg_fmatch, on the water of its tutorial; and how its time and memory grow.

It needs Debian's votca, votca-tutorials, gromacs and lammps.
"""

import argparse
import re
import shutil
import subprocess
import time
import tracemalloc
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from fluids import Fluid, lennard_jones, simulate

import hoomd_maxent as maxent

TUTORIAL = Path("/usr/share/votca/csg-tutorials/spce")
SHORT_RUN = {"nsteps": 12_000, "nstxout": 100, "nstfout": 100, "tinit": 196}  # its script starts at 200 ps


class Fitted(Exception):
    """Ends a run as its check begins."""


def seconds_to_fit(target: Any, **options: Any) -> float:
    """From the files to the potential with its band."""

    def stop(progress: maxent.Progress) -> None:
        raise Fitted

    start = time.perf_counter()
    with suppress(Fitted):
        maxent.invert(target, threads=1, callback=stop, **options)
    return time.perf_counter() - start


def run(command: str, folder: Path) -> None:
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)


def water(folder: Path) -> None:
    atomistic, job = folder / "spce" / "atomistic", folder / "spce" / "force_matching"
    if not (atomistic / "traj.trr").exists():
        shutil.copytree(TUTORIAL, folder / "spce", dirs_exist_ok=True)
        settings = (atomistic / "grompp.mdp").read_text()
        for name, value in SHORT_RUN.items():
            settings = re.sub(rf"(?m)^{name} .*", f"{name} = {value}", settings)
        (atomistic / "grompp.mdp").write_text(settings)
        run("gmx grompp -maxwarn 5", atomistic)
        run("gmx mdrun", atomistic)
    start = time.perf_counter()
    files = "--top ../atomistic/topol.tpr --trj ../atomistic/traj.trr"
    run(f"csg_fmatch {files} --begin 200 --options fmatch.xml --cg water.xml", job)
    theirs = time.perf_counter() - start
    result = maxent.invert(job / "fmatch.xml", threads=1)
    print(f"time over csg_fmatch's: {seconds_to_fit(job / 'fmatch.xml') / theirs:.3f}")

    r, force, scatter = np.loadtxt(job / "CG-CG.force", usecols=(0, 1, 2), unpack=True)
    sampled = (np.maximum.accumulate(np.interp(r, result.rdf.x, result.rdf.target[0])) > 0.5) & (r < r[-1] - 0.005)
    gaps = (result.potential.force(r) - force)[sampled]
    print(
        f"from {r[sampled][0]:g} nm on, the forces differ by {np.sqrt(np.mean(gaps**2)):.2f} kJ/mol/nm in rms. "
        "They are "
        f"{np.sqrt(np.mean(force[sampled] ** 2)):.0f}, and VOTCA's blocks scatter by "
        f"{np.sqrt(np.mean(scatter[sampled] ** 2)):.2f}"
    )


def growth(folder: Path) -> None:
    def cost(particles: int, frames: int) -> tuple[float, int]:
        fluid = Fluid((lennard_jones(0.6),), (0.7,), 1.0, 2.5, particles, settling=500)
        dump = "dump frames all custom 10 traj.lammpstrj id type x y z fx fy fz"
        path = simulate(fluid, folder / f"{particles}-{frames}", 10 * frames, 1, 1.0, every=1, extra=dump).with_name(
            "traj.lammpstrj"
        )
        options = {"r_cut": 2.5, "kT": 1.0, "fit": "forces"}
        seconds = seconds_to_fit(path, **options)
        tracemalloc.start()
        seconds_to_fit(path, **options)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return seconds, peak

    cost(1000, 10)  # compiles
    print(f"ten times the frames: {cost(4000, 1000)[1] / cost(4000, 100)[1]:.2f} times the memory")
    print(f"ten times the atoms: {cost(40_000, 30)[0] / cost(4000, 30)[0]:.1f} times as long")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=("water", "growth"))
    parser.add_argument("folder", type=Path, help="for the trajectories, which are made once")
    given = parser.parse_args()
    {"water": water, "growth": growth}[given.study](given.folder.resolve())
