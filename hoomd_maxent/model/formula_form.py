"""A formula as the form of a pair term: a curved surface inside the space of its splines."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize

from ..arrays import Array
from ..errors import InputError
from .formula import Formula
from .pair_basis import PairBasis, tamed

DIFFERENCE = 1e-5  # of a parameter's scale, for derivatives
VAGUE = 10.0  # kT: the prior lets each parameter move u by this much in one step, which is no limit at all
CLOSE = 0.1  # of a parameter's scale
CURVED = 0.5  # a step is halved until u departs from its tangent by less than this share


class FormulaForm:
    """The parameters are the formula's. ``r``, ``u`` and ``weights`` are a first guess of βu, which they start from."""

    def __init__(self, formula: Formula, basis: PairBasis, kT: float, r: Array, u: Array, weights: Array) -> None:
        self.formula, self._basis, self._kT, self._r = formula, basis, kT, r
        self.name, self.names = formula.name, tuple(formula.start)
        self._root = np.sqrt(weights / weights.sum())
        self._projection = basis.projection(r, weights)
        self._low, self._high = np.transpose([formula.bounds.get(name, (-np.inf, np.inf)) for name in formula.start])
        given = np.array(list(formula.start.values()))
        self._scales = np.where(given != 0, np.abs(given), 1.0)
        try:
            sound = np.isfinite(self._energies(r, given)).all() and self._energies(r, given).shape == r.shape
        except (TypeError, ValueError, IndexError) as error:
            raise InputError(
                f"The {formula.name} must take an array of r and its parameters by name ({error})."
            ) from error
        if not sound:
            raise InputError(f"The {formula.name} is not finite at its starting values. Choose others.")

        def misfit(theta: Array) -> Array:
            return self._root * np.arcsinh(np.nan_to_num(self._energies(r, theta) - u, nan=1e6))

        self.start = optimize.least_squares(misfit, given, bounds=(self._low, self._high), x_scale=self._scales).x

    def _energies(self, r: Array, theta: Array) -> Array:
        """Return βu, zero at the cutoff, with no regard for the core."""
        parameters = dict(zip(self.formula.start, theta.tolist(), strict=True))
        with np.errstate(all="ignore"):
            u = np.asarray(self.formula.function(np.r_[r, self._basis.knots[-1]], **parameters), dtype=float)
        return (u[:-1] - u[-1]) / self._kT

    def _derivatives(self, function: Callable[[Array], Array], theta: Array) -> Array:
        columns = []
        for step in np.diag(DIFFERENCE * np.maximum(np.abs(theta), self._scales / 100)):
            above, below = np.minimum(theta + step, self._high), np.maximum(theta - step, self._low)
            columns.append((function(above) - function(below)) / np.sum(above - below))
        return np.transpose(columns)

    def at(self, x: Array) -> Callable[[Array], Array]:
        return lambda theta: tamed(partial(self._energies, theta=theta), x, *self._basis.knots[[0, -1]])

    def gradient(self, theta: Array, x: Array) -> Array:
        return self._derivatives(partial(self._energies, np.clip(x, *self._basis.knots[[0, -1]] + [1e-9, 0])), theta)

    def coefficients(self, theta: Array) -> Array:
        return self._projection @ (self._energies(self._r, theta) - self._basis.background(self._r))

    def jacobian(self, theta: Array) -> Array:
        return self._derivatives(self.coefficients, theta)

    def prior(self, theta: Array, shape: Array) -> tuple[Array, Array]:
        effects = np.linalg.norm(self._root[:, None] * self.gradient(theta, self._r), axis=0)
        spread = np.minimum(VAGUE / np.maximum(effects, 1e-300), 100 * np.maximum(np.abs(theta), self._scales))
        return theta, np.diag(np.where(self.held(theta), 1e-9 * spread, spread) ** 2)

    def held(self, theta: Array) -> Array:
        return (theta <= self._low) | (theta >= self._high)

    def _moved(self, theta: Array, step: Array) -> Array:
        """Positive parameters move by a factor, for they trade off by powers.

        A bound holds a parameter for good, so it is only reached by a step from close by.
        """
        positive = self._low > 0
        new = np.where(positive, theta * np.exp(np.clip(step / np.where(positive, theta, 1), -30, 30)), theta + step)
        bounded = np.clip(new, self._low, self._high)
        far = np.abs(bounded - theta) > CLOSE * np.where(positive, bounded, self._scales)
        return np.where((bounded != new) & far, bounded + CLOSE / 2 * (theta - bounded), bounded)

    def stepped(self, theta: Array, step: Array) -> Array:
        before, gradient = self._energies(self._r, theta), self.gradient(theta, self._r)
        for _ in range(20):
            new = self._moved(theta, step)
            change, tangent = self._energies(self._r, new) - before, gradient @ step
            bend = min(np.linalg.norm(self._root * (change - each)) for each in (tangent, gradient @ (new - theta)))
            if bend <= CURVED * np.linalg.norm(self._root * tangent) + 1e-4:
                return new
            step = step / 2
        return theta
