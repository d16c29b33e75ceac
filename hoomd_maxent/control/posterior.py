"""Bayesian linear regression: the parameters that a Gaussian prior and noisy linear equations give together.

The model is ``y = R θ + ε``, with ``θ ~ N(0, K(η))`` and ``ε ~ N(0, N)``. The hyperparameters η of the prior are
inferred from the evidence p(y | η), as by MacKay, Neural Comput. 4, 415 (1992).
"""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from scipy import linalg, optimize

from ..arrays import Array
from ..model.smoothness import HYPERPRIOR_DEVIATION, HYPERPRIOR_MEAN

CHAIN_STEPS = 600  # of the Metropolis chain over the hyperparameters
SHORT_CHAIN_STEPS, MANY_EQUATIONS = 100, 400  # the same from this many equations on, where a step is dear
THINNING = 20
PROPOSAL_SIZES = (0.07, 0.25)  # in standard deviations of the hyperprior; each step takes one at random

Prior = Callable[[Array], Sequence[Array]]  # from the hyperparameters to the diagonal blocks of K


def whitening(covariance: Array) -> Array:
    """Return a matrix W with ``W covariance Wᵀ = 1``. It makes errors independent, and of unit size."""
    scale = 1 / np.sqrt(np.diag(covariance))
    if len(scale) >= MANY_EQUATIONS:  # Cholesky's factor is far quicker, where rounding lets it exist
        with suppress(np.linalg.LinAlgError):
            factor = np.linalg.cholesky(covariance * np.outer(scale, scale) + 1e-13 * np.eye(len(scale)))
            return linalg.lapack.dtrtri(factor, lower=1)[0] * scale
    eigenvalues, vectors = np.linalg.eigh(covariance * np.outer(scale, scale))
    return (vectors / np.sqrt(np.maximum(eigenvalues, 1e-13))).T * scale


def square_root(covariance: Array) -> Array:
    """Return a matrix L with ``L Lᵀ = covariance``, which may be singular."""
    scale = np.sqrt(np.diag(covariance))
    eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    return scale[:, None] * vectors * np.sqrt(np.maximum(eigenvalues, 0))


class Posterior:
    """``response``, ``observed`` and ``noise`` are R, y and N. Within the class, R and y are whitened, so N = 1."""

    def __init__(self, prior: Prior, response: Array, observed: Array, noise: Array) -> None:
        whiten = whitening(noise)
        self._prior = prior
        self._response = whiten @ response
        self._observed = whiten @ observed

    def negative_log_evidence(self, hyperparameters: Array) -> float:
        """Return ``−ln p(y | η) = ½ yᵀ S⁻¹ y + ½ ln det S``, up to a constant, with ``S = R K Rᵀ + 1``."""
        prior = linalg.block_diag(*self._prior(hyperparameters))
        marginal = self._response @ prior @ self._response.T
        marginal[np.diag_indices_from(marginal)] = np.diag(marginal) * (1 + 1e-13) + 1
        try:
            factor = np.linalg.cholesky(marginal)
        except np.linalg.LinAlgError:
            return np.inf
        standardised = linalg.solve_triangular(factor, self._observed, lower=True)
        return float(standardised @ standardised / 2 + np.log(np.diag(factor)).sum())

    def negative_log_posterior(self, hyperparameters: Array) -> float:
        """Return ``−ln p(η | y)``, up to a constant."""
        scores = (hyperparameters - HYPERPRIOR_MEAN) / HYPERPRIOR_DEVIATION
        return self.negative_log_evidence(hyperparameters) + float(np.sum(scores**2)) / 2

    def most_probable_hyperparameters(self, start: Array) -> Array:
        """Return the η that maximises p(η | y), roughly: the result hardly depends on it."""
        simplex = start + np.vstack([np.zeros_like(start), np.diag(HYPERPRIOR_DEVIATION / 3)])
        options = {"initial_simplex": simplex, "maxfev": 100, "xatol": 0.1, "fatol": 0.1}
        return optimize.minimize(self.negative_log_posterior, start, method="Nelder-Mead", options=options).x

    def sample_hyperparameters(self, start: Array) -> list[Array]:
        """Draw from p(η | y) by Metropolis's method, so that the error bar can allow for not knowing η."""
        rng = np.random.default_rng(0)
        present, present_cost = start, self.negative_log_posterior(start)
        chain = []
        for _ in range(CHAIN_STEPS if len(self._observed) < MANY_EQUATIONS else SHORT_CHAIN_STEPS):
            trial = present + HYPERPRIOR_DEVIATION * rng.standard_normal(len(start)) * rng.choice(PROPOSAL_SIZES)
            trial_cost = self.negative_log_posterior(trial)
            if trial_cost < present_cost + rng.standard_exponential():
                present, present_cost = trial, trial_cost
            chain.append(present)
        return chain[::THINNING]

    def conditional_moments(self, hyperparameters: Array) -> tuple[Array, Array]:
        """Return the mean ``V Rᵀ y`` and the covariance ``V = (K⁻¹ + Rᵀ R)⁻¹`` of θ at given η.

        With ``K = L Lᵀ`` and the singular values ``R L = U s Zᵀ``, the directions L Z are independent, and each has
        the variance 1 / (1 + s²). That needs no inverse of K, which is nearly singular.
        """
        root = linalg.block_diag(*map(square_root, self._prior(hyperparameters)))
        u, s, z_transposed = np.linalg.svd(self._response @ root)
        directions = root @ z_transposed.T
        unmeasured = (0, len(z_transposed) - len(s))  # with fewer equations than parameters, s = 0 for the rest
        amplitudes = np.pad(s / (1 + s**2) * (u.T @ self._observed), unmeasured)
        precisions = 1 + np.pad(s, unmeasured) ** 2
        return directions @ amplitudes, (directions / precisions) @ directions.T

    def moments(self, draws: Sequence[Array]) -> tuple[Array, Array]:
        """Return the mean and covariance of θ over ``draws`` of η, by the law of total variance."""
        means = []
        summed_covariance: Array | float = 0.0
        for hyperparameters in draws:
            mean, covariance = self.conditional_moments(hyperparameters)
            means.append(mean)
            summed_covariance = summed_covariance + covariance
        mean = np.mean(means, axis=0)
        scatter = (means - mean).T @ (means - mean)
        return mean, (summed_covariance + scatter) / len(draws)
