"""Count a whole configuration's pairs."""

from typing import Any

import numpy as np

from ..arrays import Array
from .cells import Particles, Search, Work, arrange, gather, leave_out
from .compilation import compiled, inlined
from .vectors import FRACTION, LANES, scan_later, scan_with_both, scan_with_fractions


@inlined
def tally(found: Array, filled: int, counts: Array, change: int) -> None:
    for k in range(filled):
        counts[np.uint32(found[0, k])] += change


@compiled
def count_steps(particles: Particles, exclusions: Any, search: Search, work: Work, counts: Array, rises: Any) -> float:
    """Fill ``counts`` with the pairs on each step of the table.

    Given the table's ``rises`` over each step, return what interpolation adds to the energy of those counts.
    """
    near, labels, starts, found, metric = work.near, work.labels, work.starts, work.found, search.metric
    fractions, total = found[FRACTION].view(np.float32), 0.0
    counts.fill(0)
    for cell in range(arrange(particles, search, work, (0, 0, 0))):
        end = gather(cell, search.cells, True, work)
        for i in range(starts[cell + 1] - starts[cell]):
            label = labels[starts[cell] + i]
            probe, kind, filled = (near[0, i], near[1, i], near[2, i]), particles.kinds[label], 0
            for first in range((i + 1) & -LANES, end, LANES):
                if exclusions is not None:
                    filled = scan_with_both(near, first, end, i, kind, filled, probe, metric, found)
                elif rises is None:
                    filled = scan_later(near, first, end, i, kind, filled, probe, metric, found)
                else:
                    filled = scan_with_fractions(near, first, end, i, kind, filled, probe, metric, found)
            if exclusions is not None:
                filled = leave_out(exclusions, label, labels, found, filled, 3)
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
        count_steps(
            Particles(trail[frame], particles.kinds, particles.pair_of), exclusions, search, work, counts[frame], None
        )
