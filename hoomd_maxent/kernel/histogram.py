"""Count a whole configuration's pairs."""

from typing import Any

import numpy as np

from ..arrays import Array
from .cells import Particles, Search, Work, arrange, gather, leave_out
from .compilation import compiled, inlined
from .vectors import LANES, scan_later, scan_with_slots


@inlined
def tally(found: Array, filled: int, counts: Array, change: int) -> None:
    for k in range(filled):
        counts[np.uint32(found[0, k])] += change


@compiled
def count_steps(particles: Particles, exclusions: Any, search: Search, work: Work, counts: Array) -> None:
    """Fill ``counts`` with the pairs on each step."""
    near, labels, starts, found, metric = work.near, work.labels, work.starts, work.found, search.metric
    counts.fill(0)
    for cell in range(arrange(particles, search, work, (0, 0, 0))):
        end = gather(cell, search.cells, True, work)
        for i in range(starts[cell + 1] - starts[cell]):
            label = labels[starts[cell] + i]
            probe, kind, filled = (near[0, i], near[1, i], near[2, i]), particles.kinds[label], 0
            for first in range((i + 1) & -LANES, end, LANES):
                if exclusions is None:
                    filled = scan_later(near, first, end, i, kind, filled, probe, metric, found)
                else:
                    filled = scan_with_slots(near, first, end, i, kind, filled, probe, metric, found)
            if exclusions is not None:
                filled = leave_out(exclusions, label, labels, found, filled, 2)
            tally(found, filled, counts, 1)


@compiled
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
