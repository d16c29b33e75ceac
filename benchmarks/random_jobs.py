"""Jobs of every kind whose true potential is drawn at random. LAMMPS makes their targets, and kT is 1.

A job is fixed by its kind and its number. Only the package's public names are used, so any release can be judged.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np
from fluids import Curve, Fluid, lennard_jones, simulate
from molecules import Chains, simulate_chains

import hoomd_maxent as maxent

Rng = np.random.Generator
DUMP = "dump frames all custom 50 traj.lammpstrj id type x y z\ndump_modify frames sort id"
INNER, OUTER = 1.1, 1.6  # the radii of the local density


@dataclass(frozen=True)
class Job:
    """``embedding`` is the true F(ρ) of a local density, if there is one, and ``fields`` each type's true field."""

    target: maxent.Target | list[maxent.Target]
    truth: Fluid
    options: dict[str, Any] = field(default_factory=dict)
    embedding: Curve | None = None
    fields: tuple[Curve, ...] = ()


# Potentials


def mie(depth: float, size: float, power: float) -> Curve:
    height = depth * power / (power - 6) * (power / 6) ** (6 / (power - 6))
    return lambda r: height * ((size / r) ** power - (size / r) ** 6)


def morse(depth: float, size: float, stiffness: float) -> Curve:
    return lambda r: depth * (np.exp(-2 * stiffness * (r - 1.12 * size)) - 2 * np.exp(-stiffness * (r - 1.12 * size)))


def yukawa(height: float, screening: float) -> Curve:
    return lambda r: height * np.exp(-screening * (r - 1)) / r


def shoulder(height: float, end: float, steepness: float) -> Curve:
    return lambda r: r**-12 + height / 2 * (1 - np.tanh(steepness * (r - end)))


def waves(height: float, wavelength: float, phase: float) -> Curve:
    """Like a liquid metal's potential, or that of a coarse-grained solvent."""
    return lambda r: r**-12 + height * np.cos(2 * np.pi * r / wavelength + phase) / r**3


def attractive(rng: Rng, depth: float, size: float = 1.0) -> Curve:
    if rng.random() < 0.5:
        return mie(depth, size, rng.uniform(9, 15))
    return morse(1.2 * depth, size, rng.uniform(5, 7) / size)


def any_potential(rng: Rng) -> Curve:
    choices = [
        attractive(rng, rng.uniform(0.3, 0.75)),
        attractive(rng, rng.uniform(0.3, 0.75)),
        yukawa(rng.uniform(2, 5), rng.uniform(4, 7)),
        shoulder(rng.uniform(0.3, 1.0), rng.uniform(1.3, 1.6), rng.uniform(4, 8)),
        waves(rng.uniform(0.3, 1.0), rng.uniform(0.7, 1.1), rng.uniform(0, 2 * np.pi)),
    ]
    return choices[rng.integers(len(choices))]


def unlike_pairs(rng: Rng, types: int, depths: tuple[float, float] = (0.35, 0.65)) -> tuple[Curve, ...]:
    sizes = rng.uniform(0.9, 1.1, types)
    return tuple(attractive(rng, rng.uniform(*depths), (a + b) / 2) for a, b in combinations_with_replacement(sizes, 2))


def simple_fluid(rng: Rng, **changes: Any) -> Fluid:
    fluid = Fluid((any_potential(rng),), (rng.uniform(0.2, 0.75),), 1.0, 2.5, inner=0.4, settling=2000)
    return replace(fluid, **changes)


def mixture(rng: Rng, types: int, particles: int, r_cut: float) -> Fluid:
    numbers = np.round(particles * rng.dirichlet(np.full(types, 8.0)))
    densities = rng.uniform(0.4, 0.75) * numbers / numbers.sum()
    return Fluid(unlike_pairs(rng, types), tuple(densities), 1.0, r_cut, int(numbers.sum()), inner=0.4, settling=3000)


# Targets


def _seed(rng: Rng) -> int:
    return int(rng.integers(1, 10**6))


def _steps(rng: Rng) -> int:
    return int(rng.choice([4000, 8000, 16_000]))


def counted(fluid: Fluid, folder: Path, rng: Rng, steps: int | None = None, **options: Any) -> maxent.Target:
    """Return the g(r) of a run, in ten blocks."""
    path = simulate(fluid, folder, steps or _steps(rng), _seed(rng), **options)
    state = {"density": fluid.densities, "kT": fluid.kT, "particles": fluid.particles, "dimensions": fluid.dimensions}
    return maxent.Target.from_file(path, **state)


def trajectory(fluid: Fluid, folder: Path, rng: Rng, before: str = "", lines: str | None = None) -> Path:
    simulate(fluid, folder, 2 * _steps(rng), _seed(rng), reach=1.0, every=100, pair_lines=lines, extra=before + DUMP)
    return folder / "traj.lammpstrj"


def with_blocks(folder: Path, rng: Rng) -> Job:
    fluid = simple_fluid(rng)
    return Job(counted(fluid, folder, rng), fluid)


def without_blocks(folder: Path, rng: Rng) -> Job:
    fluid = simple_fluid(rng)
    return Job(counted(fluid, folder, rng).replace(blocks=None), fluid)


def in_plane(folder: Path, rng: Rng) -> Job:
    fluid = simple_fluid(rng, dimensions=2, particles=625)
    return Job(counted(fluid, folder, rng), fluid)


def of_two_types(folder: Path, rng: Rng) -> Job:
    fluid = mixture(rng, 2, 600, 2.3)
    return Job(counted(fluid, folder, rng), fluid)


def of_many_types(types: int, folder: Path, rng: Rng) -> Job:
    fluid = mixture(rng, types, 720, 1.7)
    return Job(maxent.Target.from_trajectory(trajectory(fluid, folder, rng), kT=1.0, r_max=2.7), fluid)


def _stiffness(rng: Rng, beads: int) -> tuple[float, ...]:
    return (rng.uniform(60, 200), rng.uniform(3, 10), rng.uniform(0.2, 0.7))[: beads - 1]


def _of_chains(liquid: Chains, folder: Path, rng: Rng, frames: int) -> Job:
    run, data = simulate_chains(liquid, folder, frames, _seed(rng))
    return Job(maxent.Target.from_trajectory(run, topology=data, kT=1.0, exclusions=("bond", "angle")), liquid)


def of_molecules(folder: Path, rng: Rng) -> Job:
    length = int(rng.choice([2, 3, 4, 6]))
    beads = (2, *[1] * (length - 1))
    densities = rng.uniform(0.5, 0.75) * np.array([length - 1, 1]) / length
    pairs = unlike_pairs(rng, 2, depths=(0.25, 0.45))
    liquid = Chains(pairs, tuple(densities), 1.0, 2.0, 480, inner=0.4, beads=beads, stiffness=_stiffness(rng, length))
    return _of_chains(liquid, folder, rng, frames=_steps(rng) // 40)


def of_one_chain(folder: Path, rng: Rng) -> Job:
    length = int(rng.integers(16, 28))
    pairs = unlike_pairs(rng, 1, depths=(0.4, 0.8))
    chain = Chains(pairs, (length / 50**3,), 1.0, 2.2, length, beads=(1,) * length, stiffness=_stiffness(rng, length))
    return _of_chains(replace(chain, inner=0.4), folder, rng, frames=_steps(rng))


def of_slab(folder: Path, rng: Rng) -> Job:
    fluid = Fluid((mie(rng.uniform(1.15, 1.35), 1.0, rng.uniform(10, 12)),), (0.75,), 1.0, 2.5, 600, settling=1000)
    run = trajectory(fluid, folder, rng, before="change_box all z scale 2.5\nrun 30000\n")  # the vapour fills slowly
    return Job(maxent.Target.from_trajectory(run, kT=1.0, r_max=4.0), fluid)


def of_ions(folder: Path, rng: Rng) -> Job:
    pairs = tuple(shoulder(rng.uniform(-0.3, 0.6), rng.uniform(1.3, 1.5), rng.uniform(4, 6)) for _ in range(3))
    density, bjerrum_length = rng.uniform(0.03, 0.2), rng.uniform(1, 3)
    fluid = Fluid(pairs, (density,) * 2, 1.0, 2.3, 300, 3, 0.4, 0.006, 2000, (1, -1), bjerrum_length)
    target = counted(fluid, folder, rng, reach=5.0, width=0.02)
    charges = dict(zip(target.types, fluid.charges, strict=True))
    return Job(target.replace(charge=charges, bjerrum_length=bjerrum_length), fluid)


def of_totals(folder: Path, rng: Rng) -> Job:
    """Three isotopic samples of a mixture. A large box stands in for the bulk, its g(r) divided by its far level."""
    fluid = mixture(rng, 2, 2000, 2.0)
    box = counted(fluid, folder, rng, steps=10_000, reach=6.5, every=50)
    r, width = box.x, box.x[1] - box.x[0]
    far = np.sin(np.pi * np.clip((r / r[-1] - 0.55) / 0.45, 0, 1)) ** 4
    h = box.values / np.average(box.values, axis=1, weights=far)[:, None] - 1
    taper = np.cos(np.pi / 2 * np.clip(3 * r / r[-1] - 2, 0, 1)) ** 2
    k = np.linspace(1, 28, 270)
    h_of_k = (h * taper * 4 * np.pi * r**2 * width) @ np.sinc(np.outer(r, k) / np.pi) / np.sinc(k * width / (2 * np.pi))
    density, noise, totals = sum(fluid.densities), rng.uniform(0.002, 0.008), []
    for a, b in [(10.3, 6.0), (2.8, 9.0), (-4.0, 12.0)]:
        x, y = np.multiply(fluid.densities, [a, b]) / density / 10  # from fm to the root of a barn
        values = density * np.array([x * x, 2 * x * y, y * y]) @ h_of_k + noise * rng.standard_normal(len(k))
        totals.append(maxent.Total(k, values, errors=np.full(len(k), noise), scattering_length={"A": a, "B": b}))
    return Job(maxent.Target(density=fluid.densities, kT=1.0, totals=totals), fluid)


def of_tracks(folder: Path, rng: Rng) -> Job:
    """A film of part of a plane, with blurred positions."""
    fluid, blur = simple_fluid(rng, dimensions=2, particles=800), rng.uniform(0, 0.04)
    lines = trajectory(fluid, folder, rng).read_text().splitlines()
    rows = np.array([words[2:4] for words in map(str.split, lines) if len(words) == 5 and words[0].isdigit()], float)
    seen = rows % fluid.side + blur * rng.standard_normal(rows.shape)
    inside = np.all((seen > 1) & (seen < fluid.side - 1), axis=1)
    table = np.c_[seen, np.arange(len(seen)) // fluid.particles][inside]
    np.savetxt(folder / "film.csv", table, "%.4f", ",", header="x,y,frame", comments="")
    return Job(maxent.Target.from_tracks(folder / "film.csv", kT=1.0, r_max=10.0, position_error=blur), fluid)


def with_pressure(folder: Path, rng: Rng) -> Job:
    fluid, steps = simple_fluid(rng), _steps(rng)
    record = f"variable p equal press\nfix p all ave/time 10 {steps // 100} {steps // 10} v_p file pressure.dat"
    target = counted(fluid, folder, rng, steps, extra=record)
    blocks = np.loadtxt(folder / "pressure.dat")[:, 1]
    return Job(target.replace(pressure=blocks.mean(), pressure_error=blocks.std(ddof=1) / len(blocks) ** 0.5), fluid)


def of_states(folder: Path, rng: Rng) -> Job:
    fluid = simple_fluid(rng, densities=(rng.uniform(0.55, 0.75),))
    other = replace(fluid, densities=(rng.uniform(0.15, 0.4),), kT=rng.uniform(1.0, 1.5))
    return Job([counted(state, folder / name, rng) for name, state in [("dense", fluid), ("thin", other)]], fluid)


def of_formula(folder: Path, rng: Rng) -> Job:
    potentials = {
        "lj": lennard_jones(rng.uniform(0.3, 0.75)),
        "mie": mie(rng.uniform(0.3, 0.75), 1.0, rng.uniform(9, 15)),
        "morse": morse(rng.uniform(0.4, 0.9), 1.0, rng.uniform(5, 7)),
        "yukawa": yukawa(rng.uniform(2, 5), rng.uniform(4, 7)),
    }
    form = str(rng.choice(list(potentials)))
    fluid = simple_fluid(rng, potentials=(potentials[form],))
    return Job(counted(fluid, folder, rng), fluid, {"form": form})


def with_local_density(folder: Path, rng: Rng) -> Job:
    fluid = Fluid(unlike_pairs(rng, 1), (rng.uniform(0.5, 0.75),), 1.0, 2.0, inner=0.4, settling=3000)
    stiffness, middle = rng.uniform(0.01, 0.04), 10 * fluid.densities[0]

    def embedding(rho: np.ndarray) -> np.ndarray:
        return stiffness * (rho - middle) ** 2

    rho = np.linspace(-2, 30, 1601)
    head = f"\n\n1 {len(rho)}\n\n{INNER} {OUTER}\n1\n1\n{rho[0]} {rho[-1]} {rho[1] - rho[0]}\n"
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "true.density").write_text(head + "".join(f"{value}\n" for value in embedding(rho)) + "\n")
    lines = "pair_style hybrid/overlay table linear 20000 local/density\n"
    lines += "pair_coeff 1 1 table true.table P0\npair_coeff * * local/density true.density\n"
    run = trajectory(fluid, folder, rng, lines=lines)
    target = maxent.Target.from_trajectory(run, kT=1.0, r_max=3.2, local_density=(INNER, OUTER))
    return Job(target, fluid, embedding=embedding)


def with_forces(folder: Path, rng: Rng) -> Job:
    """A short run. Its forces include those of a Langevin thermostat, which are most of the noise."""
    fluid = simple_fluid(rng) if rng.random() < 0.5 else mixture(rng, 2, 600, 2.3)
    dump = DUMP.replace("x y z", "x y z fx fy fz")
    simulate(fluid, folder, _steps(rng) // 2, _seed(rng), reach=1.0, every=100, extra=dump)
    return Job(maxent.Target.from_trajectory(folder / "traj.lammpstrj", kT=1.0), fluid, {"fit": "forces"})


Confinement = tuple[Fluid, str, str, tuple[Curve, ...]]  # a fluid, LAMMPS's lines, the axis, and each type's field


def at_walls(rng: Rng) -> Confinement:
    """A mixture in a slit, whose walls prefer one type."""
    fluid, depths = mixture(rng, 2, 500, 2.0), (rng.uniform(1.5, 2.5), rng.uniform(0.3, 0.8))
    low, high = -0.9, fluid.side + 0.9

    def walls(depth: float) -> Curve:
        return lambda z: sum(depth * (2 / 15 * d**-9.0 - d**-3.0) for d in (z - low, high - z))

    lines = "run 0\nchange_box all z delta -0.9 0.9 boundary p p f\n"
    for number, depth in enumerate(depths, 1):
        lines += f"group g{number} type {number}\n"
        lines += f"fix w{number} g{number} wall/lj93 zlo EDGE {depth} 1 20 zhi EDGE {depth} 1 20\n"
    return fluid, lines, "z", tuple(map(walls, depths))


def in_round_trap(rng: Rng) -> Confinement:
    fluid = simple_fluid(rng, dimensions=2, particles=250, densities=(0.4,))
    middle, radius, power = fluid.side / 2, rng.uniform(0.3, 0.4) * fluid.side, int(rng.choice([2, 4]))
    lines = "run 0\nchange_box all x scale 2.5 y scale 2.5\n"
    lines += f"variable pull atom -{power / radius**power}*((x-{middle})^2+(y-{middle})^2)^{power // 2 - 1}\n"
    lines += f"variable fx atom v_pull*(x-{middle})\nvariable fy atom v_pull*(y-{middle})\n"
    return fluid, lines + "fix trap all addforce v_fx v_fy 0\n", "r", (lambda r: (r / radius) ** power,)


def in_standing_wave(rng: Rng) -> Confinement:
    fluid = simple_fluid(rng)
    k, height = 2 * np.pi * rng.integers(1, 4) / fluid.side, rng.uniform(0.5, 1.5)
    lines = f"variable fx atom {height * k}*sin({k}*x)\nfix wave all addforce v_fx 0 0\n"
    return fluid, lines, "x", (lambda x: height * np.cos(k * x),)


def in_field(folder: Path, rng: Rng) -> Job:
    fluid, lines, axis, fields = (at_walls, in_round_trap, in_standing_wave)[rng.integers(3)](rng)
    run = trajectory(fluid, folder, rng, before=lines + "run 30000\n")  # the profile settles by diffusion
    target = maxent.Target.from_trajectory(run, kT=1.0, r_max=1.6 * fluid.r_cut, external=axis)
    return Job(target, fluid, fields=fields)


KINDS: dict[str, Callable[[Path, Rng], Job]] = {
    "blocks": with_blocks,
    "no-blocks": without_blocks,
    "plane": in_plane,
    "2-types": of_two_types,
    "8-types": partial(of_many_types, 8),
    "9-types": partial(of_many_types, 9),
    "molecules": of_molecules,
    "one-chain": of_one_chain,
    "slab": of_slab,
    "ions": of_ions,
    "totals": of_totals,
    "tracks": of_tracks,
    "pressure": with_pressure,
    "states": of_states,
    "formula": of_formula,
    "many-body": with_local_density,
    "forces": with_forces,
    "fields": in_field,
}


def job_of(kind: str, number: int, folder: Path) -> Job:
    """Simulate the job's target in ``folder``, unless that has been done."""
    return KINDS[kind](folder / f"{kind}-{number}", np.random.default_rng([zlib.crc32(kind.encode()), number]))
