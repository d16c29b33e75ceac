"""Count a whole configuration's pairs."""

from typing import Any

import numpy as np

from ..arrays import Array
from .cells import Particles, Search
from .compilation import borrowed, compiled, inlined, internal
from .neighbours import Lists, arrange, find_pairs, gather


@inlined
def tally(found: Array, filled: int, counts: Array, change: int) -> None:
    for k in range(filled):
        counts[np.uint32(found[0, k])] += change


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
    particles: Particles, exclusions: Any, search: Search, lists: Lists, trail: Array, counts: Array
) -> None:
    """Add the pairs on each step of each configuration in ``trail`` to its row of ``counts``."""
    particles, exclusions, lists, trail, counts = borrowed((particles, exclusions, lists, trail, counts))
    for frame in range(len(trail)):
        moved = Particles(trail[frame], particles.kinds, particles.pair_of)
        for cell in range(arrange(moved, exclusions, search, lists)):
            end = gather(cell, search.cells, lists)
            for own in range(lists.starts[cell + 1] - lists.starts[cell]):
                filled = find_pairs(own, end, particles.pair_of, exclusions, search, lists)
                tally(lists.found, filled, counts[frame], 1)
