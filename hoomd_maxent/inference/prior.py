"""The smoothness prior of a pair potential: a Gaussian process whose hyperparameters the data choose.

In the stretched coordinate x, which is r/σ within the size σ and 1 + ln(r/σ) beyond, βu less its background has the
covariance ``s(x) s(x′) M(|x − x′| / ℓ)``. M is Matérn's correlation, and the amplitude s falls with r. The process is
then shifted to vanish at the cutoff. See Rasmussen and Williams, Gaussian Processes for Machine Learning (2006).
"""

import numpy as np

from ..arrays import Array
from .tuning import TUNING

# The hyperparameters are ln A, ln ℓ, p and b of `amplitude` and `PairPrior`.
HYPERPRIOR_MEAN = np.array(TUNING.hyperprior_mean)
HYPERPRIOR_DEVIATION = np.array(TUNING.hyperprior_deviation)


def matern(distance: Array) -> Array:
    """Return the Matérn correlation of order 5/2: ``(1 + z + z²/3) exp(−z)`` with ``z = √5 distance``."""
    z = np.sqrt(5) * distance
    return (1 + z + z**2 / 3) * np.exp(-z)


def amplitude(x: Array, log_amplitude: float, power: float, bend: float) -> Array:
    """Return ``s = A exp(−p t exp(b t / 2))`` in kT, with ``t = ln(r/σ)`` beyond the size and 0 within.

    That is the power law ``A (σ/r)ᵖ`` at b = 0, and nearly an exponential decay at b = 1.
    """
    t = np.maximum(x - 1, 0)
    decay = max(power, 0) * t * np.exp(np.clip(bend, 0, 2) * t / 2)
    return np.exp(log_amplitude - decay) + TUNING.least_amplitude


class PairPrior:
    """Called with the hyperparameters, it returns the covariance of one pair's coefficients.

    Args:
        x: The stretched sites of the splines.
        to_coefficients: The matrix from values at those sites to coefficients.
        core, reference: The heights there of the two parts of the background.
        sharp: Marks the coefficients at sharp features. Each may also differ from its neighbours by 1 kT.
    """

    def __init__(self, x: Array, to_coefficients: Array, core: Array, reference: Array, sharp: Array) -> None:
        self._x = x
        self._to_coefficients = to_coefficients
        self._distances = np.abs(x[:, None] - x)
        self._core_and_features = self._wall_covariance(core) + np.diag(sharp + 1e-12)
        self._reference_wall = self._wall_covariance(reference)

    def _wall_covariance(self, height: Array) -> Array:
        """A repulsive wall is known only to a share of its height."""
        deviation = TUNING.core_freedom * np.maximum(height, 0) * self._to_coefficients
        return deviation @ matern(self._distances / TUNING.core_length) @ deviation.T

    def __call__(self, hyperparameters: Array) -> Array:
        log_amplitude, log_length, power, bend = hyperparameters
        s = amplitude(self._x, log_amplitude, power, bend)
        at_sites = np.outer(s, s) * matern(self._distances / np.exp(log_length))
        smooth = self._to_coefficients @ at_sites @ self._to_coefficients.T
        # A reference potential that proves good outside its core is trusted inside it too.
        distrust = np.exp(2 * min(log_amplitude, 0))
        return smooth + self._core_and_features + distrust * self._reference_wall
