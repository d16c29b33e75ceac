"""The potential that the forces of all states give, under the usual prior."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...inference.noise import regression_covariance
from ...inference.posterior import Posterior
from ...inference.prior import HYPERPRIOR_MEAN
from ...inference.tuning import TUNING
from ...model.state import State
from .equations import ForceEquations

MOST_STEPS, SETTLED = 40, 0.05  # of Gauss and Newton's method; and a step, in errors, at which it has arrived


class ForceFit(NamedTuple):
    """``explained`` is the share of each state's mean square force that the model gives."""

    theta: Array
    covariance: Array
    hyperparameters: Array
    explained: list[float]


def _posterior(states: Sequence[State], equations: Sequence[ForceEquations], theta: Array) -> Posterior:
    """Linearise the normal equations about ``theta``, with the noise of the residuals there."""
    model = states[0].model
    gram, noise = np.zeros((2, model.size, model.size))
    observed = np.zeros(model.size)
    for state, own in zip(states, equations, strict=True):
        first, whole, place = (
            state.coefficients(model.start),
            own.grams.sum(axis=0),
            np.ix_(state.columns, state.columns),
        )
        change = state.coefficients(theta) - first
        variance = own.unexplained(change) / max(own.components - len(change), 1)
        # A state counts for more the quieter its forces are.
        weight = state.beta / variance
        gram[place] += weight * state.beta * whole
        observed[state.columns] += weight * (own.observed.sum(axis=0) - whole @ change)
        noise[place] += weight**2 * regression_covariance(
            whole, state.poisson, variance, own.observed - own.grams @ change
        )
    jacobian = model.jacobian(theta)
    response = jacobian.T @ gram @ jacobian
    observed = jacobian.T @ observed + response @ (theta - model.prior_mean(theta))
    noise = jacobian.T @ noise @ jacobian
    # A parameter on its bound cannot meet its equation, and must not pull at the others.
    free = ~model.at_bound(theta) & (np.diag(noise) > 0)
    return Posterior(partial(model.prior_covariance, theta), response[free], observed[free], noise[np.ix_(free, free)])


def fit_forces(states: Sequence[State], equations: Sequence[ForceEquations]) -> ForceFit:
    """Splines need two rounds: one for the residuals, and one with their noise. Formulas need more."""
    model = states[0].model
    theta, hyperparameters = model.start, HYPERPRIOR_MEAN
    for _ in range(MOST_STEPS):
        posterior = _posterior(states, equations, theta)
        hyperparameters = posterior.most_probable_hyperparameters(hyperparameters)
        offset, covariance = posterior.given(hyperparameters)
        step = model.prior_mean(theta) + offset - theta
        if np.all(np.abs(step) <= SETTLED * np.sqrt(np.abs(np.diag(covariance)))):
            break
        theta = model.after_step(theta, step)
    offset, covariance = _posterior(states, equations, theta).averaged(hyperparameters)
    best = model.prior_mean(theta) + offset
    theta = model.after_step(theta, best - theta)
    covariance = covariance + np.outer(best - theta, best - theta)
    # Exact forces would claim more than splines can hold.
    are_splines = np.concatenate([np.full(len(term.form.start), not term.form.names) for term in model.terms])
    covariance = covariance + np.diag(are_splines * TUNING.least_amplitude**2)
    explained = [
        1 - own.unexplained(state.coefficients(theta) - state.coefficients(model.start)) / own.whole
        for state, own in zip(states, equations, strict=True)
    ]
    return ForceFit(theta, covariance, hyperparameters, explained)
