"""The variables of bonded terms: a bond's length, and an angle or a dihedral in degrees (trans is ±180)."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .box import Box

MEMBERS = {"bond": 2, "angle": 3, "dihedral": 4}
DOMAINS = {"bond": (0.0, np.inf), "angle": (0.0, 180.0), "dihedral": (-180.0, 180.0)}


def kind_of(term: str) -> str:
    """Return "bond", "angle" or "dihedral" for a term's name such as ``"bond:CC"``."""
    kind, _, name = term.partition(":")
    if kind not in MEMBERS or not name or not name.isprintable():
        raise InputError(f"{term!r} is not a bonded term. Write bond:TYPE, angle:TYPE or dihedral:TYPE.")
    return kind


@dataclass(frozen=True)
class Bins:
    """``count`` bins of one ``width`` for one ``kind`` of variable. Those at its domain's ends may be cut short."""

    kind: str
    start: float
    width: float
    count: int
    dimensions: int = 3

    @property
    def edges(self) -> Array:
        return np.clip(self.start + self.width * np.arange(self.count + 1), *DOMAINS[self.kind])

    @property
    def centres(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def volumes(self) -> Array:
        """The Jacobian over each bin: the integral of r² or sin θ (in 2D of r or 1), and of 1 for a dihedral."""
        if self.kind == "bond":
            return np.diff(self.edges**self.dimensions)
        if self.kind == "angle" and self.dimensions == 3:
            return -np.diff(np.cos(np.radians(self.edges)))
        return np.diff(self.edges)

    def tally(self, values: Array) -> Array:
        """Count values. The first and the last bin take what lies outside."""
        index = np.clip(np.floor((values - self.start) / self.width), 0, self.count - 1)
        return np.bincount(index.astype(int), minlength=self.count)


def measure(box: Box, positions: Array, groups: Array) -> Array:
    """Return the length, angle or dihedral of each row of particle indices."""
    links = box.shortest(np.diff(np.asarray(positions, dtype=float)[groups], axis=1))
    if groups.shape[1] == 2:
        return np.linalg.norm(links[:, 0], axis=1)
    first, second = links[:, 0], links[:, 1]
    normal = np.cross(first, second)
    if groups.shape[1] == 3:
        return np.degrees(np.arctan2(np.linalg.norm(normal, axis=1), -np.sum(first * second, axis=1)))
    other = np.cross(second, links[:, 2])
    sine = np.linalg.norm(second, axis=1) * np.sum(first * other, axis=1)
    return np.degrees(np.arctan2(sine, np.sum(normal * other, axis=1)))
