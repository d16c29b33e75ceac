"""How often does the truth lie within two u_err? Makes targets with LAMMPS and inverts them with the defaults.

Usage: python benchmarks/error_bars.py FOLDER [box|spoiled|bulk|noisy|two-phase|ions|molecules] [NAME ...]
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from fluids import FLUIDS, SALTS, Fluid, simulate
from molecules import MOLECULES, Chains, simulate_chains

import hoomd_maxent as maxent

LENGTHS = (4000, 20_000, 100_000)  # steps; a frame is 20
SALT_LENGTHS = (10_000, 20_000, 40_000)
MOLECULE_FRAMES = (200, 400, 800)
BULK_PARTICLES = {"morse": 4000, "yukawa": 4000, "mixture": 3000}
# Noise of S(k), and its range times the particles' spacing.
SCATTERING = {
    "morse": [(0.002, 0.5, 30), (0.01, 1.0, 18)],
    "yukawa": [(0.001, 0.3, 25), (0.02, 1.5, 16)],
    "mixture": [(0.002, 0.5, 35)],
}

Case = tuple[str, Fluid, maxent.Target]


def read(fluid: Fluid, path: Path) -> maxent.Target:
    state = {"density": fluid.densities, "kT": fluid.kT, "particles": fluid.particles, "dimensions": fluid.dimensions}
    return maxent.Target.from_file(path, **state)


def box_cases(folder: Path) -> Iterator[Case]:
    """Every third target loses its blocks and its convention, like a bare two-column file."""
    for seed, steps in enumerate(LENGTHS, 1):
        for number, (name, fluid) in enumerate(FLUIDS.items()):
            if name != "two-phase":
                target = read(fluid, simulate(fluid, folder / f"{name}-{steps}", steps, seed))
                bare = (number + seed) % 3 == 0
                yield (
                    f"{name}-{steps}{'-bare' * bare}",
                    fluid,
                    target.replace(blocks=None, normalization="auto") if bare else target,
                )


def spoiled_cases(folder: Path) -> Iterator[Case]:
    """The targets of middle length, with each first peak half as high again. They are forced past the refusals."""
    for name, fluid, target in box_cases(folder):
        if f"-{LENGTHS[1]}" in name:
            peaks = target.x[np.argmax(target.values * (target.x < 2), axis=1), None]
            factor = 1 + 0.5 * np.exp(-(((target.x - peaks) / (0.15 * peaks)) ** 4))
            blocks = None if target.blocks is None else factor * target.blocks
            yield f"{name}-spoiled", fluid, target.replace(values=factor * target.values, blocks=blocks, check=False)


def two_phase_cases(folder: Path) -> Iterator[Case]:
    fluid = FLUIDS["two-phase"]
    yield "two-phase", fluid, read(fluid, simulate(fluid, folder / "two-phase-40000", 40_000, 3, reach=6))


def ion_cases(folder: Path) -> Iterator[Case]:
    for seed, steps in enumerate(SALT_LENGTHS, 1):
        for name, fluid in SALTS.items():
            path = simulate(fluid, folder / f"{name}-{steps}", steps, seed, reach=3 * fluid.r_cut, width=0.025)
            target = read(fluid, path)
            charges = dict(zip(target.types, fluid.charges, strict=True))
            yield f"{name}-{steps}", fluid, target.replace(charge=charges, bjerrum_length=fluid.bjerrum_length)


def molecule_cases(folder: Path) -> Iterator[Case]:
    for seed, frames in enumerate(MOLECULE_FRAMES, 1):
        for name, liquid in MOLECULES.items():
            run, data = simulate_chains(liquid, folder / f"{name}-{frames}", frames, seed)
            target = maxent.Target.from_trajectory(run, topology=data, kT=liquid.kT, exclusions=("bond", "angle"))
            yield f"{name}-{frames}", liquid, target


def bulk_fluid(folder: Path, name: str) -> tuple[Fluid, np.ndarray, np.ndarray]:
    """A large box stands in for the bulk: its g(r) is divided by its level far out."""
    fluid = replace(FLUIDS[name], particles=BULK_PARTICLES[name])
    box = read(fluid, simulate(fluid, folder / f"{name}-bulk", 40_000, 5, reach=8, every=40))
    far = np.sin(np.pi * np.clip((box.x - 0.55 * box.x[-1]) / (0.45 * box.x[-1]), 0, 1)) ** 4
    return fluid, box.x, box.values / np.average(box.values, axis=1, weights=far)[:, None]


def with_noise(fluid: Fluid, r: np.ndarray, g: np.ndarray, rng: np.random.Generator) -> maxent.Target:
    points = g[:, 1::3] + 0.01 * rng.standard_normal(g[:, 1::3].shape)
    return maxent.Target(r[1::3], points, binned=False, density=fluid.densities, kT=fluid.kT)


def noisy_cases(folder: Path) -> Iterator[Case]:
    """Ten draws of 1% noise on a liquid near zero pressure, whose S(0) they leave unresolved."""
    fluid, r, g = bulk_fluid(folder, "morse")
    for draw in range(10):
        yield f"morse-draw-{draw}", fluid, with_noise(fluid, r, g, np.random.default_rng(draw))


def bulk_cases(folder: Path) -> Iterator[Case]:
    for number, name in enumerate(BULK_PARTICLES):
        (fluid, r, g), rng = bulk_fluid(folder, name), np.random.default_rng(number)
        state = {"density": fluid.densities, "kT": fluid.kT}
        yield f"{name}-g", fluid, maxent.Target(r, g, **state)
        yield f"{name}-g-0.01", fluid, with_noise(fluid, r, g, rng)
        a, b = np.triu_indices(len(fluid.densities))
        weights = np.sqrt(np.take(fluid.densities, a) * np.take(fluid.densities, b))[:, None]
        taper = np.cos(np.pi / 2 * np.clip(r / r[-1] * 3 - 2, 0, 1)) ** 2
        for noise, low, high in SCATTERING[name]:
            k = np.linspace(low, high, 250) * sum(fluid.densities) ** (1 / 3)
            # Shell averages carry a known blur of (k dr)² / 24.
            h = ((g - 1) * taper * 4 * np.pi * r**2 * (r[1] - r[0])) @ np.sinc(np.outer(r, k) / np.pi)
            s = (a == b)[:, None] + weights * h / np.sinc(k * (r[1] - r[0]) / (2 * np.pi))
            s += noise * rng.standard_normal(s.shape)
            errors = np.full_like(s, noise) if noise < 0.01 else None
            yield f"{name}-s-{noise}", fluid, maxent.Target(k, s, errors=errors, structure_factor=True, **state)


def score(fluid: Fluid, result: maxent.Result) -> tuple[np.ndarray, np.ndarray]:
    """Return the error and u_err in kT, from where g first exceeds 0.5 to the cutoff.

    A bonded term counts where its distribution exceeds a tenth of its peak, and has no level of its own.
    """
    errors, bands = [], []
    for pair, g in enumerate(result.rdf.target):
        r = result.rdf.x[
            np.maximum.accumulate((g > 0.5) & (result.rdf.x > 0.3)) & (result.rdf.x < result.potential.r_cut)
        ]
        errors.append(np.abs(result.potential(r, pair) - fluid.truth(pair, r)))
        bands.append(result.potential.error(r, pair))
    for name, truth in fluid.bonded.items() if isinstance(fluid, Chains) else ():
        counted, term = result.distributions[name], result.potential.bonded[name]
        x = counted.x[counted.target[0] > 0.1 * counted.target.max()]
        gap = term(x) - truth(x)
        errors.append(np.abs(gap - gap.mean()))
        bands.append(term.error(x))
    return np.concatenate(errors) / fluid.kT, np.concatenate(bands) / fluid.kT


STUDIES = {
    "box": box_cases,
    "spoiled": spoiled_cases,
    "bulk": bulk_cases,
    "noisy": noisy_cases,
    "two-phase": two_phase_cases,
    "ions": ion_cases,
    "molecules": molecule_cases,
}


def main(folder: str, kind: str = "box", *names: str) -> None:
    covers = []
    print(f"{'target':24} worst   mean  u_err  cover    sweeps     s  findings")
    for name, fluid, target in STUDIES[kind](Path(folder)):
        if not names or name.startswith(names):
            result = maxent.invert(
                target, min(fluid.r_cut, fluid.side / 2), out=Path(folder, "results", name), overwrite=True
            )
            error, band = score(fluid, result)
            covers.append(np.mean(error <= 2 * band))
            figures = f"{error.max():.4f} {error.mean():.4f} {band.mean():.4f} {covers[-1]:6.2f}"
            figures += f" {result.sweeps:9,} {result.seconds:5.0f}"
            print(f"{name:23} {figures}  {' '.join(result.verdict.findings)}", flush=True)
    print(f"Mean cover over {len(covers)} targets: {np.mean(covers):.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
