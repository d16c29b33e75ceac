"""Curves that can be fitted, but are most likely not a fluid's at the stated density. Each sign becomes a finding."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..arrays import Array
from ..geometry.pairs import pair_products
from ..liquid.curve_shape import particle_size, tail_level
from ..theory import shell_volumes
from .plausibility import UNITS_CURE, Curves, is_layered

CRYSTAL = (
    "The target is a crystal: {}. Very many potentials give one lattice, and a model that is put on it stays there, so "
    "a crystal's structure does not fix a potential. Bring the structure of the melt."
)
ORDER_RANGE = {3: 2.5, 2: 5.0}  # neighbour distances, beyond which a liquid's g(r) has nearly died out
ORDER_SWING = 0.35  # half the range of g there. Lennard-Jones has 0.1 at its triple point
BRAGG_HEIGHT = {3: 8.0, 2: 12.0}  # of S(k); a liquid freezes near 2.85 in space, and near 5.3 in a plane
TOO_THIN = 0.02  # a packing fraction at which no layers form
LIQUID_PACKING = (0.15, 1.0)


def _of_all_particles(target: Curves) -> tuple[Array, Array]:
    """Return even r, and there the g(r) of all particles, whatever their type."""
    weights = pair_products(target.densities)
    r = np.linspace(0, target.x[-1], max(len(target.x), 1000))
    return r, np.interp(r, target.x, weights @ target.values / weights.sum())


def _lasting_order(target: Curves) -> str | None:
    spacing = target.densities.sum() ** (-1 / target.dimensions)
    if target.structure_factor:
        peak = np.median([target.values[0][:-2], target.values[0][1:-1], target.values[0][2:]], axis=0)
        height = peak[target.x[1:-1] * spacing > 5].max(initial=0) if len(target.types) == 1 else 0
        return f"S(k) has a Bragg peak of {height:.2g}" if height > BRAGG_HEIGHT[target.dimensions] else None
    r, g = _of_all_particles(target)
    neighbours = max(spacing, particle_size(r, g, spacing))
    far = r > ORDER_RANGE[target.dimensions] * neighbours
    smooth = uniform_filter1d(g, max(1, round(neighbours / 8 / r[1])))[far]
    if far.sum() * r[1] < neighbours / 2 or np.ptp(smooth) / 2 < ORDER_SWING * smooth.mean():
        return None
    return f"beyond r = {r[far][0]:.3g} its g(r) still swings from {smooth.min():.2g} to {smooth.max():.2g}"


def crystal(target: Curves) -> Iterator[tuple[str, str]]:
    if sign := _lasting_order(target):
        yield "crystal", CRYSTAL.format(sign)


def too_dilute(target: Curves) -> Iterator[tuple[str, str]]:
    """Find a dense liquid's g(r) at a gas's density. A liquid is nearly incompressible, so ``∫ (g − 1) dV ≈ −1/ρ``."""
    if target.structure_factor:
        return
    r, g = _of_all_particles(target)
    density = target.densities.sum()
    size = particle_size(r, g, density ** (-1 / target.dimensions))
    core = shell_volumes([0, size / 2], target.dimensions)[0]
    if density * core > TOO_THIN or not is_layered(uniform_filter1d(g, max(1, int(size / 8 / r[1])))):
        return
    level = tail_level(r, g) if r[-1] > 4 * size else 1.0
    x = np.minimum(r / min(r[-1], 5 * size), 1)
    window = np.cos(np.pi / 2 * x**2) ** 2
    hole = -shell_volumes(r, target.dimensions) @ ((g / level - 1) * window)[1:]
    if hole > 0 and LIQUID_PACKING[0] < core / hole < LIQUID_PACKING[1]:
        yield "density", (
            f"g(r) is that of a dense liquid, with a density near {1 / hole:.1g} and not {density:.3g}. {UNITS_CURE}, "
            "and that it is a number density. If the particles really are so dilute, give --no-check."
        )  # fmt: skip
