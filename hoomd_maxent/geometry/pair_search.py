"""A system's pairs, found by the compiled kernel."""

import numpy as np

from ..arrays import Array
from ..kernel.cells import Exclusions, Metric, Particles, Search, allocate, count_cells
from ..kernel.histogram import count_trail
from .box import FIXED_POINT, Box
from .pairs import pair_matrix
from .shells import Shells


def search_for(box: Box, grid: Shells, n: int) -> Search:
    """Return how to find the pairs of ``n`` particles on ``grid``."""
    triangle = box.matrix[np.triu_indices(3)] / FIXED_POINT
    values = np.r_[triangle, grid.reach**2, 1 / grid.width, -grid.start / grid.width].astype(np.float32)
    return Search(Metric(*values), count_cells(box.heights, grid.reach, n), grid.count + 1)


class PairSearch:
    """The kernel's view of some particles. ``excluded`` holds the keys of `exclusions.excluded_pairs`."""

    def __init__(self, kinds: Array, n_types: int, excluded: Array) -> None:
        self._kinds, self._pair_of, n = np.ascontiguousarray(kinds, dtype=np.int32), pair_matrix(n_types), len(kinds)
        self.work = allocate(n, n_types)
        self.exclusions: Exclusions | None = None
        if excluded.size:
            starts = np.searchsorted(excluded, n * np.arange(n + 1))
            self.exclusions = Exclusions(starts, (excluded % n).astype(np.uint32), np.full(n, -1, dtype=np.int32))

    def particles(self, positions: Array) -> Particles:
        return Particles(positions, self._kinds, self._pair_of)

    def count(self, box: Box, shells: Shells, trail: Array) -> Array:
        """Count fixed-point configurations of shape (frames, 3, N) into shape (frames, pairs, shells)."""
        counts = np.empty((len(trail), (self._pair_of.max() + 1) * (shells.count + 1)), dtype=np.int32)
        search = search_for(box, shells, len(self._kinds))
        count_trail(self.particles(trail[0]), self.exclusions, search, self.work, trail, counts)
        return counts.reshape(len(trail), -1, shells.count + 1)[..., :-1]
