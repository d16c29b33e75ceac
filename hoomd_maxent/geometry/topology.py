"""Particles, their bonded terms, and the pairs that those exclude."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .connectivity import molecule_labels, split_by
from .exclusions import LISTED, TIES, excluded_pairs
from .variables import listing_order, variable_of


@dataclass(frozen=True, eq=False, repr=False)
class Topology:
    """Particles and their bonded terms.

    Attributes:
        types: The types' names.
        kinds: Each particle's index into ``types``.
        groups: For each term, such as ``"bond:CC"``, the particle indices of each of its groups.
        masses: Each type's, if known. They are only passed on to exports.
        listed_pairs: The pairs that the exclusion rule ``"listed"`` leaves out, shape (pairs, 2); or None.
        type_numbers: LAMMPS's number for each term that its file names by a label. They too are for exports.

    Example:
        >>> Topology(("A",), [0, 0, 0, 0], {"bond:A": [[0, 1], [2, 3]]})
        <Topology of 4 particles: bond:A>
    """

    types: tuple[str, ...]
    kinds: Any
    groups: dict[str, Any] = field(default_factory=dict)
    masses: Any = None
    listed_pairs: Any = None
    type_numbers: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        kinds = np.asarray(self.kinds, dtype=np.int32)
        if kinds.ndim != 1 or not kinds.size or kinds.min() < 0 or kinds.max() >= len(self.types):
            raise InputError("A topology needs one index into its types for each particle.")
        groups = {}
        for name in sorted(self.groups, key=listing_order):
            if np.size(self.groups[name]):
                groups[name] = _checked_rows(name, self.groups[name], variable_of(name).members, len(kinds))
        listed = None
        if self.listed_pairs is not None and np.size(self.listed_pairs):
            listed = _checked_rows("listed pair", self.listed_pairs, 2, len(kinds))
        masses = None if self.masses is None else np.asarray(self.masses, dtype=float)
        vars(self).update(types=tuple(self.types), kinds=kinds, groups=groups, masses=masses, listed_pairs=listed)

    def __repr__(self) -> str:
        return f"<Topology of {len(self.kinds):,} particles: {', '.join(self.groups) or 'no bonds'}>"

    @property
    def numbers(self) -> Array:
        """The particles of each type."""
        return np.bincount(self.kinds, minlength=len(self.types))

    def excluded(self, rule: Sequence[str]) -> Array:
        """Return the keys of the pairs that a rule leaves out. The listed pairs stand for HOOMD's ties too."""
        ties = {} if self.listed_pairs is None else dict.fromkeys((LISTED, *TIES), self.listed_pairs)
        return excluded_pairs(rule, len(self.kinds), self.groups, ties)

    def ordered(self, types: Sequence[str]) -> "Topology":
        """Return the same particles with their types in another order. A lone type takes any name."""
        if len(types) == len(self.types) == 1:
            return replace(self, types=tuple(types))
        if sorted(types) != sorted(self.types):
            raise InputError(
                f"The topology has the types {', '.join(self.types)}, and the target {', '.join(types)}. "
                "Name the types in --density as the topology does."
            )
        new = np.array([list(types).index(name) for name in self.types])
        masses = None if self.masses is None else self.masses[np.argsort(new)]
        return replace(self, types=tuple(types), kinds=new[self.kinds], masses=masses)

    def row_sets(self) -> dict[str, Array]:
        """Return the groups of each term, and any listed pairs."""
        return self.groups if self.listed_pairs is None else self.groups | {LISTED: self.listed_pairs}

    def molecules(self) -> Array:
        """Return each particle's molecule, from 0."""
        return molecule_labels(len(self.kinds), self.row_sets())

    def resized(self, particles: int) -> "Topology":
        """Return about so many particles, in the same molecules and proportions. Each kind of molecule stays."""
        if particles == len(self.kinds):
            return self
        labels = self.molecules()
        members = split_by(labels, np.arange(len(labels)), labels.max() + 1)
        rows_of = {name: split_by(labels[rows[:, 0]], rows, len(members)) for name, rows in self.row_sets().items()}
        species: dict[tuple[Any, ...], list[int]] = {}
        for label, own in enumerate(members):
            signature = np.sort(self.kinds[own]).tobytes(), *(len(rows[label]) for rows in rows_of.values())
            species.setdefault(signature, []).append(label)
        chosen: list[int] = []
        for alike in species.values():
            chosen += np.resize(alike, max(round(len(alike) * particles / len(labels)), 1)).tolist()

        firsts = np.cumsum([0, *(len(members[label]) for label in chosen)])
        copied = {}
        for name, rows in rows_of.items():
            within_molecules = [np.searchsorted(members[label], rows[label]) for label in chosen]
            copied[name] = np.concatenate([first + own for first, own in zip(firsts, within_molecules, strict=False)])
        kinds = np.concatenate([self.kinds[members[label]] for label in chosen])
        listed = copied.pop(LISTED, None)
        return replace(self, kinds=kinds, groups=copied, listed_pairs=listed)


def _checked_rows(name: str, given: Any, members: int, n: int) -> Array:
    rows = np.asarray(given, dtype=np.int32)
    shaped = rows.shape[1:] == (members,) and rows.min() >= 0 and rows.max() < n
    if not (shaped and np.diff(np.sort(rows)).all()):
        raise InputError(f"Each {name} needs {members} different particles of the topology.")
    return rows
