"""The setting of a simulation: a uniform liquid with a fixed number of particles in a periodic box."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..geometry.box import Box
from ..geometry.pairs import pair_products
from ..geometry.shells import Shells
from ..geometry.system import System
from ..liquid.ornstein_zernike import Structure, closed_box_factor, extend, open_box
from .normalisation import normalised_box
from .sizing import BULK_PARTICLES, LARGEST_COPY
from .target_rdf import BOX_NOISE, TargetRDF
from .uniform_liquid import LONGEST_DEFAULT, UniformLiquid

MOLECULAR_ROOM = 1.2  # times the cutoff: half the side of a smaller model of molecules, so that the cutoff is tested
ROOM = 1.05  # times the cutoff: half the side of a cube that must be larger than the target's box


class ClosedBox(UniformLiquid):
    """g(r) is normalised by N². The model has the target's own size, unless that is needlessly large."""

    def __init__(self, target_rdf: TargetRDF) -> None:
        target_rdf, target = normalised_box(target_rdf), target_rdf.target
        if target.snapshots:
            volume = target.numbers.sum() / target.densities.sum()
            ideal = np.outer(pair_products(target.numbers) / volume, target_rdf.shells.volumes)
            target_rdf = replace(target_rdf, counts=target.snapshots.counted * ideal * target_rdf.g)
        super().__init__(target_rdf)

    @property
    def half_box(self) -> float:
        """A box that is not a cube may hold longer distances: a dodecahedron, by an eighth."""
        snapshots = self.target.snapshots
        return max(self._cube.half, snapshots.box_of(self._cube.volume).unique_range if snapshots else 0.0)

    @property
    def _cube(self) -> Box:
        return Box.cube(self.target.numbers.sum() / self.target.densities.sum(), self.target.dimensions)

    def default_cutoff(self, longest: float) -> float:
        """The data of a small box are used whole."""
        target_rdf = self.target_rdf
        reach = min(target_rdf.shells.reach, self._cube.half, longest)
        if reach > LONGEST_DEFAULT * target_rdf.sizes.max():
            return super().default_cutoff(longest)
        r_cut = target_rdf.shells.within(reach).reach
        self.notes.append(f"No cutoff was given, so it is {r_cut:.5g}: the target's range.")
        return r_cut

    def box_factor(self, structure: Structure | None, system: System) -> Array:
        assert structure is not None
        return super().box_factor(structure, system) / closed_box_factor(structure.s_zero, self.target.numbers)

    def _continued(self, g: Array, shells: Shells) -> Structure:
        bulk = open_box(g, shells, self.target.numbers, self.target_rdf.fluid, BOX_NOISE)
        return extend(bulk, shells, self.target_rdf.fluid, BOX_NOISE)

    def _model_size(self, least: int, r_cut: float) -> int:
        own = int(self.target.numbers.sum())
        if r_cut > self._cube.half * (1 + 1e-4):
            return int(own * (ROOM * r_cut / self._cube.half) ** self.target.dimensions)
        enough = least
        if self.target.system.terms:  # their frames are costly, and theory does not continue their g(r)
            in_room = int(self.target.densities.sum() * (2 * MOLECULAR_ROOM * r_cut) ** self.target.dimensions)
            enough = max(in_room, BULK_PARTICLES)
        return own if own <= LARGEST_COPY * enough else enough
