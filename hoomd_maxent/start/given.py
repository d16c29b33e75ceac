"""Potentials that the user gives: references, and tables at which terms are fixed.

They are turned into curves in kT.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..arrays import Array
from ..errors import InputError
from ..formats.potential_tables import read_potential_table
from ..geometry.pairs import Pair, pair_index, pair_labels
from ..geometry.variables import BONDED, PAIR, GroupVariable, variable_of
from ..model.term import Curve
from ..potentials.potential import Potential
from ..targets.target import Target
from .building import bonded_names, shared_types

Reference = Potential | Callable[[Array], Array] | Mapping[Pair, Callable[[Array], Array]]


def tabulated(x: Array, u: Array, variable: GroupVariable = PAIR) -> Curve:
    """Return a table as a curve. It rises past its ends, except that a pair's is level beyond its last."""
    if variable.periodic:
        low, high = variable.domain
        period = high - low
        x, first = np.unique((x - low).round(6) % period + low, return_index=True)
        return PchipInterpolator(np.r_[x - period, x, x + period], np.tile(u[first], 3))
    inwards = (u[0] - u[1]) / (x[1] - x[0])
    outwards = (u[-1] - u[-2]) / (x[-1] - x[-2])
    spline = PchipInterpolator(x, u)
    if variable == PAIR:
        return partial(_continued, spline, max(inwards, 0.0), 0.0)
    least_slope = np.ptp(u) / np.ptp(x)
    return partial(_continued, spline, max(inwards, least_slope), max(outwards, least_slope))


def _continued(spline: PchipInterpolator, inwards: float, outwards: float, x: Array) -> Array:
    low, high = spline.x[[0, -1]]
    return spline(np.clip(x, low, high)) + inwards * np.maximum(low - x, 0) + outwards * np.maximum(x - high, 0)


def _outside_core(potential: Potential, pair: Pair, r: Array) -> Array:
    return potential(np.maximum(r, potential.hard_core[pair_index(potential.types, pair)]), pair)


def _in_kT(u: Curve, kT: float, x: Array) -> Array:
    return np.asarray(u(x)) / kT


def _in_units_of(potential: Potential, target: Target) -> Potential:
    own, stated = potential.units, target.units
    return potential.in_units(own.length and stated.length, own.energy and stated.energy)


def reference_curves(reference: Reference | None, targets: Sequence[Target]) -> dict[Pair, Curve]:
    """Return βu⁽⁰⁾ by pair. Molecules that scatter have one for their bonded terms too, by name."""
    curves: Any
    labels = pair_labels(shared_types(targets))
    if isinstance(reference, Potential):
        known = _in_units_of(reference, targets[0])
        named = known.pairs if len(known.types) > 1 else labels[:1]
        curves = {label: partial(_outside_core, known, pair) for pair, label in enumerate(named)}
        if any(target.molecules_scatter for target in targets):
            curves |= {name: known.bonded[name] for name in bonded_names(targets) if name in known.bonded}
    else:
        curves = dict.fromkeys(range(len(labels)), reference) if callable(reference) else reference or {}
    return {pair: partial(_in_kT, u, targets[0].kT) for pair, u in curves.items()}


def _fixed_curve(name: str, variable: GroupVariable, given: Any, target: Target) -> Curve:
    """Return u of one term, in the user's unit, from a `Potential`, a file, a function, or rows of x and u."""
    if isinstance(given, Potential):
        known = _in_units_of(given, target)
        if variable == PAIR:
            return partial(_outside_core, known, name if len(known.types) > 1 else 0)
        if name not in known.bonded:
            raise InputError(f"The potential given for {name} has no such term. Give a table of it.")
        return known.bonded[name]
    if isinstance(given, str | PathLike):
        return tabulated(*read_potential_table(Path(given), name, variable), variable)
    if callable(given):
        return given
    x, u = np.asarray(given, dtype=float)
    return tabulated(x, u, variable)


def _terms_named(key: Pair, targets: Sequence[Target]) -> dict[str, GroupVariable]:
    """Return the terms that a key of ``fix`` names. A kind, such as "bond", names all its terms."""
    bonded = bonded_names(targets)
    named = {name: variable_of(name) for name in bonded if key in (name, variable_of(name).name)}
    if named:
        return named
    if str(key).partition(":")[0] in BONDED:
        raise InputError(f"There is no {key} to fix. The bonded terms are: {', '.join(bonded) or 'none'}.")
    types = shared_types(targets)
    return {pair_labels(types)[pair_index(types, key)]: PAIR}


def fixed_curves(fix: Any, targets: Sequence[Target]) -> dict[Pair, Curve | None]:
    """Return βu of each fixed term, or None for one that keeps its start."""
    if not isinstance(fix, Mapping):
        fix = dict.fromkeys([fix] if isinstance(fix, str) else fix or ())
    curves: dict[Pair, Curve | None] = {}
    for key, given in fix.items():
        for name, variable in _terms_named(key, targets).items():
            if given is None:
                curves[name] = None
            else:
                curves[name] = partial(_in_kT, _fixed_curve(name, variable, given, targets[0]), targets[0].kT)
    return curves
