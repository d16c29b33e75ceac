"""The one pass over the frames, in the order in which each check needs the ones before it."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...formats.trajectories.atoms import Atoms
from ...formats.trajectories.elements import best_masses
from ...geometry.connectivity import NO_PAIRS, molecule_labels
from ...units import Units, require_same_length_unit
from . import bonds, cell, terms, unit
from .sample import Sample


@dataclass(eq=False)
class FrameChecks:
    """What a ``sample`` of the file at ``path`` shows of its ``atoms``.

    Attributes:
        length_unit: The file's own, or that which its covalent bonds show.
        as_charmm: The cell has CHARMM's orientation, which the file has lost.
        cell_fault: Why no pair can be counted in the cell, or None.
        overlapping: The axes across which cores overlap, if that is why.
        faults: Why the particles can be counted, but not fitted.
    """

    path: Path
    sample: Sample
    atoms: Atoms
    length_unit: str | None
    as_charmm: bool = False
    cell_fault: str | None = None
    overlapping: str = ""
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    model_notes: list[str] = field(default_factory=list)

    @cached_property
    def _masses(self) -> Array:
        return best_masses(self.atoms)

    @cached_property
    def _molecules(self) -> Array:
        """Without bonds, a residue stands for a molecule."""
        atoms = self.atoms
        if not len(atoms.bonds) and atoms.residues is not None and atoms.residues.any():
            return atoms.residues
        return molecule_labels(len(atoms.types), atoms.groups | {"": atoms.bonds})

    def _overlaps(self, sample: Sample) -> str:
        n = len(self.atoms.types)
        if not sample.ordered:
            return cell.overlapping_axes(sample, np.zeros(n), np.arange(n))
        return cell.overlapping_axes(sample, self.atoms.types, self._molecules)

    def check_cell(self) -> None:
        if cell.is_too_small(self.sample):
            self.cell_fault = (
                f"The box of {self.path} is far smaller than its particles need. "
                f"Give the cell and the positions in one unit."
            )
        elif (filled := cell.filled_part(self.sample)) and self._molecules.any():
            self.cell_fault = (
                f"The particles of {self.path} fill only {filled:.0%} of each "
                f"edge of the box. Give the run's own cell, in the unit of the positions."
            )
        elif (axes := self._overlaps(self.sample)) and not self._turn_as_charmm():
            self.overlapping = axes
            cause = "have walls there" if len(axes) == 1 else "were rotated onto a reference, as by trjconv -fit"
            for_walls = f"; or for walls, --external {axes}" * (len(axes) == 1)
            self.cell_fault = (
                f"Particles of {self.path} overlap across the boundary along "
                f"{', '.join(axes)}, and nowhere else. So the cell is wrong, or the frames {cause}. Give them as "
                f"the run wrote them, with its own periodic cell{for_walls}."
            )

    def _turn_as_charmm(self) -> bool:
        """Take CHARMM's orientation of a skewed cell, if the frames fit that."""
        box = self.sample.frames[0][0]
        if box.dimensions == 3 and (box.xy or box.xz or box.yz):
            turned = Sample([cell.as_charmm_has_it(*frame) for frame in self.sample.frames], self.sample.ordered)
            if not self._overlaps(turned):
                self.sample, self.as_charmm = turned, True
                self.notes.append("The frames fit their cell only in CHARMM's orientation, so that was taken.")
        return self.as_charmm

    def check_unit(self) -> None:
        shown = unit.unit_of_bonds(self.sample, self._masses)
        if shown and shown != self.length_unit:
            unusual = f", and not in {self.length_unit} as is usual for the format" * bool(self.length_unit)
            self.notes.append(f"The covalent bonds show that lengths are in {shown}{unusual}.")
            self.length_unit = shown

    @property
    def _likely_unit(self) -> str | None:
        return unit.unit_of_bonds(self.sample, self._masses) or unit.unit_of_density(self.sample, self._masses)

    def unit_beside(self, given: str | None, real_energies: bool, by_custom: bool) -> str | None:
        """Return the unit of the result, where the user has ``given`` one or not.

        The file's may be only ``by_custom``.
        """
        own, given = self.length_unit, Units(given).length
        if given:
            overruled = self._likely_unit == given or (by_custom and self._likely_unit != own)
            require_same_length_unit(str(self.path), None if overruled else own, given)
        elif own is None and real_energies and (own := self._likely_unit):
            self.notes.append(
                f"The file has no unit of length. Only in {own} is it as dense as matter, so that was taken."
            )
        return given or own

    def covalent_bonds(self) -> Array:
        length_unit = self.length_unit or self._likely_unit
        is_matter = length_unit is not None and np.any(self._masses >= unit.LIGHTEST_HEAVY)
        return (
            bonds.covalent_bonds(self.sample, self.atoms, self._masses, length_unit)
            if length_unit and is_matter
            else NO_PAIRS
        )

    def require_true_bonds(self, topology: object, joined: Array | None = None) -> None:
        """Refuse a topology whose bonds do not hold; or if those are given, what it has ``joined`` into molecules."""
        fault = None
        if bonds.are_at_random(self.sample, self.atoms.bonds if joined is None else joined):
            fault = "its bonds would reach across the box, so the particles are in another order"
        elif joined is None:
            fault = bonds.false_bond(self.sample, self.atoms) or bonds.shortcut(self.sample, self.atoms)
        if fault:
            raise InputError(
                self.cell_fault or f"The topology {topology} does not fit {self.path}: {fault}. Give that run's own."
            )

    def check_model(self, sample: Sample, particles: Atoms, kept: Array) -> None:
        """Look at the ``particles`` that are to be fitted, which may be beads, in a ``sample`` of their own."""
        self.model_notes += terms.split_unlike(sample, particles)
        frozen = terms.frozen_particles(sample, particles.types, kept)
        if fault := frozen or bonds.missed_bonds(sample, particles, kept, mapped=particles is not self.atoms):
            self.faults.append(fault)
        if not np.ptp(molecule_labels(len(kept), particles.groups)[kept]) and not cell.is_too_small(self.sample):
            self.cell_fault = None  # one molecule does not meet its images
