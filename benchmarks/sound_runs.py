"""Jobs of every kind whose model can be right. None of them should get a finding."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from error_bars import read, with_noise
from fluids import FLUIDS, SALTS, simulate
from molecules import MOLECULES, simulate_chains
from verdict_jobs import Job, Maker, bulk, counts, film, frames, pictures, pressure, run, scattering, transform

import hoomd_maxent as maxent

ONE_PHASE = [name for name in FLUIDS if name != "two-phase"]
BARE = ("liquid", "dilute", "plane", "gaussian", "morse", "yukawa", "shoulder", "mixture")
FORMS = {"triple": "lj", "liquid": "lj", "dilute": "lj", "plane": "lj", "morse": "morse", "yukawa": "yukawa"}


def of_counts(name: str, folder: Path, **options: Any) -> Job:
    return Job(counts(folder, name), FLUIDS[name], options)


def of_bare_columns(name: str, folder: Path) -> Job:
    fluid = FLUIDS[name]
    target = read(fluid, simulate(fluid, folder / f"{name}-short", 4000, 12))
    return Job(target.replace(blocks=None, normalization="auto"), fluid)


def of_frames(name: str, folder: Path) -> Job:
    return Job(frames(run(folder, name), FLUIDS[name]), FLUIDS[name])


def with_pressure(name: str, folder: Path) -> Job:
    return Job(counts(folder, name).replace(**pressure(folder, name)), FLUIDS[name])


def of_states(names: tuple[str, ...], folder: Path) -> Job:
    return Job([counts(folder, name) for name in names], FLUIDS[names[0]])


def of_ions(name: str, folder: Path) -> Job:
    fluid = SALTS[name]
    target = read(fluid, simulate(fluid, folder / name, 10_000, 1, reach=3 * fluid.r_cut, width=0.025))
    charges = dict(zip(target.types, fluid.charges, strict=True))
    return Job(target.replace(charge=charges, bjerrum_length=fluid.bjerrum_length), fluid)


def of_molecules(name: str, folder: Path) -> Job:
    liquid = MOLECULES[name]
    path, data = simulate_chains(liquid, folder / name, 300, 1)
    return Job(maxent.Target.from_trajectory(path, topology=data, kT=liquid.kT, exclusions=("bond", "angle")), liquid)


def of_beads(groups: tuple[str, ...], folder: Path) -> Job:
    """The hexamers, mapped to beads, with the terms that are chosen for them."""
    liquid, index = MOLECULES["hexamers"], folder / f"beads-{len(groups)}.ndx"
    path, data = simulate_chains(liquid, folder / "hexamers", 300, 1)
    names = ["END", *["MID"] * (len(groups) - 2), "END"]
    index.write_text("".join(f"[ {name} ]\n{atoms}\n" for name, atoms in zip(names, groups, strict=True)))
    target = maxent.Target.from_trajectory(path, topology=data, kT=liquid.kT, map=index, map_centre="geometry")
    return Job(target, None)


def of_noisy_g(name: str, folder: Path) -> Job:
    fluid, r, g = bulk(folder, name)
    return Job(with_noise(fluid, r, g, np.random.default_rng(3)), fluid)


def of_totals(lengths: tuple[tuple[float, float], ...], folder: Path) -> Job:
    fluid, r, g = bulk(folder, "mixture")
    k, shares, totals = np.linspace(1, 28, 270), np.divide(fluid.densities, sum(fluid.densities)), []
    for seed, (a, b) in enumerate(lengths):
        x, y = shares * [a, b] / 10  # from fm to the root of a barn
        values = sum(fluid.densities) * np.array([x * x, 2 * x * y, y * y]) @ transform(r, g, k)
        values += 0.002 * np.random.default_rng(seed).standard_normal(len(k))
        totals.append(maxent.Total(k, values, errors=np.full(len(k), 0.002), scattering_length={"A": a, "B": b}))
    return Job(maxent.Target(density=fluid.densities, kT=fluid.kT, totals=totals), fluid)


def of_film(blur: float, step: int, folder: Path) -> Job:
    fluid, rng = FLUIDS["plane"], np.random.default_rng(0)
    seen = [points + blur * rng.standard_normal(points.shape) for points in pictures(run(folder, "plane"))[::step]]
    seen = [points[np.all((points > 1) & (points < 28), axis=1)] for points in seen]
    return Job(film(folder / f"film-{blur}-{step}.csv", seen, fluid, position_error=blur), fluid)


def of_stack(folder: Path) -> Job:
    """One confocal stack, with some false spots in its empty ends."""
    fluid, rng = replace(FLUIDS["yukawa"], particles=6000), np.random.default_rng(0)
    simulate(fluid, folder / "stack", 200, 3, extra="dump frames all custom 200 traj.lammpstrj id type x y z")
    false = rng.uniform([0, 0, -12], [fluid.side, fluid.side, fluid.side + 12], (60, 3))
    outside = (false[:, 2] < 0) | (false[:, 2] > fluid.side)
    return Job(film(folder / "stack.csv", [np.r_[pictures(folder / "stack")[-1], false[outside]]], fluid), fluid)


SOUND: dict[str, Maker] = {
    **{f"counts/{name}": partial(of_counts, name) for name in ONE_PHASE},
    **{f"bare/{name}": partial(of_bare_columns, name) for name in BARE},
    **{f"frames/{name}": partial(of_frames, name) for name in ONE_PHASE if name != "viscous"},
    **{f"formula/{name}": partial(of_counts, name, form=form) for name, form in FORMS.items()},
    **{f"pressure/{name}": partial(with_pressure, name) for name in ("triple", "liquid", "morse")},
    "states/two": partial(of_states, ("liquid", "dilute")),
    "states/three": partial(of_states, ("liquid", "triple", "dilute")),
    **{f"ions/{name}": partial(of_ions, name) for name in SALTS},
    **{f"molecules/{name}": partial(of_molecules, name) for name in MOLECULES},
    "beads/two": partial(of_beads, ("1 2 3", "4 5 6")),
    "beads/three": partial(of_beads, ("1 2", "3 4", "5 6")),
    **{f"noisy-g/{name}": partial(of_noisy_g, name) for name in ("morse", "yukawa")},
    **{f"s/{name}": partial(scattering, name=name, noise=0.004) for name in ("morse", "yukawa")},
    **{f"s-rough/{name}": partial(scattering, name=name, noise=0.015, stated=False) for name in ("morse", "yukawa")},
    "totals/three": partial(of_totals, ((10.3, 6.0), (2.8, 9.0), (-4.0, 12.0))),
    "tracks/sharp": partial(of_film, 0.0, 1),
    "tracks/blurred": partial(of_film, 0.04, 2),
    "tracks/stack": of_stack,
}
