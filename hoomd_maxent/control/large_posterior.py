"""The same posterior for many parameters, where one evaluation of the exact evidence would take a second.

The prior K has a block for each term. The evidence is evaluated exactly at one value η₀ of the hyperparameters, and
elsewhere as if each block were changed alone. That has the exact gradient at η₀, so the maximum that it leads to over
successive steps is the exact one.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
from scipy import linalg

from ..arrays import Array
from .posterior import MANY_EQUATIONS, Posterior, Prior, square_root


class LargePosterior(Posterior):
    def __init__(self, prior: Prior, response: Array, observed: Array, noise: Array) -> None:
        super().__init__(prior, response, observed, noise)
        self._anchor: list[tuple[Array, Array, Array]] = []

    @staticmethod
    def _places(blocks: Sequence[Array]) -> list[slice]:
        return [slice(*ends) for ends in pairwise(accumulate(map(len, blocks), initial=0))]

    def _response_to(self, roots: Sequence[Array]) -> Array:
        """Return ``R L``, where L has the blocks ``roots``."""
        return np.hstack([self._response[:, own] @ root for own, root in zip(self._places(roots), roots, strict=True)])

    @staticmethod
    def _factor(gram: Array) -> Array:
        """Return the lower Cholesky factor of ``gram + 1``."""
        gram[np.diag_indices_from(gram)] = np.diag(gram) * (1 + 1e-13) + 1
        return np.linalg.cholesky(gram)

    def _set_anchor(self, hyperparameters: Array) -> None:
        """Keep each block of K, of ``P = Rᵀ S⁻¹ R`` and of ``q = Rᵀ S⁻¹ y``, with ``S = R K Rᵀ + 1``."""
        blocks = self._prior(hyperparameters)
        scaled = self._response_to(list(map(square_root, blocks)))
        factor = self._factor(scaled @ scaled.T)
        response = linalg.solve_triangular(factor, self._response, lower=True)
        observed = linalg.solve_triangular(factor, self._observed, lower=True)
        self._anchor = [
            (block, response[:, own].T @ response[:, own], observed @ response[:, own])
            for own, block in zip(self._places(blocks), blocks, strict=True)
        ]

    def negative_log_evidence(self, hyperparameters: Array) -> float:
        """A change Δ of one block adds ``½ ln det(1 + Δ P) − ½ qᵀ (1 + Δ P)⁻¹ Δ q``. The first η given is η₀."""
        if not self._anchor:
            self._set_anchor(hyperparameters)
        total = 0.0
        for block, (before, p, q) in zip(self._prior(hyperparameters), self._anchor, strict=True):
            if block is not before:
                change = block - before
                matrix = np.eye(len(q)) + change @ p
                sign, log_determinant = np.linalg.slogdet(matrix)
                if sign <= 0:
                    return np.inf
                total += (log_determinant - q @ np.linalg.solve(matrix, change @ q)) / 2
        return total

    def conditional_moments(self, hyperparameters: Array) -> tuple[Array, Array]:
        """With ``K = L Lᵀ``, the covariance is ``L (1 + Lᵀ Rᵀ R L)⁻¹ Lᵀ``."""
        roots = list(map(square_root, self._prior(hyperparameters)))
        scaled = self._response_to(roots)
        factor = self._factor(scaled.T @ scaled)
        directions = linalg.solve_triangular(factor, linalg.block_diag(*roots).T, lower=True).T
        amplitudes = linalg.solve_triangular(factor, self._observed @ scaled, lower=True)
        return directions @ amplitudes, directions @ directions.T


def posterior_of(prior: Prior, response: Array, observed: Array, noise: Array) -> Posterior:
    """Return whichever suits the number of equations."""
    kind = Posterior if len(observed) < MANY_EQUATIONS else LargePosterior
    return kind(prior, response, observed, noise)
