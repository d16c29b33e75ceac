"""A whole system of atoms as beads: their topology, and their positions in each frame."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError, require_choice
from ..formats.trajectories.atoms import Atoms, label_of
from ..geometry.box import Box
from ..geometry.connectivity import NO_PAIRS, all_of, made_whole, molecule_labels, spanning_levels
from ..geometry.exclusions import ENDS, USUAL_RULES, pairs_inside_terms
from ..geometry.variables import BOND
from .assignment import Fit, assign
from .census import census, joining
from .centres import Centres, weights_of
from .chosen_terms import TermNames, with_chosen_terms
from .given_terms import terms_for
from .molecule import GEOMETRY, MASS, Description, Molecule
from .reading import read_requests
from .skeleton import bead_bonds, completed_bonds, owners
from .whole_molecule import VotcaMap

ROUNDED_CHARGE = 1e-4  # a bead's charge below this is zero
SAMPLED_SHAPES, SAMPLED_BEADS = 2000, 200_000  # the molecules from which terms are chosen, and their beads at most
FEWEST_FRAMES, MOST_FRAMES = 10, 400  # from which they are taken

Name = str | PathLike[str]
Frames = Callable[[int], Iterable[tuple[Box, Array]]]  # yields at most so many, from the first and evenly spread


@dataclass(frozen=True)
class MapOptions:
    """What --map, --map-ignore, --map-centre and --bonds say; and whether a map without terms gets some."""

    maps: Sequence[Name] = ()
    ignored: Sequence[str] = ()
    centre: str | None = None
    bonds: Sequence[Name] = ()
    chooses_terms: bool = True

    def __post_init__(self) -> None:
        if self.centre is not None:
            require_choice("--map-centre", self.centre, (MASS, GEOMETRY))
        if not self.maps and (self.ignored or self.centre or self.bonds):
            raise InputError("--map-ignore, --map-centre and --bonds need a --map. Add one, or leave them out.")

    def ignores(self, molecule: Molecule) -> bool:
        return any(molecule.answers_to(pattern) for pattern in self.ignored)


class _Kind(NamedTuple):
    """One kind of molecule, mapped. ``atom_bonds`` leave none of its atoms apart."""

    molecule: Molecule
    description: Description
    atom_bonds: Array
    centres: Centres


class Mapper:
    """``beads`` is the coarse-grained topology. Molecules keep their order, and beads have the map's.

    ``covalent`` are the bonds that the frames show, which the topology may lack.
    """

    def __init__(self, atoms: Atoms, options: MapOptions, frames: Frames, covalent: Array = NO_PAIRS) -> None:
        self._atoms, self._options, self._frames = atoms, options, frames
        self._first = next(iter(frames(1)))
        self._notes: list[str] = []
        self._kinds = [self._mapped(fit) for fit in self._assigned(covalent)]
        self._add_terms()
        first_atoms = np.concatenate([kind.molecule.copies[:, 0] for kind in self._kinds])
        sizes = np.concatenate([[len(kind.description.beads)] * len(kind.molecule.copies) for kind in self._kinds])
        order = np.argsort(first_atoms)
        first_beads = (np.cumsum(sizes[order]) - sizes[order])[np.argsort(order)]
        of_kinds = np.split(first_beads, np.cumsum([len(kind.molecule.copies) for kind in self._kinds])[:-1])
        # The index of every bead of each kind, shape (molecules, beads).
        self._places = [
            firsts[:, None] + np.arange(len(kind.description.beads))
            for kind, firsts in zip(self._kinds, of_kinds, strict=True)
        ]
        self.beads = self._topology()

    def _assigned(self, covalent: Array) -> list[Fit]:
        atoms, requests = self._atoms, read_requests(self._options.maps)
        runs = [request.map.written.residues for request in requests if isinstance(request.map, VotcaMap)]
        guessed = joining(atoms, runs, covalent) if len(runs) < len(requests) else NO_PAIRS
        if len(guessed):
            self._notes.append(f"{len(guessed):,} bonds that the topology lacks were taken from the frames.")
        molecules = census(atoms, runs, guessed)
        ignored = [molecule for molecule in molecules if self._options.ignores(molecule)]
        if len(ignored) == len(molecules):
            raise InputError("Every molecule is ignored. Leave out --map-ignore.")
        fits = assign([molecule for molecule in molecules if molecule not in ignored], requests, ignored)
        self._notes += [f"The molecules {molecule} were left out." for molecule in ignored]
        for request in requests:
            if not any(fit.request is request for fit in fits):
                self._notes.append(f"{request.map.source} fits no molecule, and was not used.")
        return fits

    def _mapped(self, fit: Fit) -> _Kind:
        molecule, description, centre = fit.molecule, fit.description, self._options.centre
        beads = description.beads
        weights = [weights_of(bead, molecule, centre, description.centre) for bead in beads]
        weighted = beads[0].weights is not None and centre is None
        where = "with its weights" if weighted else f"at centres of {centre or description.centre}"
        self._notes.append(
            f"{len(molecule.copies):,} molecules {molecule} became {len(beads):,} bead(s) each, by "
            f"{fit.request.map.source}, {where}."
        )
        if self._atoms.masses is None and np.isfinite(molecule.masses).all():
            source = "names" if self._atoms.elements is None else "elements"
            self._notes.append(f"The topology has no masses, so they were taken from the atoms' {source}.")
        mentioned = np.concatenate([bead.atoms for bead in beads])
        if unmapped := np.setdiff1d(np.arange(molecule.size), mentioned).tolist():
            names = [molecule.names[i] if molecule.residue_names else str(i + 1) for i in unmapped]
            self._notes.append(
                f"The atoms {molecule.listed(names)} of {molecule.label} are in no bead. They place none, but their "
                "mass and charge go to the nearest."
            )
        atom_bonds = completed_bonds(molecule, *self._first)
        return _Kind(molecule, description, atom_bonds, Centres(molecule, beads, weights, *self._first))

    def _add_terms(self) -> None:
        """A file's terms win over the map's. Terms are chosen for a molecule that has neither."""
        described = {kind.molecule: kind.description for kind in self._kinds}
        given, names = terms_for(described, list(map(Path, self._options.bonds))), TermNames()
        for index, kind in enumerate(self._kinds):
            for terms in given.get(kind.molecule, ()):
                kind = self._kinds[index] = _joined(kind, terms.applied(kind.molecule, kind.description))
            if self._options.chooses_terms and len(kind.description.beads) > 1 and not kind.description.groups:
                chosen = with_chosen_terms(kind.molecule, kind.description, kind.atom_bonds, self._shapes(kind), names)
                self._kinds[index] = kind._replace(description=chosen)

    def _shapes(self, kind: _Kind) -> Array:
        """Return whole molecules of beads, from frames throughout the trajectory: shape (samples, beads, 3)."""
        beads = kind.description.beads
        wanted = min(SAMPLED_SHAPES, SAMPLED_BEADS // len(beads))
        frames = int(np.clip(wanted // len(kind.molecule.copies), FEWEST_FRAMES, MOST_FRAMES))
        levels = spanning_levels(len(beads), bead_bonds(beads, kind.atom_bonds, kind.molecule.size))
        shapes = []
        for box, positions in self._frames(frames):
            some = kind.centres(box, positions)[: wanted // frames + 1]
            shapes.append(made_whole(box, some.swapaxes(0, 1), levels).swapaxes(0, 1))
        return np.concatenate(shapes)

    def _topology(self) -> Atoms:
        count = sum(places.size for places in self._places)
        types, masses, charges = np.empty(count, dtype=object), np.zeros(count), np.zeros(count)
        names, bead_names = np.full((2, count), "", dtype=object)
        groups: dict[str, list[Array]] = {}
        spare: dict[str, list[Array]] = {}
        excluded = []
        for (molecule, description, atom_bonds, _), places in zip(self._kinds, self._places, strict=True):
            beads = description.beads
            parts = owners(beads, atom_bonds, molecule.size)
            types[places] = [bead.type for bead in beads]
            bead_names[places] = [bead.name for bead in beads]
            names[places] = molecule.label if molecule.is_named else ""
            masses[places] = parts @ molecule.masses
            if self._atoms.charges is not None:
                charges[places] = (parts @ self._atoms.charges[molecule.copies].T).T
            for bead, own in zip(beads, places.T, strict=True):
                masses[own] = masses[own] if bead.mass is None else bead.mass
                charges[own] = charges[own] if bead.charge is None else bead.charge
            for name, rows in description.groups.items():
                groups.setdefault(name, []).append(places[:, rows])
            for name, rows in description.spare.items():
                spare.setdefault(name, []).append(places[:, rows].reshape(-1, 2))
            pairs = pairs_inside_terms(description.groups) if description.excluded is None else description.excluded
            excluded.append(places[:, pairs].reshape(-1, 2))
            self._notes += description.notes

        topology = Atoms(types.astype(str), list(dict.fromkeys(types)), ordered=self._atoms.ordered)
        for name, of_kinds in groups.items():
            by_molecule = sorted((rows for own in of_kinds for rows in own), key=lambda rows: rows[0, 0])
            topology.groups[name] = np.concatenate(by_molecule)
        topology.molecule_names, topology.names = names.astype(str), bead_names.astype(str)
        topology.spare = {name: np.concatenate(of_kinds) for name, of_kinds in spare.items()}
        topology.needed = frozenset().union(*(kind.description.needed for kind in self._kinds))
        topology.masses = masses if np.isfinite(masses).all() else None
        topology.charges = np.where(np.abs(charges) < ROUNDED_CHARGE, 0.0, charges)
        topology.charges_are_valences = self._atoms.charges_are_valences
        topology.exclude(np.concatenate(excluded), (ENDS, *USUAL_RULES))
        total = f"{len(self._atoms.types):,} atoms were mapped to {count:,} beads."
        topology.notes = list(dict.fromkeys([*self._atoms.notes, total, *self._notes]))
        topology.model_notes = [note for kind in self._kinds for note in kind.description.model_notes]
        return topology

    @property
    def atom_bonds(self) -> Array:
        """The bonds that hold the mapped molecules together, whether listed or guessed."""
        return np.concatenate([kind.molecule.copies[:, kind.atom_bonds].reshape(-1, 2) for kind in self._kinds])

    @cached_property
    def _owners(self) -> Array:
        """The bead of each atom, or −1. An atom that is in none moves with the nearest."""
        found = np.full(len(self._atoms.types), -1)
        for (molecule, description, atom_bonds, _), places in zip(self._kinds, self._places, strict=True):
            memberships = np.bincount(np.concatenate([bead.atoms for bead in description.beads]))
            if memberships.max() > 1:
                raise InputError(
                    f"The atom {molecule.names[memberships.argmax()]} of {molecule.label} is shared between beads, so "
                    "their forces are not the sums of their atoms'. Give each atom to one bead, or use --fit structure."
                )
            parts = owners(description.beads, atom_bonds, molecule.size)
            found[molecule.copies] = places[:, parts.argmax(axis=0)]
        return found

    def summed(self, forces: Array) -> Array:
        """Return the force on each bead: the sum over its atoms. See Noid and others, J. Chem. Phys. 128, 244114."""
        mapped = self._owners >= 0
        return np.column_stack([np.bincount(self._owners[mapped], column) for column in forces[mapped].T])

    def joins_beads(self, pairs: Array) -> bool:
        """Whether any of these pairs of atoms has its ends in two beads."""
        return bool(np.any(np.diff(self._owners[pairs], axis=1)))

    def __call__(self, box: Box, positions: Array) -> Array:
        """Return the beads' positions."""
        beads = np.empty((len(self.beads.types), 3))
        for kind, places in zip(self._kinds, self._places, strict=True):
            beads[places] = kind.centres(box, positions)
        return beads


def _joined(kind: _Kind, description: Description) -> _Kind:
    """Give a molecule a file's terms. Where those leave it in pieces, the atoms' bonds join them."""
    beads, groups = description.beads, dict(description.groups)
    pieces = molecule_labels(len(beads), {"": all_of(groups, BOND)})
    bonds = bead_bonds(beads, kind.atom_bonds, kind.molecule.size)
    missing = bonds[pieces[bonds[:, 0]] != pieces[bonds[:, 1]]]
    if groups and len(missing):
        names = [f"bond:{label_of([beads[i].name for i in pair])}_added" for pair in missing]
        groups |= {name: missing[np.array(names) == name] for name in names}
        note = f"The file leaves {kind.molecule.label} in pieces, so {', '.join(dict.fromkeys(names))} join them."
        excluded = None if description.excluded is None else np.concatenate([description.excluded, missing])
        description = replace(description, groups=groups, excluded=excluded, notes=[*description.notes, note])
    return kind._replace(description=description)
