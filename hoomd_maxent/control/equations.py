"""All constraints as one set of linear equations for θ, and the best trade where they cannot all be met."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from ..arrays import Array
from ..model.averages import Averages
from .fit import Fit
from .posterior import whitening

# The misfit that no θ can remove is put down to noise up to this χ² for each spare equation, plus this. The noise
# of a target is known only to some tens of percent.
AGREEMENT = (2.5, 10.0)
FIRM_SIGMAS = 3.5  # a firm row is judged on its own too: among many rows it could be missed unnoticed


class Equations(NamedTuple):
    """``observed = response @ (θ − θ₀) + noise``, with rows state by state.

    Attributes:
        target_noise: The covariance that the targets give.
        model_noise: Each state's block of that which sampling gives.
        fluctuation: Each state's block of the covariance of one frame.
        slack: A covariance that weights misfits by their relative entropy a particle. It is zero in firm rows.
    """

    response: Array
    observed: Array
    target_noise: Array
    model_noise: list[Array]
    fluctuation: list[Array]
    slack: Array


def equations(fit: Fit, pools: Sequence[Averages], theta: Array) -> Equations:
    """Linearise every constraint about ``theta``. The response of features is minus their covariance."""
    responses, observed, target_noise, model_noise, fluctuation, slack = ([] for _ in range(6))
    for state, constraints, pooled in zip(fit.states, fit.constraints, pools, strict=True):
        residuals = [each.residual(pooled, theta) for each in constraints]
        features = np.vstack([each.features for each in residuals])
        direct = np.vstack([np.broadcast_to(each.direct, each.features.shape) for each in residuals])
        extra = linalg.block_diag(*[np.broadcast_to(each.extra_noise, each.target_noise.shape) for each in residuals])
        soft = np.concatenate([np.full(len(each.values), not each.firm) for each in residuals])
        moved = features @ pooled.covariance
        responses.append(fit.placed(state, moved - direct))
        values = np.concatenate([each.values for each in residuals])
        observed.append(values + moved @ (pooled.coefficients - state.coefficients(theta)))
        target_noise += [each.target_noise for each in residuals]
        model_noise.append(extra + features @ pooled.asymptotic_covariance @ features.T / pooled.frames)
        fluctuation.append(moved @ features.T)
        slack.append(fluctuation[-1] * np.outer(soft, soft) * state.system.numbers.sum() / (state.target.weight or 1))
    response = np.vstack(responses) @ fit.model.jacobian(theta)
    noises = linalg.block_diag(*target_noise), model_noise, fluctuation, linalg.block_diag(*slack)
    return Equations(response, np.concatenate(observed), *noises)


def _span(response: Array) -> tuple[Array, Array]:
    """Return orthonormal bases of what θ can change, and of what it cannot."""
    basis = np.linalg.qr(response / np.maximum(np.linalg.norm(response, axis=0), 1e-300), mode="complete")[0]
    return basis[:, : response.shape[1]], basis[:, response.shape[1] :]


def best_trade(found: Equations, noise: Array) -> tuple[Array, bool]:
    """Return the matrix that leaves one equation for each parameter, and whether that is a compromise.

    Equations that agree are weighted by their ``noise``. Where they do not, slack is added until they do and
    beyond, so that the longest run does not win, and firm rows are met.
    """
    rows, parameters = found.response.shape
    if rows <= parameters:
        return np.eye(rows), False
    whiten = whitening(noise)
    spare = _span(whiten @ found.response)[1].T @ whiten
    gives, vectors = np.linalg.eigh(spare @ found.slack @ spare.T)
    spare, relative = vectors.T @ spare, np.maximum(gives / gives.max(), 1e-12)
    misfits, firm = spare @ found.observed, spare[:, np.diag(found.slack) == 0].T

    def excess(log_slack: float, firm_sigmas: float) -> float:
        """Return the disagreement over what noise explains: of all rows together, or of the worst firm one."""
        weights = 1 / (1 + np.exp(log_slack) * relative)
        pulls = (firm @ (weights * misfits)) ** 2 / (firm**2 @ weights + 1e-300)
        together = weights @ misfits**2 / (AGREEMENT[0] * len(spare) + AGREEMENT[1])
        return float(max(together, pulls.max(initial=0) / firm_sigmas**2))

    at_odds = excess(-np.inf, FIRM_SIGMAS)
    if at_odds > 1:
        enough = optimize.brentq(lambda x: excess(x, 1.0) - 1, -40, 120)
        # The more plainly they disagree, the less the trade should depend on the length of the run.
        whiten = whitening(noise + at_odds * np.exp(enough) / gives.max() * found.slack)
    return _span(whiten @ found.response)[0].T @ whiten, at_odds > 1
