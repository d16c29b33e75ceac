"""The fewest copies of a skewed box that make a box with a given least height.

Two copies of a rhombic dodecahedron make a brick that is as high as the distance between images. Doubling each of its
vectors would take eight.
"""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .box import Box

SLACK = 1e-6


class Supercell(NamedTuple):
    """The columns of ``multiples`` are its vectors, and the rows of ``corners`` its copies, in the box's vectors."""

    multiples: Array
    corners: Array

    def box(self, of: Box) -> Box:
        """Return it, turned into the usual orientation."""
        vectors = of.matrix @ self.multiples
        (x, xy, xz), (_, y, yz), (_, _, z) = np.linalg.cholesky(vectors.T @ vectors).T.tolist()
        return Box(x, y, z * (of.dimensions == 3), xy / y, xz / z, yz / z)

    def fill(self, of: Box, positions: Array) -> tuple[Box, Array]:
        """Return it with the positions of all its copies, one after another."""
        if self is ONE_COPY:
            return of, positions
        box, in_vectors = self.box(of), (self.corners[:, None] + positions @ of.inverse.T).reshape(-1, 3)
        return box, in_vectors @ (box.matrix @ np.linalg.inv(self.multiples)).T

    def reaches(self, of: Box, reach: float) -> bool:
        return (of if self is ONE_COPY else self.box(of)).half >= reach * (1 - SLACK)


ONE_COPY = Supercell(np.eye(3, dtype=int), np.zeros((1, 3), dtype=int))


def supercell_for(box: Box, reach: float) -> Supercell:
    """Return a small one in which pairs can be sought to ``reach``. Its vectors are sums of few of the box's."""
    flat, identity = box.dimensions == 2, np.eye(3, dtype=int)
    sums = [step for step in product((-1, 0, 1), repeat=3) if step > (0, 0, 0) and not (flat and step[2])]
    choices = combinations([*sums, *2 * identity[: box.dimensions]], box.dimensions)
    repeats = np.r_[np.ceil(2 * reach / box.heights * (1 - SLACK)), 1][:3].astype(int)
    candidates = np.array([np.diag(repeats), *(np.transpose([*vectors, identity[2]][:3]) for vectors in choices)])
    candidates = candidates[np.abs(np.linalg.det(candidates)) > 0.5]

    heights = 1 / np.linalg.norm(np.linalg.inv(box.matrix @ candidates), axis=2)[:, : box.dimensions]
    high_enough = candidates[heights.min(axis=1) >= 2 * reach * (1 - SLACK)]
    multiples = high_enough[np.argmin(np.abs(np.linalg.det(high_enough)).round())]

    span = np.abs(multiples).sum(axis=1)
    points = np.indices(tuple(2 * span + 1)).reshape(3, -1).T - span
    inside = np.all(np.floor(points @ np.linalg.inv(multiples).T + SLACK) == 0, axis=1)
    return Supercell(multiples, points[inside])
