"""The maps that describe a whole molecule at once: VOTCA's, a GROMACS index file, and the two that need no file."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from ..formats.trajectories.elements import votca_name
from ..formats.trajectories.gromacs_text import Rows
from ..formats.votca import MoleculeMap
from .molecule import Bead, Description, Misfit, Molecule, plain_bead


class VotcaMap:
    """Atoms are named as residue number, residue name and atom name. Those that have no names are counted from 1."""

    def __init__(self, written: MoleculeMap) -> None:
        self.written, self.source = written, str(written.path)

    def describe(self, molecule: Molecule) -> Description | Misfit:
        residue_names = set(self.written.residues.values())
        meant = molecule.is_named and molecule.stem in {self.written.ident, *residue_names}
        places = self._places(molecule)
        beads = []
        for bead in self.written.beads:
            found = [self._find(atom, molecule, places) for atom in bead.atoms]
            for atom, matches in zip(bead.atoms, found, strict=True):
                if len(matches) != 1:
                    what = "several atoms" if matches else "no atom"
                    return Misfit(f"{what} {atom}; its atoms are {molecule.listed(self._spelled(molecule))}", meant)
            beads.append(Bead(bead.name, bead.type, np.concatenate(found), np.ones(len(found)), bead.weights))
        return Description(beads, groups=dict(self.written.groups), by_name=meant)

    @staticmethod
    def _places(molecule: Molecule) -> dict[tuple[str, str], list[int]]:
        """Return the atoms that have each residue number and name."""
        places: dict[tuple[str, str], list[int]] = {}
        for place, (residue, name) in enumerate(zip(molecule.residues, molecule.names, strict=True)):
            aliases = [] if molecule.residue_names else [votca_name(molecule.types[place], molecule.masses[place])]
            for alias in (name, *aliases):
                places.setdefault((str(residue + 1), alias), []).append(place)
        return places

    @staticmethod
    def _find(atom: str, molecule: Molecule, places: dict[tuple[str, str], list[int]]) -> list[int]:
        residue, residue_name, name = atom.split(":", 2) if atom.count(":") > 1 else ("1", None, atom)
        if molecule.residue_names is None:
            if name.isdecimal():
                return [int(name) - 1] if 0 < int(name) <= molecule.size else []
            return places.get(("1", name), [])  # VOTCA numbers a data file's residues through the whole system
        matches = places.get((residue, name), [])
        return [place for place in matches if residue_name in (None, molecule.residue_names[place])]

    @staticmethod
    def _spelled(molecule: Molecule) -> list[str]:
        if molecule.residue_names is None:
            return [str(number) for number in range(1, molecule.size + 1)]
        columns = zip(molecule.residues, molecule.residue_names, molecule.names, strict=True)
        return [f"{residue + 1}:{residue_name}:{name}" for residue, residue_name, name in columns]


class IndexMap:
    """A section for each bead, whose name is its type too, with the numbers of its atoms within one molecule."""

    def __init__(self, path: Path, sections: list[tuple[str, Rows]]) -> None:
        self.source = str(path)
        self._beads = []
        for name, rows in sections:
            numbers = [int(word) for row in rows for word in row]
            if not numbers or min(numbers) < 1:
                raise InputError(f"{path}: the bead {name} has no atoms, or one below 1. List them, counted from 1.")
            self._beads.append(plain_bead(name, "_".join(name.split()), np.array(numbers) - 1))

    def describe(self, molecule: Molecule) -> Description | Misfit:
        last = max(self._beads, key=lambda bead: bead.atoms[-1])
        if last.atoms[-1] >= molecule.size:
            return Misfit(
                f"{molecule.size} atoms, so no atom {last.atoms[-1] + 1} for the bead {last.name}; atoms are counted "
                "from 1 within one molecule"
            )
        return Description(list(self._beads))


class OneBeadAMolecule:
    source = "molecule"

    def describe(self, molecule: Molecule) -> Description | Misfit:
        name = molecule.label if molecule.is_named else f"M{molecule.label}"
        return Description([plain_bead(name, name, np.arange(molecule.size))], by_name=True)


class OneBeadAResidue:
    source = "residue"

    def describe(self, molecule: Molecule) -> Description | Misfit:
        if molecule.residue_names is None:
            return Misfit("no residues in this topology", meant=True)
        names = molecule.residue_names
        beads = [plain_bead(names[atoms[0]], names[atoms[0]], atoms) for atoms in molecule.atoms_of_residues()]
        return Description(beads, by_name=True)
