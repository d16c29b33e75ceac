"""A collective sweep with tables beside a step of GROMACS with its Lennard-Jones formula, on one core and on two.

GROMACS gets reduced units as σ = 0.34 nm, ε = 1 kJ/mol and a mass of 40, its own buffer, and steps of 0.004 τ.
"""

import re
import shutil
import subprocess
import time
from itertools import combinations_with_replacement
from pathlib import Path
from typing import NamedTuple

import numpy as np
from lammps_steps import chains, system_and_table
from sweep_rates import SHORT, table_of

from hoomd_maxent.cores import usable_cores
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.system import System
from hoomd_maxent.model.table import Table
from hoomd_maxent.sampling.sampler import EmbeddedSampler

SIGMA, MASS, BOLTZMANN, TIME_STEP = 0.34, 40.0, 0.00831446, 0.0086  # nm, u, kJ/mol/K and ps
REPEATS, STEPS, FRAMES = 9, 4000, 100
# The terms of `lammps_steps.TERMS`, as the section and the functions of GROMACS.
BONDED = {
    "bond:b": ("bonds", [f"1 {SIGMA} {400 / SIGMA**2}"]),
    "angle:a": ("angles", [f"2 {np.degrees(np.arccos(-0.45))} 40"]),
    "dihedral:d": ("dihedrals", ["3 0 2 0 -4 0 0"]),
}


class Liquid(NamedTuple):
    """``pairs`` holds σ and ε of A-A, A-B and B-B."""

    system: System
    table: Table
    kT: float
    pairs: list[tuple[float, float]]


def liquids() -> dict[str, Liquid]:
    simple = System(Box.cube(SHORT.side**3), np.zeros(SHORT.particles, dtype=np.int32))
    return {
        "864 Lennard-Jones particles": Liquid(simple, table_of(SHORT, 250, 5), SHORT.kT, [(1, 1)]),
        "1200 beads in chains": Liquid(*system_and_table(chains()), 1.6, [(1, 1), (0.8, 1.5), (0.88, 0.5)]),
    }


def topology(liquid: Liquid) -> str:
    """Write the whole system as one molecule."""
    system = liquid.system
    types = [f"T{kind}" for kind in range(len(system.numbers))]
    lines = ["[ defaults ]", "1 2", "[ atomtypes ]", *(f"{name} {MASS} 0 A {SIGMA} 1" for name in types)]
    lines.append("[ nonbond_params ]")
    for (a, b), (sigma, epsilon) in zip(combinations_with_replacement(types, 2), liquid.pairs, strict=True):
        lines.append(f"{a} {b} 1 {sigma * SIGMA} {epsilon}")
    lines += ["[ moleculetype ]", "all 2", "[ atoms ]"]
    lines += [f"{number} T{kind} 1 ALL X {number} 0 {MASS}" for number, kind in enumerate(system.kinds, 1)]
    for name, groups in system.groups.items():
        section, functions = BONDED[name]
        lines.append(f"[ {section} ]")
        lines += [f"{' '.join(map(str, group + 1))} {function}" for group in groups for function in functions]
    return "\n".join([*lines, "[ system ]", "liquid", "[ molecules ]", "all 1", ""])


def prepare_gromacs(liquid: Liquid, fixed: np.ndarray, folder: Path) -> None:
    box, kelvin = liquid.system.box, liquid.kT / BOLTZMANN
    atoms = [f"    1ALL      X    1{x:8.3f}{y:8.3f}{z:8.3f}" for x, y, z in SIGMA * (box.from_fixed(fixed) + box.half)]
    side = f"{2 * SIGMA * box.half:.5f} "
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "conf.gro").write_text("\n".join(["liquid", str(len(atoms)), *atoms, 3 * side, ""]))
    (folder / "topol.top").write_text(topology(liquid))
    (folder / "grompp.mdp").write_text(
        f"dt = {TIME_STEP}\nnsteps = {STEPS}\nrvdw = {2.5 * SIGMA}\nrcoulomb = {2.5 * SIGMA}\n"
        f"tcoupl = v-rescale\ntc-grps = System\ntau-t = 1\nref-t = {kelvin}\ngen-vel = yes\ngen-temp = {kelvin}\n"
    )
    subprocess.run(["gmx", "-nobackup", "grompp", "-maxwarn", "2"], cwd=folder, capture_output=True, check=True)


def gromacs_step(folder: Path, threads: int) -> float:
    command = ["gmx", "-nobackup", "mdrun", "-nt", str(threads), "-ntomp", str(threads), "-noconfout"]
    subprocess.run(command, cwd=folder, capture_output=True, check=True)
    ns_a_day = float(re.findall(r"Performance: +(\S+)", (folder / "md.log").read_text())[-1])
    return 86_400 * TIME_STEP / 1000 / ns_a_day


def our_sweep(sampler: EmbeddedSampler, table: Table) -> float:
    """The time includes the histograms. Each thread has a walker of its own."""
    began = time.perf_counter()
    sweeps = sum(used for _ in range(3) for _, used in sampler.sample(table, table.shells, FRAMES))
    return (time.perf_counter() - began) / sweeps


def report(folder: Path) -> None:
    if not shutil.which("gmx"):
        print("GROMACS skipped: gmx is not installed")
        return
    for name, liquid in liquids().items():
        samplers = [EmbeddedSampler(liquid.system, range(n), "hybrid", 1) for n in (1, 2) if n <= usable_cores()]
        for sampler in samplers:
            sampler.prepare(liquid.table, 1500)
        prepare_gromacs(liquid, samplers[0].positions()[0], folder)
        times = [
            [(our_sweep(sampler, liquid.table), gromacs_step(folder, len(sampler.walkers))) for sampler in samplers]
            for _ in range(REPEATS)
        ]
        best = np.min(times, axis=0)
        print(f"{name}, beside {re.findall('SIMD instructions: +(.+)', (folder / 'md.log').read_text())[0]}:")
        for cores, (ours, theirs) in enumerate(best, 1):
            print(
                f"  on {cores} of the cores, {ours * 1e3:.3f} ms a sweep and {theirs * 1e3:.3f} ms a step: "
                f"{ours / theirs:.2f} of it, and {best[0, 0] / ours:.2f}× the sweeps of one core"
            )
