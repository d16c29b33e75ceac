"""The atoms' bonds, completed where the topology has none, and what they say of the beads."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from ..arrays import Array
from ..formats.trajectories.elements import HEAVIEST_HYDROGEN
from ..geometry.box import Box
from ..geometry.connectivity import NO_PAIRS, adjacency, molecule_labels
from .molecule import Bead, Molecule

RING_CLOSURE = 1.2  # times the usual bond between heavy atoms: a pair this close is bonded too
WINDOW = 300  # places in the file: an atom's bonds are looked for within this many...
MOST_COMPARED = 1500  # ...if the group has more atoms than this


def _distances(box: Box, positions: Array) -> sparse.coo_array:
    n = len(positions)
    reach = WINDOW if n > MOST_COMPARED else n
    i = np.concatenate([np.arange(n - step) for step in range(1, reach)])
    j = np.concatenate([np.arange(step, n) for step in range(1, reach)])
    lengths = np.linalg.norm(box.shortest(positions[i] - positions[j]), axis=1) + 1e-9
    return sparse.coo_array((lengths, (i.astype(np.int32), j.astype(np.int32))), (n, n))


def shortest_links(box: Box, positions: Array) -> Array:
    """Return the links of least total length that join some atoms: their minimum spanning tree."""
    if len(positions) < 2:
        return NO_PAIRS
    return np.column_stack(minimum_spanning_tree(_distances(box, positions)).nonzero()).astype(np.int64)


def completed_bonds(molecule: Molecule, box: Box, positions: Array) -> Array:
    """Return the molecule's bonds. If they leave it in pieces, more are guessed from the distances in one frame."""
    pieces = molecule_labels(molecule.size, {"": molecule.bonds})
    if not pieces.any():
        return molecule.bonds
    own = np.asarray(positions[molecule.copies[0]], dtype=float)
    distances = _distances(box, own)
    tree = minimum_spanning_tree(distances).tocoo()
    heavy = ~(molecule.masses <= HEAVIEST_HYDROGEN)
    backbone = tree.data[heavy[tree.row] & heavy[tree.col]]
    longest = RING_CLOSURE * np.median(backbone) if backbone.size else 0.0
    close = heavy[distances.row] & heavy[distances.col] & (distances.data < longest)
    guessed = np.column_stack([np.r_[tree.row, distances.row[close]], np.r_[tree.col, distances.col[close]]])
    return np.concatenate([molecule.bonds, guessed[pieces[guessed[:, 0]] != pieces[guessed[:, 1]]]])


def owners(beads: Sequence[Bead], bonds: Array, size: int) -> sparse.csr_array:
    """Return the part of each atom that belongs to each bead, shape (beads, atoms). Each column sums to one.

    An atom that the map does not mention goes to the bead that is fewest bonds away.
    """
    rows = np.repeat(np.arange(len(beads)), [len(bead.atoms) for bead in beads])
    columns, shares = (np.concatenate([getattr(bead, name) for bead in beads]) for name in ("atoms", "shares"))
    parts = sparse.csc_array((shares / np.bincount(columns, shares)[columns], (rows, columns)), (len(beads), size))
    graph = sparse.csr_matrix(adjacency(bonds, size))
    graph.indices, graph.indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    nearest = dijkstra(graph, indices=np.unique(columns), min_only=True, return_predecessors=True)[2]
    return sparse.csr_array(parts[:, np.where(nearest < 0, columns[0], nearest)])


def bead_bonds(beads: Sequence[Bead], bonds: Array, size: int) -> Array:
    """Two beads are bonded if a bond joins the atoms that they own most of, or if they share an atom."""
    parts = owners(beads, bonds, size)
    main = np.ravel(parts.argmax(axis=0))
    sharing = np.column_stack((parts @ parts.T).nonzero())
    links = adjacency(np.concatenate([main[bonds], sharing]), len(beads))
    return np.column_stack(sparse.triu(links, 1).nonzero()).astype(np.int64)
