"""Bonded tables in an MD simulation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..formats.engines.hoomd import bonded_params
from ..geometry.variables import Variable, label_of_term, variable_of
from ..model.table import TermTable
from .inspection import discard, hoomd

LONGEST_BOND = 4.0  # times the table's end: HOOMD stops at a bond beyond its table, and a start may be far off
LENGTH_POINTS, DEGREE_POINTS = 20_000, 3601


def _points(variable: Variable) -> int:
    return LENGTH_POINTS if variable.is_length else DEGREE_POINTS


def _resampled(table: TermTable) -> tuple[Array, Array]:
    """Return x and βu on HOOMD's grid, continued straight beyond the table."""
    x, u = table.x, table.nodes
    low, high = (0, LONGEST_BOND * x[-1]) if table.variable.is_length else table.variable.domain
    grid = np.linspace(low, high, _points(table.variable))
    below = np.minimum(grid - x[0], 0) * (u[1] - u[0])
    above = np.maximum(grid - x[-1], 0) * (u[-1] - u[-2])
    return grid, np.interp(grid, x, u) + (below + above) / (x[1] - x[0])


class BondedForces:
    """One `Table` for each kind of term in ``names``. They stand in for the simulation's own forces of those kinds."""

    def __init__(self, simulation: Any, names: Sequence[str]) -> None:
        self._forces = simulation.operations.integrator.forces
        self._names = names
        self._tables: dict[str, Any] = {}
        self._types: dict[str, list[str]] = {}
        self._replaced: list[Any] = []
        for variable in dict.fromkeys(map(variable_of, names)):
            kind = variable.name
            module = getattr(hoomd.md, kind)
            self._tables[kind] = module.Table(_points(variable))
            self._types[kind] = getattr(simulation.state, f"{kind}_types")
            self._replaced += [force for force in self._forces if isinstance(force, getattr(module, kind.capitalize()))]

    @property
    def tables(self) -> list[Any]:
        return list(self._tables.values())

    def apply(self, tables: Sequence[TermTable], kT: float) -> None:
        for name, table in zip(self._names, tables, strict=True):
            kind = table.variable.name
            x, u = _resampled(table)
            unused = [label for label in self._types[kind] if f"{kind}:{label}" not in self._names]
            self._tables[kind].params[[label_of_term(name), *unused]] = bonded_params(kind, x, kT * u)
        for force in self._replaced:
            discard(self._forces, force)
        self._forces.extend(each for each in self._tables.values() if not any(each is force for force in self._forces))

    def remove(self) -> None:
        for force in self._tables.values():
            discard(self._forces, force)
        self._forces.extend(self._replaced)
