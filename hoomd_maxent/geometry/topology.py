"""Which particles are bonded, and which of their pairs are left out: of counts and of forces."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from ..errors import InputError, require_choice
from .variables import BOND, BONDED, Variable, listing_order, variable_of

ENDS = ("bond", "angle", "dihedral")  # each of these rules leaves out the first and last member of such terms
TIES = ("constraint", "special_pair", "body")  # pairs that HOOMD holds or treats apart, and that are no terms of ours
EXCLUSIONS = (*ENDS, "1-3", "1-4", *TIES)


def read_exclusions(exclusions: Sequence[str]) -> tuple[str, ...]:
    """Return an exclusion rule in its one spelling."""
    names = [exclusions] if isinstance(exclusions, str) else list(exclusions)
    for name in names:
        require_choice("An exclusion", name, EXCLUSIONS)
    return tuple(name for name in EXCLUSIONS if name in names)


def _links(groups: Any, n: int) -> Any:
    """Return the symmetric matrix that joins the two ends of each group."""
    ends = np.asarray(groups, dtype=np.int64)[:, [0, -1]].T if len(groups) else np.empty((2, 0), dtype=np.int64)
    one_way = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(n, n))
    return ((one_way + one_way.T) > 0).astype(np.int64)


def excluded_pairs(
    rule: Sequence[str], n: int, groups: Mapping[str, Array], ties: Mapping[str, Any] | None = None
) -> Array:
    """Return the excluded pairs of ``n`` particles as sorted keys ``i n + j``, both ways round.

    The names in ``rule`` mean what they do in HOOMD's neighbour lists. ``groups`` are the particles of each bonded
    term, and ``ties`` the pairs of `TIES`.
    """
    bonded = _links(all_of(groups, BOND), n)
    total = _links([], n)
    for name in rule:
        if name == "1-3":
            total = total + bonded @ bonded
        elif name == "1-4":  # walks of three bonds, less those that turn back
            degrees = sparse.diags_array(bonded.sum(axis=1).astype(float))
            total = total + bonded @ bonded @ bonded - degrees @ bonded - bonded @ degrees + bonded
        elif name in TIES:
            total = total + _links((ties or {}).get(name, []), n)
        else:
            total = total + _links(all_of(groups, BONDED[name]), n)
    i, j = total.nonzero()
    return np.sort((i.astype(np.int64) * n + j)[i != j])


def pairs_within(labels: Array) -> Array:
    """Return every pair of particles that share a label, shape (pairs, 2). Negative labels are not shared."""
    members = np.flatnonzero(labels >= 0)
    columns = np.unique(labels[members], return_inverse=True)[1]
    incidence = sparse.csr_array((np.ones(len(members)), (members, columns)), shape=(len(labels), len(labels)))
    return np.column_stack(sparse.triu(incidence @ incidence.T, 1).nonzero())


@dataclass(frozen=True, eq=False, repr=False)
class Topology:
    """Particles and their bonded terms.

    Attributes:
        types: The types' names.
        kinds: Each particle's index into ``types``.
        groups: For each term, such as ``"bond:CC"``, the particle indices of each of its groups.
        masses: Each type's, if known. They are only passed on to exports.

    Example:
        >>> Topology(("A",), [0, 0, 0, 0], {"bond:A": [[0, 1], [2, 3]]})
        <Topology of 4 particles: bond:A>
    """

    types: tuple[str, ...]
    kinds: Any
    groups: dict[str, Any] = field(default_factory=dict)
    masses: Any = None

    def __post_init__(self) -> None:
        kinds, groups = np.asarray(self.kinds, dtype=np.int32), {}
        if kinds.ndim != 1 or not kinds.size or kinds.min() < 0 or kinds.max() >= len(self.types):
            raise InputError("A topology needs one index into its types for each particle.")
        for name in sorted(self.groups, key=listing_order):
            rows = np.asarray(self.groups[name], dtype=np.int32)
            if not rows.size:
                continue
            shaped = rows.shape[1:] == (variable_of(name).members,) and rows.min() >= 0 and rows.max() < len(kinds)
            if not (shaped and np.diff(np.sort(rows)).all()):
                raise InputError(f"Each {name} needs {variable_of(name).members} different particles of the topology.")
            groups[name] = rows
        masses = None if self.masses is None else np.asarray(self.masses, dtype=float)
        vars(self).update(types=tuple(self.types), kinds=kinds, groups=groups, masses=masses)

    def __repr__(self) -> str:
        return f"<Topology of {len(self.kinds):,} particles: {', '.join(self.groups) or 'no bonds'}>"

    @property
    def numbers(self) -> Array:
        return np.bincount(self.kinds, minlength=len(self.types))

    def excluded(self, rule: Sequence[str]) -> Array:
        """Return the keys of `excluded_pairs`."""
        return excluded_pairs(rule, len(self.kinds), self.groups)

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
        return Topology(tuple(types), new[self.kinds], self.groups, masses)

    def resized(self, particles: int) -> "Topology":
        """Return about so many particles, in the same molecules and proportions. Each kind of molecule stays."""
        if particles == len(self.kinds):
            return self
        labels = molecule_labels(len(self.kinds), self.groups)
        members = _split_by(labels, np.arange(len(labels)), labels.max() + 1)
        terms = {name: _split_by(labels[rows[:, 0]], rows, len(members)) for name, rows in self.groups.items()}
        species: dict[tuple[Any, ...], list[int]] = {}
        for label, own in enumerate(members):
            signature = np.sort(self.kinds[own]).tobytes(), *(len(rows[label]) for rows in terms.values())
            species.setdefault(signature, []).append(label)
        chosen = [
            label
            for alike in species.values()
            for label in np.resize(alike, max(round(len(alike) * particles / len(labels)), 1))
        ]
        firsts = np.cumsum([0, *(len(members[label]) for label in chosen)])[:-1]
        groups = {
            name: np.concatenate(
                [
                    first + np.searchsorted(members[label], rows[label])
                    for first, label in zip(firsts, chosen, strict=True)
                ]
            )
            for name, rows in terms.items()
        }
        return replace(self, kinds=np.concatenate([self.kinds[members[label]] for label in chosen]), groups=groups)


def _split_by(labels: Array, rows: Array, count: int) -> list[Array]:
    return np.split(rows[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels, minlength=count))[:-1])


def all_of(groups: Mapping[str, Array], variable: Variable) -> Array:
    """Return the groups of every term of one variable."""
    rows = [rows for name, rows in groups.items() if variable_of(name) == variable]
    return np.concatenate([np.empty((0, variable.members), dtype=np.int32), *rows])


def _joined(n: int, groups: Mapping[str, Array]) -> Any:
    links = [rows[:, i : i + 2] for rows in groups.values() for i in range(rows.shape[1] - 1)]
    return _links(np.concatenate(links) if links else [], n)


def molecule_labels(n: int, groups: Mapping[str, Array]) -> Array:
    """Return each particle's molecule, from 0."""
    return connected_components(_joined(n, groups), directed=False)[1]


def spanning_levels(n: int, bonds: Array) -> list[Array]:
    """Walk out along the bonds from each molecule's first particle. Levels have rows of a child and its parent."""
    links = _links(bonds, n)
    frontier = np.unique(connected_components(links, directed=False)[1], return_index=True)[1]
    seen, levels = np.zeros(n, dtype=bool), list[Array]()
    while True:
        seen[frontier] = True
        rows, reached = links[frontier].nonzero()
        children, first = np.unique(reached[~seen[reached]], return_index=True)
        if not children.size:
            return levels
        levels.append(np.column_stack([children, frontier[rows[~seen[reached]][first]]]))
        frontier = children
