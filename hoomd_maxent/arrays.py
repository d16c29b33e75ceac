"""The array type of the package's signatures, and what every layer does with arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def frozen(values: ArrayLike) -> Array:
    """Return a read-only float copy."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def robust_variance(draws: Array) -> float:
    """Return the variance of centred normal draws, ignoring the fifth that is largest."""
    kept = np.sort(draws**2)[: max(1, round(0.8 * len(draws)))]
    return float(kept.mean() / 0.4377)  # the mean of the lower four fifths of χ² with one degree
