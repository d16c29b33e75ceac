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
from ..geometry.bonded import MEMBERS, kind_of
from ..geometry.pairs import Pair, pair_index, pair_labels
from ..targets.target import Target
from .building import bonded_names, shared_types
from .potential import Potential
from .term import Curve

Reference = Potential | Callable[[Array], Array] | Mapping[Pair, Callable[[Array], Array]]


def tabulated(x: Array, u: Array, kind: str = "pair") -> Curve:
    """Return a table as a curve. It rises past its ends, except that a pair's is level beyond its last."""
    if kind == "dihedral":
        x, first = np.unique((x + 180).round(6) % 360 - 180, return_index=True)
        return PchipInterpolator(np.r_[x - 360, x, x + 360], np.tile(u[first], 3))
    least = 0.0 if kind == "pair" else np.ptp(u) / np.ptp(x)
    inwards = max((u[0] - u[1]) / (x[1] - x[0]), least)
    outwards = 0.0 if kind == "pair" else max((u[-1] - u[-2]) / (x[-1] - x[-2]), least)
    spline = PchipInterpolator(x, u)
    return partial(_continued, spline, inwards, outwards)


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
    """Return βu⁽⁰⁾ by pair."""
    curves: Mapping[Any, Any]
    labels = pair_labels(shared_types(targets))
    if isinstance(reference, Potential):
        known = _in_units_of(reference, targets[0])
        named = known.pairs if len(known.types) > 1 else labels[:1]
        curves = {label: partial(_outside_core, known, pair) for pair, label in enumerate(named)}
    else:
        curves = dict.fromkeys(range(len(labels)), reference) if callable(reference) else reference or {}
    return {pair: partial(_in_kT, u, targets[0].kT) for pair, u in curves.items()}


def _fixed_curve(name: str, kind: str, given: Any, target: Target) -> Curve:
    if isinstance(given, Potential):
        known = _in_units_of(given, target)
        if kind != "pair" and name not in known.bonded:
            raise InputError(f"The potential given for {name} has no such term. Give a table of it.")
        return (
            partial(_outside_core, known, name if len(known.types) > 1 else 0) if kind == "pair" else known.bonded[name]
        )
    if isinstance(given, str | PathLike):
        return tabulated(*read_potential_table(Path(given), name, kind), kind)
    if callable(given):
        return given
    x, u = np.asarray(given, dtype=float)
    return tabulated(x, u, kind)


def fixed_curves(fix: Any, targets: Sequence[Target]) -> dict[Pair, Curve | None]:
    """Return βu of each fixed term, or None for one that keeps its start.

    A kind, such as "bond", names all its terms.
    """
    types, bonded = shared_types(targets), bonded_names(targets)
    wishes = fix if isinstance(fix, Mapping) else dict.fromkeys([fix] if isinstance(fix, str) else fix or ())
    found: dict[Pair, Curve | None] = {}
    for wish, given in wishes.items():
        names = [name for name in bonded if wish in (name, kind_of(name))]
        if not names and str(wish).partition(":")[0] in MEMBERS:
            raise InputError(f"There is no {wish} to fix. The bonded terms are: {', '.join(bonded) or 'none'}.")
        for name in names or [pair_labels(types)[pair_index(types, wish)]]:
            kind = kind_of(name) if names else "pair"
            found[name] = (
                None if given is None else partial(_in_kT, _fixed_curve(name, kind, given, targets[0]), targets[0].kT)
            )
    return found
