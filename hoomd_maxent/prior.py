"""The smoothness prior, and the posterior that it gives with noisy constraints.

βu less its background is a Gaussian process in the stretched coordinate, shifted to vanish at the cutoff.
Its amplitude, decay and correlation length are inferred from the data.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, optimize

from .arrays import Array
from .basis import PairBasis, stretched

# The logarithms of the amplitude (kT) and the correlation length, the power of the decay with r, and how
# far that decay bends from a power law (0) towards an exponential (1): centres and widths of broad normals.
CENTRE = np.array([0.5, -0.9, 4.0, 0.3])
WIDTH = np.array([2.0, 0.8, 2.5, 0.5])
CORE_FREEDOM = 0.5  # of the background core's own height
CORE_LENGTH = 0.3  # the correlation length of that freedom
FEATURE_VARIANCE = 1.0  # kT², uncorrelated, at knots that were added for sharp features
LEAST_AMPLITUDE = 2e-4  # kT; the prior never claims to know the far tail better than this
DRAWS = 600  # Metropolis steps over the four numbers, for the final answer


def _matern(distance: Array) -> Array:
    x = np.sqrt(5) * distance
    return (1 + x + x**2 / 3) * np.exp(-x)


class Prior:
    """The prior of the spline coefficients of some pairs."""

    def __init__(self, bases: Sequence[PairBasis]) -> None:
        self._parts = []
        for basis in bases:
            sites = basis.sites
            x = stretched(sites, basis.size)
            distance = np.abs(x[:, None] - x)
            shift = np.eye(len(x))[:-1] - np.eye(len(x))[-1]
            to_coefficients = np.linalg.solve(basis.matrix(sites[:-1]), shift)
            walls = [CORE_FREEDOM * np.maximum(part(sites), 0) * to_coefficients for part in (basis.core, basis.given)]
            fixed, doubted = (wall @ _matern(distance / CORE_LENGTH) @ wall.T for wall in walls)
            knots = np.pad(basis.knots, 3, mode="edge")
            sharp = [np.isin(knots[j : j + 5], basis.refined).any() for j in range(basis.count)]
            fixed += np.diag(FEATURE_VARIANCE * np.array(sharp) + 1e-12)
            self._parts.append((np.maximum(x - 1, 0), distance, to_coefficients, fixed, doubted))

    def covariance(self, shape: Array) -> Array:
        """Return the covariance for one value of the four numbers."""
        amplitude, length, power, bend = shape
        blocks = []
        for log_r, distance, to_coefficients, fixed, doubted in self._parts:
            decay = max(power, 0) * log_r * np.exp(np.clip(bend, 0, 2) * log_r / 2)
            envelope = np.exp(amplitude - decay) + LEAST_AMPLITUDE
            values = np.outer(envelope, envelope) * _matern(distance / np.exp(length))
            # A reference potential that proves good outside its core is trusted inside it too.
            blocks.append(
                to_coefficients @ values @ to_coefficients.T + fixed + np.exp(2 * min(amplitude, 0)) * doubted
            )
        return linalg.block_diag(*blocks)


class Posterior:
    """Coefficients given ``observed = response @ θ + noise``, where ``noise`` is a covariance."""

    def __init__(self, prior: Prior, response: Array, observed: Array, noise: Array) -> None:
        self.prior = prior
        scale = 1 / np.sqrt(np.diag(noise))
        values, vectors = np.linalg.eigh(noise * np.outer(scale, scale))
        whiten = (vectors / np.sqrt(np.maximum(values, 1e-13))).T * scale
        self._response, self._observed = whiten @ response, whiten @ observed

    def _factor(self, covariance: Array) -> Array:
        spread = self._response @ covariance @ self._response.T
        spread[np.diag_indices_from(spread)] = np.diag(spread) * (1 + 1e-13) + 1
        return np.linalg.cholesky(spread)

    def surprise(self, shape: Array) -> float:
        """Return minus the logarithm of the evidence times the prior of ``shape``."""
        try:
            factor = self._factor(self.prior.covariance(shape))
        except np.linalg.LinAlgError:
            return np.inf
        white = linalg.solve_triangular(factor, self._observed, lower=True)
        return float(white @ white + np.sum(((shape - CENTRE) / WIDTH) ** 2)) / 2 + np.log(np.diag(factor)).sum()

    def likeliest_shape(self, start: Array) -> Array:
        """Return the four numbers that the data favour."""
        options = {"initial_simplex": start + np.r_[np.zeros((1, 4)), np.diag(WIDTH / 3)], "maxfev": 100}
        options |= {"xatol": 0.1, "fatol": 0.1}
        return optimize.minimize(self.surprise, start, method="Nelder-Mead", options=options).x

    def plausible_shapes(self, start: Array) -> list[Array]:
        """Draw values of the four numbers, so that the error bar can allow for not knowing them."""
        rng, shape, value = np.random.default_rng(0), start, self.surprise(start)
        steps = DRAWS if len(self._observed) < 400 else DRAWS // 6
        chain = []
        for _ in range(steps):
            trial = shape + WIDTH * rng.standard_normal(4) * rng.choice([0.07, 0.25])
            if (new := self.surprise(trial)) < value + rng.standard_exponential():
                shape, value = trial, new
            chain.append(shape)
        return chain[:: DRAWS // 30]

    def moments(self, shapes: Sequence[Array]) -> tuple[Array, Array]:
        """Return the mean and covariance of the coefficients, averaged over ``shapes``."""
        means, total = [], 0.0
        for shape in shapes:
            values, vectors = np.linalg.eigh(self.prior.covariance(shape))
            root = vectors * np.sqrt(np.maximum(values, 0))
            left, strength, right = np.linalg.svd(self._response @ root)
            directions = root @ right.T
            means.append(directions @ (strength / (1 + strength**2) * (left.T @ self._observed)))
            total = total + (directions / (1 + strength**2)) @ directions.T
        mean = np.mean(means, axis=0)
        return mean, (total + (means - mean).T @ (means - mean)) / len(means)
