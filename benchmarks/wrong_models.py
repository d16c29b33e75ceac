"""Jobs whose model or data are wrong. Each should get a finding, or a band that holds the truth.

The verdict was built on the faults of `KNOWN`. Those of `HELD_OUT` were devised after it.
"""

from dataclasses import replace
from functools import partial
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np
from error_bars import read
from fluids import FLUIDS, LJ, SALTS, Fluid, lennard_jones, simulate
from molecules import MOLECULES, simulate_chains
from scipy.ndimage import gaussian_filter1d
from sound_runs import of_counts
from verdict_jobs import ONE_TABLE, Job, Maker, counts, film, frames, pictures, pressure, run, scattering

import hoomd_maxent as maxent

LIQUID = FLUIDS["liquid"]
REPULSIVE = Fluid((lambda r: r**-12,), (0.5,), 1.0, 2.0)


def in_field(name: str, fluid: Fluid, force: str, folder: Path) -> Job:
    """``force`` acts along x, and is a formula of LAMMPS."""
    lines = f"{ONE_TABLE}variable f atom {force}\nfix field all addforce v_f 0 0\n"
    return Job(frames(run(folder, name, fluid, lines), fluid), fluid)


def with_lines(name: str, fluid: Fluid, lines: str, folder: Path) -> Job:
    return Job(frames(run(folder, name, fluid, ONE_TABLE + lines), fluid), fluid)


def types_lost(name: str, fluid: Fluid, truth: Fluid | None, folder: Path) -> Job:
    return Job(frames(run(folder, name, fluid, typed=False), fluid), truth, {"r_cut": fluid.r_cut})


def of_many_sizes(folder: Path) -> Job:
    sizes = combinations_with_replacement((0.85, 1.0, 1.15), 2)
    potentials = tuple(lambda r, size=(a + b) / 2: (size / r) ** 12 for a, b in sizes)
    return types_lost("sizes", Fluid(potentials, (0.2,) * 3, 1.0, 2.0, 501, inner=0.5), REPULSIVE, folder)


def with_wrong_kT(folder: Path) -> Job:
    return Job([counts(folder, "liquid"), counts(folder, "dilute").replace(kT=2.5)], LIQUID)


def with_wrong_pressure(shift: float, folder: Path) -> Job:
    right = pressure(folder, "liquid")
    return Job(counts(folder, "liquid").replace(**right | {"pressure": right["pressure"] + shift}), LIQUID)


def on_outer_edges(folder: Path) -> Job:
    box = counts(folder, "liquid")
    np.savetxt(folder / "edges.dat", np.c_[box.x[1::2] + 0.005, box.values[0].reshape(-1, 2).mean(axis=1)])
    return Job(read(LIQUID, folder / "edges.dat"), LIQUID)


def seen_by(name: str, chance: Any, folder: Path) -> Job:
    """The tracker finds a particle with a ``chance`` that depends on its place, as a share of the picture."""
    fluid, rng = FLUIDS["plane"], np.random.default_rng(0)
    seen = [xy[rng.random(len(xy)) < chance(*xy.T / fluid.side)] for xy in pictures(run(folder, "plane"))]
    return Job(film(folder / f"{name}.csv", seen, fluid), fluid)


def of_crystal(as_frames: bool, folder: Path) -> Job:
    fluid = Fluid((LJ,), (1.0,), 0.9, 2.5)
    lattice = "delete_atoms group all\nlattice fcc 1.0000001\nregion cell block -.1 4.9 -.1 4.9 -.1 4.9\n"
    place = run(folder, "crystal", fluid, f"{lattice}create_atoms 1 region cell\n{ONE_TABLE}")
    return Job(frames(place, fluid) if as_frames else read(fluid, place / "rdf.dat"), None, {"r_cut": 2.5})


def restated(name: str, folder: Path, **changes: Any) -> Job:
    return Job(counts(folder, name).replace(**changes), FLUIDS[name])


def with_curves(name: str, change: Any, folder: Path) -> Job:
    box = counts(folder, name)
    return Job(box.replace(values=change(box.values), blocks=np.array(list(map(change, box.blocks)))), FLUIDS[name])


def without_charges(folder: Path) -> Job:
    fluid = SALTS["electrolyte"]
    path = simulate(fluid, folder / "electrolyte", 10_000, 1, reach=3 * fluid.r_cut, width=0.025)
    return Job(read(fluid, path), fluid)


def without_bonds(folder: Path) -> Job:
    liquid = MOLECULES["dimers"]
    path, _ = simulate_chains(liquid, folder / "dimers", 300, 1)
    return Job(maxent.Target.from_trajectory(path, kT=liquid.kT), Fluid((LJ,), liquid.densities, liquid.kT, 2.5))


def without_torsions(folder: Path) -> Job:
    liquid = replace(MOLECULES["hexamers"], stiffness=(250, 8, 3.0))
    path, data = simulate_chains(liquid, folder / "stiff-hexamers", 300, 2)
    kept = [line for line in data.read_text().partition("Dihedrals")[0].splitlines() if "dihedral" not in line]
    (folder / "no-torsions.data").write_text("\n".join(kept))
    options: dict[str, Any] = {"topology": folder / "no-torsions.data", "exclusions": ("bond", "angle")}
    return Job(maxent.Target.from_trajectory(path, kT=liquid.kT, **options), replace(liquid, stiffness=(250, 8)))


KNOWN: dict[str, Maker] = {
    "cutoff/in-the-well": partial(of_counts, "liquid", r_cut=1.4),
    "cutoff/dense": partial(of_counts, "triple", r_cut=1.8),
    "formula/morse-as-lj": partial(of_counts, "morse", form="lj"),
    "formula/shoulder-as-lj": partial(of_counts, "shoulder", form="lj"),
    "states/wrong-kT": with_wrong_kT,
    "pressure/too-high": partial(with_wrong_pressure, 2.0),
    "field/wall": partial(in_field, "wall", REPULSIVE, "60*(x-5)*exp(-2*(x-5)^2)"),
    "sizes/three": of_many_sizes,
    "edges/outer": on_outer_edges,
    "tracks/shaded": partial(seen_by, "shaded", lambda x, y: 1 - 0.3 * x),
    "crystal/frames": partial(of_crystal, True),
    "crystal/counts": partial(of_crystal, False),
}
SHEAR = "variable f atom 2*sin(2*PI*y/ly)*4\nfix field all addforce v_f 0 0\n"
COOLING = "variable t equal 3.1-2*step/20000\nfix warm all langevin v_t 1.1 0.1 5\n"
UNLIKE = Fluid((LJ, lennard_jones(0.6), LJ), (0.35, 0.35), 1.4, 2.5)
HELD_OUT: dict[str, Maker] = {
    "field/weak-wave": partial(in_field, "wave", REPULSIVE, "0.6*sin(2*PI*x/lx)"),
    "field/optical-lattice": partial(in_field, "lattice", REPULSIVE, "6*sin(16*PI*x/lx)"),
    "flow/sheared": partial(with_lines, "sheared", LIQUID, SHEAR),
    "drift/cooling": partial(with_lines, "cooling", LIQUID, COOLING),
    "types/lost": partial(types_lost, "untyped", FLUIDS["mixture"], Fluid((LJ,), (1.1,), 1.5, 2.5)),
    "types/lost-of-one-size": partial(types_lost, "alike", UNLIKE, Fluid((lennard_jones(0.8),), (0.7,), 1.4, 2.5)),
    "types/swapped": partial(with_curves, "mixture", lambda g: g[::-1]),
    "density/too-high": partial(restated, "liquid", density=0.825),
    "curve/smoothed": partial(with_curves, "triple", lambda g: gaussian_filter1d(g, 4, axis=1, mode="nearest")),
    "charges/left-out": without_charges,
    "bonds/left-out": without_bonds,
    "torsions/left-out": without_torsions,
    "tracks/vignetted": partial(seen_by, "vignetted", lambda x, y: 1 - 0.7 * ((x - 0.5) ** 2 + (y - 0.5) ** 2)),
    "s/background": partial(scattering, name="morse", noise=0.002, spoil=lambda k, s: s + 0.1 * np.exp(-k / 3)),
    "s/poor-resolution": partial(
        scattering, name="morse", noise=0.002, spoil=lambda k, s: gaussian_filter1d(s, 4, mode="nearest")
    ),
}
