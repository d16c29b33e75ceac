"""The beads' bonded terms from a file: PyCGTOOL's .bnd, or a GROMACS .itp, which gives their types too."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Protocol

import numpy as np

from ....errors import InputError
from ...files import first_text, guarded
from ..atoms import Function
from ..gromacs_model import CONSTRAINT, MoleculeType
from ..gromacs_text import is_top, read_plain_sections
from ..gromacs_top import read_molecule_types
from .molecule import Description, Molecule

KINDS = {2: "bond", 3: "angle", 4: "dihedral"}
STEPS = {"+": 1, "-": -1}  # before a bead's name: it is in the next residue, or in the one before


class TermFile(Protocol):
    def applied(self, molecule: Molecule, description: Description) -> Description | None:
        """Return the description with this file's terms, or None if the file is not about that molecule."""


class Itp:
    """A molecule type is found by its name, or else by the names of its beads, or else by their number."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._molecules = list(read_molecule_types(path).molecules.values())
        self._functions: dict[str, tuple[Function, ...]] = {}
        if not self._molecules:
            raise InputError(f"{path} has no [ moleculetype ]. Give the itp of the beads.")

    def _find(self, molecule: Molecule, names: list[str]) -> MoleculeType | None:
        named = [each for each in self._molecules if molecule.answers_to(each.name)]
        alike = [each for each in self._molecules if sorted(one.name for one in each.particles) == sorted(names)]
        sized = [each for each in self._molecules if len(each.particles) == len(names) > 1]
        return next(iter(named + alike + (sized if len(sized) == 1 else [])), None)

    def applied(self, molecule: Molecule, description: Description) -> Description | None:
        names = [bead.name for bead in description.beads]
        found = self._find(molecule, names)
        if found is None:
            return None
        if len(found.particles) != len(names):
            raise InputError(
                f"{self._path} gives {found.name} {len(found.particles)} beads, and its map {len(names)}. Give --bonds "
                "the itp of the mapped beads."
            )
        theirs = [particle.name for particle in found.particles]
        by_name = len(set(names)) == len(names) and set(theirs) == set(names)
        places = np.array([names.index(name) for name in theirs] if by_name else range(len(names)))
        beads = list(description.beads)
        for place, particle in zip(places, found.particles, strict=True):
            mass = particle.mass if particle.mass > 0 else None
            beads[place] = beads[place]._replace(type=particle.type, charge=particle.charge, mass=mass)
        groups = {name: places[rows] for name, rows in found.named_terms(self._functions).items()}

        note = f"The types, terms and exclusions of {molecule.label} are those of {found.name} in {self._path}"
        note += f", matched {'by name' if by_name else 'in order'}. Its parameters only tell terms apart."
        if held := [name for name in groups if self._functions[name][0][0] == CONSTRAINT]:
            note += f" Its constraints became the bonds {', '.join(held)}, as stiff as the trajectory shows them."
        if found.unused:
            note += f" Its {', '.join(sorted(found.unused))} were left out."
        notes = [*description.notes, note]
        return replace(description, beads=beads, groups=groups, excluded=places[found.excluded], notes=notes)


class Bnd:
    """A section for each residue, with two, three or four beads a line. Each line is a term of its own."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._residues = dict(read_plain_sections(path))
        rows = [row for own in self._residues.values() for row in own]
        if not rows or any(len(row) not in KINDS for row in rows):
            raise InputError(f"{path} needs [ RESIDUE ], and then two, three or four beads a line. Correct it.")

    def _listed(self, molecule: Molecule, description: Description) -> Iterator[tuple[str, tuple[int, ...]]]:
        """Yield each term's name and beads. One that reaches beyond the end of the chain is passed over."""
        residue_of = [int(molecule.residues[bead.atoms[0]]) for bead in description.beads]
        places = {
            (residue, bead.name): i for i, (residue, bead) in enumerate(zip(residue_of, description.beads, strict=True))
        }
        known = {bead.name for bead in description.beads}
        for residue, atoms in enumerate(molecule.atoms_of_residues()):
            name = molecule.residue_names[atoms[0]] if molecule.residue_names else molecule.label
            for row in self._residues.get(name, []):
                keys = [(residue + STEPS[word[0]], word[1:]) if word[0] in STEPS else (residue, word) for word in row]
                for key in keys:
                    if key not in places and (key[0] == residue or key[1] not in known):
                        raise InputError(
                            f"{self._path}: the term {' '.join(row)} names the bead {key[1]}, and those of {name} are "
                            f"{molecule.listed(sorted(known))}. Correct it."
                        )
                if all(key in places for key in keys):
                    yield (
                        f"{name}_{'-'.join(row)}".replace("--", "-prev").replace("+", "next"),
                        tuple(places[key] for key in keys),
                    )

    def applied(self, molecule: Molecule, description: Description) -> Description | None:
        terms = list(self._listed(molecule, description))
        if not terms:
            return None
        if not any(len(members) == 3 for _, members in terms):
            terms += _angles([members for _, members in terms if len(members) == 2], description)
        groups: dict[str, list[tuple[int, ...]]] = {}
        for label, members in terms:
            groups.setdefault(f"{KINDS[len(members)]}:{label}", []).append(members)
        notes = [*description.notes, f"The terms of {molecule.label} are from {self._path}: {', '.join(groups)}."]
        return replace(description, groups={name: np.array(rows) for name, rows in groups.items()}, notes=notes)


def _angles(bonds: Sequence[tuple[int, ...]], description: Description) -> list[tuple[str, tuple[int, ...]]]:
    """Return the angle between each two bonds that meet, except inside a triangle."""
    neighbours: dict[int, set[int]] = {}
    for first, second in bonds:
        neighbours.setdefault(first, set()).add(second)
        neighbours.setdefault(second, set()).add(first)
    ends = ((a, middle, b) for middle, own in neighbours.items() for a, b in combinations(sorted(own), 2))
    angles = [members for members in ends if members[2] not in neighbours[members[0]]]
    return [("-".join(description.beads[i].name for i in members), members) for members in angles]


def read_term_file(path: Path) -> TermFile:
    with guarded(path, "bonded terms", "Give a PyCGTOOL .bnd or a GROMACS .itp."):
        return Itp(path) if is_top(first_text(path)) else Bnd(path)
