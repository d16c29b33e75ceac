"""Single-particle Metropolis moves with a cached histogram.

In a dense fluid a move is guided by its close neighbours, as `force_bias` says. Most moves that fail do so on those, so
they are asked first, which is called delayed acceptance. With their part s of the move's δλ, it is accepted with
probability

    min(1, exp(−s)) × min(1, exp(−(δλ − s))).

Here both s and δλ include the guide's term. That obeys detailed balance, because s changes its sign when the move is
reversed.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .cells import MOST_RUNS, Particles, Record, Search, aligned_rows, cell_index, runs_around, sort_into_cells
from .compilation import borrowed, compiled, copy, inlined, internal
from .force_bias import Close, Guide, propose
from .histogram import merge_steps
from .vectors import BATCH, LANES, OFFSETS, copy_lanes, others_in_batch, scan_all

BENEFIT_OF_DOUBT = 0.3  # kT that are taken off |s|: if the far pairs add no more, the test is Metropolis's own


class Moves(NamedTuple):
    """βu on steps, of which ``parts`` make a shell; the longest plain move along each axis; a frame's sweeps."""

    table: Array
    parts: int
    reach: Array
    sweeps: int


class Work(NamedTuple):
    """Scratch: the sorted list, and a cell's; those of `sort_into_cells` and `runs_around`; two of steps; a guide's."""

    ordered: Array
    near: Array
    labels: Array
    starts: Array
    runs: Array
    found: Array
    spare: Array
    close: Close


def allocate_work(n: int, n_types: int) -> Work:
    ordered, near = (aligned_rows(OFFSETS + n_types, n) for _ in range(2))
    order = np.zeros(n, dtype=np.int32), np.zeros(n + 2, dtype=np.int32), np.zeros((MOST_RUNS, 2), dtype=np.int32)
    close = Close(np.zeros((n, 3), dtype=np.float32), aligned_rows(1, n))
    return Work(ordered, near, *order, aligned_rows(1, n), aligned_rows(1, n), close)


@internal
def arrange(particles: Particles, search: Search, work: Work, origin: tuple[int, int, int]) -> int:
    """List the particles, moved by ``origin``, cell by cell. Return the number of cells."""
    positions, kinds, pair_of, ordered = particles.positions, particles.kinds, particles.pair_of, work.ordered
    n_cells = sort_into_cells(positions, search.cells, origin, work.labels, work.starts, work.found[0])
    for slot in range(kinds.size):
        i = np.uint32(work.labels[slot])
        for axis in range(3):
            ordered[axis, slot] = positions[axis, i] + origin[axis]
        for kind in range(len(pair_of)):
            ordered[OFFSETS + kind, slot] = pair_of[kind, np.uint32(kinds[i])] * search.stride
    return n_cells


@inlined
def gather(cell: int, cells: tuple[int, int, int], work: Work) -> int:
    """List ``cell``'s own particles, then those of the cells around it; return how many there are."""
    filled = 0
    for run in range(runs_around(cell, cells, np.bool_(False), work.starts, work.runs)):
        first, length = work.runs[run, 0], work.runs[run, 1] - work.runs[run, 0]
        for done in range(0, length, LANES):
            for row in range(len(work.near)):
                copy_lanes(work.ordered, work.near, row, first + done, filled + done)
        filled += length
    return filled


@internal
def _energy(i: int, kind: int, probe: Any, end: int, metric: Any, near: Array, table: Array, found: Array) -> Any:
    """List the steps between entry ``i``, put at ``probe``, and the rest; return their energy and number."""
    filled = 0
    for first in range(0, end, BATCH):
        filled = scan_all(near, first, others_in_batch(first, end, i), kind, filled, probe, metric, found)
    # Four separate sums run twice as fast as one, or as the processor's own gather. The table's last entry
    # is zero, and pads the list.
    for k in range(3):
        found[0, np.uint64(filled + k)] = table.size - 1
    a = b = c = d = np.float32(0)
    for k in range((filled + 3) >> 2):
        a += table[np.uint32(found[0, 4 * k])]
        b += table[np.uint32(found[0, 4 * k + 1])]
        c += table[np.uint32(found[0, 4 * k + 2])]
        d += table[np.uint32(found[0, 4 * k + 3])]
    return (a + b) + (c + d), filled


@inlined
def _try_move(i: int, kind: int, trial: Any, end: int, metric: Any, near: Array, work: Work, table: Array) -> Any:
    """Return δλ among the list ``near``, and the lengths of the lists of steps after and before the move."""
    after, n_new = _energy(i, kind, trial, end, metric, near, table, work.found)
    before, n_old = _energy(i, kind, (near[0, i], near[1, i], near[2, i]), end, metric, near, table, work.spare)
    return after - before, n_new, n_old


@inlined
def _accepts(weight: float, rng: np.random.Generator) -> bool:
    """Metropolis's test."""
    return bool(weight <= 0 or rng.random() < np.exp(-weight))


@inlined
def _within(reach: float, rng: np.random.Generator) -> Any:
    return np.int64(reach * (2 * rng.random() - 1))


@inlined
def _tally(found: Array, filled: int, counts: Array, change: int) -> None:
    for k in range(filled):
        counts[np.uint32(found[0, k])] += change


@compiled
def sweep(
    particles: Particles, search: Search, work: Work, moves: Moves, guide: Guide | None, counts: Array,
    rng: np.random.Generator, record: Record,
) -> int:  # fmt: skip
    """Try to move every particle once a sweep, keeping ``counts`` current. Return the moves accepted.

    Without a ``guide`` a trial position is drawn evenly from a brick, and no code is made for one.

    A move out of its cell is rejected, and the cells are shifted at random for each sweep. So the order of the
    particles does not change within a sweep, and as it is reversed half the time, the sweep as a whole obeys
    detailed balance.
    """
    particles, work, moves, counts, record = borrowed((particles, work, moves, counts, record))
    positions, kinds, metric, cells = particles.positions, particles.kinds, search.metric, search.cells
    ordered, near, labels, starts, table, reach = (
        work.ordered,
        work.near,
        work.labels,
        work.starts,
        moves.table,
        moves.reach,
    )
    accepted = 0
    for number in range(moves.sweeps * len(record.frames)):
        origin = _within(2.0**31, rng), _within(2.0**31, rng), _within(2.0**31, rng)
        n_cells, backwards = arrange(particles, search, work, origin), rng.random() < 0.5
        for turn in range(n_cells):
            cell = n_cells - 1 - turn if backwards else turn
            end, members = gather(cell, cells, work), starts[cell + 1] - starts[cell]
            for member in range(members):
                i = members - 1 - member if backwards else member
                slot = starts[cell] + i
                kind = np.int64(kinds[labels[slot]])
                close_weight = of_guide = 0.0
                if guide is None:
                    x = np.int32(near[0, i] + _within(reach[0], rng))
                    y = np.int32(near[1, i] + _within(reach[1], rng))
                    trial = x, y, np.int32(near[2, i] + _within(reach[2], rng))
                else:
                    trial, close_weight, of_guide = propose(i, kind, end, near, metric, guide, work.close, rng)
                    close_weight += of_guide
                    close_weight -= min(max(close_weight, -BENEFIT_OF_DOUBT), BENEFIT_OF_DOUBT)
                if cell_index(trial[0], trial[1], trial[2], cells) != cell or not _accepts(close_weight, rng):
                    continue
                weight, n_new, n_old = _try_move(i, kind, trial, end, metric, near, work, table)
                if _accepts(weight + of_guide - close_weight, rng):
                    accepted += 1
                    for axis in range(3):
                        near[axis, i] = ordered[axis, slot] = trial[axis]
                        positions[axis, labels[slot]] = trial[axis] - origin[axis]
                    _tally(work.spare, n_old, counts, -1)
                    _tally(work.found, n_new, counts, 1)
        frame, place = divmod(number, moves.sweeps)
        if place == moves.sweeps - 1:
            merge_steps(counts, search.stride, moves.parts, record.frames[frame])
            if frame < len(record.trail):
                copy(positions, record.trail[frame])
    return accepted


@compiled
def move_weight(particles: Particles, search: Search, work: Work, table: Array, i: int, trial: Array) -> float:
    """Return the δλ that `sweep` would use to move particle ``i`` to ``trial``. There must be one cell."""
    arrange(particles, search, work, (0, 0, 0))
    end = gather(0, search.cells, work)
    kind = np.int64(particles.kinds[i])
    return _try_move(i, kind, (trial[0], trial[1], trial[2]), end, search.metric, work.near, work, table)[0]
