"""Partial structure factors from totals that need not fix them. They serve the first guess and the plots."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..geometry.pairs import type_pairs
from ..liquid.curve_shape import local_noise
from ..liquid.ornstein_zernike import pair_densities
from .sample import Sample, swing_of

HARD_SPHERES, FIRMLY = 0.55, 0.02  # their S(0) times the cube of their peak; and how well that holds, in S
ALIKE = 0.3  # how far a partial S(k) is expected to differ from the mean one, where no total tells


def _compressible(covariance: Array, pull: Array, shares: Array) -> Array:
    """Return the likeliest Faber-Ziman S − 1 at each k whose density fluctuates at least as hard spheres' would.

    A total that sees mostly the larger type dips lower than any whole fluid can.
    """
    whole = np.array([(2 - (a == b)) * shares[a] * shares[b] for a, b in type_pairs(len(shares))])
    partials, give = np.einsum("kpq,kq->kp", covariance, pull), covariance @ whole
    s = 1 + partials @ whole
    lacking = np.maximum(HARD_SPHERES / max(s.max(), 1) ** 3 - s, 0)
    return partials + give * (lacking / (give @ whole + FIRMLY**2))[:, None]


def rough_partials(totals: Sequence[Sample], weights: Sequence[Array], densities: Array) -> tuple[Array, Array]:
    """Return k and Ashcroft-Langreth partials that explain the totals, and are otherwise as alike as can be."""
    rough = [total.rough_correlations(densities) for total in totals]
    k, count = max((own_k for own_k, _ in rough), key=np.ptp), len(weights[0])
    prior = np.linalg.inv(ALIKE**2 * np.eye(count) + 9.0)
    information, pull = np.tile(prior, (len(k), 1, 1)), np.zeros((len(k), count))
    for total, at_points, (own_k, values) in zip(totals, weights, rough, strict=True):
        weight = np.array([np.interp(own_k, total.k, row) for row in at_points])
        swing = swing_of(weight, densities)
        noise = np.maximum(local_noise(own_k, values), 1e-3 * swing)
        covered = k <= own_k[-1]  # below its range a total stays level
        rows = np.array([np.interp(k, own_k, row / densities.sum() / noise) for row in weight]).T * covered[:, None]
        information += rows[:, :, None] * rows[:, None, :]
        pull += rows * np.interp(k, own_k, values / noise)[:, None]
    h = _compressible(np.linalg.inv(information), pull, densities / densities.sum()).T / densities.sum()
    like = np.array([[float(a == b)] for a, b in type_pairs(len(densities))])
    return k, like + pair_densities(densities)[:, None] * h
