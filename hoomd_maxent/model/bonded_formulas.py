"""Formulas for bonded terms. Angles are given in degrees, and stiffnesses per radian², as engines have them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geometry.variables import GroupVariable
from .bonded_terms import BondedData
from .formula import Formula
from .formula_form import FormulaForm
from .term import Basis, Term

MULTIPLICITIES = range(1, 7)
FOR_GEOMETRIES = {"harmonic": ("length", "bend", "torsion"), "cosine": ("bend",), "periodic": ("torsion",)}


def harmonic(variable: GroupVariable, x: Array, k: float, x0: float) -> Array:
    """Return ``k (x − x₀)² / 2``."""
    offset = variable.wrapped(x - x0)
    return k / 2 * (offset if variable.is_length else np.radians(offset)) ** 2


def cosine(x: Array, k: float, x0: float) -> Array:
    """Return ``k (cos x − cos x₀)² / 2``, as GROMOS and Martini have it."""
    return k / 2 * (np.cos(np.radians(x)) - np.cos(np.radians(x0))) ** 2


def periodic(n: int, x: Array, k: float, x0: float) -> Array:
    """Return ``k (1 + cos(n x − x₀))``."""
    return k * (1 + np.cos(np.radians(n * x - x0)))


def _standard(
    name: str, variable: GroupVariable, x: Array, u: Array, weights: Array, kT: float
) -> tuple[Formula, dict[str, int]]:
    """Return a formula that starts near the energies ``u``, and its whole-numbered parameters, which stay fixed."""
    if name == "periodic":
        trials = []
        for n in MULTIPLICITIES:
            design = np.column_stack([np.cos(np.radians(n * x)), np.sin(np.radians(n * x)), np.ones_like(x)])
            factors, misfit, *_ = np.linalg.lstsq(design * np.sqrt(weights)[:, None], u * np.sqrt(weights), rcond=None)
            trials.append((float(misfit.sum()) * (1 + 0.05 * n), n, complex(*factors[:2])))
        _, n, wave = min(trials, key=lambda trial: trial[0])
        start = {"k": max(abs(wave), 0.01 * kT), "x0": float(np.angle(wave, deg=True))}
        return Formula(partial(periodic, n), start, {"k": (1e-6 * kT, 1e6 * kT)}, name), {"n": n}
    function: Callable[..., Array] = cosine if name == "cosine" else partial(harmonic, variable)
    peak = x[np.argmax(weights)]
    x0 = float(peak + np.average(variable.wrapped(x - peak), weights=weights))
    k = kT / 2 / float(np.average(function(x, k=1.0, x0=x0), weights=weights))  # equipartition
    bounds = {"k": (1e-4 * k, 1e4 * k)} | ({} if variable.periodic else {"x0": variable.domain})
    return Formula(function, {"k": k, "x0": x0}, bounds, name), {}


class BondedFormulaForm(FormulaForm):
    """A bonded term's constant does not matter, so its energy is counted from its mean over the data."""

    def __init__(
        self, formula: Formula, basis: Basis, kT: float, x: Array, u: Array, weights: Array, whole: Mapping[str, int]
    ) -> None:
        self.constants = dict(whole)
        super().__init__(formula, basis, kT, x, u - np.average(u, weights=weights), weights)

    def _projection_onto_splines(self, weights: Array) -> Array:
        design = np.column_stack([self._basis.matrix(self._r), np.ones(len(self._r))])
        normal = design.T @ (weights[:, None] * design)
        return np.linalg.solve(normal + 1e-8 * normal.max() * np.eye(len(normal)), design.T * weights)[:-1]

    def _energies(self, r: Array, theta: Array) -> Array:
        u = self._evaluate(np.r_[r, self._r], theta)
        return u[: len(r)] - np.average(u[len(r) :], weights=self._weights)

    def at(self, x: Array) -> Callable[[Array], Array]:
        return partial(self._energies, x)

    def gradient(self, theta: Array, x: Array) -> Array:
        return self._derivatives(self.at(x), theta)


def with_bonded_form(term: Term, form: Any, data: BondedData, kT: float) -> Term:
    """Give a term of splines a formula: a standard one by its name, a `Formula`, or a function with defaults."""
    if form == "spline":
        return term
    if not term.fitted:
        raise InputError(f"{term.name} is fixed, so it cannot have a formula too. Give it one of --fix and --form.")
    seen = data.shares > 0
    x, weights = data.bins.centres[seen], data.shares[seen]
    u = term.form.at(x)(term.form.start)
    whole: dict[str, int] = {}
    if isinstance(form, str):
        choices = [name for name, geometries in FOR_GEOMETRIES.items() if data.bins.variable.geometry in geometries]
        if form not in choices:
            raise InputError(f"{term.name} cannot have the form {form!r}. Choose from spline, {', '.join(choices)}.")
        formula, whole = _standard(form, data.bins.variable, x, u * kT, weights, kT)
    else:
        formula = form if isinstance(form, Formula) else Formula(form)
        if formula.name in FOR_GEOMETRIES:
            raise InputError(f"A formula of your own cannot be called {formula.name}. Give it another name.")
    return replace(term, form=BondedFormulaForm(formula, term.basis, kT, x, u, weights, whole))
