"""The best potential that the sampled blocks imply, and its error."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .blocks import Pool
from .prior import Posterior
from .problem import Problem


@dataclass(frozen=True, eq=False)
class Estimate:
    """Coefficients with their ``covariance``, of which ``floor`` would remain after endless sweeps."""

    theta: Array
    covariance: Array
    floor: Array
    shape: Array  # of the prior

    def moved_to(self, theta: Array) -> "Estimate":
        """Describe other coefficients, whose error includes their distance from these."""
        offset = theta - self.theta
        return Estimate(theta, self.covariance + np.outer(offset, offset), self.floor, self.shape)

    def errors(self, matrix: Array) -> tuple[Array, Array]:
        """Return the target's and the model's part of the standard deviation of ``matrix @ θ``."""
        total, floor = (np.sum(matrix @ part * matrix, axis=1) for part in (self.covariance, self.floor))
        floor = np.clip(floor, 0, np.maximum(total, 0))
        return np.sqrt(floor), np.sqrt(np.maximum(total - floor, 0))


def estimate(problem: Problem, pooled: Pool, shape: Array, final: bool = False) -> Estimate:
    """Solve ``residual = C (θ − θ_pool) + noise`` for θ, under the prior: one step of Newton's method.

    The search for the prior's shape starts from ``shape``. A ``final`` estimate averages over shapes.
    """
    response = pooled.covariance
    residual, target_noise, extra_noise = problem.constraint.residual(pooled)
    observed = residual + response @ pooled.theta
    noise = target_noise + extra_noise + pooled.long_run / pooled.frames
    posterior = Posterior(problem.prior, response, observed, noise)
    shape = posterior.likeliest_shape(shape)
    shapes = posterior.plausible_shapes(shape) if final else [shape]
    if final:  # the last step is never sampled, so the error of the response enters it
        step = posterior.moments([shape])[0] - pooled.theta
        noise = noise + pooled.blur * (step @ response @ step) / len(step) * response
        posterior = Posterior(problem.prior, response, observed, noise)
    theta, covariance = posterior.moments(shapes)
    endless = Posterior(problem.prior, response, response @ theta, target_noise + 1e-6 * noise)
    return Estimate(theta, covariance, endless.moments(shapes)[1], shape)
