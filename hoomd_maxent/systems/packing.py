"""Place molecules in a cube as rigid bodies, so that its density is even although they overlap.

Long chains that are placed at random leave dense and empty regions, and filling those would stretch them. See Auhl,
Everaers, Grest, Kremer and Plimpton, J. Chem. Phys. 119, 12718 (2003).
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from ..arrays import Array
from ..geometry.box import Box
from ..geometry.connectivity import LONG_CHAIN

CELL = 2.0  # spacings: the density is counted in cells of about this side
TRIALS, SWEEPS, MOST_VISITS = 24, 120, 15_000  # for a molecule at once; over all of them; and molecules in all sweeps
MOVES = (0.3, 8.0)  # spacings: the range of the trial moves' lengths


def _turned(arms: Array, turns: Array, dimensions: int) -> Array:
    """Turn shapes (count, beads, 3) by rotation vectors. In a plane only their z counts."""
    return arms @ Rotation.from_rotvec(turns * [dimensions == 3, dimensions == 3, 1]).as_matrix()


def _even_out(molecules: list[Array], box: Box, rng: np.random.Generator) -> None:
    """Move each large molecule in turn to the emptiest of some nearby places. That lowers Σ n² over the cells."""
    dimensions = box.dimensions
    spacing = (box.volume / sum(map(len, molecules))) ** (1 / dimensions)
    side = max(round(box.Lx / (CELL * spacing)), 1)
    large = [index for index, molecule in enumerate(molecules) if len(molecule) > LONG_CHAIN]

    def cells(positions: Array, origin: Array) -> Array:
        indices = np.floor((positions[..., :dimensions] - origin) * (side / box.Lx)).astype(int) % side
        return indices @ side ** np.arange(dimensions)

    for _ in range(min(SWEEPS, MOST_VISITS // len(large)) if large else 0):
        origin = box.Lx * rng.random(dimensions)
        counts = np.bincount(cells(np.concatenate([molecules[i] for i in large]), origin), minlength=side**dimensions)
        for index in large:
            centre = molecules[index].mean(axis=0)
            arms = molecules[index] - centre
            lengths = spacing * np.geomspace(*MOVES, TRIALS)[:, None]
            lengths[0] = 0  # it may stay
            turns = lengths / np.sqrt(np.sum(arms**2) / len(arms)) * rng.standard_normal((TRIALS, 3))
            shifts = lengths * rng.standard_normal((TRIALS, 3)) * (np.arange(3) < dimensions)
            trials = _turned(arms, turns, dimensions) + (centre + shifts)[:, None]
            filled = cells(trials, origin)
            np.subtract.at(counts, filled[0], 1)
            best = counts[filled].sum(axis=1).argmin()
            np.add.at(counts, filled[best], 1)
            molecules[index] = trials[best]


def packed(shapes: Sequence[Array], box: Box, rng: np.random.Generator) -> Array:
    """Return the positions of whole molecules in a cube.

    ``shapes`` has an array (molecules, beads, 3) for each kind.
    """
    molecules: list[Array] = []
    for of_kind in shapes:
        count, arms = len(of_kind), of_kind - of_kind.mean(axis=1, keepdims=True)
        turns = Rotation.random(count, rng).as_rotvec()
        if box.dimensions == 2:
            turns[:, 2] = rng.uniform(-np.pi, np.pi, count)
        centres = box.Lx * (rng.random((count, 1, 3)) - 0.5) * (np.arange(3) < box.dimensions)
        molecules += list(_turned(arms, turns, box.dimensions) + centres)
    _even_out(molecules, box, rng)
    return np.concatenate(molecules)
