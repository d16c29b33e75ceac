"""The two plain forms of a term: free splines, and a fixed curve."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from .term import Basis, Curve, Numbers

LONGEST_CORE_STEP = 1.5  # kT, for a coefficient where counts are too rare to disturb the fluid


@dataclass(frozen=True, eq=False)
class Splines:
    """The parameters are the basis's own coefficients. ``mean`` is that of their prior."""

    basis: Basis
    start: Array
    mean: Array | float = 0.0
    name = "spline"
    names = ()

    def on(self, basis: Basis, start: Array) -> "Splines":
        return replace(self, basis=basis, start=start)

    def at(self, x: Array) -> Callable[[Array], Array]:
        background = self.basis.background(x)
        matrix = self.basis.matrix(x)
        return lambda theta: background + matrix @ theta

    def gradient(self, theta: Array, x: Array) -> Array:
        return self.basis.matrix(x)

    def coefficients(self, theta: Array) -> Array:
        return theta

    def jacobian(self, theta: Array) -> Array:
        return np.eye(len(theta))

    def prior_mean(self, theta: Array) -> Array:
        return np.zeros_like(theta) + self.mean

    def prior_covariance(self, theta: Array, hyperparameters: Array) -> Array:
        return self.basis.prior(hyperparameters)

    def at_bound(self, theta: Array) -> Array:
        return np.zeros(len(theta), dtype=bool)

    def after_step(self, theta: Array, step: Array) -> Array:
        return theta + np.clip(step, -LONGEST_CORE_STEP, LONGEST_CORE_STEP)

    def numbers(self, theta: Array, errors: Array) -> Numbers:
        return Numbers({}, np.zeros((0, len(theta))))


@dataclass(frozen=True, eq=False)
class Fixed:
    """βu is ``curve``, and there are no parameters. It may be a ``formula``, with a "name" and "parameters"."""

    curve: Curve
    formula: dict[str, Any] | None = None
    name = "fixed"
    names = ()

    @property
    def start(self) -> Array:
        return np.zeros(0)

    def on(self, basis: Basis, start: Array) -> "Fixed":
        return self

    def at(self, x: Array) -> Callable[[Array], Array]:
        energies = self.curve(x)
        return lambda _: energies

    def gradient(self, theta: Array, x: Array) -> Array:
        return np.zeros((len(x), 0))

    def coefficients(self, theta: Array) -> Array:
        return theta

    def jacobian(self, theta: Array) -> Array:
        return np.zeros((0, 0))

    def prior_mean(self, theta: Array) -> Array:
        return theta

    def prior_covariance(self, theta: Array, hyperparameters: Array) -> Array:
        return np.zeros((0, 0))

    def at_bound(self, theta: Array) -> Array:
        return np.zeros(len(theta), dtype=bool)

    def after_step(self, theta: Array, step: Array) -> Array:
        return theta

    def numbers(self, theta: Array, errors: Array) -> Numbers:
        return Numbers({}, np.zeros((0, 0)))
