"""The parameters that a Gaussian prior and noisy linear equations give together."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg, optimize

from ..arrays import Array
from ..model.smoothness import HYPERPRIOR_DEVIATION, HYPERPRIOR_MEAN

DRAWS = 600  # Metropolis steps over the four numbers, for the final answer

Prior = Callable[[Array], Sequence[Array]]  # from the four numbers to the diagonal blocks of a covariance


def whitening(noise: Array) -> Array:
    """Return the matrix that turns errors of this covariance into independent ones of unit size."""
    scale = 1 / np.sqrt(np.diag(noise))
    values, vectors = np.linalg.eigh(noise * np.outer(scale, scale))
    return (vectors / np.sqrt(np.maximum(values, 1e-13))).T * scale


def _root(covariance: Array) -> Array:
    scale = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    return scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))


class Posterior:
    """Parameters of zero prior mean, given ``observed = response @ θ + noise``, where ``noise`` is a covariance."""

    def __init__(self, prior: Prior, response: Array, observed: Array, noise: Array) -> None:
        self.prior = prior
        whiten = whitening(noise)
        self._response, self._observed = whiten @ response, whiten @ observed

    def _factor(self, covariance: Array) -> Array:
        spread = self._response @ covariance @ self._response.T
        spread[np.diag_indices_from(spread)] = np.diag(spread) * (1 + 1e-13) + 1
        return np.linalg.cholesky(spread)

    def surprise(self, shape: Array) -> float:
        """Return minus the logarithm of the evidence times the prior of ``shape``."""
        try:
            factor = self._factor(linalg.block_diag(*self.prior(shape)))
        except np.linalg.LinAlgError:
            return np.inf
        white = linalg.solve_triangular(factor, self._observed, lower=True)
        return (
            float(white @ white + np.sum(((shape - HYPERPRIOR_MEAN) / HYPERPRIOR_DEVIATION) ** 2)) / 2
            + np.log(np.diag(factor)).sum()
        )

    def likeliest_shape(self, start: Array) -> Array:
        """Return the four numbers that the data favour."""
        options = {"initial_simplex": start + np.r_[np.zeros((1, 4)), np.diag(HYPERPRIOR_DEVIATION / 3)], "maxfev": 100}
        options |= {"xatol": 0.1, "fatol": 0.1}
        return optimize.minimize(self.surprise, start, method="Nelder-Mead", options=options).x

    def plausible_shapes(self, start: Array) -> list[Array]:
        """Draw values of the four numbers, so that the error bar can allow for not knowing them."""
        rng, shape, value = np.random.default_rng(0), start, self.surprise(start)
        steps = DRAWS if len(self._observed) < 400 else DRAWS // 6
        chain = []
        for _ in range(steps):
            trial = shape + HYPERPRIOR_DEVIATION * rng.standard_normal(4) * rng.choice([0.07, 0.25])
            if (new := self.surprise(trial)) < value + rng.standard_exponential():
                shape, value = trial, new
            chain.append(shape)
        return chain[:: DRAWS // 30]

    def moments(self, shapes: Sequence[Array]) -> tuple[Array, Array]:
        """Return the mean and covariance of the parameters, averaged over ``shapes``."""
        means, total = [], 0.0
        for shape in shapes:
            root = linalg.block_diag(*map(_root, self.prior(shape)))
            left, strength, right = np.linalg.svd(self._response @ root)
            directions, unfixed = root @ right.T, (0, len(right) - len(strength))
            means.append(directions @ np.pad(strength / (1 + strength**2) * (left.T @ self._observed), unfixed))
            strength = np.pad(strength, unfixed)
            total = total + (directions / (1 + strength**2)) @ directions.T
        mean = np.mean(means, axis=0)
        return mean, (total + (means - mean).T @ (means - mean)) / len(means)
