"""Count the pairs of tracked positions, in blocks whose scatter gives the noise."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from ..geometry.box import Box
from ..geometry.pair_search import PairSearch
from ..geometry.pairs import like_pair_share, pair_matrix, pair_products
from ..geometry.shells import Shells
from .from_trajectory import BLOCKS

Picture = tuple[Array, Array]  # one frame's positions from the window's corner, and their type indices
PARTS = {2: 3, 3: 2}  # sub-volumes along each axis
CHUNK = 2000  # particles whose pairs are held at once


def _pairs_in_all(kinds: Array, n_types: int) -> Array:
    numbers = np.bincount(kinds, minlength=n_types)
    return pair_products(numbers) * like_pair_share(np.maximum(numbers, 1))


def by_frames(frames: Sequence[Picture], n_types: int, sides: Array, shells: Shells) -> tuple[Array, Array]:
    """Return the pair counts of each block of frames, and the pairs that it has in all."""
    box = Box(*np.r_[np.maximum(sides + 1.01 * shells.reach, 2.02 * shells.reach), 0.0][:3].tolist())  # no images meet
    counts = np.zeros((min(BLOCKS, len(frames)), n_types * (n_types + 1) // 2, shells.count))
    pairs = np.zeros(counts.shape[:2])
    for index, (positions, kinds) in enumerate(frames):
        block = index * len(counts) // len(frames)
        fixed = box.to_fixed(np.pad(positions, ((0, 0), (0, 3 - len(sides)))))
        counts[block] += PairSearch(kinds, n_types, np.empty(0)).count(box, shells, fixed[None])[0]
        pairs[block] += _pairs_in_all(kinds, n_types)
    return counts, pairs


def sub_volumes(fractions: Array) -> Array:
    """Return the sub-volume of places that are given as shares of the window's sides."""
    parts = PARTS[fractions.shape[1]]
    cells = np.clip((parts * fractions).astype(int), 0, parts - 1)
    return np.ravel_multi_index(tuple(cells.T), (parts,) * fractions.shape[1])


def by_sub_volumes(frames: Sequence[Picture], n_types: int, sides: Array, shells: Shells) -> tuple[Array, Array]:
    """Return the same for parts of the window, where frames are too few.

    A pair with the separation d fits into a room of the sides less |d|. An ideal gas puts it anywhere there, so even
    parts of that room expect equal counts. Each part's own density is divided out, as the whole window's is.
    """
    pair_of = pair_matrix(n_types)
    counts = np.zeros((PARTS[len(sides)] ** len(sides), pair_of.max() + 1, shells.count))
    for positions, kinds in frames:
        tree = cKDTree(positions)
        for first in range(0, len(positions), CHUNK):
            near = cKDTree(positions[first : first + CHUNK]).sparse_distance_matrix(
                tree, shells.reach, output_type="ndarray"
            )
            near = near[(near["i"] + first < near["j"]) & (near["v"] < shells.reach * (1 - 1e-12))]
            i, j = near["i"] + first, near["j"]
            room = sides - np.abs(positions[i] - positions[j])
            blocks = sub_volumes(np.minimum(positions[i], positions[j]) / room)
            np.add.at(counts, (blocks, pair_of[kinds[i], kinds[j]], (near["v"] / shells.width).astype(int)), 1)
    shares = counts.sum(axis=2) / np.maximum(counts.sum(axis=(0, 2)), 1)
    return counts, shares * sum(_pairs_in_all(kinds, n_types) for _, kinds in frames)
