"""A periodic structure as its cell and sites, and the common ones by name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..formats.trajectories.atoms import from_vectors
from ..geometry.box import Box
from ..geometry.counting import closest_neighbours

NEIGHBOURS = 48  # of each site, that are looked at


@dataclass(frozen=True, eq=False)
class Lattice:
    """``kinds`` index the ``types``, and ``positions`` have the shape (sites, 3)."""

    name: str
    box: Box
    types: tuple[str, ...]
    kinds: Array
    positions: Array

    @property
    def density(self) -> float:
        return len(self.kinds) / self.box.volume

    def scaled(self, factor: float) -> "Lattice":
        return replace(self, box=self.box.scaled(factor), positions=factor * self.positions)

    def repeated(self, copies: Array) -> "Lattice":
        """Return so many copies along each of the three vectors. The first sites are those of the first cell."""
        corners = np.indices(copies.tolist()).reshape(3, -1).T @ self.box.matrix.T
        positions = (corners[:, None] + self.positions).reshape(-1, 3)
        return Lattice(self.name, self.box.repeated(copies), self.types, np.tile(self.kinds, len(corners)), positions)

    def filling(self, particles: int, width: float = 0.0) -> "Lattice":
        """Return the smallest box of whole cells, as even as can be, with so many particles and so wide."""
        copies = np.ones(3, dtype=int)
        heights = self.box.heights
        along = copies[: len(heights)]
        while (least := np.min(along * heights)) < width or copies.prod() * len(self.kinds) < particles:
            along += along * heights < least * (1 + 1e-6)
        return self.repeated(copies)

    @cached_property
    def surroundings(self) -> tuple[Array, Array]:
        """The types of each site's nearest neighbours and their distances, shape (sites, `NEIGHBOURS`)."""
        spacing = self.density ** (-1 / self.box.dimensions)
        large = self.filling(8 * NEIGHBOURS, 6 * spacing)
        others, distances = closest_neighbours(large.box, large.positions, NEIGHBOURS)
        return large.kinds[others[: len(self.kinds)]], distances[: len(self.kinds)]

    @property
    def spacing(self) -> float:
        """The distance between nearest neighbours. In a thermal frame, that of most of the closer ones."""
        return float(np.quantile(self.surroundings[1][:, 0], 0.25, method="lower"))


def _cell(vectors: Any, fractions: Sequence[Sequence[float]], letters: str = "") -> Lattice:
    """Take the box's vectors as rows, or its edges. The nearest neighbours are put at a distance of one."""
    flat = len(vectors) == 2
    rows = np.eye(3)
    rows[: len(vectors), : len(vectors)] = np.diag(vectors) if np.ndim(vectors) == 1 else vectors
    box, positions = from_vectors(rows, np.pad(fractions, ((0, 0), (0, flat))) @ rows)
    types, kinds = np.unique(list(letters or "A" * len(positions)), return_inverse=True)
    lattice = Lattice("", replace(box, Lz=0.0) if flat else box, tuple(types.tolist()), kinds, positions)
    return lattice.scaled(1 / lattice.spacing)


def _with_basis(points: Sequence[Sequence[float]], basis: Sequence[Sequence[float]]) -> list[list[float]]:
    return [np.add(point, offset).tolist() for offset in basis for point in points]


ROOT_3, HCP_HEIGHT = np.sqrt(3), np.sqrt(8 / 3)
CENTRED = [(0, 0), (1 / 2, 1 / 2)]
FACE_CENTRED = [(0, 0, 0), (0, 1 / 2, 1 / 2), (1 / 2, 0, 1 / 2), (1 / 2, 1 / 2, 0)]
HCP = _with_basis([(0, 0, 0), (1 / 2, 1 / 2, 0)], [(0, 0, 0), (0, 1 / 3, 1 / 2)])
CORNER, SNUB = 1 - np.sqrt(1 / 2), (ROOT_3 - 1) / 4

# The arguments of `_cell`.
NAMED: dict[str, tuple[Any, ...]] = {
    "hexagonal": ((1, ROOT_3), CENTRED),
    "square": ((1, 1), [(0, 0)]),
    "honeycomb": ((1, ROOT_3), _with_basis(CENTRED, [(0, 0), (0, 1 / 3)])),
    "kagome": ((1, ROOT_3), _with_basis(CENTRED, [(0, 0), (1 / 2, 0), (1 / 4, 1 / 4)])),
    "snub-square": ((1, 1), [(SNUB, 1 / 2 + SNUB), (-SNUB, 1 / 2 - SNUB), (1 / 2 - SNUB, SNUB), (1 / 2 + SNUB, -SNUB)]),
    "truncated-square": ((1, 1), [(CORNER, 0), (-CORNER, 0), (0, CORNER), (0, -CORNER)]),
    "checkerboard": ((1, 1), CENTRED, "AB"),
    "simple-cubic": ((1, 1, 1), [(0, 0, 0)]),
    "bcc": ((1, 1, 1), [(0, 0, 0), (1 / 2, 1 / 2, 1 / 2)]),
    "fcc": ((1, 1, 1), FACE_CENTRED),
    "hcp": ((1, ROOT_3, HCP_HEIGHT), HCP),
    "diamond": ((1, 1, 1), _with_basis(FACE_CENTRED, [(0, 0, 0), (1 / 4, 1 / 4, 1 / 4)])),
    "lonsdaleite": ((1, ROOT_3, HCP_HEIGHT), _with_basis(HCP, [(0, 0, 0), (0, 0, 3 / 8)])),
    "caesium-chloride": ((1, 1, 1), [(0, 0, 0), (1 / 2, 1 / 2, 1 / 2)], "AB"),
    "rock-salt": ((1, 1, 1), _with_basis(FACE_CENTRED, [(0, 0, 0), (1 / 2, 0, 0)]), "AAAABBBB"),
}


def named(name: str) -> Lattice:
    return replace(_cell(*NAMED[name]), name=name)


@cache
def rivals(dimensions: int) -> list[Lattice]:
    """Return the named lattices of one type."""
    return [named(name) for name, (edges, _, *letters) in NAMED.items() if len(edges) == dimensions and not letters]
