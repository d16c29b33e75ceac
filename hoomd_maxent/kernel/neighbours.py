"""Find each pair of a configuration once: by cells, then with a quick sieve in 16 bits, and then exactly.

The few pairs that pass the sieve but lie beyond the range, and those that are excluded, get the last table entry of
their types. It holds no energy and no force, and is not counted.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .cells import MOST_RUNS, Particles, Search, Sieve, aligned_rows, runs_around, sort_into_cells
from .compilation import inlined, internal
from .pair_loops import (
    ENTRY,
    GATHERED,
    MARK,
    NEIGHBOUR,
    OCTET,
    PASSED,
    PLACE,
    find_entries,
    keep_passed,
    separate,
    sift,
)
from .vectors import BATCH, LANES, copy_lanes

AT_ONCE = 256  # pairs that the scratch has room for, however few the particles


class Lists(NamedTuple):
    """Scratch.

    Attributes:
        labels, starts, runs: As in `sort_into_cells` and `runs_around`.
        points: The position and the type in each slot, in a row of four.
        links: The fixed-point separations of one particle's pairs, in the order of `pair_loops._separations`.
        coarse, gathered: The upper halves of the positions: by slot, and for the surroundings of one cell.
        found: The rows that `pair_loops` names.
        places: Its row `PLACE`, as the floating-point numbers that it holds.
    """

    labels: Array
    starts: Array
    runs: Array
    points: Array
    links: Array
    coarse: Array
    gathered: Array
    found: Array
    places: Array


def allocate_lists(n: int) -> Lists:
    order = np.zeros(n, dtype=np.int32), np.zeros(n + 2, dtype=np.int32), np.zeros((MOST_RUNS, 2), dtype=np.int32)
    room = max(n, AT_ONCE)
    exact = aligned_rows(4, n).reshape(-1, 4), aligned_rows(4, room, np.float32).reshape(-1, 4)
    halves, found = (aligned_rows(3, n, np.int16), aligned_rows(3, n, np.int16)), aligned_rows(PASSED + 1, room)
    return Lists(*order, *exact, *halves, found, found[PLACE].view(np.float32))


@internal
def arrange(particles: Particles, exclusions: Any, search: Search, lists: Lists) -> int:
    """List the particles cell by cell. Return the number of cells."""
    labels, positions = lists.labels, particles.positions
    zero = np.int64(0)
    n_cells = sort_into_cells(positions, search.cells, (zero, zero, zero), labels, lists.starts, lists.found[ENTRY])
    for slot in range(labels.size):
        label = np.uint32(labels[slot])
        lists.points[slot, 3] = particles.kinds[label]
        for axis in range(3):
            lists.points[slot, axis] = positions[axis, label]
            lists.coarse[axis, slot] = positions[axis, label] >> 16
        if exclusions is not None:
            exclusions.slots[label] = slot
    return n_cells


@inlined
def gather(cell: int, cells: tuple[int, int, int], lists: Lists) -> int:
    """List ``cell``'s own particles, then those of the later cells around it; return how many there are."""
    filled = 0
    for run in range(runs_around(cell, cells, np.bool_(True), lists.starts, lists.runs)):
        first, length = lists.runs[run, 0], lists.runs[run, 1] - lists.runs[run, 0]
        for done in range(0, length, LANES):
            for axis in range(3):
                copy_lanes(lists.coarse, lists.gathered, axis, first + done, filled + done)
            for lane in range(LANES):
                lists.found[GATHERED, np.uint64(filled + done + lane)] = first + done + lane
        filled += length
    return filled


@inlined
def _set_marks(exclusions: Any, slot: int, points: Array, labels: Array, mark: int) -> None:
    """Give a slot and its excluded partners the `MARK`, or none."""
    points[slot, 3] = points[slot, 3] & ~MARK | mark
    if exclusions is not None:
        label = np.uint32(labels[slot])
        for k in range(exclusions.starts[label], exclusions.starts[label + 1]):
            partner = np.uint32(exclusions.slots[exclusions.partners[np.uint64(k)]])
            points[partner, 3] = points[partner, 3] & ~MARK | mark


@inlined
def _sift_later(own: int, end: int, sieve: Sieve, lists: Lists) -> int:
    """List as neighbours the entries of the gathered list from after ``own`` to ``end`` that pass the sieve.

    All are tested before any is appended: on some processors every load waits for the addresses of earlier stores.
    """
    gathered, found, entry = lists.gathered, lists.found, np.uint64(own)
    probe = gathered[0, entry], gathered[1, entry], gathered[2, entry]
    first = (own + 1) & -LANES
    last_batch = np.uint64(end - first) // np.uint64(BATCH)
    for batch in range(last_batch + np.uint64(1)):
        found[PASSED, batch] = sift(gathered, first + BATCH * np.int64(batch), probe, sieve)
    found[PASSED, 0] &= -1 << (own + 1 - first)
    found[PASSED, last_batch] &= ~(-1 << ((end - first) & (BATCH - 1)))

    filled = 0
    for batch in range(last_batch + np.uint64(1)):
        filled = keep_passed(found, first + BATCH * np.int64(batch), found[PASSED, batch], filled)
    return filled


@inlined
def find_pairs(own: int, end: int, n_types: int, exclusions: Any, search: Search, lists: Lists) -> int:
    """Pair entry ``own`` of the gathered list with the later ones. Return how many rows of ``found`` that fills.

    The last octet is filled up with the particle itself, which it leaves out. If ``n_types`` is one, a table entry is
    just the step.
    """
    slot = np.uint32(lists.found[GATHERED, np.uint64(own)])
    _set_marks(exclusions, slot, lists.points, lists.labels, np.int32(MARK))
    filled = _sift_later(own, end, search.sieve, lists)
    for k in range(OCTET):
        lists.found[NEIGHBOUR, np.uint64(filled + k)] = slot
    separate(lists.points, lists.links, lists.found, filled, slot, search.metric)
    _set_marks(exclusions, slot, lists.points, lists.labels, np.int32(0))
    find_entries(lists.found, filled, lists.points[slot, 3], n_types, search.stride, search.metric)
    return filled
