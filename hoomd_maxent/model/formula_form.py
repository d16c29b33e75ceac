"""A formula as the form of a pair term: a curved surface inside the space of its splines."""

from collections.abc import Callable, Mapping
from copy import copy
from functools import partial
from types import MappingProxyType

import numpy as np
from scipy import optimize

from ..arrays import Array
from ..errors import InputError
from .formula import Formula
from .pair_basis import PairBasis, capped
from .term import Basis, Numbers

DIFFERENCE = 1e-5  # of a parameter's scale, for derivatives
VAGUE = 10.0  # kT: the prior lets each parameter move u by this much in one step, which is no limit at all
CLOSE = 0.1  # of a parameter's scale
CURVED = 0.5  # a step is halved until u departs from its tangent by less than this share


class FormulaForm:
    """The parameters are the formula's. They start from a fit to ``u``, a first guess of βu at ``r``.

    ``constants`` are parameters that are reported, but not fitted.
    """

    constants: Mapping[str, int] = MappingProxyType({})

    def __init__(self, formula: Formula, basis: Basis, kT: float, r: Array, u: Array, weights: Array) -> None:
        self.formula = formula
        self.name = formula.name
        self.names = tuple(formula.start)
        self._basis = basis
        self._kT = kT
        self._r = r
        self._weights = weights
        self._root_weights = np.sqrt(weights / weights.sum())
        self._projection = self._projection_onto_splines(weights)
        self._low, self._high = np.transpose([formula.bounds.get(name, (-np.inf, np.inf)) for name in self.names])
        given = np.array(list(formula.start.values()))
        self._scales = np.where(given != 0, np.abs(given), 1.0)
        self._require_sound(given)

        def misfit(theta: Array) -> Array:
            """The arcsinh keeps a wrong core from swamping the rest."""
            return self._root_weights * np.arcsinh(np.nan_to_num(self._energies(r, theta) - u, nan=1e6))

        self.start = optimize.least_squares(misfit, given, bounds=(self._low, self._high), x_scale=self._scales).x

    def on(self, basis: Basis, start: Array) -> "FormulaForm":
        moved = copy(self)
        moved._basis, moved.start = basis, start
        moved._projection = moved._projection_onto_splines(self._weights)
        return moved

    def _projection_onto_splines(self, weights: Array) -> Array:
        assert isinstance(self._basis, PairBasis)
        return self._basis.projection(self._r, weights)

    def _require_sound(self, theta: Array) -> None:
        try:
            u = self._energies(self._r, theta)
        except (TypeError, ValueError, IndexError) as error:
            raise InputError(
                f"The {self.name} must take an array of r and its parameters by name ({error})."
            ) from error
        if u.shape != self._r.shape or not np.isfinite(u).all():
            raise InputError(f"The {self.name} is not finite at its starting values. Choose others.")

    def _evaluate(self, x: Array, theta: Array) -> Array:
        """The parameters are NumPy's floats: a negative one of Python's to a fractional power would be complex."""
        parameters = dict(zip(self.names, theta, strict=True))
        with np.errstate(all="ignore"):
            return np.asarray(self.formula.function(x, **parameters), dtype=float) / self._kT

    def _energies(self, r: Array, theta: Array) -> Array:
        """Return βu, zero at the cutoff, with no regard for the core."""
        u = self._evaluate(np.r_[r, self._basis.knots[-1]], theta)
        return u[:-1] - u[-1]

    def _derivatives(self, function: Callable[[Array], Array], theta: Array) -> Array:
        """Return central differences, which turn one-sided at a bound."""
        columns = []
        for step in np.diag(DIFFERENCE * np.maximum(np.abs(theta), self._scales / 100)):
            above = np.minimum(theta + step, self._high)
            below = np.maximum(theta - step, self._low)
            columns.append((function(above) - function(below)) / np.sum(above - below))
        return np.transpose(columns)

    def _rms(self, u: Array) -> float:
        return float(np.linalg.norm(self._root_weights * u))

    def at(self, x: Array) -> Callable[[Array], Array]:
        inner, r_cut = self._basis.knots[[0, -1]]
        return lambda theta: capped(partial(self._energies, theta=theta), x, inner, r_cut)

    def gradient(self, theta: Array, x: Array) -> Array:
        inner, r_cut = self._basis.knots[[0, -1]]
        return self._derivatives(partial(self._energies, np.clip(x, inner + 1e-9, r_cut)), theta)

    def coefficients(self, theta: Array) -> Array:
        return self._projection @ (self._energies(self._r, theta) - self._basis.background(self._r))

    def jacobian(self, theta: Array) -> Array:
        return self._derivatives(self.coefficients, theta)

    def prior_mean(self, theta: Array) -> Array:
        return theta

    def prior_covariance(self, theta: Array, hyperparameters: Array) -> Array:
        """It is vague, except that it keeps a parameter on its bound."""
        effects = np.linalg.norm(self._root_weights[:, None] * self.gradient(theta, self._r), axis=0)
        deviations = np.minimum(VAGUE / np.maximum(effects, 1e-300), 100 * np.maximum(np.abs(theta), self._scales))
        return np.diag(np.where(self.at_bound(theta), 1e-9 * deviations, deviations) ** 2)

    def at_bound(self, theta: Array) -> Array:
        return (theta <= self._low) | (theta >= self._high)

    def _moved(self, theta: Array, step: Array, by_factor: Array) -> Array:
        """Move the parameters, those that are marked by a factor.

        A parameter stays on a bound for good, so it only reaches one by a step from close by.
        """
        positive = self._low > 0
        factor = np.exp(np.clip(step / np.where(by_factor, theta, 1), -30, 30))
        proposed = np.where(by_factor, theta * factor, theta + step)
        bounded = np.clip(proposed, self._low, self._high)
        from_afar = np.abs(bounded - theta) > CLOSE * np.where(positive, bounded, self._scales)
        short_of_bound = bounded + CLOSE / 2 * (theta - bounded)
        return np.where((bounded != proposed) & from_afar, short_of_bound, bounded)

    def after_step(self, theta: Array, step: Array) -> Array:
        """Halve the step until u changes nearly as its tangent predicts.

        Positive parameters move by a factor, for they trade off by powers. So may any other that is not zero: in
        ``ε exp(−κ r)`` it is ln ε that trades off against κ.
        """
        before = self._energies(self._r, theta)
        gradient = self.gradient(theta, self._r)
        for _ in range(20):
            predicted = gradient @ step
            for by_factor in (self._low > 0, theta != 0):
                moved = self._moved(theta, step, by_factor)
                change = self._energies(self._r, moved) - before
                departure = min(self._rms(change - predicted), self._rms(change - gradient @ (moved - theta)))
                if departure <= CURVED * self._rms(predicted) + 1e-4:
                    return moved
            step = step / 2
        return theta

    def numbers(self, theta: Array, errors: Array) -> Numbers:
        return Numbers(dict(zip(self.names, theta.tolist(), strict=True)) | dict(self.constants), np.eye(len(theta)))
