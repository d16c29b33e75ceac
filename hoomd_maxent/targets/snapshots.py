"""What a target keeps of the trajectory in which it was counted. None of it is data to be fitted."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..geometry.box import Box


@dataclass(frozen=True, eq=False, repr=False)
class Snapshots:
    """Attributes:
    edges: The fields of the last frame's `Box`.
    positions: A few frames of molecules for a model to start from, in fixed point: shape (frames, 3, N); or None.
    slowest, independent: The curve that changes most slowly, and how many independent samples of it the run holds.
    """

    edges: Any
    positions: Any = None
    slowest: str | None = None
    independent: float | None = None

    def box_of(self, volume: float) -> Box:
        """Return the frames' box, scaled to this volume."""
        box = Box(*np.asarray(self.edges, dtype=float).tolist())
        return box.scaled((volume / box.volume) ** (1 / box.dimensions))
