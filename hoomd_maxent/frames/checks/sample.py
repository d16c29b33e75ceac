"""The frames that are looked at, and their near pairs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Array
from ...geometry.box import Box
from ...geometry.variables import BOND, GroupVariable

FRAMES, FEWEST_FRAMES = 8, 6  # that are looked at; and that are needed to tell what lasts from what is chance
MOST_POSITIONS = 20_000_000  # over all those frames
SKIPPED = 0.2  # of a run: its start may have been made by hand
NEIGHBOURS = 4  # the nearest of a particle, among which are those that it is bonded to
SKEWED = 3  # times as many neighbours are looked at in a skewed box
RENEWED = 0.6  # see `is_renewed`


def frames_to_sample(indices: Sequence[int], particles: int) -> list[int]:
    """Return some of ``indices``, evenly spread."""
    count = min(len(indices), FRAMES, max(MOST_POSITIONS // particles, 1))
    first = min(int(SKIPPED * len(indices)), len(indices) - count)
    return [indices[place] for place in np.linspace(first, len(indices) - 1, count).round().astype(int)]


def near_pairs(box: Box, positions: Array, neighbours: int, asked: Array | None = None) -> Array:
    """Return the pairs i < j of each particle, or each that is ``asked``, and its nearest neighbours.

    They are looked for as if the box had right angles. In a skewed one more are, and then the nearest are kept.
    """
    asked = np.arange(len(positions)) if asked is None else asked
    fractions = (positions @ box.inverse.T)[:, : box.dimensions] % 1 % 1  # the first may round up to one
    points = fractions * box.heights * (1 - 1e-12)
    is_skewed = bool(box.xy or box.xz or box.yz)
    ranks = np.arange(1, min((SKEWED if is_skewed else 1) * neighbours + 1, len(points)) + 1)
    found = cKDTree(points, boxsize=box.heights, balanced_tree=False).query(points[asked], ranks)[1]
    if is_skewed:
        distances = np.linalg.norm(box.shortest(positions[found] - positions[asked, None]), axis=2)
        found = np.take_along_axis(found, distances.argsort(axis=1)[:, : neighbours + 1], axis=1)
    low, high = np.minimum(asked[:, None], found), np.maximum(asked[:, None], found)
    return np.column_stack(np.divmod(np.unique((low * len(points) + high)[low < high]), len(points)))


def is_renewed(values: Array) -> bool:
    """Whether values of shape (frames, groups) forget themselves from frame to frame: ⟨(x′ − x)²⟩ / 2 var(x) ≈ 1."""
    return bool(np.mean(np.diff(values, axis=0) ** 2) >= 2 * RENEWED * values.var(axis=0, ddof=1).mean())


@dataclass(frozen=True, eq=False)
class Sample:
    """Frames with the same number of particles. If they are ``ordered``, each particle is at one place in all."""

    frames: Sequence[tuple[Box, Array]]
    ordered: bool = True

    @property
    def follows_particles(self) -> bool:
        return self.ordered and len(self.frames) >= FEWEST_FRAMES

    @property
    def half_box(self) -> float:
        return min(box.half for box, _ in self.frames)

    def values(self, groups: Array, variable: GroupVariable = BOND) -> Array:
        """Return the lengths of pairs, or another variable, shape (frames, groups)."""
        return np.array([variable.measure(box, positions, groups) for box, positions in self.frames])

    @cached_property
    def pairs(self) -> Array:
        """Those that are near in the first frame."""
        return near_pairs(*self.frames[0], NEIGHBOURS)

    @cached_property
    def distances(self) -> Array:
        """Those of the `pairs`, shape (frames, pairs)."""
        return self.values(self.pairs)

    @cached_property
    def nearest(self) -> Array:
        """Each particle's distance from its nearest neighbour in the first frame."""
        nearest = np.full(len(self.frames[0][1]), np.inf)
        np.minimum.at(nearest, self.pairs, self.distances[0][:, None])
        return nearest
