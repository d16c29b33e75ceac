"""Count a whole configuration's pairs."""

from typing import Any

import numpy as np

from ..arrays import Array
from .cells import Particles, Search, Work, arrange, gather
from .compilation import compiled, inlined
from .vectors import LANES, scan_later, scan_with_fractions


@inlined
def tally(found: Array, filled: int, counts: Array, change: int) -> None:
    for k in range(filled):
        counts[np.uint32(found[0, k])] += change


@compiled
def count_steps(particles: Particles, search: Search, work: Work, counts: Array, rises: Any) -> float:
    """Fill ``counts`` with the pairs on each step of the table.

    Given the table's ``rises`` over each step, return what interpolation adds to the energy of those counts.
    """
    _, near, labels, starts, found, _ = work
    kinds, (metric, cells, _), fractions = particles[1], search, found[1].view(np.float32)
    counts[:] = 0
    total = 0.0
    for cell in range(arrange(particles, search, work, (0, 0, 0))):
        end = gather(cell, cells, True, work)
        for i in range(starts[cell + 1] - starts[cell]):
            probe, kind, filled = (near[0, i], near[1, i], near[2, i]), kinds[labels[starts[cell] + i]], 0
            for first in range((i + 1) & -LANES, end, LANES):
                if rises is None:
                    filled = scan_later(near, first, end, i, kind, filled, probe, metric, found)
                else:
                    filled = scan_with_fractions(near, first, end, i, kind, filled, probe, metric, found)
            if rises is None:
                tally(found, filled, counts, 1)
            else:
                energy = np.float32(0)
                for k in range(filled):
                    step = np.uint32(found[0, k])
                    counts[step] += 1
                    energy += fractions[k] * rises[step]
                total += np.float64(energy)
    return total


@compiled
def merge_steps(counts: Array, shell_counts: Array) -> None:
    """Add up the steps of each shell into ``shell_counts``, shape (pairs, shells)."""
    n_pairs, n_shells = shell_counts.shape
    stride = counts.size // n_pairs
    parts = (stride - 1) // n_shells
    for pair in range(n_pairs):
        for shell in range(n_shells):
            total = 0
            for part in range(parts):
                total += counts[np.uint64(pair * stride + shell * parts + part)]
            shell_counts[pair, shell] = total
