"""Hold a system at the target's structure by quick feedback, until its potential holds it there alone.

A membrane or a slab answers a change of potential slowly, and under a first guess it may lose its
structure for good before one block has ended. So the first frames follow the paper's PI law, with a matrix gain G:

    θ = θ_I + k_p G r,        δθ_I = k_I (G (r + C (θ_I − m)) − (θ_I − m)),        G = (C + K⁻¹ / n)⁻¹

r is the residual of the latest few frames. The prior, of mean m and covariance K, is weighed against the target's n
frames. The mean of θ is where the blocks then begin.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..formats.schema import Record, Schema
from ..inference.prior import HYPERPRIOR_MEAN
from .blocks import Recorder
from .fit import Fit

HOLD = 12  # frames of each walker under one table
LAG = 2 * HOLD  # frames: C is the response within this time, which is all that the feedback feels of a slow mode
PROPORTIONAL, INTEGRAL = 0.4, 0.08  # k_p and k_I
# Of each state, over all walkers. With a third of these, a membrane keeps its start's chain shapes, and drifts later.
FRAMES_PER_COEFFICIENT, FEWEST_FRAMES = 12, 1200
FEWEST_UPDATES = 80  # however many the walkers: several times 1 / k_I
FIRST_GAIN = 4  # updates before there is a C. It is measured anew each time that they have doubled
POISSON_SHARE = 0.5  # is added to C, so that modes which few frames have missed get no great gain


class Steering:
    """Attributes:
    theta, integral: θ and θ_I.
    residual: r on the parameters, as the mean of the latest frames' and of what it was before.
    summed, averaged: θ summed over the second half, and those updates.
    """

    SCHEMA = Schema(
        "theta", "integral", "residual", "summed", "averaged", "updates", "done", gain="_gain", hessian="_hessian"
    )

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self._targets = [
            np.concatenate([histogram.expected @ histogram.design for histogram in state.fitted])
            for state in fit.states
        ]
        self.theta = self.integral = fit.model.start
        self.residual = self.summed = np.zeros_like(self.theta)
        self.updates = self.averaged = 0
        self.done = False
        self._recorders = [Recorder(state, skip=0) for state in fit.states]
        self._gain = self._hessian = np.zeros((0, 0))

    def frames_wanted(self) -> list[int]:
        return [recorder.wanted((self.updates + 1) * HOLD) for recorder in self._recorders]

    def _planned_updates(self, walkers: int) -> float:
        frames = max(FRAMES_PER_COEFFICIENT * self._fit.model.size, FEWEST_FRAMES)
        return max(frames / (HOLD * walkers), FEWEST_UPDATES)

    def frames_left(self, walkers: int) -> float:
        """Return those of all states and walkers."""
        return (self._planned_updates(walkers) - self.updates) * HOLD * walkers * len(self._recorders)

    def observe(self, index: int, counts: Array) -> None:
        """Take one state's frames, of shape (walkers, frames, bins), and update θ once all states have theirs."""
        self._recorders[index].add(counts)
        if any(self.frames_wanted()):
            return
        self.updates += 1
        if self.updates >= FIRST_GAIN and self.updates.bit_count() == 1:
            self._measure_gain()
        if self._gain.size:
            self._update([recorder.latest_features(HOLD) for recorder in self._recorders])
        planned = self._planned_updates(walkers=len(counts))
        if self.updates > planned / 2:
            self.summed = self.summed + self.theta
            self.averaged += 1
        if self.updates >= planned:
            self.theta = self.summed / self.averaged
            self.done = True

    def _measure_gain(self) -> None:
        """Set ``G = n K (1 + n C K)⁻¹``, which needs no inverse of K."""
        fit, theta = self._fit, self.integral
        covariances = [
            recorder.covariance_of_changes(LAG) + POISSON_SHARE * state.poisson
            for recorder, state in zip(self._recorders, fit.states, strict=True)
        ]
        self._hessian = fit.quadratic_form(theta, covariances)
        n = min(state.setting.frames_worth(state.system) for state in fit.states)
        prior = n * linalg.block_diag(*fit.model.prior_covariance(theta, HYPERPRIOR_MEAN))
        self._gain = np.linalg.solve(np.eye(len(theta)) + prior @ self._hessian, prior)

    def _update(self, features: Sequence[Array]) -> None:
        fit, model = self._fit, self._fit.model
        on_coefficients = sum(
            fit.on_model(state, (found - wanted)[None])[0]
            for state, found, wanted in zip(fit.states, features, self._targets, strict=True)
        )
        residual = model.jacobian(self.integral).T @ on_coefficients
        from_mean = self.integral - model.prior_mean(self.integral)
        full_step = self._gain @ (residual + self._hessian @ from_mean) - from_mean
        self.integral = model.after_step(self.integral, INTEGRAL * full_step)
        self.residual = (self.residual + residual) / 2
        self.theta = model.after_step(self.integral, PROPORTIONAL * (self._gain @ self.residual))

    def record(self) -> Record:
        return self.SCHEMA.record(self) | {"recorders": [recorder.record() for recorder in self._recorders]}

    def restore(self, record: Record) -> None:
        self.SCHEMA.restore(self, record)
        for recorder, saved in zip(self._recorders, record["recorders"], strict=True):
            recorder.restore(saved)
