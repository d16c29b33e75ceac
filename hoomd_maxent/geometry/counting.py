"""Shell counts by freud, for trajectories and for HOOMD's own samplers."""

from dataclasses import astuple
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..arrays import Array
from .box import Box
from .pairs import pair_matrix, type_pairs
from .shells import Shells

INSIDE_HALF = 1 - 2e-6  # freud refuses a range of exactly half the box
LISTED_PROBES = 2000  # particles whose neighbours are held at once, where a histogram alone will not do


def to_box(box: Any) -> Box:
    """Convert anything that freud takes for a box, HOOMD's and GSD's included."""
    if isinstance(box, Box):
        return box
    if hasattr(box, "Lx"):
        return Box(*(float(getattr(box, name)) for name in ("Lx", "Ly", "Lz", "xy", "xz", "yz")))
    return Box(*map(float, box))


def _freud() -> Any:
    """Import it late: that takes half a second, and a job with a ready g(r) never needs it."""
    import freud

    return freud


def to_freud(box: Box) -> Any:
    return _freud().box.Box(*astuple(box), is2D=box.dimensions == 2)


def count_shells(box: Box, positions: Array, kinds: Array, n_types: int, shells: Shells, excluded: Array) -> Array:
    """Count each pair of particles once, shape (pairs, shells).

    Particles of negative kind are ignored. ``excluded`` holds the keys of `exclusions.excluded_pairs`.
    """
    cell = to_freud(box)
    points = cell.wrap(np.asarray(positions, dtype=np.float32))
    members = [np.flatnonzero(kinds == kind) for kind in range(n_types)]
    reach = min(shells.reach, box.half * INSIDE_HALF)
    counts = np.zeros((n_types * (n_types + 1) // 2, shells.count), dtype=np.int64)
    for pair, (a, b) in enumerate(type_pairs(n_types)):
        if not (members[a].size and members[b].size):
            continue
        tree, probes = _freud().locality.AABBQuery(cell, points[members[a]]), points[members[b]]
        if shells.start == 0 and not excluded.size:
            # The same histogram as freud's RDF, whose constructor in 3.4 takes memory as the cube of the bins.
            histogram = _freud().density.CorrelationFunction(shells.count, shells.reach)
            query = {"r_max": reach, "exclude_ii": a == b}
            found = histogram.compute(tree, np.ones(len(members[a])), probes, np.ones(len(probes)), query).bin_counts
            # A like pair is found from both ends, which rounding can put either side of an edge.
            counts[pair] = np.diff(np.cumsum(found, dtype=np.int64) // (1 + (a == b)), prepend=0)
            continue
        for first in range(0, len(probes), LISTED_PROBES):
            near = tree.query(probes[first : first + LISTED_PROBES], {"r_max": reach}).toNeighborList()
            i, j = members[a][near.point_indices], members[b][first + near.query_point_indices]
            keep = ((i < j) | (a != b)) & ~_among(i * len(kinds) + j, excluded)
            counts[pair] += np.histogram(near.distances[keep], shells.edges)[0]
    return counts


def nearest_neighbours(box: Box, positions: Array) -> tuple[Array, Array]:
    """Return the index of each particle's nearest neighbour, and the distance to it.

    Across the box's faces it is sought within two mean spacings.
    """
    dimensions = box.dimensions
    spacing = (box.volume / len(positions)) ** (1 / dimensions)
    fractions, owners = (positions @ box.inverse.T) % 1, np.arange(len(positions))
    for axis in range(dimensions):
        near_face = np.abs(fractions[:, axis] - 0.5) > 0.5 - 2 * spacing / box.heights[axis]
        images = fractions[near_face]
        images[:, axis] -= np.sign(images[:, axis] - 0.5)
        fractions, owners = np.r_[fractions, images], np.r_[owners, owners[near_face]]
    points = fractions[:, :dimensions] @ box.matrix[:dimensions, :dimensions].T
    distances, nearest = cKDTree(points).query(points[: len(positions)], k=2)
    return owners[nearest[:, 1]], distances[:, 1]


def _closest(box: Box, positions: Array, count: int) -> tuple[Any, Any]:
    cell = to_freud(box)
    points = cell.wrap(np.asarray(positions, dtype=np.float32))
    tree = _freud().locality.AABBQuery(cell, points)
    return tree, tree.query(points, {"num_neighbors": count, "exclude_ii": True}).toNeighborList(sort_by_distance=True)


def closest_neighbours(box: Box, positions: Array, count: int) -> tuple[Array, Array]:
    """Return so many neighbours of each particle and their distances, nearest first, shape (N, count)."""
    listed = _closest(box, positions, count)[1]
    others, distances = np.array(listed.point_indices, dtype=int), np.array(listed.distances, dtype=float)
    return others.reshape(-1, count), distances.reshape(-1, count)


def bond_order(box: Box, positions: Array, count: int, degrees: tuple[int, ...]) -> Array:
    """Return Steinhardt's q_l of each particle's ``count`` nearest neighbours, shape (N, degrees)."""
    return np.array(_freud().order.Steinhardt(list(degrees)).compute(*_closest(box, positions, count)).particle_order)


def _among(keys: Array, ordered: Array) -> Array:
    return ordered[np.searchsorted(ordered[:-1], keys)] == keys if ordered.size else np.zeros(len(keys), dtype=bool)


def shell_difference(
    box: Any,
    positions: ArrayLike,
    particle: int,
    new_position: ArrayLike,
    edges: ArrayLike,
    typeid: ArrayLike | None = None,
) -> Array:
    """Return ``n⁽²⁾ − n⁽¹⁾``: how one particle's move changes the pair count of each shell.

    ``edges`` bound the shells, and the result has shape (pairs, shells). Its product with a table of βu,
    `theory.acceptance_weight`, is the move's δλ.

    Example:
        >>> shell_difference([9, 9, 9, 0, 0, 0], [[0, 0, 0], [1.5, 0, 0]], 1, [2.5, 0, 0], [1, 2, 3]).tolist()
        [[-1, 1]]
    """
    shape, points, edges = to_box(box), np.asarray(positions, dtype=np.float32), np.asarray(edges, dtype=float)
    kinds = np.zeros(len(points), dtype=int) if typeid is None else np.asarray(typeid, dtype=int)
    pair_of, cell = pair_matrix(kinds.max() + 1), to_freud(shape)
    probes = cell.wrap(np.array([points[particle], new_position], dtype=np.float32))
    reach = min(edges[-1], shape.half * INSIDE_HALF)
    found = _freud().locality.AABBQuery(cell, cell.wrap(points)).query(probes, {"r_max": reach}).toNeighborList()
    shell = np.searchsorted(edges, found.distances, side="right") - 1
    keep = (found.point_indices != particle) & (shell >= 0) & (shell < len(edges) - 1)
    difference = np.zeros((pair_of.max() + 1, len(edges) - 1), dtype=int)
    pairs = pair_of[kinds[particle], kinds[found.point_indices[keep]]]
    np.add.at(difference, (pairs, shell[keep]), 2 * found.query_point_indices[keep].astype(int) - 1)
    return difference
