"""The even grid of shells on which pairs are counted."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..arrays import Array
from ..theory import shell_volumes
from .variables import PAIR, Variable

EDGE_SLACK = 1e-3  # of a shell's width: files round r, so a range this near an edge ends on it


@dataclass(frozen=True)
class Shells:
    """``count`` shells of one ``width``.

    The first runs from ``start``, which is zero or negative: programs that centre a bin on r = 0
    have ``start = -width / 2``, and so a first shell of half the width.
    """

    width: float
    count: int
    start: float = 0.0
    dimensions: int = 3
    variable: ClassVar[Variable] = PAIR

    @property
    def edges(self) -> Array:
        return np.maximum(self.start + self.width * np.arange(self.count + 1), 0.0)

    @property
    def centres(self) -> Array:
        return np.maximum(self.start + self.width * (np.arange(self.count) + 0.5), 0.0)

    @cached_property
    def volumes(self) -> Array:
        volumes = shell_volumes(self.edges, self.dimensions)
        volumes.flags.writeable = False
        return volumes

    @property
    def reach(self) -> float:
        """The outer edge of the last shell."""
        return self.start + self.width * self.count

    def covering(self, r: float) -> "Shells":
        """Return the fewest such shells that reach ``r``."""
        return replace(self, count=math.ceil((r - self.start) / self.width - EDGE_SLACK))

    def within(self, r: float) -> "Shells":
        """Return the most such shells that end by ``r``."""
        return replace(self, count=math.floor((r - self.start) / self.width + EDGE_SLACK))

    def split(self, parts: int) -> "Shells":
        """Divide each shell evenly."""
        return replace(self, width=self.width / parts, count=self.count * parts)


def rebin(g: Array, old_edges: Array, new: Shells) -> Array:
    """Move ``g`` (shells on the last axis) to other shells, conserving pair counts.

    Pairs are taken as spread evenly through the volume of each old shell. Outside the old shells g is 0.
    """
    old, wanted = old_edges**new.dimensions, new.edges**new.dimensions
    pairs = np.cumsum(g * np.diff(old), axis=-1).reshape(-1, g.shape[-1])
    moved = np.array([np.diff(np.interp(wanted, old, np.r_[0.0, row])) for row in pairs])
    return (moved / np.diff(wanted)).reshape(*g.shape[:-1], new.count)
