"""The maps that describe residues by the names of their atoms: Martini's and PyCGTOOL's."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..formats.trajectories.gromacs_text import Rows
from .molecule import GEOMETRY, Bead, Description, Misfit, Molecule

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)")


class NamedBead(NamedTuple):
    """``shares`` say how often each atom counts, by its name."""

    name: str
    type: str
    shares: dict[str, float]
    charge: float | None = None


@dataclass
class Template:
    """The beads of a residue that has one of ``names``. Without names it is for any residue that has its atoms."""

    path: Path
    names: list[str]
    beads: list[NamedBead]
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not self.beads:
            raise InputError(f"{self.path} has no beads for {' '.join(self.names) or 'its residue'}. Add them.")
        for bead in self.beads:
            if not any(bead.shares.values()):
                raise InputError(f"{self.path}: the bead {bead.name} has no atoms. Give it some, or remove it.")

    @property
    def atom_names(self) -> set[str]:
        return {name for bead in self.beads for name in bead.shares}


def _shares_of_atom(words: Sequence[str], listed: Sequence[str]) -> list[tuple[str, float]]:
    """A number before a bead is its share. The others get even shares, except that a bead after ! gets none."""
    weights: list[tuple[str, float | None]] = []
    weight = None
    for place, word in enumerate(words):
        if NUMBER.fullmatch(word) and word not in listed and place < len(words) - 1:
            weight = float(word)
            continue
        weights += [(word, weight)] * (not word.startswith("!"))
        weight = None
    return [(bead, 1 / len(weights) if weight is None else weight) for bead, weight in weights]


def read_martini(path: Path, sections: list[tuple[str, Rows]]) -> list[Template]:
    """A line has a number, an atom and its beads, among which the atom is divided."""
    parts: list[dict[str, Rows]] = [{}]
    for heading, rows in sections:
        if heading.lower() == "molecule" and "atoms" in parts[-1]:
            parts.append({})
        parts[-1].setdefault(heading.lower(), []).extend(rows)
    templates = []
    for part in parts:
        listed = [word for row in part.get("martini", []) for word in row]
        shares: dict[str, dict[str, float]] = {name: {} for name in listed}
        for _, atom, *beads in part.get("atoms", []):
            for bead, share in _shares_of_atom(beads, listed):
                if listed and bead not in shares:
                    raise InputError(f"{path}: {atom} is in the bead {bead}, which [ martini ] lacks. Correct it.")
                own = shares.setdefault(bead, {})
                own[atom] = own.get(atom, 0.0) + share
        names = [word for row in part.get("molecule", []) for word in row]
        templates.append(Template(path, names, [NamedBead(name, name, own) for name, own in shares.items()]))
        if unused := sorted(part.keys() - {"molecule", "martini", "atoms"}):
            templates[-1].notes.append(f"The sections {', '.join(unused)} of {path} place no bead, and were not used.")
    return templates


def read_pycgtool(path: Path, sections: list[tuple[str, Rows]]) -> list[Template]:
    """A line has a bead's name, its type, perhaps a charge, and its atoms. After @v the atoms are other beads."""
    templates = []
    for residue, rows in sections:
        beads: list[NamedBead] = []
        notes, sites = [], []
        for row in rows:
            virtual = row[0] == "@v"
            if len(row) < 2 + virtual:
                raise InputError(f"{path}: the bead {row[-1]} has no type and no atoms. Add them.")
            name, type_, *members = row[virtual:]
            charge = float(members.pop(0)) if members and NUMBER.fullmatch(members[0]) else None
            if virtual:
                sites.append((len(beads), members))
                notes.append(f"The virtual site {name} of {residue} is an ordinary bead, at the centre of its beads.")
            shares = {} if virtual else {atom: float(members.count(atom)) for atom in members}
            beads.append(NamedBead(name, type_, shares, charge))
        for place, members in sites:
            beads[place].shares.update(_shares_of_beads(path, members, beads))
        templates.append(Template(path, [residue], beads, notes))
    return templates


def _shares_of_beads(path: Path, names: Sequence[str], known: Sequence[NamedBead]) -> dict[str, float]:
    by_name = {bead.name: bead.shares for bead in known if bead.shares}
    shares: dict[str, float] = {}
    for name in names:
        if name not in by_name:
            raise InputError(
                f"{path}: a virtual site names the bead {name}, which has no atoms, or is not there. Correct it."
            )
        for atom, share in by_name[name].items():
            shares[atom] = shares.get(atom, 0.0) + share / sum(by_name[name].values())
    return shares


class ResidueMap:
    """Templates, from any number of files. It describes a molecule if it has one for each of its residues."""

    def __init__(self, templates: Sequence[Template]) -> None:
        self.templates = list(templates)
        self.source = ", ".join(dict.fromkeys(str(template.path) for template in templates))

    def _template_for(self, residue: str, names: Sequence[str]) -> Template | None:
        named = (template for template in self.templates if residue in template.names)
        unnamed = (template for template in self.templates if not template.names and template.atom_names <= set(names))
        return next(named, None) or next(unnamed, None)

    def _parts(self, molecule: Molecule) -> list[tuple[str, Array, Template | None]]:
        """Return each residue's name, atoms and template. A template may also be named for the whole molecule."""
        parts = []
        for atoms in molecule.atoms_of_residues():
            residue = molecule.residue_names[atoms[0]] if molecule.residue_names else molecule.label
            parts.append((residue, atoms, self._template_for(residue, [molecule.names[i] for i in atoms])))
        whole = self._template_for(molecule.stem if molecule.is_named else molecule.label, molecule.names)
        if whole and not any(template for _, _, template in parts):
            return [(molecule.label, np.arange(molecule.size), whole)]
        return parts

    def describe(self, molecule: Molecule) -> Description | Misfit:
        parts = self._parts(molecule)
        meant = any(template and template.names for _, _, template in parts)
        description = Description([], GEOMETRY, by_name=meant)
        absent: dict[tuple[str, str], int] = {}
        for residue, atoms, template in parts:
            names = [molecule.names[i] for i in atoms]
            if template is None:
                return Misfit(f"the residue {residue}, with atoms {molecule.listed(names)}, that is not mapped", meant)
            if repeated := sorted(name for name in template.atom_names if names.count(name) > 1):
                return Misfit(f"several atoms {repeated[0]} in {residue}, which only an .ndx can tell apart", meant)
            for name in sorted(template.atom_names - set(names)):
                absent[residue, name] = absent.get((residue, name), 0) + 1
            for bead in template.beads:
                present = [name for name in bead.shares if name in names]
                if not present:
                    return Misfit(
                        f"no atom {next(iter(bead.shares))}; those of {residue} are {molecule.listed(names)}", meant
                    )
                places = atoms[[names.index(name) for name in present]]
                shares = np.array([bead.shares[name] for name in present])
                description.beads.append(Bead(bead.name, bead.type, places, shares, charge=bead.charge))
            description.notes += template.notes

        # The ends of a chain may lack an atom. One that is in no residue of its kind, not even an inner one, is a
        # mistake.
        inner = {residue for residue, _, _ in (parts[1:-1] if len(parts) > 1 else parts)}
        for (residue, name), count in absent.items():
            alike = [atoms for own, atoms, _ in parts if own == residue]
            if count == len(alike) and residue in inner:
                names = [molecule.names[i] for i in alike[0]]
                return Misfit(f"no atom {name}; those of {residue} are {molecule.listed(names)}", meant)
        if absent:
            listed = molecule.listed([f"{residue}:{name}" for residue, name in absent])
            description.notes.append(f"Some residues of {molecule.label} lack {listed}. Their beads do without.")
        return description
