"""Count a whole configuration's pairs."""

from typing import Any

import numpy as np

from ..arrays import Array
from .cells import Particles, Search, Work, arrange, find_entries, gather, leave_out, neighbours_of, note_slots
from .compilation import compiled, inlined, internal


@inlined
def tally(found: Array, filled: int, counts: Array, change: int) -> None:
    for k in range(filled):
        counts[np.uint32(found[0, k])] += change


@internal
def count_steps(particles: Particles, exclusions: Any, search: Search, work: Work, counts: Array) -> None:
    """Fill ``counts`` with the pairs on each step."""
    labels, starts, found, metric = work.labels, work.starts, work.found, search.metric
    counts.fill(0)
    n_cells = arrange(particles, search, work, (0, 0, 0))
    if exclusions is not None:
        note_slots(exclusions, labels)
    for cell in range(n_cells):
        end = gather(cell, search.cells, True, work)
        for i in range(starts[cell + 1] - starts[cell]):
            slot = starts[cell] + i
            filled = neighbours_of(i, end, metric, work)
            if exclusions is not None:
                filled = leave_out(exclusions, labels[slot], slot, found, filled)
            find_entries(particles.kinds[labels[slot]], filled, metric, work)
            tally(found, filled, counts, 1)


@internal
def merge_steps(counts: Array, stride: int, parts: int, shell_counts: Array) -> None:
    """Add up the ``parts`` steps of each shell into ``shell_counts``, flat, as far as that reaches."""
    n_pairs = counts.size // stride
    n_shells = shell_counts.size // n_pairs
    for pair in range(n_pairs):
        for shell in range(n_shells):
            total = 0
            for part in range(parts):
                total += counts[np.uint64(pair * stride + shell * parts + part)]
            shell_counts[pair * n_shells + shell] = total


@compiled
def count_trail(particles: Particles, exclusions: Any, search: Search, work: Work, trail: Array, counts: Array) -> None:
    """Count the pairs of each configuration in ``trail`` into its row of ``counts``."""
    for frame in range(len(trail)):
        moved = Particles(trail[frame], particles.kinds, particles.pair_of)
        count_steps(moved, exclusions, search, work, counts[frame])
