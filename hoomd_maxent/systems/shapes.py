"""Shapes for new molecules, taken from those of the fitted liquid.

A molecule that was fitted gets whole shapes. Any other is stitched together from stretches of them. So a long chain has
the local structure that the liquid gave its short ones, and with it the right size at every scale.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import depth_first_order

from ..arrays import Array
from ..geometry.connectivity import adjacency, backbone_of, neighbours_of
from ..geometry.topology import Topology

CONTEXT = 5  # beads before a joint, whose shape the next stretch should share
CANDIDATES = 12  # stretches, of which the one that does so best is taken

Path = tuple[int, ...]


class Sample(NamedTuple):
    """One kind of fitted molecule, and whole ``shapes`` of it: (samples, beads, 3)."""

    molecule: Topology
    shapes: Array


def _bonds(molecule: Topology) -> set[Path]:
    return set(map(tuple, np.sort(backbone_of(molecule.groups)).tolist()))


def is_same(molecule: Topology, other: Topology) -> bool:
    """Whether two molecules have the same beads in the same order, joined in the same way."""
    return np.array_equal(molecule.kinds, other.kinds) and _bonds(molecule) == _bonds(other)


def _axes(points: Array, rng: np.random.Generator, in_plane: Array) -> Array:
    """Return three unit vectors as rows: along the last bond, towards the bead before it, and normal to both."""
    missing = points[0] + in_plane * rng.standard_normal((max(3 - len(points), 0), 3))
    before, middle, last = np.vstack([missing, points])[-3:]
    along = (last - middle) / np.linalg.norm(last - middle)
    aside = before - middle + 1e-9 * in_plane * rng.standard_normal(3)
    aside -= (aside @ along) * along
    aside /= np.linalg.norm(aside)
    return np.array([along, aside, np.cross(along, aside)])


class _Stretch(NamedTuple):
    """A fitted shape, moved to where it continues the new molecule. ``used`` are those of its beads that are taken."""

    sample: int
    positions: Array
    used: set[int]


class Stitcher:
    def __init__(self, samples: list[Sample], dimensions: int, rng: np.random.Generator) -> None:
        self._samples, self._rng = samples, rng
        self._in_plane = np.arange(3) < dimensions
        self._neighbours = [
            neighbours_of(backbone_of(each.molecule.groups), len(each.molecule.kinds)) for each in samples
        ]
        self._paths_like = cache(self._find_paths)

    def _find_paths(self, kinds: Path) -> list[tuple[int, Path]]:
        """Return the rows of bonded beads that have these types, each with its sample. A type of −1 is any."""
        found = []
        for index, (sample, neighbours) in enumerate(zip(self._samples, self._neighbours, strict=True)):
            own = sample.molecule.kinds
            paths: list[Path] = [(bead,) for bead in range(len(own)) if kinds[0] in (own[bead], -1)]
            for kind in kinds[1:]:
                paths = [
                    (*p, new) for p in paths for new in neighbours[p[-1]] if new not in p and kind in (own[new], -1)
                ]
            found += [(index, path) for path in paths]
        return found

    def _joined(self, placed: Array, kinds: Path) -> tuple[_Stretch, int]:
        """Return a stretch that goes on from the beads ``placed`` with the last of ``kinds``, and that bead in it."""
        tries = [kinds[-length:] for length in range(len(kinds), 1, -1)] + [(-1, -1)]
        paths = next(paths for wanted in tries if (paths := self._paths_like(wanted)))
        placed = placed[1 - len(paths[0][1]) :]
        best = np.inf
        for choice in self._rng.integers(len(paths), size=CANDIDATES):
            index, path = paths[choice]
            shapes = self._samples[index].shapes
            shape = shapes[self._rng.integers(len(shapes))]
            spans = [np.linalg.norm(points - points[-1], axis=1) for points in (shape[list(path[:-1])], placed)]
            if (misfit := np.sum((spans[0] - spans[1]) ** 2)) < best:
                best, chosen = misfit, (index, path, shape)
        index, path, shape = chosen
        turn = _axes(shape[list(path[:-1])], self._rng, self._in_plane).T @ _axes(placed, self._rng, self._in_plane)
        return _Stretch(index, (shape - shape[path[-2]]) @ turn + placed[-1], set(path)), path[-1]

    def _stitched(self, kinds: list[int], order: list[int], parents: list[int]) -> Array:
        positions = np.zeros((len(kinds), 3))
        origins: dict[int, tuple[_Stretch, int]] = {}  # where each bead came from
        for bead in order[1:]:
            alike = []
            if parents[bead] in origins:
                stretch, before = origins[parents[bead]]
                own = self._samples[stretch.sample].molecule.kinds
                alike = [
                    new for new in self._neighbours[stretch.sample][before] - stretch.used if own[new] == kinds[bead]
                ]
            if alike:
                origins[bead] = stretch, min(alike)
                stretch.used.add(min(alike))
            else:
                path = [bead]
                while len(path) <= CONTEXT and parents[path[0]] >= 0:
                    path.insert(0, parents[path[0]])
                origins[bead] = self._joined(positions[path[:-1]], tuple(kinds[each] for each in path))
            positions[bead] = origins[bead][0].positions[origins[bead][1]]
        return positions

    def shapes(self, molecule: Topology, count: int) -> Array:
        """Return so many shapes of a molecule, (count, beads, 3)."""
        size = len(molecule.kinds)
        if size == 1:
            return np.zeros((count, 1, 3))
        for sample in self._samples:
            if is_same(molecule, sample.molecule):
                return sample.shapes[np.resize(self._rng.permutation(len(sample.shapes)), count)]
        order, parents = depth_first_order(adjacency(backbone_of(molecule.groups), size), 0)
        lists = molecule.kinds.tolist(), order.tolist(), parents.tolist()
        return np.array([self._stitched(*lists) for _ in range(count)])
