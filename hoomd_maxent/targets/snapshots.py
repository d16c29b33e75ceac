"""What a target keeps of the trajectory in which it was counted. None of it is data to be fitted."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array
from ..geometry.box import Box
from ..geometry.topology import Topology
from .displacements import Displacements
from .force_source import ForceSource

KEPT_POSITIONS = 400_000  # particles times frames, which bounds the memory
FEWEST_KEPT, MOST_KEPT = 4, 4000  # frames
STARTS = 8  # frames of the second half, from which a model may start


@dataclass(frozen=True, eq=False, repr=False)
class Snapshots:
    """Attributes:
    edges: The fields of the run's mean `Box`.
    slowest, independent: The curve that changes most slowly, and how many independent samples of it the run holds.
    counted: How many frames were counted.
    positions, boxes: Frames from all over the run, in fixed point, shape (frames, 3, N), and the fields of each one's
        box. They are None if the particles change their types.
    molecules: The particles of those frames.
    spacing: The usual distance from a particle to its nearest neighbour.
    unlike_liquid: Why the frames are modelled as they are, and not as a uniform liquid; or None.
    isolated: They hold one molecule, whole, in a box that stands for a vacuum.
    molecule_names: The beads' types of each kind of molecule that the files name.
    density_spread: The relative standard deviation of the density, or zero at constant volume.
    displacements: How far the molecules travel, if they can be followed.
    forces: Where their forces are, if the file has any and this process read it.
    """

    edges: Any
    positions: Any = None
    slowest: str | None = None
    independent: float | None = None
    counted: int = 0
    boxes: Any = None
    molecules: Topology | None = None
    spacing: float = 0.0
    unlike_liquid: str | None = None
    isolated: bool = False
    molecule_names: dict[str, list[str]] = field(default_factory=dict)
    density_spread: float = 0.0
    displacements: Displacements | None = None
    forces: ForceSource | None = None

    def box_of(self, volume: float) -> Box:
        """Return the frames' box, scaled to this volume."""
        box = Box(*np.asarray(self.edges, dtype=float).tolist())
        return box.scaled((volume / box.volume) ** (1 / box.dimensions))

    @property
    def starts(self) -> Array:
        """The frames from which a model may start."""
        last = len(self.positions) - 1
        return self.positions[np.unique(np.linspace(last // 2, last, STARTS).astype(int))]

    def frames(self, most: int = MOST_KEPT) -> Iterator[tuple[Box, Array]]:
        """Yield the box and the fixed-point positions of up to so many frames, evenly spread."""
        kept = len(self.positions)
        for index in np.linspace(kept - 1, 0, min(most, kept)).astype(int)[::-1]:
            yield Box(*self.boxes[index].tolist()), self.positions[index]


class Keeper:
    """Picks the frames to keep, out of ``length`` frames of so many particles, and averages the box."""

    def __init__(self, length: int, particles: int) -> None:
        count = min(length, int(np.clip(KEPT_POSITIONS // particles, FEWEST_KEPT, MOST_KEPT)))
        self._wanted = set(np.linspace(length - 1, 0, count).astype(int).tolist())
        self._length = length
        self.mean_edges = np.zeros(6)
        self.boxes: list[tuple[float, ...]] = []
        self.positions: list[Array] = []

    def add(self, index: int, box: Box, positions: Array) -> None:
        edges = astuple(box)
        self.mean_edges += np.divide(edges, self._length)
        if index in self._wanted:
            self.boxes.append(edges)
            self.positions.append(box.to_fixed(positions))
