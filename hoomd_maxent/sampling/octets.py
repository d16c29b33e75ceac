"""Lay bonded groups out so that the kernel takes eight at a time.

Each bonded particle gets a slot. The copies of a molecule are interleaved, so that the same bead of each lies side by
side, and so do the members of the same bond or angle. A molecule that has few copies keeps its own order, in which the
groups along a chain lie side by side.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..geometry.connectivity import molecule_labels
from ..kernel.bonded import RUN, Octets
from ..kernel.pair_loops import OCTET

FEWEST_COPIES = 4  # that are interleaved


def _slot_order(kinds: Array, terms: Sequence[Array]) -> Array:
    """Return the particle in each slot."""
    molecule = molecule_labels(len(kinds), {str(term): groups for term, groups in enumerate(terms)})
    sizes = np.bincount(molecule)
    bead = np.argsort(np.argsort(molecule, kind="stable")) - (np.cumsum(sizes) - sizes)[molecule]

    # Molecules of one size and one checksum of their types are taken as copies. A mistake would cost only time.
    checksums = np.bincount(molecule, (bead + 1.0) * kinds)
    _, species, copies = np.unique(sizes + 1j * checksums, return_inverse=True, return_counts=True)
    interleaved = (copies >= FEWEST_COPIES)[species][molecule]
    order = np.lexsort([molecule, bead * interleaved, species[molecule]])
    return order[sizes[molecule[order]] > 1]


def _runs(term: int, slots: Array) -> Array:
    """Split one term's groups into runs of up to eight, along which each member's slot rises by one."""
    slots = slots[np.lexsort([slots[:, 0], *(slots - slots[:, :1]).T])]
    numbers = np.arange(len(slots))
    begins = np.any(np.diff(slots, axis=0, prepend=-2) != 1, axis=1)
    along = numbers - np.maximum.accumulate(numbers * begins)
    firsts = np.flatnonzero(along % OCTET == 0)
    runs = np.zeros(len(firsts), dtype=RUN)
    runs["term"], runs["count"] = term, np.diff(firsts, append=len(slots))
    runs["slots"][:, : slots.shape[1]] = slots[firsts]
    return runs


def octets_of(kinds: Array, terms: Sequence[Array]) -> Octets:
    """Take each term's groups."""
    order = _slot_order(kinds, terms)
    slot_of = np.zeros(len(kinds), dtype=np.int64)
    slot_of[order] = np.arange(len(order))
    by_links = [
        np.concatenate(
            [_runs(term, slot_of[groups]) for term, groups in enumerate(terms) if groups.shape[1] == links + 1]
            or [np.zeros(0, dtype=RUN)]
        )
        for links in (1, 2, 3)
    ]
    return Octets(
        runs=np.concatenate(by_links),
        ends=np.cumsum([0, *map(len, by_links)]),
        particles=order.astype(np.uint32),
        points=np.zeros((3, len(order) + OCTET), dtype=np.int32),
        pushes=np.zeros((3, len(order) + OCTET), dtype=np.float32),
    )
