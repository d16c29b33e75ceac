"""The best potential that the sampled blocks imply, and its error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..formats.schema import Record, Schema
from ..model.averages import Averages
from .equations import best_trade, equations
from .fit import Errors, Fit
from .posterior import Posterior, whitening

ESTIMATE = Schema("theta", "covariance", "floor", "shape", "compromise", "blame", "slowest")


@dataclass(frozen=True, eq=False)
class Estimate:
    """Parameters with their ``covariance``, of which ``floor`` would remain after endless sweeps.

    Attributes:
        shape: Of the smoothness prior.
        compromise: The constraints cannot all be met within their noise.
        blame: Each state's share of the variance from sampling.
        slowest: The longest correlation time of any state, over its share of all frames.
    """

    theta: Array
    covariance: Array
    floor: Array
    shape: Array
    compromise: bool = False
    blame: Sequence[float] = (1.0,)
    slowest: float = 0.0

    def record(self) -> Record:
        return ESTIMATE.record(self)

    @classmethod
    def from_record(cls, record: Record) -> "Estimate":
        return cls(**ESTIMATE.attributes(record))

    def moved_to(self, theta: Array) -> "Estimate":
        """Describe other parameters, whose error includes their distance from these."""
        offset = theta - self.theta
        return replace(self, theta=theta, covariance=self.covariance + np.outer(offset, offset))

    def errors(self, matrix: Array) -> tuple[Array, Array]:
        """Return the target's and the model's part of the standard deviation of ``matrix @ θ``."""
        total, floor = (np.sum(matrix @ part * matrix, axis=1) for part in (self.covariance, self.floor))
        floor = np.clip(floor, 0, np.maximum(total, 0))
        return np.sqrt(floor), np.sqrt(np.maximum(total - floor, 0))

    def mean_errors(self, fit: Fit) -> Errors:
        return Errors(*(float(part.mean()) for part in self.errors(fit.scored(self.theta))))


def estimate(fit: Fit, pools: Sequence[Averages], theta: Array, shape: Array, final: bool = False) -> Estimate:
    """Solve the constraints for θ, under the prior: one step of Newton's method from ``theta``.

    The search for the prior's shape starts from ``shape``. A ``final`` estimate averages over shapes.
    """
    model, found = fit.model, equations(fit, pools, theta)
    noise = found.target_noise + linalg.block_diag(*found.model_noise)
    held = model.at_bound(theta)  # the equation of such a parameter cannot be met, and must not pull at the others
    trade, compromise = best_trade(found._replace(response=found.response[:, ~held | held.all()]), noise)
    mean, response = model.prior_mean(theta), trade @ found.response
    observed = trade @ found.observed + response @ (theta - mean)

    def posterior(values: Array, covariance: Array) -> Posterior:
        return Posterior(
            lambda shape: model.prior_covariance(theta, shape), response, values, trade @ covariance @ trade.T
        )

    known = posterior(observed, noise)
    shape = known.likeliest_shape(shape) if model.has_hyperparameters else shape
    shapes = known.plausible_shapes(shape) if final and model.has_hyperparameters else [shape]
    if final:  # the last step is never sampled, so the error of the response enters it
        goal, blurs = model.after_step(theta, mean + known.moments([shape])[0] - theta), []
        for state, pooled, fluctuation in zip(fit.states, pools, found.fluctuation, strict=True):
            step = state.coefficients(goal) - pooled.coefficients
            blurs.append(pooled.relative_variance * (step @ pooled.covariance @ step) / len(step) * fluctuation)
        noise = noise + linalg.block_diag(*blurs)
        known = posterior(observed, noise)
    offset, covariance = known.moments(shapes)
    floor = posterior(response @ offset, found.target_noise + 1e-6 * noise).moments(shapes)[1]

    whiten = whitening(trade @ noise @ trade.T) @ trade
    gain = fit.scored(theta) @ covariance @ (whiten @ found.response).T @ whiten
    parts = np.split(gain, np.cumsum([len(block) for block in found.model_noise])[:-1], axis=1)
    blame = np.array([np.sum(part @ block * part) for part, block in zip(parts, found.model_noise, strict=True)])
    slowest = max(each.longest_time / each.frames for each in pools) * sum(each.frames for each in pools)
    return Estimate(mean + offset, covariance, floor, shape, compromise, (blame / blame.sum()).tolist(), slowest)
