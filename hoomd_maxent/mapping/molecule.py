"""The seam for maps: a kind of molecule, the beads that a map makes of it, and what a map must do."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array

MASS, GEOMETRY = "mass", "geometry"
SHOWN_ATOMS = 12  # in a message


@dataclass(eq=False)
class Molecule:
    """One kind of molecule. Its atoms are counted from 0, and so are its residues.

    Attributes:
        stem: Its name, or its first residue's, or else its size.
        label: The stem; and a letter where unlike kinds share that, as in 4a and 4b, or PA_a and PA_b.
        copies: The atoms of each molecule in the system, shape (molecules, atoms).
        masses: NaN where unknown.
        bonds: The topology's, shape (bonds, 2).
    """

    stem: str
    label: str
    is_named: bool
    copies: Array
    names: list[str]
    types: list[str]
    masses: Array
    residues: Array
    residue_names: list[str] | None
    bonds: Array

    @property
    def size(self) -> int:
        return len(self.names)

    def __str__(self) -> str:
        if self.is_named:
            residues = [(self.residue_names or self.names)[atoms[0]] for atoms in self.atoms_of_residues()]
            return (
                self.label
                if self.label == self.stem
                else f"{self.label} (of {self.size} atoms, in {self.listed(residues)})"
            )
        types = " ".join(self.types[:SHOWN_ATOMS]) + " ..." * (self.size > SHOWN_ATOMS)
        return f"{self.label} (of {self.size} atoms, with the types {types})"

    def answers_to(self, pattern: str) -> bool:
        """Whether a user's word means this kind: its label or stem, its size, or the name of its only residue."""
        only_residue = self.residue_names[:1] if self.residue_names and not self.residues.any() else []
        return any(
            name == pattern or fnmatchcase(name, pattern)
            for name in (self.label, self.stem, str(self.size), *only_residue)
        )

    def atoms_of_residues(self) -> list[Array]:
        order = np.argsort(self.residues, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.residues))[:-1])

    def listed(self, names: Sequence[str]) -> str:
        return " ".join(names[:SHOWN_ATOMS]) + " ..." * (len(names) > SHOWN_ATOMS)


class Bead(NamedTuple):
    """``shares`` say how often each of ``atoms`` counts. ``weights`` are the map's own, if it has any."""

    name: str
    type: str
    atoms: Array
    shares: Array
    weights: Array | None = None
    charge: float | None = None
    mass: float | None = None


@dataclass(eq=False)
class Description:
    """The beads of one kind of molecule.

    Attributes:
        centre: `MASS` or `GEOMETRY`: where a bead without weights lies, unless the user says.
        groups: The beads of each bonded term.
        excluded: The pairs of beads that feel no pair potential. None means all the pairs inside a term.
        spare, needed: The beads of further bonds that the fit may add; and the names of those that it must.
        by_name: The map knows this molecule by name. Otherwise it might be meant for another.
        notes, model_notes: As in `Atoms`.
    """

    beads: list[Bead]
    centre: str = MASS
    groups: dict[str, Array] = field(default_factory=dict)
    excluded: Array | None = None
    spare: dict[str, Array] = field(default_factory=dict)
    needed: frozenset[str] = frozenset()
    by_name: bool = False
    notes: list[str] = field(default_factory=list)
    model_notes: list[str] = field(default_factory=list)


class Misfit(NamedTuple):
    """Why a map does not describe a molecule. If it is ``meant`` for that molecule, the map is at fault."""

    cause: str
    meant: bool = False


class Map(Protocol):
    """One kind of map. ``source`` is its file or its word, for messages."""

    source: str

    def describe(self, molecule: Molecule) -> Description | Misfit: ...


def plain_bead(name: str, type_: str, atoms: Sequence[int] | Array, charge: float | None = None) -> Bead:
    """Return a bead in which an atom counts as often as it is listed."""
    distinct, counts = np.unique(np.asarray(atoms, dtype=np.int64), return_counts=True)
    return Bead(name, type_, distinct, counts.astype(float), charge=charge)
