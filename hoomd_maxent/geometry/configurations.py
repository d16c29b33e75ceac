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

    def _joined(self, groups: Sequence[Array]) -> tuple[Array, Array]:
        members, links = [], []
        for number, ((box, positions), rows) in enumerate(zip(self.frames, groups, strict=True)):
            members.append(rows + number * len(positions))
            links.append(box.shortest(np.diff(positions[rows], axis=1)))
        return np.concatenate(members), np.concatenate(links)

    def listed(self, rows: Array) -> tuple[Array, Array]:
        """Return the members of these groups in every frame, and the links from each member to the next."""
        return self._joined([rows] * len(self.frames))

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        """The members and the link of each pair that is within reach and not excluded, once."""
        found = [neighbours(box, positions, self._reach, self.system.excluded) for box, positions in self.frames]
        members, links = self._joined(found)
        return members, links[:, 0]

    @cached_property
    def _by_types(self) -> tuple[Array, Array]:
        indices = pair_matrix(len(self.system.numbers))[tuple(self.kinds[self.pairs[0]].T)].astype(np.int16)
        order = np.argsort(indices, kind="stable")
        return order, indices[order]

    def pairs_of(self, pair: int) -> tuple[Array, Array]:
        """Return those of one pair of types."""
        order, indices = self._by_types
        own = order[slice(*np.searchsorted(indices, [pair, pair + 1]))]
        return self.pairs[0][own], self.pairs[1][own]
