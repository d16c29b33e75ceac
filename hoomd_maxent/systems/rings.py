"""Bonds that pass through a small ring. No simulation would ever undo one."""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order
from scipy.spatial import cKDTree

from ..arrays import Array
from ..geometry.box import Box
from ..geometry.connectivity import adjacency, backbone_of, spanning_levels
from ..geometry.topology import Topology

LARGEST_RING = 8  # beads: a chain may pass through a larger one, and leave it again


def rings_of(molecule: Topology) -> list[list[int]]:
    """Return the beads of the smallest ring through each bond that closes one."""
    size, bonds = len(molecule.kinds), np.unique(np.sort(backbone_of(molecule.groups)), axis=0)
    tree = {tuple(sorted(bond)) for level in spanning_levels(size, bonds) for bond in level.tolist()}
    rings = []
    for index, (first, last) in enumerate(bonds.tolist()):
        if (first, last) not in tree:
            _, parents = breadth_first_order(adjacency(np.delete(bonds, index, axis=0), size), first)
            ring = [last]
            while ring[-1] != first:
                ring.append(int(parents[ring[-1]]))
            rings.append(ring)
    return rings


def threaded(rings: Array, bonds: Array, positions: Array, box: Box) -> Array:
    """Return rows of a ring and of a bond that passes through it, as indices. The box is a cube, and molecules whole.

    A ring is a fan of triangles about its centre. A bond from p to q passes through the triangle (0, a, b) if its ends
    lie on opposite sides of it, and it passes all three edges on the same hand.
    """
    centres, middles = positions[rings].mean(axis=1), positions[bonds].mean(axis=1)
    arms = positions[rings] - centres[:, None]
    halves = (positions[bonds[:, 1]] - positions[bonds[:, 0]]) / 2
    reach = np.linalg.norm(arms, axis=2).max() + np.linalg.norm(halves, axis=1).max()
    trees = [cKDTree(points % box.Lx % box.Lx, boxsize=box.Lx) for points in (centres, middles)]
    near = trees[0].sparse_distance_matrix(trees[1], reach, output_type="ndarray")
    ring, bond = near["i"], near["j"]
    foreign = ~np.any(rings[ring][:, :, None] == bonds[bond][:, None, :], axis=(1, 2))
    ring, bond = ring[foreign], bond[foreign]

    middle = box.shortest(middles[bond] - centres[ring])
    p, q = (middle - halves[bond])[:, None], (middle + halves[bond])[:, None]
    a, b = arms[ring], np.roll(arms[ring], 1, axis=1)

    def volume(first: Array, second: Array, third: Array) -> Array:
        return np.sum(np.cross(first, second) * third, axis=-1)

    crosses_plane = volume(a, b, p) * volume(a, b, q) < 0
    hands = np.sign([volume(start - p, end - p, q - p) for start, end in ((0 * a, a), (a, b), (b, 0 * a))])
    through = np.any(crosses_plane & (np.abs(hands.sum(axis=0)) == 3), axis=1)
    return np.column_stack([ring, bond])[through]
