"""The pairs within molecules, counted apart from the rest, because they scatter with weights of their own."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .box import FIXED_POINT, Box
from .connectivity import pairs_within
from .pairs import pair_matrix
from .shells import Shells


@dataclass(frozen=True, eq=False)
class InnerPairs:
    """Their counts have the shape (2, pairs of types, shells): the excluded pairs, and then those that are not.

    Attributes:
        ends: The two particles of each pair, shape (2, pairs).
        rows: Which histogram each belongs to, among those of the first two axes.
    """

    shells: Shells
    n_pairs: int
    ends: Array
    rows: Array

    @classmethod
    def of(cls, kinds: Array, molecules: Array, excluded: Array, shells: Shells) -> "InnerPairs":
        """``molecules`` labels each particle, and ``excluded`` are the keys of `exclusions.excluded_pairs`."""
        i, j = ends = pairs_within(molecules).T
        pair_of = pair_matrix(int(kinds.max()) + 1)
        n_pairs = int(pair_of.max()) + 1
        interacts = ~np.isin(i.astype(np.int64) * len(kinds) + j, excluded)
        return cls(shells, n_pairs, ends, pair_of[kinds[i], kinds[j]] + n_pairs * interacts)

    @property
    def size(self) -> int:
        return 2 * self.n_pairs * self.shells.count

    def count(self, box: Box, positions: Array) -> Array:
        """Return the flat counts of one configuration in fixed point, where a difference is its own minimum image."""
        links = box.matrix @ ((positions[:, self.ends[1]] - positions[:, self.ends[0]]) / FIXED_POINT)
        places = ((np.sqrt(np.sum(links**2, axis=0)) - self.shells.start) / self.shells.width).astype(int)
        near = places < self.shells.count
        return np.bincount((self.rows * self.shells.count + places)[near], minlength=self.size)

    def shaped(self, flat: Array) -> Array:
        return flat.reshape(2, self.n_pairs, self.shells.count)
