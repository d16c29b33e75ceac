"""Single-particle Metropolis moves with a cached histogram."""

from typing import Any

import numpy as np

from ..arrays import Array
from .cells import Search, Sorted, arrange, find_ranges, list_steps
from .compilation import compiled, inlined


@inlined
def _energy(indices: Array, filled: int, table: Array) -> Any:
    total = np.float32(0)
    for k in range(filled):
        total += table[np.uint32(indices[0, k])]
    return total


@inlined
def try_move(i: int, trial: Any, search: Search, work: Sorted, table: Array) -> Any:
    """List sorted particle ``i``'s steps before and after a move; return δλ and both lists' lengths."""
    x = work.positions
    n_ranges = find_ranges(work.cell_of[work.labels[i]], search.cells, 0, work.starts, work.ranges)
    n_new = list_steps(i, trial, 0, n_ranges, search, work, work.indices, None)
    n_old = list_steps(i, (x[0, i], x[1, i], x[2, i]), 0, n_ranges, search, work, work.old_indices, None)
    return _energy(work.indices, n_new, table) - _energy(work.old_indices, n_old, table), n_new, n_old


@inlined
def _displaced(x: int, reach: float, rng: np.random.Generator) -> Any:
    return np.int32(x + np.int64(reach * (2 * rng.random() - 1)))


@compiled
def sweep(
    positions: Array, kinds: Array, pair_of: Array, search: Search, work: Sorted, counts: Array,
    table: Array, reach: Array, sweeps: int, rng: np.random.Generator,
) -> int:  # fmt: skip
    """Try to move every particle once a sweep, keeping ``counts`` current. Return the moves accepted.

    The order is drawn afresh, so that a sweep as a whole obeys detailed balance. ``reach`` is the longest
    move along each axis in fixed point. Cells are wider than the range by two moves, so one sort serves a
    whole sweep.
    """
    x, order = work.positions, np.arange(kinds.size)
    accepted = 0
    for _ in range(sweeps):
        arrange(positions, kinds, pair_of, search, work)
        for done in range(order.size):
            pick = done + int(rng.random() * (order.size - done))
            i = order[pick]
            order[pick], order[done] = order[done], i
            trial = (
                _displaced(x[0, i], reach[0], rng),
                _displaced(x[1, i], reach[1], rng),
                _displaced(x[2, i], reach[2], rng),
            )
            weight, n_new, n_old = try_move(i, trial, search, work, table)
            if weight <= rng.standard_exponential():
                accepted += 1
                for axis in range(3):
                    x[axis, i] = positions[axis, work.labels[i]] = trial[axis]
                for k in range(n_old):
                    counts[np.uint32(work.old_indices[0, k])] -= 1
                for k in range(n_new):
                    counts[np.uint32(work.indices[0, k])] += 1
    return accepted


@compiled
def move_weight(label: int, trial: Array, search: Search, work: Sorted, table: Array) -> float:
    """Return the δλ that `sweep` would use for one move of the arranged particle ``label``."""
    return try_move(np.argmax(work.labels == label), (trial[0], trial[1], trial[2]), search, work, table)[0]
