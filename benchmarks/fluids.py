"""Fluids with known potentials, simulated with LAMMPS so that their targets owe nothing to this package."""

import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np

Curve = Callable[[np.ndarray], np.ndarray]


def lennard_jones(epsilon: float = 1.0, sigma: float = 1.0) -> Curve:
    return lambda r: 4 * epsilon * ((sigma / r) ** 12 - (sigma / r) ** 6)


@dataclass(frozen=True)
class Fluid:
    """Pair potentials in the order A-A, A-B, B-B, each shifted to zero at ``r_cut``."""

    potentials: tuple[Curve, ...]
    densities: tuple[float, ...]
    kT: float
    r_cut: float
    particles: int = 500
    dimensions: int = 3
    inner: float = 0.6  # where the table starts
    time_step: float = 0.004
    settling: int = 4000  # steps
    charges: tuple[float, ...] = ()
    bjerrum_length: float = 0.0

    def truth(self, pair: int, r: np.ndarray) -> np.ndarray:
        return self.potentials[pair](r) - self.potentials[pair](np.array(self.r_cut))

    @property
    def side(self) -> float:
        return (self.particles / sum(self.densities)) ** (1 / self.dimensions)


def well_and_barrier(r: np.ndarray) -> np.ndarray:
    """A short attraction inside a longer repulsion, which makes clusters of a few particles."""
    return 2.6 * (np.exp(-10 * (r - 1.1)) - 2 * np.exp(-5 * (r - 1.1))) + 0.6 * np.exp(-(((r - 2) / 0.6) ** 2))


LJ = lennard_jones()
KOB_ANDERSEN = LJ, lennard_jones(1.5, 0.8), lennard_jones(0.5, 0.88)
FLUIDS = {
    "triple": Fluid((LJ,), (0.84,), 0.75, 2.5, 864),
    "liquid": Fluid((LJ,), (0.75,), 1.1, 2.5),
    "dilute": Fluid((LJ,), (0.05,), 1.5, 2.5),
    "plane": Fluid((LJ,), (0.65,), 1.2, 2.5, 625, dimensions=2),
    "mixture": Fluid(KOB_ANDERSEN, (0.88, 0.22), 1.5, 2.5, 1000, inner=0.5),
    "gaussian": Fluid((lambda r: 3 * np.exp(-(r**2)),), (0.6,), 1.0, 3.0, inner=1e-4, time_step=0.02),
    "yukawa": Fluid((lambda r: 8 * np.exp(-2.5 * (r - 1)) / r,), (0.35,), 1.0, 3.5, inner=0.3, time_step=0.01),
    "morse": Fluid((lambda r: np.exp(-10 * (r - 1.1)) - 2 * np.exp(-5 * (r - 1.1)),), (0.8,), 1.0, 2.5),
    "shoulder": Fluid((lambda r: r**-14 + 0.75 * (1 - np.tanh(8 * (r - 1.5))),), (0.35,), 1.0, 2.5),
    "critical": Fluid((LJ,), (0.32,), 1.13, 2.5),  # 5% above the critical temperature
    "impurity": Fluid((LJ, lennard_jones(1.2, 1.1), lennard_jones(1.4, 1.2)), (0.672, 0.028), 1.3, 2.8, 750),
    "viscous": Fluid(KOB_ANDERSEN, (0.96, 0.24), 0.7, 2.5, 600, inner=0.5, settling=80_000),
    "clusters": Fluid((well_and_barrier,), (0.15,), 1.0, 3.5),
    "two-phase": Fluid((LJ,), (0.5,), 1.0, 5.99, 864),
}
# A 2:1 salt in implicit water, at 0.1 mol/L for ions of 4 Å. A barrier stands for the solvent between a pair.
ELECTROLYTE = Fluid(
    (lambda r: r**-9, lambda r: r**-9 + 0.8 * np.exp(-(((r - 1.5) / 0.25) ** 2)), lambda r: r**-9),
    (0.004, 0.008), 1.0, 3.0, 300, inner=0.4, time_step=0.015, charges=(2, -1), bjerrum_length=1.8,
)  # fmt: skip
SOFT_SPHERES = (lambda r: r**-9,) * 3
SALTS = {
    "electrolyte": ELECTROLYTE,
    "brine": Fluid(SOFT_SPHERES, (0.05, 0.05), 1.0, 2.5, 300, time_step=0.008, charges=(1, -1), bjerrum_length=2.0),
    "molten": Fluid(SOFT_SPHERES, (0.3, 0.3), 1.0, 2.0, 400, inner=0.4, charges=(1, -1), bjerrum_length=15.0),
}


def lammps_table(fluid: Fluid) -> str:
    r = np.linspace(fluid.inner, fluid.r_cut, 5000)
    text = ""
    for pair in range(len(fluid.potentials)):
        force = (fluid.truth(pair, r - 1e-6) - fluid.truth(pair, r + 1e-6)) / 2e-6
        rows = zip(r.tolist(), fluid.truth(pair, r).tolist(), force.tolist(), strict=True)
        text += f"P{pair}\nN {len(r)}\n\n" + "".join(f"{i} {x} {u} {f}\n" for i, (x, u, f) in enumerate(rows, 1)) + "\n"
    return text


def simulate(
    fluid: Fluid, folder: Path, steps: int, seed: int, reach: float | None = None, width: float = 0.01,
    every: int = 20, pair_lines: str | None = None, extra: str = "",
) -> Path:  # fmt: skip
    """Run Langevin dynamics, and return ten blocks of g(r). ``pair_lines`` replace the true potential."""
    folder.mkdir(parents=True, exist_ok=True)
    if (folder / "done").exists():
        return folder / "rdf.dat"
    types = range(1, len(fluid.densities) + 1)
    pairs = list(combinations_with_replacement(types, 2))
    bins = int(min(reach or fluid.r_cut + 1.5, fluid.side / 2) / width + 1e-6)
    (folder / "true.table").write_text(lammps_table(fluid))
    style, own = "pair_style table linear 20000\n", ""
    if fluid.charges:
        style, own = f"pair_style hybrid/overlay table linear 20000 coul/long {0.4 * fluid.side}\n", "table "
        style += "".join(f"set type {t} charge {z}\n" for t, z in zip(types, fluid.charges, strict=True))
        style += "pair_coeff * * coul/long\nkspace_style ewald 1e-5\n"
        style += f"dielectric {1 / (fluid.kT * fluid.bjerrum_length)}\n"
    style += "".join(f"pair_coeff {a} {b} {own}true.table P{p}\n" for p, (a, b) in enumerate(pairs))
    flat, side = fluid.dimensions == 2, fluid.side
    numbers = [round(fluid.particles * density / sum(fluid.densities)) for density in fluid.densities]
    atoms = "".join(f"create_atoms {t} random {n} {seed + 77 * t} box\n" for t, n in zip(types, numbers, strict=True))
    script = f"""dimension {fluid.dimensions}
atom_style {"charge" if fluid.charges else "atomic"}
region box block 0 {side} 0 {side} {"-0.5 0.5" if flat else f"0 {side}"}
create_box {len(types)} box
{atoms}mass * 1
{"set group all z 0" if flat else ""}
pair_style soft 1.1
pair_coeff * * 100
minimize 0 0 300 3000
reset_timestep 0
{pair_lines or style}
velocity all create {fluid.kT} {seed}
neighbor 0.4 bin
neigh_modify delay 0 every 1 one 5000 page 200000
timestep {fluid.time_step}
fix move all nve
fix heat all langevin {fluid.kT} {fluid.kT} {fluid.time_step * 150} {seed}
{"fix flat all enforce2d" if flat else ""}
run {max(fluid.settling, steps // 20)}
reset_timestep 0
comm_modify cutoff {bins * width + 0.41}
compute rdf all rdf {bins} {" ".join(f"{a} {b}" for a, b in pairs)} cutoff {bins * width}
fix out all ave/time {every} {steps // 10 // every} {steps // 10} c_rdf[*] file rdf.dat mode vector
{extra}
run {steps}
"""
    (folder / "in.lammps").write_text(script)
    subprocess.run(["lmp", "-in", "in.lammps", "-screen", "none"], cwd=folder, check=True)
    (folder / "done").touch()
    return folder / "rdf.dat"
