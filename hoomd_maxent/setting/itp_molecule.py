"""The setting of a molecule whose itp is fitted: copies of it alone, which move as GROMACS would move them."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..geometry.system import System
from .one_molecule import OneMolecule
from .target_rdf import TargetRDF

MOST_BINS = 50  # over which a term's shape is judged


class MoleculeOfItp(OneMolecule):
    def __init__(self, target_rdf: TargetRDF) -> None:
        super().__init__(target_rdf)
        self.notes = list(target_rdf.notes)  # they describe the model already

    def system(self, r_cut: float, particles: int | None) -> System:
        assert self.target.molecule is not None
        return replace(super().system(r_cut, particles), linkage=self.target.molecule.linkage(self.target.kT))

    def bonded_bins(self, term: str) -> int:
        return min(super().bonded_bins(term), MOST_BINS)

    def for_export(self, system: System, positions: Array) -> tuple[System, Array]:
        one = self.frames_system
        first = positions[:, : len(one.kinds)]
        whole = system.box.from_fixed(first - first[:, :1])
        return one, one.box.to_fixed(whole - np.mean(whole, axis=0))
