"""What every writer is given."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...geometry.box import Box
from ...geometry.pairs import type_pairs
from ...geometry.topology import Topology
from ...geometry.variables import variable_of
from ...units import Units

POINTS = 4000  # HOOMD interpolates linearly; this many keep its error under 0.001 kT
BONDED_POINTS = 1800
TABLE_KINDS = {"length": "bond", "bend": "angle", "torsion": "dihedral"}  # for each geometry of a variable

Files = dict[Path, str]


class BondedCurve(NamedTuple):
    """``energies`` takes lengths or degrees, and is meant for use from ``low`` to ``high``."""

    term: str
    energies: Callable[[Array], Array]
    low: float
    high: float

    @property
    def kind(self) -> str:
        """The kind of table in which engines hold it."""
        return TABLE_KINDS[variable_of(self.term).geometry]

    @property
    def type(self) -> str:
        """Its name among the tables of that kind."""
        return self.term.removeprefix(f"{self.kind}:")


class Configuration(NamedTuple):
    """Particles to start from. ``positions`` lie in a box that is centred on the origin."""

    box: Box
    topology: Topology
    positions: Array

    def scaled(self, length: float) -> "Configuration":
        box = replace(self.box, Lx=length * self.box.Lx, Ly=length * self.box.Ly, Lz=length * self.box.Lz)
        return Configuration(box, self.topology, length * self.positions)


@dataclass(frozen=True, eq=False)
class ForceField:
    """Attributes:
    energies: From a pair's index and r to a finite u that is zero from the cutoff on.
    style: The formula that all pairs have, if it is a standard one, and each pair's parameters and "r_cut".
    charges, coulomb: Each type's valence, or None; and the energy of two unit charges at unit distance.
    """

    types: tuple[str, ...]
    kT: float
    units: Units
    r_cut: float
    energies: Callable[[int, Array], Array]
    style: tuple[str, list[dict[str, float]]] | None
    bonded: Sequence[BondedCurve]
    exclusions: tuple[str, ...]
    charges: Array | None
    coulomb: float
    configuration: Configuration | None

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return type_pairs(len(self.types))

    def of_kind(self, kind: str) -> list[BondedCurve]:
        return [curve for curve in self.bonded if curve.kind == kind]

    def advice_on_kinds(self, comment: str) -> str:
        """Say which terms an engine must be given as another kind, each in a ``comment`` with a place for the text."""
        moved = [curve for curve in self.bonded if curve.type == curve.term]
        texts = [
            f"{safe_names([curve.term])[0]} is a {curve.kind} table: list its groups among the {curve.kind}s"
            for curve in moved
        ]
        return "".join(comment.format(text) + "\n" for text in texts)

    def forces(self, r: Array, u: Array) -> Array:
        """Return a pair's forces, which are zero beyond the cutoff."""
        inside = r <= self.r_cut * (1 + 1e-12)
        return np.r_[slopes_down(r[inside], u[inside]), np.zeros(int(np.sum(~inside)))]

    def labels(self, joint: str) -> list[str]:
        """Label the pairs with nothing that an engine or a shell would act on."""
        names = safe_names(self.types)
        return [f"{names[a]}{joint}{names[b]}" for a, b in self.pairs]

    def file_for(self, path: Path, label: str) -> Path:
        """Name one of a set of tables. A lone table keeps the name that was given."""
        return path if len(self.types) == 1 else sibling(path, label)

    @property
    def title(self) -> str:
        length, energy = self.units.length or "the target's unit", self.units.energy or "the unit of kT"
        return f"# hoomd-maxent pair potential at kT = {self.kT:.8g}; r in {length}, u in {energy}\n"


def sibling(path: Path, label: str) -> Path:
    return path.with_name(f"{path.stem}_{label}{path.suffix}")


def slopes_down(x: Array, u: Array) -> Array:
    """Return minus the mean of the secant slopes on both sides, which is what engines check forces against."""
    secants = -np.diff(u) / np.diff(x)
    return np.r_[secants[0], (secants[1:] + secants[:-1]) / 2, secants[-1]]


def safe_names(given: Sequence[str]) -> list[str]:
    names = [re.sub(r"[^A-Za-z0-9_+]", "_", name) for name in given]
    return names if len(set(names)) == len(names) else [f"{name}{number}" for number, name in enumerate(names, 1)]


def rows(*columns: Any) -> str:
    return "".join(
        " ".join(map(repr, row)) + "\n" for row in zip(*(column.tolist() for column in columns), strict=True)
    )
