"""A particle's place in an external field: along an axis, or out from a centre."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..theory import shell_volumes
from .box import Box
from .configurations import Configurations
from .derivatives import Derivatives, as_matrix
from .environment import Environment

AXES, RADIAL = "xyz", "r"


@dataclass(frozen=True, repr=False)
class Place(Environment):
    """The coordinate of each particle of the type ``centre``, as the user's file has it.

    Attributes:
        axis: One of `AXES`, or `RADIAL`.
        middle: The point about which the box is drawn. A radius is measured from it.
        length: The box's edge along the axis, or the longest radius in the box.
        closed: Walls hold the particles. Without them a field along an axis is periodic.
        spacing: The usual distance between neighbours, which sets how fine the field can be.
    """

    centre: str
    axis: str
    middle: tuple[float, float, float]
    length: float
    closed: bool
    spacing: float
    name = "external"
    weighted = False
    is_length = True

    def __post_init__(self) -> None:
        low = 0.0 if self.radial else self.middle[AXES.index(self.axis)] - self.length / 2
        periodic = not (self.closed or self.radial)
        vars(self).update(middle=tuple(map(float, self.middle)), domain=(low, low + self.length), periodic=periodic)

    @property
    def radial(self) -> bool:
        return self.axis == RADIAL

    @property
    def along(self) -> Array:
        """1 for each coordinate that matters, and 0 for the others."""
        return np.array([float(self.axis in (axis, RADIAL)) for axis in AXES])

    @property
    def reach(self) -> float:
        return 0.0

    @property
    def term(self) -> str:
        return f"{self.name}:{self.axis}:{self.centre}"

    def scaled(self, length: float) -> "Place":
        x, y, z = (length * each for each in self.middle)
        return replace(self, middle=(x, y, z), length=length * self.length, spacing=length * self.spacing)

    def inverse_mass(self, x: float) -> float:
        return 1.0

    def volumes(self, edges: Array, box: Box) -> Array:
        """Return those of the slices or shells between ``edges``."""
        return shell_volumes(edges, box.dimensions) if self.radial else np.diff(edges) * box.volume / self.length

    def _offsets(self, frames: Configurations, types: tuple[str, ...]) -> tuple[Array, Array]:
        """Return the particles of its type, and the part that matters of their vectors from the middle."""
        offsets = np.concatenate([box.shortest(positions - self.middle) for box, positions in frames.frames])
        members = np.flatnonzero(frames.kinds == types.index(self.centre))
        return members, offsets[members] * self.along

    def _values(self, offsets: Array) -> Array:
        return np.linalg.norm(offsets, axis=1) if self.radial else (offsets + self.middle) @ self.along

    def of(self, box: Box, positions: Array) -> Array:
        """Return the coordinate of each position, whatever its type."""
        return self._values(box.shortest(positions - self.middle) * self.along)

    def measure(self, frames: Configurations, types: tuple[str, ...]) -> tuple[Array, Array]:
        members, offsets = self._offsets(frames, types)
        return self._values(offsets), np.ones(len(members))

    def derivatives(self, frames: Configurations, types: tuple[str, ...]) -> tuple[Derivatives, None]:
        """The gradient is a unit vector. A radius has ``∇²r = (d − 1) / r``."""
        members, offsets = self._offsets(frames, types)
        x = self._values(offsets)
        directions, laplacians = np.broadcast_to(self.along, offsets.shape), np.zeros(len(x))
        if self.radial:
            r = np.maximum(x, 1e-30)
            directions, laplacians = offsets / r[:, None], (frames.dimensions - 1) / r
        return Derivatives(x, as_matrix(directions[:, None], members[:, None], len(frames.kinds)), laplacians), None
