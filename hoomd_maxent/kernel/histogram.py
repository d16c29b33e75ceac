"""Count a whole configuration's pairs."""

from typing import Any

import numpy as np

from ..arrays import Array
from .cells import Particles, Search
from .compilation import borrowed, compiled, inlined, internal
from .neighbours import Lists, arrange, find_pairs, gather
from .pair_loops import ENTRY, NEIGHBOUR, QUARTET


@inlined
def count_quartet(found: Array, first: int, counts: Array) -> Any:
    """Count four of the pairs that were found, and return their table entries. All are read before any is counted."""
    a, b = np.uint32(found[ENTRY, np.uint64(first)]), np.uint32(found[ENTRY, np.uint64(first + 1)])
    c, d = np.uint32(found[ENTRY, np.uint64(first + 2)]), np.uint32(found[ENTRY, np.uint64(first + 3)])
    counts[a] += 1
    counts[b] += 1
    counts[c] += 1
    counts[d] += 1
    return a, b, c, d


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
def count_trail(
    particles: Particles, exclusions: Any, search: Search, lists: Lists, trail: Array, counts: Array, pairs: Array
) -> None:
    """Add the pairs on each step of each configuration in ``trail`` to its row of ``counts``.

    The rows of ``pairs``, as far as there are any, get their particles. That is for a search with one type.
    """
    particles, exclusions, lists, trail, counts, pairs = borrowed((particles, exclusions, lists, trail, counts, pairs))
    listed = 0
    for frame in range(len(trail)):
        moved = Particles(trail[frame], particles.kinds, particles.pair_of)
        for cell in range(arrange(moved, exclusions, search, lists)):
            end = gather(cell, search.cells, lists)
            for own in range(lists.starts[cell + 1] - lists.starts[cell]):
                filled = find_pairs(own, end, len(particles.pair_of), exclusions, search, lists)
                for first in range(0, filled, QUARTET):
                    count_quartet(lists.found, first, counts[frame])
                for k in range(filled if len(pairs) else 0):
                    if lists.found[ENTRY, k] < search.stride - 1 and listed < len(pairs):
                        pairs[listed, 0] = lists.labels[lists.starts[cell] + own]
                        pairs[listed, 1] = lists.labels[lists.found[NEIGHBOUR, k]]
                        listed += 1
