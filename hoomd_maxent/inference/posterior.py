"""Bayesian linear regression: the parameters that a Gaussian prior and noisy linear equations give together.

The model is ``y = R θ + ε``, with ``θ ~ N(0, K(η))`` and ``ε ~ N(0, N)``. The hyperparameters η of the prior are
inferred from the evidence p(y | η), as by MacKay, Neural Comput. 4, 415 (1992).

K is nearly singular, so its inverse is never formed. With ``K = L Lᵀ``, the unknown is ``z = L⁻¹ θ``, whose prior is
standard normal. Its posterior has the precision ``B = 1 + Lᵀ Rᵀ N⁻¹ R L`` and the mean ``B⁻¹ Lᵀ Rᵀ N⁻¹ y``.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate, combinations, pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ..arrays import Array
from .prior import HYPERPRIOR_DEVIATION, HYPERPRIOR_MEAN

ROUNDING = 1e-13  # is added to a matrix of unit diagonal, to keep it positive
NUDGE = 0.005  # of each hyperparameter's prior deviation, for derivatives
NEAR_ENOUGH = 0.1  # the search for the most probable η ends within this squared distance, in its standard deviations
MOST_STEPS = 12  # of that search

Prior = Callable[[Array], Sequence[Array]]  # from the hyperparameters to the diagonal blocks of K


class Normal(NamedTuple):
    mean: Array
    covariance: Array


def whitening(covariance: Array) -> Array:
    """Return a matrix W with ``W covariance Wᵀ = 1``. It makes errors independent, and of unit size."""
    scale = 1 / np.sqrt(np.diag(covariance))
    correlation = covariance * np.outer(scale, scale)
    try:
        return linalg.lapack.dtrtri(_factor(correlation, ROUNDING).T, overwrite_c=True)[0].T * scale
    except np.linalg.LinAlgError:  # rounding has left an eigenvalue below zero
        eigenvalues, vectors = np.linalg.eigh(correlation)
        return (vectors / np.sqrt(np.maximum(eigenvalues, ROUNDING))).T * scale


def inverse_from_factor(factor: Array) -> Array:
    """Return the inverse of ``factor @ factor.T``, where ``factor`` is lower triangular."""
    upper, _ = linalg.lapack.dpotri(factor.T)  # LAPACK takes the transpose without a copy, and leaves its zeros
    inverse = upper + upper.T
    np.fill_diagonal(inverse, np.diag(upper))
    return inverse


def _factor(matrix: Array, ridge: float) -> Array:
    """Return the lower Cholesky factor, with the diagonal raised by the share ``ridge``."""
    raised = matrix.copy()
    np.fill_diagonal(raised, (1 + ridge) * np.diag(matrix))
    upper, failure = linalg.lapack.dpotrf(raised.T, overwrite_a=True)
    if failure:
        raise np.linalg.LinAlgError("The matrix is not positive.")
    return upper.T


def _blocks_times(blocks: Sequence[Array], matrix: Array) -> Array:
    """Return ``block_diag(*blocks) @ matrix`` in the matrix's precision, without multiplying by all the zeros."""
    ends = pairwise(accumulate(map(len, blocks), initial=0))
    result = np.empty(matrix.shape, matrix.dtype)
    for block, (start, stop) in zip(blocks, ends, strict=True):
        np.matmul(block.astype(matrix.dtype, copy=False), matrix[start:stop], out=result[start:stop])
    return result


def _sandwich(blocks: Sequence[Array], symmetric: Array) -> Array:
    """Return ``A symmetric Aᵀ``, where A is block diagonal."""
    return _blocks_times(blocks, _blocks_times(blocks, symmetric).T)


def normal_cubature() -> tuple[Array, Array]:
    """Return 25 points and weights that average any quintic exactly over a standard normal in four dimensions.

    See Stroud, Approximate Calculation of Multiple Integrals (1971).
    """
    axes = np.sqrt(3) * np.eye(4)
    corners = [a * axes[i] + b * axes[j] for i, j in combinations(range(4), 2) for a, b in product((1, -1), repeat=2)]
    return np.array([np.zeros(4), *corners]), np.array([1 / 3, *[1 / 36] * 24])


class _Solution(NamedTuple):
    """The posterior at one η.

    Attributes:
        priors, roots: The diagonal blocks of K and of L.
        factor: The lower Cholesky factor of B.
        z, mean: The posterior means of z and of θ.
        cost: ``−ln p(η | y)``, up to a constant.
    """

    hyperparameters: Array
    priors: Sequence[Array]
    roots: list[Array]
    factor: Array
    z: Array
    mean: Array
    cost: float

    def normal(self) -> Normal:
        """θ has the covariance ``V = L B⁻¹ Lᵀ``."""
        return Normal(self.mean, _sandwich(self.roots, inverse_from_factor(self.factor)))


class Posterior:
    """``response``, ``observed`` and ``noise`` are R, y and N. Within the class, R and y are whitened, so N = 1."""

    def __init__(self, prior: Prior, response: Array, observed: Array, noise: Array) -> None:
        whiten = whitening(noise)
        self._prior = prior
        self._response = whiten @ response
        self._observed = whiten @ observed
        self._information = self._response.T @ self._response

    def _solve(self, hyperparameters: Array) -> _Solution:
        """The evidence is ``−ln p(y | η) = ½ |y − R θ̂|² + ½ |ẑ|² + ½ ln det B``."""
        priors = self._prior(hyperparameters)
        roots = [_factor(block, 1000 * ROUNDING) for block in priors]
        transposed = [root.T for root in roots]
        precision = _sandwich(transposed, self._information)
        np.fill_diagonal(precision, 1 + np.diag(precision))
        factor = _factor(precision, ROUNDING)
        pull = _blocks_times(transposed, self._observed @ self._response)
        z = linalg.cho_solve((factor.T, False), pull, check_finite=False)
        mean = _blocks_times(roots, z)

        misfit = self._observed - self._response @ mean
        of_evidence = (misfit @ misfit + z @ z) / 2 + np.log(np.diag(factor)).sum()
        of_hyperprior = np.sum(((hyperparameters - HYPERPRIOR_MEAN) / HYPERPRIOR_DEVIATION) ** 2) / 2
        return _Solution(hyperparameters, priors, roots, factor, z, mean, float(of_evidence + of_hyperprior))

    def _slope_and_curvature(self, solution: _Solution) -> tuple[Array, Array]:
        """Return the gradient of the cost and its expected Hessian, by η in units of the hyperprior's deviations.

        With ``Aᵢ = L⁻¹ ∂K/∂ηᵢ L⁻ᵀ`` and ``M = 1 − B⁻¹``, the evidence gives ``½ tr(Aᵢ M) − ½ ẑᵀ Aᵢ ẑ`` and Fisher's
        information ``½ tr(Aᵢ M Aⱼ M)``. Single precision will do: they only steer the search, and place the points
        of `averaged`, which are then weighted by the true density.
        """
        eta, z = solution.hyperparameters, solution.z
        inverse_roots = [linalg.lapack.dtrtri(root, lower=1)[0] for root in solution.roots]
        m = -inverse_from_factor(solution.factor)
        np.fill_diagonal(m, 1 + np.diag(m))
        m = m.astype(np.float32)
        slope, products = (eta - HYPERPRIOR_MEAN) / HYPERPRIOR_DEVIATION, []
        for index, nudge in enumerate(NUDGE * np.diag(HYPERPRIOR_DEVIATION)):
            blocks = zip(inverse_roots, self._prior(eta + nudge), solution.priors, strict=True)
            a = [inverse @ (nudged - prior) @ inverse.T / NUDGE for inverse, nudged, prior in blocks]
            products.append(_blocks_times(a, m))
            slope[index] += (np.trace(products[-1]) - z @ _blocks_times(a, z)) / 2
        transposes = (np.ascontiguousarray(other.T) for other in products)
        fisher = np.array([[np.vdot(one, other) / 2 for one in products] for other in transposes])
        return slope, fisher + np.eye(len(eta))

    def most_probable_hyperparameters(self, start: Array) -> Array:
        """Return the η that maximises p(η | y), by Fisher's scoring. A step that does not help is halved."""
        best = self._solve(start)
        slope, curvature = self._slope_and_curvature(best)
        share = 1.0
        for _ in range(MOST_STEPS):
            step = -share * np.linalg.solve(curvature, slope)
            if step @ curvature @ step < NEAR_ENOUGH:
                break
            trial = self._solve(best.hyperparameters + HYPERPRIOR_DEVIATION * step / max(np.linalg.norm(step), 1))
            if trial.cost < best.cost:
                best, share = trial, 1.0
                slope, curvature = self._slope_and_curvature(best)
            else:
                share /= 2 * max(float(np.linalg.norm(step)), 1)
        return best.hyperparameters

    def mean(self, hyperparameters: Array) -> Array:
        """Return θ̂ at one η, which costs half of `given`."""
        return self._solve(hyperparameters).mean

    def given(self, hyperparameters: Array) -> Normal:
        """Return the posterior of θ at one η: ``V = (K⁻¹ + Rᵀ N⁻¹ R)⁻¹`` and ``θ̂ = V Rᵀ N⁻¹ y``."""
        return self._solve(hyperparameters).normal()

    def averaged(self, most_probable: Array) -> Normal:
        """Return the mean of θ over p(η | y), and its covariance ``⟨V⟩ + cov θ̂``.

        The points are those of `normal_cubature` for the normal that the curvature at the ``most_probable`` η gives.
        Each is then weighted by the true density over that normal's: Naylor and Smith, Appl. Stat. 31, 214 (1982).
        """
        _, curvature = self._slope_and_curvature(self._solve(most_probable))
        to_offsets = HYPERPRIOR_DEVIATION[:, None] * np.linalg.cholesky(np.linalg.inv(curvature))
        log_total, means, log_weights = -np.inf, [], []
        covariance = np.zeros_like(self._information)
        for point, weight in zip(*normal_cubature(), strict=True):
            solution = self._solve(most_probable + to_offsets @ point)
            log_weights.append(np.log(weight) + point @ point / 2 - solution.cost)
            means.append(solution.mean)
            # A running mean, for 25 large matrices would fill the memory.
            log_total = np.logaddexp(log_total, log_weights[-1])
            share = np.exp(log_weights[-1] - log_total)
            covariance *= 1 - share
            covariance += share * solution.normal().covariance
        weights = special.softmax(log_weights)
        mean = weights @ means
        return Normal(mean, covariance + (means - mean).T * weights @ (means - mean))
