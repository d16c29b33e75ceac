"""A measured curve, as a linear function of the bulk's h(r); and the plain kinds, partial g(r) and S(k)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..geometry.pairs import type_pairs
from ..geometry.shells import Shells
from ..liquid.curve_shape import local_noise
from ..liquid.ornstein_zernike import pair_densities, shell_transform, wave_numbers
from ..model.pair_basis import stretched
from ..targets.pair_curves import weightless
from .bulk import Bulk
from .noise_model import scattering_errors, truncation_errors

LEAST_NOISE = 2e-5  # of a datum, however smooth the curve
SCALE_ERROR = 0.02  # how far off a measurement's normalisation may be; the tail usually fixes it far better
LEAST_WHITE = 0.5  # of a curve's roughness; the rest may be the ripples of a transform, or counting noise
GROUP_WIDTHS = (0.014, 0.2)  # points are averaged over this much of the stretched r, or of k times the size
WINDOW, WIDEST = 0.7, 0.016  # a point's window: of the gap to the next, and at most of r
SHARPEST = 120.0  # inverse sizes: even a steep core's h(r) has nothing beyond this k
SCATTERING_RANGE = 45.0  # inverse sizes: a typical reach in k of the experiment behind a g(r)


def _no_ripples(rows: Array, g: Array) -> Array:
    return np.zeros((len(rows), len(rows)))


@dataclass(frozen=True, eq=False)
class Series:
    """Data that should equal ``limit + Σ weights[pair] (matrix @ h[pair])``, times a scale factor near one.

    Series of one ``kind`` and ``name`` come from one experiment, and share the sizes of their errors.

    Attributes:
        unit: What ``values``, ``errors``, ``limit`` and ``weights`` were divided by, to be of order one.
        least_white: The share of ``errors`` that is surely independent from point to point.
        matrix: Shape (points, long shells).
        weights: Shape (pairs, points).
        place: Points whose place has the same whole part are averaged.
        smooth_errors: From the averaging matrix and its rows (averages, pairs, shells) to covariances of unknown size.
        ripples: From those rows and g to a covariance of known size.
    """

    kind: str
    name: str
    x: Array
    values: Array
    errors: Array
    least_white: float
    used: Array
    matrix: Any
    weights: Array
    limit: float
    place: Array
    smooth_errors: Callable[[Any, Array], list[Array]]
    ripples: Callable[[Array, Array], Array] = _no_ripples
    scale_error: float = SCALE_ERROR
    unit: float = 1.0

    def predict(self, g: Array) -> Array:
        """Return the data that a bulk g(r) would give."""
        return self.limit + np.sum(self.weights * (self.matrix @ (g - 1).T).T, axis=0)


def errors_of(x: Array, values: Array, used: Array, stated: Array | None) -> Array:
    """Return the stated errors, or where there are none the curve's roughness."""
    apparent = np.interp(x, x[used], local_noise(x[used], values[used]))
    return np.maximum(apparent if stated is None else np.where(stated > 0, stated, apparent), LEAST_NOISE)


def partial_series(bulk: Bulk, pair: int, kind: str, matrix: Any, **fields: Any) -> Series:
    """Return one pair's row of the target. ``fields`` override those of a g(r)."""
    found, target = bulk.state.survey, bulk.state.target
    stated = None if target.errors is None else target.errors[pair]
    if stated is None and target.blocks is not None and len(target.blocks) > 3:
        stated = target.blocks[:, pair].std(axis=0, ddof=1) / np.sqrt(len(target.blocks))
    x, values, used = target.x, target.values[pair], found.used[pair]
    usual: dict[str, Any] = {"weights": np.outer(np.arange(len(target.pairs)) == pair, np.ones_like(x)), "limit": 1.0}
    usual["place"] = stretched(x, found.sizes.mean()) / GROUP_WIDTHS[0]
    used = used if stated is None else used & ~weightless(stated)
    errors = errors_of(x, values, used, stated)
    usual["least_white"] = LEAST_WHITE if stated is None else 1.0
    return Series(kind, "", x, values, errors, used=used, matrix=matrix, **usual | fields)


def _typical_s(bulk: Bulk, pair: int, k: Array) -> Array:
    structure, (a, b) = bulk.state.structure, type_pairs(len(bulk.state.target.types))[pair]
    return np.interp(k, structure.k, np.sqrt(structure.s[:, a, a] * structure.s[:, b, b]))


def structure_factors(bulk: Bulk) -> list[Series]:
    """Return the target's Ashcroft-Langreth partials."""
    target, size = bulk.state.target, bulk.state.survey.sizes.mean()
    matrix, place = bulk.transform(target.x), target.x * size / GROUP_WIDTHS[1]

    def series(pair: int, like: bool) -> Series:
        def smooth_errors(means: Any, rows: Array) -> list[Array]:
            return scattering_errors(means @ target.x * size, _typical_s(bulk, pair, means @ target.x))

        weights = np.outer((np.arange(len(target.pairs)) == pair) * pair_densities(target.densities), place * 0 + 1)
        fields = {"weights": weights, "limit": float(like), "place": place, "smooth_errors": smooth_errors}
        return partial_series(bulk, pair, "S(k)", matrix, **fields)

    return [series(pair, a == b) for pair, (a, b) in enumerate(type_pairs(len(target.types)))]


def radial_distributions(bulk: Bulk) -> list[Series]:
    """Return the target's g(r). A measured one has the errors of the S(k) that it came from."""
    found, target, long = bulk.state.survey, bulk.state.target, bulk.long
    matrix, size = reading_matrix(target.x, long, found.native, found.sizes.min()), found.sizes.mean()

    def waves(highest: float) -> tuple[Array, Array, Array]:
        k, weights = wave_numbers(long.reach, int(highest / size * long.reach / np.pi), long.dimensions)
        transform = shell_transform(k, long)
        return k, transform, (transform * weights[:, None] / long.volumes).T

    (k, _, back), sharp = waves(SCATTERING_RANGE), None if found.native else waves(SHARPEST)

    def series(pair: int) -> Series:
        def smooth_errors(means: Any, rows: Array) -> list[Array]:
            effect = rows[:, pair] @ back / pair_densities(target.densities)[pair]
            return [effect @ kind @ effect.T for kind in scattering_errors(k * size, _typical_s(bulk, pair, k))]

        def ripples(rows: Array, g: Array) -> Array:
            """Those of a truncated transform could pass for features of u."""
            if sharp is None:
                return _no_ripples(rows, g)
            effect = rows[:, pair] @ sharp[2]
            return effect @ truncation_errors(sharp[0] * size, sharp[1] @ (g[pair] - 1)) @ effect.T

        return partial_series(bulk, pair, "g(r)", matrix, smooth_errors=smooth_errors, ripples=ripples)

    return [series(pair) for pair in range(len(target.pairs))]


def reading_matrix(r: Array, shells: Shells, native: bool, size: float) -> sparse.csr_array:
    """Return the matrix that reads a function off shells at ``r``; it is zero beyond them.

    Points that are further apart than the shells would skip some, and turn their counting noise into noise
    at low k. So each reads through a sixth-order Gaussian window as wide as the gap between points.
    """
    widths = np.clip(WINDOW * np.gradient(r), shells.width, np.maximum(WIDEST * np.maximum(r, size), shells.width))
    widths = np.full_like(r, shells.width / 10) if native else widths
    low, high = (np.searchsorted(shells.centres, r + side * 5 * widths) for side in (-1, 1))
    high = np.where(r < shells.reach, high, low)
    rows, columns = np.repeat(np.arange(len(r)), high - low), np.concatenate(list(map(np.arange, low, high)))
    x2 = ((shells.centres[columns] - r[rows]) / widths[rows]) ** 2
    weights = np.exp(-x2 / 2) * (15 - 10 * x2 + x2**2)
    weights /= np.bincount(rows, weights)[rows]
    return sparse.csr_array((weights, (rows, columns)), shape=(len(r), shells.count))
