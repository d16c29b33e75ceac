"""What the sound runs and the wrong models share: a job, and the data that LAMMPS makes for it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from error_bars import read
from fluids import FLUIDS, Fluid, simulate

import hoomd_maxent as maxent
from hoomd_maxent.frames.trajectory import Trajectory

STEPS = 20_000
DUMP = """dump frames all custom 50 traj.lammpstrj id {}x y z
dump_modify frames sort id
variable p equal press
fix pressure all ave/time 10 {} {} v_p file pressure.dat"""
ONE_TABLE = "pair_style table linear 20000\npair_coeff 1 1 true.table P0\n"


@dataclass(frozen=True)
class Job:
    """``truth`` is None where no pair potential would be right, or none is known."""

    target: maxent.Target | list[maxent.Target]
    truth: Fluid | None
    options: dict[str, Any] = field(default_factory=dict)


Maker = Callable[[Path], Job]


def run(folder: Path, name: str, fluid: Fluid | None = None, lines: str | None = None, typed: bool = True) -> Path:
    """Simulate a fluid once, and return the folder of its g(r), frames and pressure."""
    dump = DUMP.format("type " * typed, STEPS // 100, STEPS // 10)
    return simulate(fluid or FLUIDS[name], folder / name, STEPS, 11, pair_lines=lines, extra=dump).parent


def counts(folder: Path, name: str, fluid: Fluid | None = None) -> maxent.Target:
    return read(fluid or FLUIDS[name], run(folder, name, fluid) / "rdf.dat")


def frames(place: Path, fluid: Fluid) -> maxent.Target:
    reach = min(1.6 * fluid.r_cut, 0.999 * fluid.side / 2)
    return maxent.Target.from_trajectory(place / "traj.lammpstrj", kT=fluid.kT, r_max=reach)


def pressure(folder: Path, name: str) -> dict[str, float]:
    blocks = np.loadtxt(run(folder, name) / "pressure.dat")[:, 1]
    return {"pressure": blocks.mean(), "pressure_error": blocks.std(ddof=1) / np.sqrt(len(blocks))}


def pictures(place: Path) -> list[np.ndarray]:
    """Return each frame's positions, from the corner of the box."""
    return [positions[:, : box.dimensions] % box.Lx for box, positions, _ in Trajectory(place / "traj.lammpstrj")]


def film(path: Path, seen: list[np.ndarray], fluid: Fluid, **options: Any) -> maxent.Target:
    rows = np.concatenate([np.c_[points, np.full(len(points), number)] for number, points in enumerate(seen)])
    np.savetxt(path, rows, "%.4f", ",", header=",".join([*"xyz"[: fluid.dimensions], "frame"]), comments="")
    return maxent.Target.from_tracks(path, kT=fluid.kT, r_max=lambda half: min(half, 4 * fluid.r_cut), **options)


def bulk(folder: Path, name: str) -> tuple[Fluid, np.ndarray, np.ndarray]:
    """A box of 2000 particles stands in for the bulk: its g(r) is divided by its level far out."""
    fluid = replace(FLUIDS[name], particles=2000)
    box = read(fluid, simulate(fluid, folder / f"{name}-2000", 16_000, 5, reach=7, every=40))
    far = np.sin(np.pi * np.clip((box.x - 0.55 * box.x[-1]) / (0.45 * box.x[-1]), 0, 1)) ** 4
    return fluid, box.x, box.values / np.average(box.values, axis=1, weights=far)[:, None]


def transform(r: np.ndarray, g: np.ndarray, k: np.ndarray) -> np.ndarray:
    """Return each pair's ĥ(k), without the known blur of shell averages."""
    taper, width = np.cos(np.pi / 2 * np.clip(r / r[-1] * 3 - 2, 0, 1)) ** 2, r[1] - r[0]
    h = ((g - 1) * taper * 4 * np.pi * r**2 * width) @ np.sinc(np.outer(r, k) / np.pi)
    return h / np.sinc(k * width / (2 * np.pi))


def scattering(folder: Path, name: str, noise: float, stated: bool = True, spoil: Any = None) -> Job:
    """Return the job of a simple fluid's S(k). ``spoil(k, S)`` changes it before the noise is added."""
    fluid, r, g = bulk(folder, name)
    k = np.linspace(0.8, 26, 250) * fluid.densities[0] ** (1 / 3)
    s = 1 + fluid.densities[0] * transform(r, g, k)[0]
    s = (spoil(k, s) if spoil else s) + noise * np.random.default_rng(1).standard_normal(len(k))
    errors = np.full(len(k), noise) if stated else None
    return Job(maxent.Target(k, s, errors=errors, structure_factor=True, density=fluid.densities, kT=fluid.kT), fluid)
