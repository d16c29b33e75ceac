"""A measured curve, as a linear function of the bulk's h(r); and the plain kinds, partial g(r) and S(k)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..geometry.pairs import type_pairs
from ..geometry.shells import Shells
from ..limits import FEWEST_BLOCKS
from ..liquid.curve_shape import local_noise
from ..liquid.ornstein_zernike import pair_densities, shell_transform, wave_numbers
from ..model.pair_basis import stretched
from ..targets.pair_curves import weightless
from .allowance import K_REACH, R_REACH, allowance_of
from .bulk_model import BulkModel
from .instrument import scattering_errors, truncation_errors
from .quantity import RDF, STRUCTURE_FACTOR

LEAST_NOISE = 2e-5  # of a datum, however smooth the curve
SCALE_ERROR = 0.02  # how far off a measurement's normalisation may be; the tail usually fixes it far better
LEAST_WHITE = 0.5  # of a curve's roughness; the rest may be the ripples of a transform, or counting noise
R_GROUP, K_GROUP = 0.014, 0.2  # points are averaged over this much of the stretched r, or of k times the size
WINDOW, WIDEST = 0.7, 0.016  # a point's window: of the gap to the next, and at most of r
SHARPEST = 120.0  # inverse sizes: even a steep core's h(r) has nothing beyond this k
SCATTERING_RANGE = 45.0  # inverse sizes: a typical reach in k of the experiment behind a g(r)


def no_known_errors(rows: Array, g: Array) -> Array:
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
        allowance: What each point may be missed by, beside its noise. See `allowance`.
        smooth_errors: From the averaging matrix and its rows (averages, pairs, shells) to covariances of unknown size.
        known_errors: From those rows and g to a covariance of known size.
        backgrounds: Which of the ``smooth_errors`` are a background, to be shown as part of the model.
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
    limit: Any
    place: Array
    allowance: Array
    smooth_errors: Callable[[Any, Array], list[Array]]
    known_errors: Callable[[Array, Array], Array] = no_known_errors
    scale_error: float = SCALE_ERROR
    unit: float = 1.0
    backgrounds: tuple[int, ...] = ()

    def predict(self, g: Array, frame: Array) -> Array:
        """Return the data that a bulk g(r) would give. ``frame`` is the mean one that it came from."""
        return self.limit + np.sum(self.weights * (self.matrix @ (g - 1).T).T, axis=0)

    def by_bonded(self, frame: Array) -> dict[str, Array]:
        """Return the derivatives of `predict` by some bonded terms' features, each of shape (points, features)."""
        return {}

    # Corrections are the parameters that belong to the experiment and not to the fluid. Each is a *score*: its
    # distance from what was expected, in standard deviations. A plain series has its scale factor alone.

    @property
    def scores(self) -> Array:
        """Those at which `predict` works."""
        return np.zeros(1)

    def by_scores(self, g: Array, frame: Array) -> Array:
        """Return the derivatives of `predict`, shape (points, scores)."""
        return self.scale_error * self.predict(g, frame)[:, None]

    def beside(self, g: Array, frame: Array) -> "Series":
        """Return this series with what is expected of its corrections, once a model is there to see."""
        return self

    def towards(self, scores: Array) -> "Series":
        """Return this series at scores nearer to the given ones; or itself, if its tangent reaches them."""
        return self

    def corrections(self, scores: Array, errors: Array) -> dict[str, tuple[float, float]]:
        """Return the value and the error of each correction, by its name."""
        return {"scale": (float(1 + self.scale_error * scores[0]), float(self.scale_error * errors[0]))}


def errors_of(x: Array, values: Array, used: Array, stated: Array | None) -> Array:
    """Return the stated errors, or where there are none the curve's roughness."""
    apparent = np.interp(x, x[used], local_noise(x[used], values[used]))
    return np.maximum(apparent if stated is None else np.where(stated > 0, stated, apparent), LEAST_NOISE)


def partial_series(bulk: BulkModel, pair: int, matrix: Any, **fields: Any) -> Series:
    """Return one pair's row of the target. ``fields`` override those of a g(r)."""
    target_rdf, target = bulk.state.target_rdf, bulk.state.target
    stated = None if target.errors is None else target.errors[pair]
    if stated is None and target.blocks is not None and len(target.blocks) >= FEWEST_BLOCKS:
        stated = target.blocks[:, pair].std(axis=0, ddof=1) / np.sqrt(len(target.blocks))
    used = target.structure_factor | (target.x >= target_rdf.inner[pair])
    if stated is not None:
        used &= ~weightless(stated)
    values, size = target.values[pair], target_rdf.sizes.mean()
    swing = values - fields.get("limit", 1.0)
    reach = K_REACH / size if target.structure_factor else R_REACH * size
    of_rdf: dict[str, Any] = {
        "kind": RDF.kind,
        "name": "",
        "x": target.x,
        "values": values,
        "errors": errors_of(target.x, values, used, stated),
        "least_white": LEAST_WHITE if stated is None else 1.0,
        "used": used,
        "matrix": matrix,
        "weights": _only(pair, np.ones(len(target.pairs)), len(target.x)),
        "limit": 1.0,
        "place": stretched(target.x, size) / R_GROUP,
        "allowance": allowance_of(target.x, used * swing, used * (1 + swing), reach, stated is not None),
    }
    return Series(**of_rdf | fields)


def _only(pair: int, by_pair: Array, points: int) -> Array:
    """Return the weights of a series that shows one pair alone."""
    weights = np.zeros((len(by_pair), points))
    weights[pair] = by_pair[pair]
    return weights


def _typical_s(bulk: BulkModel, pair: int, k: Array) -> Array:
    """Return ``√(S_aa S_bb)``, the scale of a partial's errors."""
    structure = bulk.state.liquid
    a, b = type_pairs(len(bulk.state.target.types))[pair]
    return np.interp(k, structure.k, np.sqrt(structure.s[:, a, a] * structure.s[:, b, b]))


def structure_factors(bulk: BulkModel) -> list[Series]:
    """Return the target's Ashcroft-Langreth partials."""
    target = bulk.state.target
    k = target.x
    size = bulk.state.target_rdf.sizes.mean()
    matrix = bulk.transform(k)

    def smooth_errors(pair: int, means: Any, rows: Array) -> list[Array]:
        return scattering_errors(means @ k * size, _typical_s(bulk, pair, means @ k))

    return [
        partial_series(
            bulk,
            pair,
            matrix,
            kind=STRUCTURE_FACTOR.kind,
            weights=_only(pair, pair_densities(target.densities), len(k)),
            limit=float(a == b),
            place=k * size / K_GROUP,
            smooth_errors=partial(smooth_errors, pair),
        )
        for pair, (a, b) in enumerate(type_pairs(len(target.types)))
    ]


class _Waves(NamedTuple):
    """Wave numbers, and the matrices from a function on shells to its transform and back."""

    k: Array
    forward: Array
    backward: Array


def _waves(shells: Shells, highest: float) -> _Waves:
    k, weights = wave_numbers(shells.reach, int(highest * shells.reach / np.pi), shells.dimensions)
    forward = shell_transform(k, shells)
    return _Waves(k, forward, backward=(forward * weights[:, None] / shells.volumes).T)


def radial_distributions(bulk: BulkModel) -> list[Series]:
    """Return the target's g(r). A measured one has the errors of the S(k) that it came from."""
    target_rdf, target = bulk.state.target_rdf, bulk.state.target
    size = target_rdf.sizes.mean()
    matrix = reading_matrix(target.x, bulk.long_shells, target_rdf.native, target_rdf.sizes.min())
    measured = _waves(bulk.long_shells, SCATTERING_RANGE / size)
    all_waves = None if target_rdf.native else _waves(bulk.long_shells, SHARPEST / size)

    def smooth_errors(pair: int, means: Any, rows: Array) -> list[Array]:
        from_s = rows[:, pair] @ measured.backward / pair_densities(target.densities)[pair]
        in_s = scattering_errors(measured.k * size, _typical_s(bulk, pair, measured.k))
        return [from_s @ covariance @ from_s.T for covariance in in_s]

    def known_errors(pair: int, rows: Array, g: Array) -> Array:
        """A shift of r by δ changes g by −g′ δ. The ripples of a truncated transform could pass for features of u."""
        shift = (target.r_error or 0.0) * rows[:, pair] @ np.gradient(g[pair], bulk.long_shells.width)
        if all_waves is None:
            return np.outer(shift, shift)
        from_h = rows[:, pair] @ all_waves.backward
        ripples = truncation_errors(all_waves.k * size, all_waves.forward @ (g[pair] - 1))
        return np.outer(shift, shift) + from_h @ ripples @ from_h.T

    return [
        partial_series(
            bulk, pair, matrix, smooth_errors=partial(smooth_errors, pair), known_errors=partial(known_errors, pair)
        )
        for pair in range(len(target.pairs))
    ]


def reading_matrix(r: Array, shells: Shells, native: bool, size: float) -> sparse.csr_array:
    """Return the matrix that reads a function off shells at ``r``; it is zero beyond them.

    Points that are further apart than the shells would skip some, and turn their counting noise into noise
    at low k. So each reads through a sixth-order Gaussian window as wide as the gap between points.
    """
    if native:
        widths = np.full_like(r, shells.width / 10)
    else:
        widest = np.maximum(WIDEST * np.maximum(r, size), shells.width)
        widths = np.clip(WINDOW * np.gradient(r), shells.width, widest)
    first = np.searchsorted(shells.centres, r - 5 * widths)
    end = np.where(r < shells.reach, np.searchsorted(shells.centres, r + 5 * widths), first)
    rows = np.repeat(np.arange(len(r)), end - first)
    columns = np.concatenate(list(map(np.arange, first, end)))
    z_squared = ((shells.centres[columns] - r[rows]) / widths[rows]) ** 2
    weights = np.exp(-z_squared / 2) * (15 - 10 * z_squared + z_squared**2)
    weights /= np.bincount(rows, weights)[rows]
    return sparse.csr_array((weights, (rows, columns)), shape=(len(r), shells.count))
