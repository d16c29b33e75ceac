"""By how much a model may miss a measurement, beside the noise. It is set by the data alone, before any fit.

It is a share of the signal near each point, so a weak feature cannot hide behind a strong one. The signal is how far
the curve swings about its limit, or its own height if that is less, as at low k.
"""

import numpy as np

from ..arrays import Array
from ..inference.tuning import TUNING

SLOW_FACTOR = 0.035  # of the curve's height: an instrument's error where the curve has no structure
RMS_SHARE = 0.4  # of the allowance: few points lie at its limit, so the root mean square may be only this much
R_REACH, K_REACH = 0.25, 1.5  # sizes, and inverse sizes: the signal is the largest within about a quarter of a wave


def _envelope(x: Array, y: Array, reach: float) -> Array:
    """Return the largest y within ``reach`` of each point."""
    firsts, ends = np.searchsorted(x, x - reach), np.searchsorted(x, x + reach, side="right")
    return np.maximum.reduceat(np.r_[y, 0.0], np.column_stack([firsts, ends]).ravel())[::2]


def allowance_of(x: Array, swing: Array, height: Array, reach: float, errors_are_whole: bool) -> Array:
    """``swing`` is the curve less its limit, and ``height`` its distance from the least that it could be."""
    swing, height = _envelope(x, np.abs(swing), reach), _envelope(x, np.abs(height), reach)
    signal = np.minimum(swing, height)
    return TUNING.of_model * signal if errors_are_whole else TUNING.of_instrument * signal + SLOW_FACTOR * height


def tolerated_rms(allowance: Array, used: Array) -> float:
    return RMS_SHARE * float(np.sqrt(np.mean(allowance[used] ** 2))) if used.any() else 0.0
