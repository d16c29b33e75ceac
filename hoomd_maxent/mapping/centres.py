"""The beads' positions: weighted centres of atoms, each bead made whole across the faces of the box."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..errors import InputError
from ..geometry.box import Box
from ..geometry.connectivity import NO_PAIRS, made_whole, molecule_labels, spanning_levels
from .molecule import MASS, Bead, Molecule
from .skeleton import shortest_links


def weights_of(bead: Bead, molecule: Molecule, centre: str | None, usual: str) -> Array:
    """Return weights that sum to one: the map's own, unless it has none or the user names a ``centre``."""
    if bead.weights is not None and centre is None:
        return bead.weights
    by_mass = (centre or usual) == MASS and len(bead.atoms) > 1
    weights = bead.shares * molecule.masses[bead.atoms] if by_mass else bead.shares
    if not weights.sum() > 0:
        names = molecule.listed([molecule.names[i] for i in bead.atoms if not molecule.masses[i] > 0])
        raise InputError(
            f"The masses of the atoms {names} of the bead {bead.name} are unknown or zero. Give a --topology that has "
            "them, or use --map-centre geometry."
        )
    return weights / weights.sum()


class Centres:
    """Places the beads of all the molecules of one kind.

    The atoms are followed along their bonds. A bead whose atoms no bonds join is made whole by itself, along the
    shortest links that it has in the frame ``box`` and ``positions``.
    """

    def __init__(
        self, molecule: Molecule, beads: Sequence[Bead], weights: Sequence[Array], box: Box, positions: Array
    ) -> None:
        self._copies = molecule.copies
        self._along_bonds = spanning_levels(molecule.size, molecule.bonds)
        # An entry is one atom of one bead.
        self._atoms = np.concatenate([bead.atoms for bead in beads])
        starts = np.cumsum([0, *(len(bead.atoms) for bead in beads)])
        self._weights = sparse.csr_array((np.concatenate(weights), np.arange(starts[-1]), starts))
        pieces = molecule_labels(molecule.size, {"": molecule.bonds})
        links = [
            start + shortest_links(box, np.asarray(positions[molecule.copies[0, bead.atoms]], dtype=float))
            for start, bead in zip(starts, beads, strict=False)
            if np.ptp(pieces[bead.atoms])
        ]
        self._within_beads = spanning_levels(starts[-1], np.concatenate([NO_PAIRS, *links]))

    def __call__(self, box: Box, positions: Array) -> Array:
        """Return the shape (molecules, beads, 3)."""
        atoms = made_whole(box, positions[self._copies.T], self._along_bonds)
        entries = made_whole(box, atoms[self._atoms], self._within_beads)
        centres = self._weights @ entries.reshape(len(entries), -1)
        return centres.reshape(-1, len(self._copies), 3).swapaxes(0, 1)
