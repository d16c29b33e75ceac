"""The best potential that the sampled blocks imply, and its error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..formats.schema import Record, Schema
from ..inference.compromise import weighted_projection
from ..inference.posterior import Posterior, whitening
from ..inference.stopping import Errors
from ..model.averages import Averages
from .equations import Equations, linearise
from .fit import Fit
from .pooling import slow_ratio

ESTIMATE = Schema(
    "theta",
    "covariance",
    "compromise",
    "misfit",
    "slow_ratios",
    floor="target_covariance",
    shape="hyperparameters",
    blame="variance_shares",
    slowest="longest_time",
)


@dataclass(frozen=True, eq=False)
class Estimate:
    """The posterior mean ``theta`` of the parameters, and their ``covariance`` V.

    Attributes:
        target_covariance: What would remain of V after endless sweeps.
        hyperparameters: The most probable ones of the prior.
        compromise: The constraints cannot all be met within their noise.
        variance_shares: Each state's share of the variance from sampling.
        longest_time: The longest correlation time of any state, over that state's share of all frames.
        misfit: Of the sampled model, in rms over the constraints, each in units of the target's noise.
        slow_ratios: For each state, `pooling.slow_ratio`. Only a final estimate has them.
    """

    theta: Array
    covariance: Array
    target_covariance: Array
    hyperparameters: Array
    compromise: bool = False
    variance_shares: Sequence[float] = (1.0,)
    longest_time: float = 0.0
    misfit: float = np.nan
    slow_ratios: Sequence[Array] = ()

    def record(self) -> Record:
        return ESTIMATE.record(self)

    @classmethod
    def from_record(cls, record: Record) -> "Estimate":
        return cls(**ESTIMATE.attributes(record))

    def moved_to(self, theta: Array) -> "Estimate":
        """Describe other parameters, whose error includes their distance from these."""
        offset = theta - self.theta
        return replace(self, theta=theta, covariance=self.covariance + np.outer(offset, offset))

    def widened_to(self, theta: Array) -> "Estimate":
        """The same, where their distance counts as the target's error and not as the model's."""
        offset = theta - self.theta
        return replace(self.moved_to(theta), target_covariance=self.target_covariance + np.outer(offset, offset))

    def scaled(self, factor: float) -> "Estimate":
        """Return this estimate with the target's part of its error multiplied."""
        added = (factor**2 - 1) * self.target_covariance
        return replace(self, covariance=self.covariance + added, target_covariance=self.target_covariance + added)

    def errors(self, gradient: Any, slot: slice = slice(None)) -> tuple[Array, Array]:
        """Return the target's and the model's part of ``u_err = √(bᵀ V b)``, for each row ``b = ∂u/∂θ[slot]``."""
        total = (gradient * (gradient @ self.covariance[slot, slot])).sum(axis=1)
        target = (gradient * (gradient @ self.target_covariance[slot, slot])).sum(axis=1)
        target = np.clip(target, 0, np.maximum(total, 0))
        return np.sqrt(target), np.sqrt(np.maximum(total - target, 0))

    def mean_errors(self, fit: Fit) -> Errors:
        """Return both parts, averaged over the points where the states have data."""
        target, model = self.errors(fit.scored(self.theta))
        return Errors(float(target.mean()), float(model.mean()))


def _extrapolation_noise(fit: Fit, equations: Equations, averages: Sequence[Averages], goal: Array) -> Array:
    """Return the noise of a step to ``goal`` that is never sampled. It comes from the error of the response C."""
    blocks = []
    for state, state_averages, part in zip(fit.states, averages, equations.states, strict=True):
        step = state.coefficients(goal) - state_averages.coefficients
        energy_variance = step @ state_averages.covariance @ step
        blocks.append(state_averages.relative_variance * energy_variance / len(step) * part.frame_covariance)
    return linalg.block_diag(*blocks)


def _variance_shares(equations: Equations, gain: Array) -> list[float]:
    """Return each state's share of the sampling variance of ``gain @ observed``."""
    variances = []
    first_row = 0
    for part in equations.states:
        own_gain = gain[:, first_row : first_row + len(part.observed)]
        variances.append(np.sum(own_gain @ part.model_noise * own_gain))
        first_row += len(part.observed)
    return (np.array(variances) / np.sum(variances)).tolist()


def _misfit(equations: Equations) -> float:
    """Return ``√(mean of r² / σ²)``, where σ is the target's noise in the residual r."""
    variances = np.concatenate([np.diag(state.target_noise) for state in equations.states])
    noisy = variances > 0
    return float(np.sqrt(np.mean(equations.observed[noisy] ** 2 / variances[noisy]))) if noisy.any() else np.nan


def estimate(
    fit: Fit, averages: Sequence[Averages], theta: Array, hyperparameters: Array, final: bool = False
) -> Estimate:
    """Solve the constraints for θ under the prior: one step of Newton's method from ``theta``.

    The search for the prior's hyperparameters starts from the given ones. A ``final`` estimate averages over them.
    """
    model = fit.model
    equations = linearise(fit, averages, theta)
    noise = equations.noise

    # A parameter on its bound cannot meet its equation, and must not pull at the others.
    at_bound = model.at_bound(theta)
    free = ~at_bound | at_bound.all()
    projection, compromise = weighted_projection(
        equations.response[:, free], equations.observed, noise, equations.slack, equations.hard
    )

    # The unknown is θ less its prior mean.
    prior_mean = model.prior_mean(theta)
    response = projection @ equations.response
    observed = projection @ equations.observed + response @ (theta - prior_mean)

    def posterior_given(row_noise: Array) -> Posterior:
        prior = partial(model.prior_covariance, theta)
        return Posterior(prior, response, observed, projection @ row_noise @ projection.T)

    posterior = posterior_given(noise)
    hyperparameters = posterior.most_probable_hyperparameters(hyperparameters)
    if final:
        goal = model.after_step(theta, prior_mean + posterior.mean(hyperparameters) - theta)
        noise += _extrapolation_noise(fit, equations, averages, goal)
        posterior = posterior_given(noise)
    offset, covariance = posterior.given(hyperparameters)

    # Endless sweeps would leave the target's noise alone. What they would remove is the model's part.
    _, endless = posterior_given(equations.target_noise + 1e-6 * noise).given(hyperparameters)
    of_model = covariance - endless
    if final:
        offset, covariance = posterior.averaged(hyperparameters)

    variance_shares = [1.0]
    if len(averages) > 1:
        whiten = whitening(projection @ noise @ projection.T) @ projection
        gain = fit.scored(theta) @ covariance @ (whiten @ equations.response).T @ whiten  # ∂βu / ∂observed
        variance_shares = _variance_shares(equations, gain)
    all_frames = sum(state.frames for state in averages)
    return Estimate(
        theta=prior_mean + offset,
        covariance=covariance,
        target_covariance=covariance - of_model,
        hyperparameters=hyperparameters,
        compromise=compromise,
        variance_shares=variance_shares,
        longest_time=max(state.longest_time / state.frames for state in averages) * all_frames,
        misfit=_misfit(equations),
        slow_ratios=list(map(slow_ratio, fit.states, averages)) if final else [],
    )
