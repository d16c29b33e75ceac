"""A covariance from few frames, shrunk towards that of theory."""

import numpy as np
from scipy import linalg

from ..arrays import Array

THEORY_WORTH = 0.7  # independent frames per feature that the theoretical covariance counts for
SOFTEST_SAMPLED = 1e-6  # of theory: the least variance that sampling may claim
SOFT_FACTOR = 5.0  # a mode is pulled towards no more than about this many times its sampled variance


def shrunk_covariance(sampled: Array, theory: Array, scarcity: float) -> Array:
    """Pull each eigenvalue λ of ``sampled v = λ theory v`` towards one, without stiffening modes that are truly soft.

    This is linear shrinkage, after Ledoit and Wolf, J. Multivar. Anal. 88, 365 (2004), with two caps. ``scarcity``, q,
    is the number of features over that of independent frames. By the Marchenko-Pastur law, no sampled variance is too
    low by more than the factor (1 − √q)².
    """
    ratios, vectors = linalg.eigh(sampled, theory)
    ratios = np.maximum(ratios, 0)
    weight = 1 / (1 + THEORY_WORTH * scarcity)  # of the sample
    goal = np.minimum(1, SOFT_FACTOR * ratios + (1 - weight) ** 2)
    shrunk = weight * ratios + (1 - weight) * goal
    if scarcity < 1:
        highest = np.maximum(ratios, SOFTEST_SAMPLED) / (1 - np.sqrt(scarcity)) ** 2
        shrunk = np.minimum(shrunk, highest)
    modes = theory @ vectors
    return (modes * shrunk) @ modes.T
