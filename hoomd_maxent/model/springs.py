"""The bonds and angles of molecules that scatter. Totals show only their means and widths, so each is a spring."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..geometry.variables import GroupVariable, variable_of
from .bonded_formulas import BondedFormulaForm, harmonic
from .bonded_terms import BondedData
from .formula import Formula
from .term import Curve, Term

# How far the truth may be from a force field: a bond's length by this share, and an angle by so many degrees.
LENGTH_DEVIATION, ANGLE_DEVIATION = 0.04, 6.0
WIDTH_DEVIATION = 0.5  # the same for the logarithm of a width
SPAN = 3.5  # standard deviations on each side, within which a spring counts as fitted
PROBES = 200_001


class Spring(NamedTuple):
    """``βu = k (x − x₀)² / 2``, with angles in degrees and their stiffness per radian²."""

    k: float
    x0: float

    def curve(self, variable: GroupVariable) -> Curve:
        return partial(harmonic, variable, k=self.k, x0=self.x0)

    def width(self, variable: GroupVariable) -> float:
        """Return the standard deviation of x if the spring were alone."""
        return float(self.k**-0.5 if variable.is_length else np.degrees(self.k**-0.5))


def is_spring(name: str) -> bool:
    return variable_of(name).geometry in ("length", "bend")


def deviation_of_mean(variable: GroupVariable, x: float) -> float:
    return LENGTH_DEVIATION * x if variable.is_length else ANGLE_DEVIATION


def spring_like(variable: GroupVariable, curve: Curve, spacing: float) -> Spring:
    """Return the spring with the minimum and the thermal width of a βu. ``spacing`` is that of the atoms."""
    x = np.linspace(0.1 * spacing, 4 * spacing, PROBES) if variable.is_length else np.linspace(*variable.domain, PROBES)
    u = curve(x)
    x0 = float(x[np.argmin(u)])
    return Spring(0.5 / float(np.average(harmonic(variable, x, 1.0, x0), weights=np.exp(u.min() - u))), x0)


@dataclass(frozen=True)
class QuadraticBasis:
    """``βu = z²/2 + c₁ z + c₂ (z² − 1) / √2``, with ``z = (x − centre) / width``. Its features are two moments."""

    variable: GroupVariable
    centre: float
    width: float
    count = 2

    @property
    def knots(self) -> Array:
        return np.clip(self.centre + SPAN * self.width * np.array([-1, 1]), *self.variable.domain)

    def matrix(self, x: Array) -> Array:
        z = (x - self.centre) / self.width
        return np.column_stack([z, (z**2 - 1) / np.sqrt(2)])

    def background(self, x: Array) -> Array:
        return ((x - self.centre) / self.width) ** 2 / 2

    def given(self, x: Array) -> Array:
        return np.zeros_like(x)

    def prior(self, hyperparameters: Array) -> Array:
        return np.eye(self.count)


class SpringForm(BondedFormulaForm):
    """Data cannot tell bonds of nearly one length apart, so the prior holds each near its start."""

    def prior_mean(self, theta: Array) -> Array:
        return self.start

    def prior_covariance(self, theta: Array, hyperparameters: Array) -> Array:
        assert isinstance(self._basis, QuadraticBasis)
        k, x0 = self.start
        deviations = np.array([2 * WIDTH_DEVIATION * k, deviation_of_mean(self._basis.variable, x0)])
        return np.diag(np.where(self.at_bound(theta), 1e-9 * deviations, deviations) ** 2)


def spring_term(name: str, spring: Spring, data: BondedData, kT: float) -> Term:
    """``data`` is the distribution that the ``spring`` would have alone."""
    variable = variable_of(name)
    basis = QuadraticBasis(variable, spring.x0, spring.width(variable))
    k = spring.k * kT
    bounds = {"k": (1e-3 * k, 1e3 * k), "x0": variable.domain}
    formula = Formula(partial(harmonic, variable), {"k": k, "x0": spring.x0}, bounds, "harmonic")
    x = data.bins.centres[data.shares > 0]
    return Term(
        name, variable, basis, SpringForm(formula, basis, kT, x, basis.background(x), data.shares[data.shares > 0], {})
    )
