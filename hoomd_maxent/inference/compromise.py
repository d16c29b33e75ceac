"""More equations than parameters: do they agree, and how are they weighted if they do not?

The equations are ``observed = response @ θ + ε``, where ε has the covariance ``noise``.
"""

from typing import Any

import numpy as np
from scipy import optimize, sparse

from ..arrays import Array
from .posterior import whitening
from .tuning import TUNING


def _range_and_complement(response: Array) -> tuple[Array, Array]:
    """Return orthonormal bases of what θ can change, and of what it cannot."""
    unit_columns = response / np.maximum(np.linalg.norm(response, axis=0), 1e-300)
    basis = np.linalg.qr(unit_columns, mode="complete")[0]
    return basis[:, : response.shape[1]], basis[:, response.shape[1] :]


class _SpareEquations:
    """The combinations of rows that no θ changes. Each has unit noise, and they are independent under the slack too."""

    def __init__(self, response: Array, observed: Array, whiten: Array, slack: Array, hard: Array) -> None:
        _, complement = _range_and_complement(whiten @ response)
        combinations = complement.T @ whiten
        slacks, vectors = np.linalg.eigh(combinations @ slack @ combinations.T)
        combinations = vectors.T @ combinations
        self.largest_slack = slacks.max()
        self._relative_slack = np.maximum(slacks / slacks.max(), 1e-12)
        self._misfits = combinations @ observed
        self._of_hard_rows = combinations[:, hard].T

    def disagreement(self, log_slack: float, hard_sigmas: float) -> float:
        """Return their χ² over what noise explains: of all rows together, or of the worst hard one.

        ``exp(log_slack)`` times the relative slack is added to their variance. A hard row is judged on its own too,
        because among many rows it could be missed unnoticed.
        """
        precisions = 1 / (1 + np.exp(log_slack) * self._relative_slack)
        explained = TUNING.noise_margin * len(self._misfits) + TUNING.significant**2
        together = precisions @ self._misfits**2 / explained
        pulls = self._of_hard_rows @ (precisions * self._misfits)
        pull_variances = self._of_hard_rows**2 @ precisions + 1e-300
        worst_hard = (pulls**2 / pull_variances).max(initial=0) / hard_sigmas**2
        return float(max(together, worst_hard))


def weighted_projection(response: Array, observed: Array, noise: Array, slack: Array, hard: Array) -> tuple[Any, bool]:
    """Return the matrix that leaves one equation for each parameter, and whether that is a compromise.

    Equations that agree are weighted by their noise, as in generalised least squares. Where they do not, a multiple of
    the covariance ``slack`` is added until they do and beyond, so that the longest run does not win, and the rows that
    are marked as ``hard`` are met.
    """
    rows, parameters = response.shape
    if rows <= parameters:
        return sparse.eye_array(rows, format="csr"), False
    whiten = whitening(noise)
    spare = _SpareEquations(response, observed, whiten, slack, hard)
    disagreement = spare.disagreement(-np.inf, TUNING.significant)
    compromise = disagreement > 1
    if compromise:
        log_enough = optimize.brentq(lambda log_slack: spare.disagreement(log_slack, 1.0) - 1, -40, 120)
        # The more plainly they disagree, the less the weights should depend on the length of the run.
        multiple = disagreement * np.exp(log_enough) / spare.largest_slack
        whiten = whitening(noise + multiple * slack)
    reachable, _ = _range_and_complement(whiten @ response)
    return reachable.T @ whiten, compromise
