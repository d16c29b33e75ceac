"""The smoothness prior of a pair potential.

βu less its background is a Gaussian process in the stretched coordinate, shifted to vanish at the cutoff.
Its amplitude, decay and correlation length, its *shape*, are inferred from the data.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array

# The logarithms of the amplitude (kT) and the correlation length, the power of the decay with r, and how
# far that decay bends from a power law (0) towards an exponential (1): centres and widths of broad normals.
CENTRE = np.array([0.5, -0.9, 4.0, 0.3])
WIDTH = np.array([2.0, 0.8, 2.5, 0.5])
CORE_FREEDOM = 0.5  # of the background core's own height
CORE_LENGTH = 0.3  # the correlation length of that freedom
FEATURE_VARIANCE = 1.0  # kT², uncorrelated, at knots that were added for sharp features
LEAST_AMPLITUDE = 2e-4  # kT; the prior never claims to know the far tail better than this


def matern(distance: Array) -> Array:
    """Return the Matérn correlation of order 5/2."""
    x = np.sqrt(5) * distance
    return (1 + x + x**2 / 3) * np.exp(-x)


def pair_prior(x: Array, to_coefficients: Array, core: Array, given: Array, sharp: Array) -> Callable[[Array], Array]:
    """Return the function from a shape to the covariance of a pair's coefficients.

    ``to_coefficients`` takes values at the stretched sites ``x``, where the background has the heights ``core`` and
    ``given``. ``sharp`` marks the coefficients at sharp features.
    """
    log_r, distance = np.maximum(x - 1, 0), np.abs(x[:, None] - x)
    walls = [CORE_FREEDOM * np.maximum(height, 0) * to_coefficients for height in (core, given)]
    fixed, doubted = (wall @ matern(distance / CORE_LENGTH) @ wall.T for wall in walls)
    fixed += np.diag(FEATURE_VARIANCE * sharp + 1e-12)

    def covariance(shape: Array) -> Array:
        amplitude, length, power, bend = shape
        decay = max(power, 0) * log_r * np.exp(np.clip(bend, 0, 2) * log_r / 2)
        envelope = np.exp(amplitude - decay) + LEAST_AMPLITUDE
        values = np.outer(envelope, envelope) * matern(distance / np.exp(length))
        # A reference potential that proves good outside its core is trusted inside it too.
        return to_coefficients @ values @ to_coefficients.T + fixed + np.exp(2 * min(amplitude, 0)) * doubted

    return covariance
