"""Single-particle Metropolis moves with a cached histogram."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .cells import Particles, Record, Search, Work, arrange, cell_index, gather
from .compilation import compiled, copy, inlined
from .histogram import merge_steps, tally
from .vectors import LANES, scan_all


class Moves(NamedTuple):
    """βu on steps, of which ``parts`` make a shell; the longest move along each axis; and the sweeps in a frame."""

    table: Array
    parts: int
    reach: Array
    sweeps: int


@inlined
def _energy(i: int, kind: int, probe: Any, end: int, metric: Any, near: Array, table: Array, found: Array) -> Any:
    """List the steps between entry ``i``, put at ``probe``, and the rest; return their energy and number."""
    filled = 0
    for first in range(0, end, LANES):
        filled = scan_all(near, first, end, i, kind, filled, probe, metric, found)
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
def _try_move(i: int, kind: int, trial: Any, end: int, metric: Any, work: Work, table: Array) -> Any:
    """Return δλ, and the lengths of the lists of steps after and before the move."""
    near, new, old = work.near, work.found, work.spare
    after, n_new = _energy(i, kind, trial, end, metric, near, table, new)
    before, n_old = _energy(i, kind, (near[0, i], near[1, i], near[2, i]), end, metric, near, table, old)
    return after - before, n_new, n_old


@inlined
def _within(reach: float, rng: np.random.Generator) -> Any:
    return np.int64(reach * (2 * rng.random() - 1))


@compiled
def sweep(
    particles: Particles, search: Search, work: Work, moves: Moves, counts: Array, rng: np.random.Generator,
    record: Record,
) -> int:  # fmt: skip
    """Try to move every particle once a sweep, keeping ``counts`` current. Return the moves accepted.

    A move out of its cell is rejected, and the cells are shifted at random for each sweep. So the order of the
    particles does not change within a sweep, and as it is reversed half the time, the sweep as a whole obeys
    detailed balance.
    """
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
            end, members = gather(cell, cells, False, work), starts[cell + 1] - starts[cell]
            for member in range(members):
                i = members - 1 - member if backwards else member
                x = np.int32(near[0, i] + _within(reach[0], rng))
                y = np.int32(near[1, i] + _within(reach[1], rng))
                trial = x, y, np.int32(near[2, i] + _within(reach[2], rng))
                if cell_index(trial[0], trial[1], trial[2], cells) != cell:
                    continue
                slot = starts[cell] + i
                weight, n_new, n_old = _try_move(i, kinds[labels[slot]], trial, end, metric, work, table)
                if weight <= rng.standard_exponential():
                    accepted += 1
                    for axis in range(3):
                        near[axis, i] = ordered[axis, slot] = trial[axis]
                        positions[axis, labels[slot]] = trial[axis] - origin[axis]
                    tally(work.spare, n_old, counts, -1)
                    tally(work.found, n_new, counts, 1)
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
    end = gather(0, search.cells, False, work)
    return _try_move(i, particles.kinds[i], (trial[0], trial[1], trial[2]), end, search.metric, work, table)[0]
