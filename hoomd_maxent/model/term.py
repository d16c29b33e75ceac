"""The seam for terms: a function of one geometric variable, made of a basis and a form.

The *basis* is a set of splines. Their *coefficients* are what the data are compared in. The *form* is what the
function may be, and its *parameters* θ are what a controller changes. Energies are in the first state's kT.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array
from ..geometry.variables import Variable

Curve = Callable[[Array], Array]


class Numbers(NamedTuple):
    """A form's parameters as a user reads them, and the slopes by θ of as many of those as are fitted."""

    values: dict[str, float]
    slopes: Array


class Basis(Protocol):
    """``background(x) + matrix(x) @ coefficients``, for one kind of variable."""

    @property
    def knots(self) -> Array: ...

    @property
    def count(self) -> int:
        """The number of coefficients."""

    def matrix(self, x: Array) -> Array:
        """Return the splines, shape (x, coefficients)."""

    def background(self, x: Array) -> Array:
        """Return the part that no coefficient changes."""

    def given(self, x: Array) -> Array:
        """Return the reference potential, which is part of the background."""

    def prior(self, hyperparameters: Array) -> Array:
        """Return the coefficients' prior covariance, for the hyperparameters of `smoothness`."""


class Form(Protocol):
    """How a term's energy follows from its parameters. A fixed term has neither parameters nor coefficients."""

    @property
    def name(self) -> str: ...

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the parameters, if they mean something to the user."""

    @property
    def start(self) -> Array:
        """The first parameters."""

    def on(self, basis: Basis, start: Array) -> "Form":
        """Return this form on other splines, with other first parameters."""

    def at(self, x: Array) -> Callable[[Array], Array]:
        """Return the function from parameters to βu at ``x``."""

    def gradient(self, theta: Array, x: Array) -> Array:
        """Return ∂βu/∂θ, shape (x, parameters)."""

    def coefficients(self, theta: Array) -> Array:
        """Return the coefficients that come nearest to this energy."""

    def jacobian(self, theta: Array) -> Array:
        """Return their derivatives, shape (coefficients, parameters)."""

    def prior_mean(self, theta: Array) -> Array:
        """Return the parameters' prior mean, for a step from ``theta``."""

    def prior_covariance(self, theta: Array, hyperparameters: Array) -> Array:
        """Return their prior covariance."""

    def at_bound(self, theta: Array) -> Array:
        """Return which parameters lie on one of their bounds."""

    def after_step(self, theta: Array, step: Array) -> Array:
        """Return the parameters after as much of a step as is allowed."""

    def numbers(self, theta: Array, errors: Array) -> Numbers:
        """Return what a result reports of the parameters, which have these standard deviations."""


@dataclass(frozen=True, eq=False)
class Term:
    """``name`` is a pair such as ``"A-B"`` or a bonded term such as ``"bond:CC"``.

    ``cap`` is added to any form; see `start.pair_terms.coulomb_cap`. ``hard_core`` is a radius, or 0.
    ``wall`` is the least that the energy rises inside the first knot, where no data could keep a hole from opening.
    ``prior_error`` is the standard deviation of a term that is fixed because there are no data at all.
    """

    name: str
    variable: Variable
    basis: Basis
    form: Form
    cap: Curve = np.zeros_like
    hard_core: float = 0.0
    wall: Curve = np.zeros_like
    prior_error: Curve = np.zeros_like

    @property
    def fitted(self) -> bool:
        return bool(len(self.form.start))

    def at(self, x: Array) -> Callable[[Array], Array]:
        """Return the function from parameters to βu at ``x``."""
        energies = self.form.at(np.r_[x, self.basis.knots[0]])
        cap = self.cap(x)
        wall = self.wall(x)

        def guarded(theta: Array) -> Array:
            values = energies(theta)
            u, at_first_knot = values[:-1], values[-1]
            return np.where(wall > 0, np.maximum(u, at_first_knot + wall), u) + cap

        return guarded
