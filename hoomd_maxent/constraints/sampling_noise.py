"""The noise that a check leaves in a scattering curve, most of it in the longest waves."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..arrays import Array


class SamplingNoise(NamedTuple):
    """One standard deviation at each point. ``slow`` is the part of the ``whole`` that a few slow waves give."""

    whole: Array
    slow: Array


def with_slow_waves(typical: Array, scatter: Array) -> SamplingNoise:
    """Return the noise at rising k, from that of a ``typical`` mode and the ``scatter`` of a few batches.

    So few may agree by chance at some k. But no wave relaxes sooner than a shorter one. So the excess
    ``scatter² / typical²`` is at least the falling curve that fits it best.
    """
    ratios = np.divide(scatter, typical, out=np.zeros_like(scatter), where=typical > 0) ** 2
    falling = optimize.isotonic_regression(ratios, weights=typical**2 + 1e-300, increasing=False).x
    slow = typical * np.sqrt(np.maximum(falling - 1, 0))
    return SamplingNoise(np.maximum(scatter, np.hypot(typical, slow)), slow)
