"""Count a whole configuration's pairs."""

from typing import Any

import numpy as np

from ..arrays import Array
from .cells import Search, Sorted, arrange, find_ranges, list_steps
from .compilation import compiled


@compiled
def count_steps(
    positions: Array, kinds: Array, pair_of: Array, search: Search, work: Sorted, counts: Array, energies: Any
) -> float:
    """Fill ``counts`` with the pairs on each step. Return their energy if ``energies`` is not None."""
    arrange(positions, kinds, pair_of, search, work)
    counts[:] = 0
    total = 0.0
    x, starts, indices, reals = work.positions, work.starts, work.indices, work.reals
    for cell in range(search.cells[0] * search.cells[1] * search.cells[2]):
        n_ranges = find_ranges(cell, search.cells, starts[cell], starts, work.ranges)
        for i in range(starts[cell], starts[cell + 1]):
            filled = list_steps(i, (x[0, i], x[1, i], x[2, i]), i + 1, n_ranges, search, work, indices, reals)
            energy = np.float32(0)
            for k in range(filled):
                step = np.uint32(indices[0, k])
                counts[step] += 1
                if energies is not None:
                    entry = np.uint32(2 * step)
                    energy += energies[entry] + reals[0, k] * energies[np.uint32(entry + 1)]
            total += np.float64(energy)
    return total


@compiled
def merge_steps(counts: Array, stride: int, shell_counts: Array) -> None:
    """Add up the steps of each shell into ``shell_counts``, shape (pairs, shells)."""
    n_pairs, n_shells = shell_counts.shape
    parts = (stride - 1) // n_shells
    for pair in range(n_pairs):
        for shell in range(n_shells):
            total = 0
            for part in range(parts):
                total += counts[np.uint64(pair * stride + shell * parts + part)]
            shell_counts[pair, shell] = total
