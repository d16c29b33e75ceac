"""By how much a model may miss a measurement, beside the noise. It is set by the data alone, before any fit.

It is a share of the signal near each point, so a weak feature cannot hide behind a strong one. The signal is how far
the curve swings about its limit, or its own height if that is less, as at low k.
"""

import numpy as np

from ..arrays import Array

# Shares of the signal. The first is for a curve with stated errors: it is what the model's closed box, its splines and
# its continuation can be trusted to. The second is for one whose errors of resolution and normalisation are unknown.
OF_MODEL, OF_INSTRUMENT = 0.05, 0.25
SLOW_FACTOR = 0.035  # of the curve's height: such an instrument's error where the curve has no structure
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
    return OF_MODEL * signal if errors_are_whole else OF_INSTRUMENT * signal + SLOW_FACTOR * height


def tolerated_rms(allowance: Array, used: Array) -> float:
    return RMS_SHARE * float(np.sqrt(np.mean(allowance[used] ** 2))) if used.any() else 0.0
