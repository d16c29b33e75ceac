"""Liquids of short chains with known terms. LAMMPS simulates them, with its own formulas for the bonded ones."""

import subprocess
from dataclasses import dataclass
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
from fluids import LJ, Curve, Fluid, lammps_table, lennard_jones

FRAME_STEPS, SETTLING_STEPS = 100, 10_000
BOND_LENGTH, BEND = 1.0, 115.0  # at rest; the second in degrees
SECTIONS = {"bond": 2, "angle": 3, "dihedral": 4}  # and the beads of one term


@dataclass(frozen=True)
class Chains(Fluid):
    """``beads`` are the types along a molecule, from 1. Beads that share a bond or an angle do not interact as a pair.

    ``stiffness`` holds k of ``k (r − r₀)²``, ``k (θ − θ₀)²`` and ``k (1 + cos 3φ)``, as far as the chain has those.
    """

    beads: tuple[int, ...] = ()
    stiffness: tuple[float, ...] = ()

    @property
    def bonded(self) -> dict[str, Curve]:
        k = self.stiffness
        curves: list[Curve] = [
            lambda r: k[0] * (r - BOND_LENGTH) ** 2,
            lambda theta: k[1] * np.radians(theta - BEND) ** 2,
            lambda phi: k[2] * (1 + np.cos(3 * np.radians(phi))),
        ]
        return {f"{kind}:1": curve for kind, curve in zip(SECTIONS, curves[: len(k)], strict=False)}


UNLIKE = LJ, lennard_jones(0.7, 1.05), lennard_jones(0.6, 1.1)
MOLECULES = {
    "dimers": Chains((LJ,), (0.7,), 1.5, 2.5, 600, beads=(1, 1), stiffness=(200,)),
    "bent": Chains(UNLIKE, (0.24, 0.48), 1.3, 2.5, 750, beads=(2, 1, 2), stiffness=(400, 15)),
    "hexamers": Chains(UNLIKE, (0.5, 0.25), 1.8, 2.2, 720, beads=(2, 1, 1, 1, 1, 2), stiffness=(250, 8, 1.0)),
}


def data_file(liquid: Chains, rng: np.random.Generator) -> str:
    """Place random walks anywhere in the box."""
    length = len(liquid.beads)
    count = liquid.particles // length
    steps = rng.standard_normal((count, length, 3))
    steps *= BOND_LENGTH / np.linalg.norm(steps, axis=2, keepdims=True)
    positions = rng.uniform(0, liquid.side, (count, 1, 3)) + steps.cumsum(axis=1)
    labels = np.arange(1, count * length + 1).reshape(count, length)

    head = ["Chains", "", f"{labels.size} atoms", f"{max(liquid.beads)} atom types"]
    body = ["", "Atoms # molecular", ""]
    for (molecule, place), label in np.ndenumerate(labels):
        x, y, z = positions[molecule, place]
        body.append(f"{label} {molecule + 1} {liquid.beads[place]} {x:.5f} {y:.5f} {z:.5f}")
    for kind, size in list(SECTIONS.items())[: len(liquid.stiffness)]:
        groups = np.lib.stride_tricks.sliding_window_view(labels, size, axis=1).reshape(-1, size)
        head += [f"{len(groups)} {kind}s", f"1 {kind} types"]
        body += ["", f"{kind.capitalize()}s", ""]
        body += [f"{number} 1 {' '.join(map(str, group))}" for number, group in enumerate(groups, 1)]
    head += [f"0 {liquid.side} {axis}lo {axis}hi" for axis in "xyz"]
    return "\n".join([*head, *body, ""])


def simulate_chains(liquid: Chains, folder: Path, frames: int, seed: int) -> tuple[Path, Path]:
    """Run Langevin dynamics, and return the trajectory and its data file."""
    files = folder / "traj.lammpstrj", folder / "system.data"
    if (folder / "done").exists():
        return files
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "true.table").write_text(lammps_table(liquid))
    files[1].write_text(data_file(liquid, np.random.default_rng(seed)))
    shapes = f"{BOND_LENGTH}", f"{BEND}", "1 3"
    bonded = "".join(
        f"{kind}_style harmonic\n{kind}_coeff 1 {k} {shape}\n"
        for kind, k, shape in zip(SECTIONS, liquid.stiffness, shapes, strict=False)
    )
    pairs = combinations_with_replacement(range(1, max(liquid.beads) + 1), 2)
    tables = "".join(f"pair_coeff {a} {b} true.table P{p}\n" for p, (a, b) in enumerate(pairs))
    script = f"""atom_style molecular
special_bonds lj 0 0 1
read_data system.data
mass * 1
{bonded}comm_modify cutoff 4
pair_style soft 1.1
pair_coeff * * 100
minimize 0 0 500 5000
pair_style table linear 20000
{tables}velocity all create {liquid.kT} {seed}
neighbor 0.4 bin
neigh_modify delay 0 every 1
timestep 0.002
fix move all nve
fix heat all langevin {liquid.kT} {liquid.kT} 1 {seed}
run {SETTLING_STEPS}
reset_timestep 0
dump out all custom {FRAME_STEPS} traj.lammpstrj id type x y z
run {frames * FRAME_STEPS}
"""
    (folder / "in.lammps").write_text(script)
    subprocess.run(["lmp", "-in", "in.lammps", "-screen", "none"], cwd=folder, check=True)
    (folder / "done").touch()
    return files
