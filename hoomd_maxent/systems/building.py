"""A new configuration of given molecules. A large one is made of copies of one relaxed cube."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..formats.engines.force_field import Configuration
from ..geometry.box import Box
from ..geometry.species import assembled
from ..geometry.topology import Topology
from ..potentials.potential import Potential
from .packing import packed
from .relaxing import relaxed
from .shapes import Sample, Stitcher

RELAXED_BEADS, RELAXED_MOLECULES = 16_000, 200  # a cube with more than both is made of smaller ones
SURPLUS = 0.02  # the share of the beads by which the copies may exceed what is wanted, and which is taken out again


def _copies_per_side(sizes: Array, counts: Array, box: Box, reach: float) -> int:
    """Return the fewest whose cube is small enough, or else the most that are possible."""
    most_beads = max(RELAXED_BEADS, RELAXED_MOLECULES * sizes.max())
    best = 1
    for side in range(2, int(box.half / reach) + 1):
        if sizes @ counts / best**box.dimensions <= most_beads:
            break
        copies = side**box.dimensions
        if sizes @ -(-counts // copies) * copies <= (1 + SURPLUS) * sizes @ counts:
            best = side
    return best


def build(
    potential: Potential,
    molecules: Sequence[Topology],
    counts: Sequence[int],
    box: Box,
    samples: list[Sample],
    seed: int,
) -> Configuration:
    """Return so many of each molecule in a cube, one kind after another. ``samples`` give them their shapes."""
    rng, dimensions = np.random.default_rng(seed), box.dimensions
    sizes, wanted = np.array([len(molecule.kinds) for molecule in molecules]), np.array(counts)
    if box.half < potential.reach:
        factor = (potential.reach / box.half) ** dimensions
        raise InputError(
            f"So few molecules fill a box of {box.Lx:.4g}, which is less than twice the range {potential.reach:.4g}. "
            f"Give --molecules at least {np.ceil(factor * wanted.sum()):,.0f} in all."
        )
    side = _copies_per_side(sizes, wanted, box, potential.reach)
    cube, in_cube = box.scaled(1 / side), -(-wanted // side**dimensions)
    stitcher = Stitcher(samples, dimensions, rng)
    start = packed(list(map(stitcher.shapes, molecules, in_cube)), cube, rng)
    positions = relaxed(potential, Configuration(cube, assembled(molecules, in_cube.tolist()), start), rng)

    corners = np.zeros((side**dimensions, 3))
    corners[:, :dimensions] = cube.Lx * np.indices([side] * dimensions).reshape(dimensions, -1).T
    parts = []
    for of_kind, size, count in zip(np.split(positions, np.cumsum(sizes * in_cube)[:-1]), sizes, wanted, strict=True):
        copied = (corners[:, None] + of_kind).reshape(-1, size, 3)
        parts.append(copied[np.sort(rng.permutation(len(copied))[:count])].reshape(-1, 3))
    return Configuration(box, assembled(molecules, counts), box.shortest(np.concatenate(parts)))


def doubled(configuration: Configuration) -> Configuration:
    """Return two copies along each edge of the box."""
    box, topology, _ = configuration
    corners = np.indices([2] * box.dimensions).reshape(box.dimensions, -1).T @ box.matrix.T[: box.dimensions]
    larger = box.scaled(2)
    positions = (corners[:, None] + configuration.whole).reshape(-1, 3)
    return Configuration(larger, assembled([topology], [len(corners)]), larger.shortest(positions))
