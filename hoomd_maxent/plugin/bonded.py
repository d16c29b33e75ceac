"""Bonded tables in an MD simulation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats.engines.hoomd import bonded_params
from ..geometry.bonded import kind_of
from ..model.table import BondedTable
from .inspection import discard, hoomd

LONGEST_BOND = 4.0  # times the table's end: HOOMD stops at a bond beyond its table, and a start may be far off
POINTS = {"bond": 20_000, "angle": 3601, "dihedral": 3601}


class BondedForces:
    """One `Table` for each kind of term in ``names``. They stand in for the simulation's own forces of those kinds."""

    def __init__(self, simulation: Any, names: Sequence[str]) -> None:
        self._forces, self._names = simulation.operations.integrator.forces, names
        self._tables = {
            kind: getattr(hoomd.md, kind).Table(POINTS[kind]) for kind in dict.fromkeys(map(kind_of, names))
        }
        bases = tuple(getattr(getattr(hoomd.md, kind), kind.capitalize()) for kind in self._tables)
        self._replaced = [force for force in self._forces if isinstance(force, bases)]
        self._types = {kind: getattr(simulation.state, f"{kind}_types") for kind in self._tables}
        if simulation.state.box.dimensions == 2 and "dihedral" in self._tables:
            raise InputError("A 2D system has no dihedrals. Remove them.")

    def apply(self, tables: Sequence[BondedTable], kT: float) -> None:
        for name, table in zip(self._names, tables, strict=True):
            kind, x, u = kind_of(name), table.x, table.nodes
            low, high = (0, LONGEST_BOND * x[-1]) if kind == "bond" else (x[0], x[-1])
            wide = np.linspace(low, high, POINTS[kind])
            beyond = np.minimum(wide - x[0], 0) * (u[1] - u[0]) + np.maximum(wide - x[-1], 0) * (u[-1] - u[-2])
            params = bonded_params(kind, wide, kT * (np.interp(wide, x, u) + beyond / (x[1] - x[0])))
            unused = [own for own in self._types[kind] if f"{kind}:{own}" not in self._names]
            self._tables[kind].params[[name.partition(":")[2], *unused]] = params
        for force in self._replaced:
            discard(self._forces, force)
        self._forces.extend(each for each in self._tables.values() if not any(each is force for force in self._forces))

    def remove(self) -> None:
        for force in self._tables.values():
            discard(self._forces, force)
        self._forces.extend(self._replaced)
