"""A system's pairs, found by the compiled kernel."""

from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..kernel.cells import Exclusions, Metric, Particles, Search, Sieve, count_cells
from ..kernel.histogram import count_trail
from ..kernel.neighbours import allocate_lists
from .box import FIXED_POINT, Box
from .pairs import pair_matrix
from .shells import Shells

COARSE = 2**16  # steps along an edge of the box, for the sieve
NO_ROOM = np.zeros((0, 2), dtype=np.int64)


def sieve_for(box: Box, reach: float) -> Sieve:
    """Return a test that passes all pairs within ``reach``, and few others.

    In the box's own coordinates f, ``r² = fᵀ G f ≥ μ Σ G_kk f_k²``. μ is the least eigenvalue of G scaled to a unit
    diagonal, which is one in a rectangular box.
    """
    edges = box.matrix[: box.dimensions, : box.dimensions]
    lengths = np.linalg.norm(edges, axis=0)
    mu = np.linalg.eigvalsh(edges.T @ edges / np.outer(lengths, lengths))[0]
    weights = np.zeros(3, dtype=np.uint16)
    weights[: box.dimensions] = (COARSE - 1) * (lengths / lengths.max()) ** 2
    radius = COARSE * reach / np.sqrt(mu) / lengths.max() + 2  # each d may be off by one
    x, y, z = weights
    return Sieve(x, y, z, np.int16(min(radius**2 / COARSE + 1, COARSE // 2 - 1)))


@lru_cache(maxsize=16)
def search_for(box: Box, grid: Shells, n: int) -> Search:
    """Return how to find the pairs of ``n`` particles on ``grid``."""
    triangle = box.matrix[np.triu_indices(3)] / FIXED_POINT
    values = np.r_[triangle, grid.reach**2, 1 / grid.width, -grid.start / grid.width].astype(np.float32)
    cells = count_cells(box.heights, grid.reach, n)
    return Search(Metric(*values), sieve_for(box, grid.reach), cells, grid.count + 1)


class PairSearch:
    """The kernel's view of some particles. ``excluded`` holds the keys of `exclusions.excluded_pairs`."""

    def __init__(self, kinds: Array, n_types: int, excluded: Array) -> None:
        self._kinds, self._pair_of, n = np.ascontiguousarray(kinds, dtype=np.int32), pair_matrix(n_types), len(kinds)
        self.lists = allocate_lists(n)
        self.exclusions: Exclusions | None = None
        if excluded.size:
            starts = np.searchsorted(excluded, n * np.arange(n + 1))
            self.exclusions = Exclusions(starts, (excluded % n).astype(np.uint32), np.full(n, -1, dtype=np.int32))

    def particles(self, positions: Array) -> Particles:
        return Particles(positions, self._kinds, self._pair_of)

    def count(self, box: Box, shells: Shells, trail: Array, listed: Array = NO_ROOM) -> Array:
        """Count fixed-point configurations of shape (frames, 3, N) into shape (frames, pairs, shells).

        With one type, the rows of ``listed`` get the particles of those pairs.
        """
        counts = np.zeros((len(trail), (self._pair_of.max() + 1) * (shells.count + 1)), dtype=np.int32)
        search = search_for(box, shells, len(self._kinds))
        count_trail(self.particles(trail[0]), self.exclusions, search, self.lists, trail, counts, listed)
        return counts.reshape(len(trail), -1, shells.count + 1)[..., :-1]


def neighbours(box: Box, positions: Array, reach: float, excluded: Array) -> Array:
    """Return the pairs i < j that are within ``reach`` and not excluded, shape (pairs, 2)."""
    search, within = PairSearch(np.zeros(len(positions)), 1, excluded), Shells(reach, 1, 0.0, box.dimensions)
    fixed = box.to_fixed(positions)[None]
    pairs = np.zeros((search.count(box, within, fixed).sum(), 2), dtype=np.int64)
    search.count(box, within, fixed, pairs)
    return np.column_stack([np.minimum(*pairs.T), np.maximum(*pairs.T)])
