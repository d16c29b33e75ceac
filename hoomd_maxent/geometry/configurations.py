"""Several configurations of one system, taken together as if they were one with many more particles."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..arrays import Array
from .box import Box
from .pair_search import neighbours
from .pairs import pair_matrix
from .system import System


class Configurations:
    """``frames`` are boxes with positions of shape (N, 3). Pairs are looked for within ``reach``.

    Attributes:
        kinds: Those of all particles, frame after frame.
    """

    def __init__(self, system: System, frames: Sequence[tuple[Box, Array]], reach: float) -> None:
        self.system, self.frames, self._reach = system, frames, reach
        self.kinds = np.tile(system.kinds, len(frames))
        self.dimensions = system.box.dimensions

    @cached_property
    def _stacked(self) -> tuple[Array, Array]:
        """Each frame's positions as shares of its box's vectors, and those vectors as rows."""
        fractions = [positions @ box.inverse.T for box, positions in self.frames]
        return np.array(fractions), np.array([box.matrix.T for box, _ in self.frames])

    def listed(self, rows: Array) -> tuple[Array, Array]:
        """Return the members of these groups in every frame, and the links from each member to the next."""
        fractions, vectors = self._stacked
        frames, particles, _ = fractions.shape
        members = rows + particles * np.arange(frames)[:, None, None]
        steps = (fractions[:, rows[:, 1:]] - fractions[:, rows[:, :-1]]).reshape(frames, -1, 3)
        links = (steps - np.rint(steps)) @ vectors
        return members.reshape(-1, rows.shape[1]), links.reshape(-1, rows.shape[1] - 1, 3)

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        """The members and the link of each pair that is within reach and not excluded, once."""
        members, links = [], []
        for number, (box, positions) in enumerate(self.frames):
            found = neighbours(box, positions, self._reach, self.system.excluded)
            members.append(found + number * len(positions))
            links.append(box.shortest(positions.take(found[:, 1], axis=0) - positions.take(found[:, 0], axis=0)))
        return np.concatenate(members), np.concatenate(links)

    @cached_property
    def _by_types(self) -> tuple[Array, Array]:
        indices = pair_matrix(len(self.system.numbers))[tuple(self.kinds[self.pairs[0]].T)].astype(np.int16)
        order = np.argsort(indices, kind="stable")
        return order, indices[order]

    def pairs_of(self, pair: int) -> tuple[Array, Array]:
        """Return those of one pair of types."""
        order, indices = self._by_types
        own = order[slice(*np.searchsorted(indices, [pair, pair + 1]))]
        return self.pairs[0].take(own, axis=0), self.pairs[1].take(own, axis=0)
