"""Measure this package and its peers side by side, and print the ratios. A peer that is absent is skipped."""

import argparse
import shutil
from pathlib import Path

import fluids
import gromacs_steps
import lammps_steps
import numpy as np
import race
import sweep_rates

import hoomd_maxent as maxent

TARGET_FRAMES = 20_000


def make_target(folder: Path) -> Path:
    """Simulate the race's fluid with LAMMPS, or without that with this package."""
    fluid = race.FLUID
    if shutil.which("lmp"):
        return fluids.simulate(fluid, folder / "target", 20 * TARGET_FRAMES, seed=1)
    truth = maxent.Potential.from_function(fluid.potentials[0], fluid.r_cut, kT=fluid.kT)
    target = maxent.simulate(truth, fluid.densities, fluid.particles, frames=4 * TARGET_FRAMES)
    np.savetxt(folder / "target.dat", np.c_[target.x, target.values[0]])
    return folder / "target.dat"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a new folder for the runs and the plot")
    parser.add_argument("--only", choices=("sweeps", "lammps", "gromacs", "race"))
    parser.add_argument("--result", type=Path, action="append", default=[], help="time this model beside LAMMPS too")
    parser.add_argument("--target", type=Path, help="g(r) of 864 Lennard-Jones particles: ρ 0.84, kT 0.75, cut at 2.5")
    options = parser.parse_args()
    if options.folder.exists():
        parser.error(f"{options.folder} exists. Name a new folder.")
    options.folder.mkdir(parents=True)
    if options.only in (None, "sweeps"):
        sweep_rates.report()
    if options.only in (None, "lammps"):
        lammps_steps.report(options.folder / "lammps", options.result)
    if options.only in (None, "gromacs"):
        gromacs_steps.report(options.folder / "gromacs")
    if options.only in (None, "race"):
        race.report(options.target or make_target(options.folder), options.folder)
