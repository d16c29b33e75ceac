"""Find each pair of a configuration once: by cells, then with a quick sieve in 16 bits, and then exactly.

The few pairs that pass the sieve but lie beyond the range, and those that are excluded, get the last table entry of
their types. It holds no energy and no force, and is not counted. A `Search` that is direct has no sieve.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .cells import MOST_RUNS, Particles, Search, aligned_rows, runs_around, sort_into_cells
from .compilation import inlined, internal
from .pair_loops import ENTRY, GATHERED, KIND, NEIGHBOUR, OCTET, PLACE, measure_octet, scan_later, sift, take_roots
from .vectors import LANES, copy_lanes

MARK = 1 << 30  # on the fourth axis of a point, which puts it out of any range


class Lists(NamedTuple):
    """Scratch.

    Attributes:
        labels, starts, runs: As in `sort_into_cells` and `runs_around`.
        points, axes: The position in each slot, with its mark: in a row of four, and in four rows.
        coarse, gathered: The upper halves of the positions: by slot, and for the surroundings of one cell.
        found: The rows that `pair_loops` names.
        places: Its row `PLACE`, as the floating-point numbers that it holds.
    """

    labels: Array
    starts: Array
    runs: Array
    points: Array
    axes: Array
    coarse: Array
    gathered: Array
    found: Array
    places: Array


def allocate_lists(n: int) -> Lists:
    order = np.zeros(n, dtype=np.int32), np.zeros(n + 2, dtype=np.int32), np.zeros((MOST_RUNS, 2), dtype=np.int32)
    exact = aligned_rows(4, n).reshape(-1, 4), aligned_rows(4, n)
    halves, found = (aligned_rows(3, n, np.int16), aligned_rows(3, n, np.int16)), aligned_rows(KIND + 1, n)
    return Lists(*order, *exact, *halves, found, found[PLACE].view(np.float32))


@internal
def arrange(particles: Particles, exclusions: Any, search: Search, lists: Lists) -> int:
    """List the particles cell by cell. Return the number of cells."""
    labels, positions = lists.labels, particles.positions
    zero = np.int64(0)
    n_cells = sort_into_cells(positions, search.cells, (zero, zero, zero), labels, lists.starts, lists.found[ENTRY])
    for slot in range(labels.size):
        label = np.uint32(labels[slot])
        lists.found[KIND, slot] = particles.kinds[label]
        for axis in range(3):
            lists.points[slot, axis] = lists.axes[axis, slot] = positions[axis, label]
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
def _mark_partners(exclusions: Any, label: int, lists: Lists, mark: int) -> None:
    for k in range(exclusions.starts[label], exclusions.starts[label + 1]):
        slot = np.uint32(exclusions.slots[exclusions.partners[np.uint64(k)]])
        lists.points[slot, 3] = lists.axes[3, slot] = mark


@inlined
def find_pairs(own: int, end: int, pair_of: Array, exclusions: Any, search: Search, lists: Lists) -> int:
    """Pair entry ``own`` of the gathered list with the later ones. Return how many rows of ``found`` that fills."""
    gathered, found = lists.gathered, lists.found
    entry = np.uint64(own)
    slot, probe = np.uint32(found[GATHERED, entry]), (gathered[0, entry], gathered[1, entry], gathered[2, entry])
    if exclusions is not None:
        _mark_partners(exclusions, np.uint32(lists.labels[slot]), lists, MARK)

    filled, first = 0, (own + 1) & -LANES
    wanted = -1 << (own + 1 - first)  # a bit for each lane
    if search.direct:
        while first + LANES < end:
            filled = scan_later(lists.axes, found, first, wanted, filled, slot, search.metric)
            first, wanted = first + LANES, -1
        filled = scan_later(lists.axes, found, first, wanted & ~(-1 << (end - first)), filled, slot, search.metric)
        for first in range(0, filled, LANES):
            take_roots(found, first, search.metric)
    else:
        while first + LANES < end:
            filled = sift(gathered, found, first, wanted, filled, probe, search.sieve)
            first, wanted = first + LANES, -1
        filled = sift(gathered, found, first, wanted & ~(-1 << (end - first)), filled, probe, search.sieve)
        for first in range(0, filled, OCTET):
            measure_octet(lists.points, found, first, slot, search.metric, search.stride - 1)

    if exclusions is not None:
        _mark_partners(exclusions, np.uint32(lists.labels[slot]), lists, 0)
    if len(pair_of) > 1:  # with one type the entry is the step
        kind = np.uint32(found[KIND, slot])
        for k in range(filled):
            found[ENTRY, k] += search.stride * pair_of[kind, np.uint32(found[KIND, np.uint32(found[NEIGHBOUR, k])])]
    return filled
