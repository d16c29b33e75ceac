"""More equations than parameters: do they agree, and how are they weighted if they do not?"""

from typing import Any

import numpy as np
from scipy import optimize, sparse

from ..arrays import Array
from .equations import Equations
from .posterior import whitening

# The misfit that no θ can remove is put down to noise up to this χ² for each spare equation, plus the margin. The
# noise of a target is known only to some tens of percent.
CHI2_PER_EQUATION, CHI2_MARGIN = 2.5, 10.0
HARD_SIGMAS = 3.5  # a hard row is judged on its own too: among many rows it could be missed unnoticed


def _range_and_complement(response: Array) -> tuple[Array, Array]:
    """Return orthonormal bases of what θ can change, and of what it cannot."""
    unit_columns = response / np.maximum(np.linalg.norm(response, axis=0), 1e-300)
    basis = np.linalg.qr(unit_columns, mode="complete")[0]
    return basis[:, : response.shape[1]], basis[:, response.shape[1] :]


class _SpareEquations:
    """The combinations of rows that no θ changes. Each has unit noise, and they are independent under the slack too."""

    def __init__(self, equations: Equations, whiten: Array) -> None:
        _, complement = _range_and_complement(whiten @ equations.response)
        combinations = complement.T @ whiten
        slack, vectors = np.linalg.eigh(combinations @ equations.slack @ combinations.T)
        combinations = vectors.T @ combinations
        self.largest_slack = slack.max()
        self._relative_slack = np.maximum(slack / slack.max(), 1e-12)
        self._misfits = combinations @ equations.observed
        self._of_hard_rows = combinations[:, equations.hard].T

    def disagreement(self, log_slack: float, hard_sigmas: float) -> float:
        """Return their χ² over what noise explains: of all rows together, or of the worst hard one.

        ``exp(log_slack)`` times the relative slack is added to their variance.
        """
        precisions = 1 / (1 + np.exp(log_slack) * self._relative_slack)
        together = precisions @ self._misfits**2 / (CHI2_PER_EQUATION * len(self._misfits) + CHI2_MARGIN)
        pulls = self._of_hard_rows @ (precisions * self._misfits)
        pull_variances = self._of_hard_rows**2 @ precisions + 1e-300
        worst_hard = (pulls**2 / pull_variances).max(initial=0) / hard_sigmas**2
        return float(max(together, worst_hard))


def weighted_projection(equations: Equations) -> tuple[Any, bool]:
    """Return the matrix that leaves one equation for each parameter, and whether that is a compromise.

    Equations that agree are weighted by their noise, as in generalised least squares. Where they do not, slack is
    added until they do and beyond, so that the longest run does not win, and hard rows are met.
    """
    rows, parameters = equations.response.shape
    if rows <= parameters:
        return sparse.eye_array(rows, format="csr"), False
    noise = equations.noise
    whiten = whitening(noise)
    spare = _SpareEquations(equations, whiten)
    disagreement = spare.disagreement(-np.inf, HARD_SIGMAS)
    compromise = disagreement > 1
    if compromise:
        log_enough = optimize.brentq(lambda log_slack: spare.disagreement(log_slack, 1.0) - 1, -40, 120)
        # The more plainly they disagree, the less the weights should depend on the length of the run.
        multiple = disagreement * np.exp(log_enough) / spare.largest_slack
        whiten = whitening(noise + multiple * equations.slack)
    reachable, _ = _range_and_complement(whiten @ equations.response)
    return reachable.T @ whiten, compromise
