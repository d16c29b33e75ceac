"""Whether the frames belong in their cell. In a wrong one, cores overlap across the boundary and nowhere else."""

from itertools import combinations

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Array
from ...formats.trajectories.atoms import from_vectors
from ...geometry.box import Box
from .sample import Sample, near_pairs

NEIGHBOURS, ASKED = 12, 1500  # the nearest of so many particles are looked at in each frame
DEEP = 0.85  # of the closest approach within the cell: a pair that is closer overlaps
FEWEST_WITHIN, MOST_ACROSS = (
    10,
    0.6,
)  # a pair of types needs so many pairs within the cell, and at most this share across
FEWEST_OVERLAPS = 8  # beyond what chance gives
CROWDED, REGULAR = 2.5, 0.6  # see `is_too_small`
UNFILLED, FEWEST_POSITIONS = 0.85, 400  # see `filled_part`
PLACEHOLDERS = (1.0, 0.1)  # a PDB file without a cell has a cube of 1 Å


def overlapping_axes(sample: Sample, types: Array, molecules: Array) -> str:
    """Return the axes across which cores overlap, or nothing. Pairs within a molecule are not counted.

    Each pair of types has a closest approach within the cell. If a share p of its near pairs lie across the boundary,
    chance puts p / (1 − p) of those closer still, and hardly any much closer.
    """
    kinds = np.unique(types, return_inverse=True)[1]
    found = []
    for box, positions in sample.frames:
        pairs = near_pairs(box, positions, NEIGHBOURS, np.arange(0, len(kinds), -(-len(kinds) // ASKED)))
        pairs = pairs[molecules[pairs[:, 0]] != molecules[pairs[:, 1]]]
        apart = positions[pairs[:, 1]] - positions[pairs[:, 0]]
        found.append((pairs, np.linalg.norm(box.shortest(apart), axis=1), np.rint(apart @ box.inverse.T) != 0))
    pairs, r, crossed = map(np.concatenate, zip(*found, strict=True))
    across = crossed.any(axis=1)
    classes = np.unique(np.sort(kinds[pairs]) @ [len(kinds), 1], return_inverse=True)[1]

    within, total = np.bincount(classes, ~across), np.bincount(classes)
    judged = (within >= FEWEST_WITHIN) & (within >= (1 - MOST_ACROSS) * total)
    closest = np.full(len(total), np.inf)
    np.minimum.at(closest, classes[~across], r[~across])
    overlaps = judged[classes] & (r < DEEP * closest[classes])
    by_chance = np.sum(total[judged] / within[judged] - 1)
    if len(np.unique(pairs[overlaps], axis=0)) < by_chance + FEWEST_OVERLAPS:
        return ""
    by_axis = crossed[overlaps].mean(axis=0)
    return "".join(axis for axis, share in zip("xyz", by_axis, strict=True) if share > by_axis.max() / 2)


def as_charmm_has_it(box: Box, positions: Array) -> tuple[Box, Array]:
    """CHARMM's cell vectors are the symmetric root of their scalar products. Edges and angles alone lose that."""
    squares, axes = np.linalg.eigh(box.matrix.T @ box.matrix)
    return from_vectors(axes * np.sqrt(squares) @ axes.T, positions)


def is_too_small(sample: Sample) -> bool:
    """Whether the particles, as the file has them, all keep further apart than the cell has room for.

    Unwrapped positions drift far apart too, but to no `REGULAR` distance: the lowest twentieth are far below the
    median.
    """
    box, positions = sample.frames[0]
    room = min(CROWDED * (box.volume / len(positions)) ** (1 / box.dimensions), 2 * box.half)
    if len(positions) * len(sample.frames) < 4 * FEWEST_WITHIN or np.ptp(positions, axis=0).max() < 3 * box.half:
        return False
    nearest = [cKDTree(points).query(points[:ASKED], [2])[0] for _, points in sample.frames]
    lowest, median = np.percentile(nearest, [5, 50])
    return bool(median > room and lowest > REGULAR * median)


def is_placeholder(box: Box) -> bool:
    return any(np.allclose(box.matrix, side * np.eye(3), atol=1e-5) for side in PLACEHOLDERS)


def filled_part(sample: Sample) -> float | None:
    """If the particles evenly fill a smaller cell of the same shape, return the share of each edge that they do.

    Along an edge that they fill to s, their variance is s²/12. Scaled to unit variance, ⟨x⁴⟩ = 1.8 and ⟨x² y²⟩ = 1. A
    droplet has 2.1 and 0.7, a vesicle 1.8 and 0.6, and a coil 3 and 1.
    """
    fractions = np.array([(positions @ box.inverse.T)[:, : box.dimensions] for box, positions in sample.frames])
    centred = np.concatenate(fractions - fractions.mean(axis=1, keepdims=True))
    deviations = centred.std(axis=0)
    filled = np.sqrt(12) * deviations
    if len(centred) < FEWEST_POSITIONS or filled.max() > UNFILLED or filled.min() <= UNFILLED * filled.max():
        return None
    squares = (centred / deviations).T ** 2
    is_brick = np.mean(squares**2) < 1.95 and np.mean([a * b for a, b in combinations(squares, 2)]) > 0.88
    return float(filled.mean()) if is_brick else None
