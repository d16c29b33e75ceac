"""The kinds of molecule in a topology, and a topology of given kinds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .exclusions import LISTED
from .topology import Topology


class Species(NamedTuple):
    """One kind of molecule. ``molecule`` is one of them alone, and ``members`` has shape (molecules, beads)."""

    molecule: Topology
    members: Array

    @property
    def beads(self) -> list[str]:
        """The type of each bead."""
        return [self.molecule.types[kind] for kind in self.molecule.kinds]


def _mixed(values: Array) -> Array:
    """Scramble 64-bit numbers, so that sums of different ones hardly ever agree."""
    values = (values ^ (values >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return values ^ (values >> np.uint64(29))


def _fingerprints(topology: Topology, labels: Array, places: Array) -> Array:
    """Return a number for each molecule, which is the same for those with the same beads and terms in one order."""
    sums = np.zeros(labels.max() + 1, dtype=np.uint64)
    places = places.astype(np.uint64)
    np.add.at(sums, labels, _mixed(_mixed(places + np.uint64(1)) + topology.kinds.astype(np.uint64)))
    for number, rows in enumerate(topology.row_sets().values(), 1):
        for members in (rows, rows[:, ::-1]):
            values = np.full(len(rows), number << 40, dtype=np.uint64)
            for column in members.T:
                values = _mixed(values + places[column])
            np.add.at(sums, labels[rows[:, 0]], values)
    return sums


def with_rows(topology: Topology, kinds: Array, row_sets: dict[str, Array]) -> Topology:
    """Return other particles of a topology's types. ``row_sets`` are as `Topology.row_sets` gives them."""
    groups = {name: rows for name, rows in row_sets.items() if name != LISTED}
    return replace(topology, kinds=kinds, groups=groups, listed_pairs=row_sets.get(LISTED))


def species_of(topology: Topology) -> list[Species]:
    """Return the kinds of molecule in the order of their first appearance. A particle without bonds is one too."""
    labels = topology.molecules()
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
    starts = np.cumsum(sizes) - sizes
    places = np.empty(len(labels), dtype=np.int64)  # of each particle within its molecule
    places[order] = np.arange(len(labels)) - starts[labels[order]]
    _, firsts, kind_of = np.unique(_fingerprints(topology, labels, places), return_index=True, return_inverse=True)

    species = []
    for first in np.sort(firsts):
        members = order[starts[kind_of == kind_of[first], None] + np.arange(sizes[first])]
        rows = {name: places[rows[labels[rows[:, 0]] == first]] for name, rows in topology.row_sets().items()}
        species.append(Species(with_rows(topology, topology.kinds[members[0]], rows), members))
    return species


def assembled(molecules: Sequence[Topology], counts: Sequence[int]) -> Topology:
    """Return so many of each molecule, one kind after another. All have the same list of types."""
    kinds, row_sets, start = [], dict[str, list[Array]](), 0
    for molecule, count in zip(molecules, counts, strict=True):
        size = len(molecule.kinds)
        firsts = start + size * np.arange(count, dtype=np.int32)
        for name, rows in molecule.row_sets().items():
            row_sets.setdefault(name, []).append((firsts[:, None, None] + rows).reshape(-1, rows.shape[1]))
        kinds.append(np.tile(molecule.kinds, count))
        start += size * count
    joined = {name: np.concatenate(rows) for name, rows in row_sets.items()}
    return with_rows(molecules[0], np.concatenate(kinds), joined)
