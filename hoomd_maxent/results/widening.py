"""What the check adds to the error bar. A misfit that is beyond the noise and too small for a finding ends here."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..constraints.constraint import Comparison
from ..constraints.quantity import RDF
from ..control.equations import state_equations
from ..control.estimate import Estimate
from ..control.fit import Fit
from ..inference.posterior import Posterior
from ..inference.stopping import Errors
from ..model.averages import Averages
from ..model.term import Term
from .beyond_cutoff import step_of_longer_cutoff
from .verdict import Observations

DISAGREEMENT, TAIL = "the disagreement between the data", "the misfit of g(r) beyond the cutoff"
EDGES = "not knowing whether r marks the edges of shells, which --r-marks settles"
RIDGE = 1e-4  # of a feature's variance in an ideal gas


class Shift(NamedTuple):
    """Another potential that the data point to, as its difference from the result, in the model's kT.

    Attributes:
        coefficients: That of all the model's spline coefficients.
        levels: A constant for each of the model's pairs, by name. It is their u at the cutoff.
    """

    coefficients: Array
    levels: dict[str, float]


def _own_potential(fit: Fit, index: int, averages: Averages, theta: Array, best: Estimate) -> Shift:
    """Return the step to the potential that one state's structure asks for: with free splines, and no pressure."""
    state = fit.states[index]
    equations = state_equations(state, fit.constraints[index], averages, theta)
    soft = np.isfinite(equations.weights)
    noise = (equations.target_noise + equations.model_noise)[np.ix_(soft, soft)]

    def prior(hyperparameters: Array) -> list[Array]:
        return [histogram.term.basis.prior(hyperparameters) for histogram in state.fitted]

    posterior = Posterior(prior, equations.response[soft], equations.observed[soft], noise)
    step, _ = posterior.given(posterior.most_probable_hyperparameters(best.hyperparameters))
    coefficients = np.zeros(fit.model.size)
    coefficients[state.columns] = step / state.beta
    return Shift(coefficients, {})


def _longer_cutoff(fit: Fit, index: int, comparisons: Sequence[Comparison]) -> Shift:
    """Return the step that one state's counts beyond the cutoff ask for."""
    state, coefficients = fit.states[index], np.zeros(fit.model.size)
    if not state.target.is_box:
        return Shift(coefficients, {})
    rdf = next(comparison for comparison in comparisons if comparison.kind == RDF.kind)
    step, levels = step_of_longer_cutoff(state, rdf)
    coefficients[state.columns[: state.pair_size]] = step / state.beta
    names = [term.name for term in state.pairs]
    return Shift(coefficients, dict(zip(names, (levels / state.beta).tolist(), strict=True)))


def _shifted_r(fit: Fit, index: int, averages: Averages) -> Shift:
    """Return the step ``δc = C⁻¹ δφ`` that one state's counts would ask for if all r were off by δ: ``δg = g′ δ``."""
    state, coefficients = fit.states[index], np.zeros(fit.model.size)
    if state.target.is_box and state.target.r_error:  # a measurement has that among its errors
        size, shells = state.pair_size, state.shells
        change = state.target.r_error * np.gradient(state.g, shells.width, axis=1) * state.ideal(shells)
        covariance = averages.covariance[:size, :size] + np.diag(RIDGE * np.diag(state.poisson)[:size])
        coefficients[state.columns[:size]] = linalg.lstsq(covariance, state.pair_features(change))[0] / state.beta
    return Shift(coefficients, {})


class Band:
    """The result's error bar: the estimate's, scaled where the data scatter more than they should, and the shifts.

    Attributes:
        estimate: With its target's part scaled.
        shifts: By their cause. Each is one standard deviation, and counts as the target's part.
    """

    def __init__(self, fit: Fit, estimate: Estimate, shifts: dict[str, list[Shift]]) -> None:
        self.estimate, self.shifts, self._fit = estimate, shifts, fit
        by_term = [both for state in fit.states for both in zip(state.fitted, state.scored_by_term, strict=True)]
        self._names = np.array([histogram.term.name for histogram, points in by_term for _ in points])
        self._from_estimate, self._from_model = estimate.errors(fit.scored(estimate.theta))
        self._by_cause = {cause: self._at_scored_points(own) for cause, own in shifts.items()}
        self._from_target = np.linalg.norm([self._from_estimate, *self._by_cause.values()], axis=0)

    def _at_scored_points(self, shifts: Sequence[Shift]) -> Array:
        changes = [
            self._fit.scored_splines @ shift.coefficients + [shift.levels.get(name, 0.0) for name in self._names]
            for shift in shifts
        ]
        return np.linalg.norm(changes, axis=0)

    @property
    def _all_shifts(self) -> list[Shift]:
        return [shift for own in self.shifts.values() for shift in own]

    @property
    def mean_errors(self) -> Errors:
        return Errors(float(self._from_target.mean()), float(self._from_model.mean()))

    @property
    def mean_shifts(self) -> dict[str, float]:
        """What each cause adds, as a mean in kT."""
        return {cause: float(changes.mean()) for cause, changes in self._by_cause.items()}

    def _by_term(self, from_target: Array) -> dict[str, float]:
        rows = {name: self._names == name for name in dict.fromkeys(self._names.tolist())}
        return {
            name: float(np.hypot(from_target[own].mean(), self._from_model[own].mean())) for name, own in rows.items()
        }

    @property
    def term_errors(self) -> dict[str, float]:
        """Each fitted term's mean error."""
        return self._by_term(self._from_target)

    def errors(self, term: Term, gradient: Array, splines: Array) -> tuple[Array, Array]:
        """Return the target's and the model's part of a term's error, where it has these ∂u/∂θ and these splines."""
        model = self._fit.model
        from_target, from_model = self.estimate.errors(gradient, model.slots[term.name])
        for coefficients, levels in self._all_shifts if term.fitted else ():
            change = splines @ coefficients[model.columns[term.name]] + levels.get(term.name, 0.0)
            from_target = np.hypot(from_target, change)
        return from_target, from_model

    def of_coefficients(self, theta: Array) -> Array:
        """Return the covariance of the splines' coefficients."""
        jacobian = self._fit.model.jacobian(theta)
        covariance = jacobian @ self.estimate.covariance @ jacobian.T
        for coefficients, levels in self._all_shifts:
            change = coefficients.copy()
            for name, level in levels.items():  # the splines sum to one, except at the cutoff
                change[self._fit.model.columns[name]] += level
            covariance = covariance + np.outer(change, change)
        return covariance

    def of_parameters(self) -> Array:
        """Return the covariance of θ. No formula can follow a shift, so its errors grow as its term's band has."""
        factors, before = np.ones(len(self.estimate.theta)), self._by_term(self._from_estimate)
        for name, error in self.term_errors.items():
            factors[self._fit.model.slots[name]] = error / before[name] if before[name] else 1.0
        return self.estimate.covariance * np.outer(factors, factors)


def widened_band(
    fit: Fit,
    best: Estimate,
    observations: Observations,
    comparisons: Sequence[Sequence[Comparison]],
    averages: Sequence[Averages],
) -> Band:
    """``comparisons`` and ``averages`` are those of each state's check.

    In a compromise, the variance is the mean square distance to the states' own potentials.
    """
    states, shifts = range(len(fit.states)), {}
    # A model that has run away has no response to speak of, and has its findings already.
    with suppress(ValueError), np.errstate(all="ignore"):
        shifts[TAIL] = [_longer_cutoff(fit, index, comparisons[index]) for index in states]
        shifts[EDGES] = [_shifted_r(fit, index, averages[index]) for index in states]
        if observations.compromise:
            own = [_own_potential(fit, index, averages[index], best.theta, best) for index in states]
            shifts[DISAGREEMENT] = [Shift(shift.coefficients / np.sqrt(len(own)), {}) for shift in own]
    return Band(fit, best.scaled(observations.scale_factor), shifts)
