"""A periodic box, in HOOMD's convention, and the kernel's fixed-point coordinates in it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array

FIXED_POINT = 2.0**32


@dataclass(frozen=True)
class Box:
    """A periodic box that is centred on the origin, in HOOMD's convention.

    Attributes:
        Lx, Ly, Lz: Its edges. ``Lz = 0`` means 2D.
        xy, xz, yz: Its tilt factors.
    """

    Lx: float
    Ly: float
    Lz: float
    xy: float = 0.0
    xz: float = 0.0
    yz: float = 0.0

    @classmethod
    def cube(cls, volume: float, dimensions: int = 3) -> "Box":
        side = volume ** (1 / dimensions)
        return cls(side, side, side if dimensions == 3 else 0.0)

    @property
    def dimensions(self) -> int:
        return 3 if self.Lz else 2

    @cached_property
    def matrix(self) -> Array:
        """The box vectors as columns; the third has unit length in 2D."""
        x, y, z = self.Lx, self.Ly, self.Lz
        return np.array([[x, self.xy * y, self.xz * z], [0, y, self.yz * z], [0, 0, z or 1.0]], dtype=float)

    @cached_property
    def inverse(self) -> Array:
        return np.linalg.inv(self.matrix)

    @cached_property
    def volume(self) -> float:
        """The volume, or in 2D the area."""
        return float(np.prod(np.diag(self.matrix)))

    @cached_property
    def heights(self) -> Array:
        """The distances between opposite faces."""
        return 1 / np.linalg.norm(self.inverse, axis=1)[: self.dimensions]

    @cached_property
    def half(self) -> float:
        """Half the least height: the longest range that `shortest` and the kernel can search."""
        return float(self.heights.min() / 2)

    @cached_property
    def unique_range(self) -> float:
        """Half the distance between images, within which a pair occurs once. In a skewed box it is beyond `half`."""
        steps = np.indices([5] * self.dimensions).reshape(self.dimensions, -1).T - 2
        lengths = np.linalg.norm(steps[steps.any(axis=1)] @ self.matrix.T[: self.dimensions], axis=1)
        return max(float(lengths.min() / 2), self.half) if self.xy or self.xz or self.yz else self.half

    def scaled(self, factor: float) -> "Box":
        return replace(self, Lx=factor * self.Lx, Ly=factor * self.Ly, Lz=factor * self.Lz)

    def repeated(self, copies: Array) -> "Box":
        """Return the box that holds so many copies of this one along each of its vectors."""
        a, b, c = copies.tolist()
        return replace(self, Lx=a * self.Lx, Ly=b * self.Ly, Lz=c * self.Lz)

    def shortest(self, separations: Array) -> Array:
        """Return the minimum images of separations, shape (..., 3), that are shorter than `half`."""
        rows = np.reshape(separations, (-1, 3))  # one product of matrices is far quicker than a stack of them
        images = np.rint(rows @ self.inverse.T)
        return (rows - images @ self.matrix.T).reshape(np.shape(separations))

    def to_fixed(self, positions: Array) -> Array:
        """Turn positions of shape (N, 3) into the kernel's, of shape (3, N)."""
        fractions = self.inverse @ np.asarray(positions, dtype=float).T
        return np.ascontiguousarray(np.rint(fractions * FIXED_POINT).astype(np.int64).astype(np.int32))

    def from_fixed(self, fixed: Array) -> Array:
        return (self.matrix @ (fixed / FIXED_POINT)).T
