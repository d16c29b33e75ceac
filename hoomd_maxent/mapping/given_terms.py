"""The beads' bonded terms from a file: PyCGTOOL's .bnd, or a GROMACS .itp, which gives their types too."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Protocol

import numpy as np

from ..errors import InputError
from ..formats.files import first_text, guarded
from ..formats.trajectories.atoms import Function
from ..formats.trajectories.gromacs_model import CONSTRAINT, MoleculeType
from ..formats.trajectories.gromacs_text import is_top, read_plain_sections
from ..formats.trajectories.gromacs_top import read_molecule_types
from .molecule import Description, Molecule

KINDS = {2: "bond", 3: "angle", 4: "dihedral"}
STEPS = {"+": 1, "-": -1}  # before a bead's name: it is in the next residue, or in the one before


# What may show that terms are meant for a molecule, the weakest first.
UNRELATED, BY_SIZE, BY_BEADS, BY_NAME = range(4)


class Terms(Protocol):
    """What a file says of one molecule, or of residues."""

    @property
    def path(self) -> Path: ...

    def match(self, molecule: Molecule, description: Description) -> int:
        """Return what shows that these terms are meant for a molecule."""

    def applied(self, molecule: Molecule, description: Description) -> Description:
        """Return the description with these terms."""


@dataclass(frozen=True, eq=False)
class Itp:
    """One molecule type. Only one that is ``alone`` in its file may be known by its number of beads.

    All share their ``functions``, so that terms with other parameters get other names.
    """

    path: Path
    molecule_type: MoleculeType
    alone: bool
    functions: dict[str, tuple[Function, ...]]

    def match(self, molecule: Molecule, description: Description) -> int:
        ours, theirs = (sorted(one.name for one in each) for each in (description.beads, self.molecule_type.particles))
        if molecule.answers_to(self.molecule_type.name):
            return BY_NAME
        if ours == theirs:
            return BY_BEADS
        return BY_SIZE if self.alone and len(ours) == len(theirs) > 1 else UNRELATED

    def applied(self, molecule: Molecule, description: Description) -> Description:
        names, found = [bead.name for bead in description.beads], self.molecule_type
        if len(found.particles) != len(names):
            raise InputError(
                f"{self.path} gives {found.name} {len(found.particles)} beads, and its map {len(names)}. Give --bonds "
                "the itp of the mapped beads."
            )
        theirs = [particle.name for particle in found.particles]
        by_name = len(set(names)) == len(names) and set(theirs) == set(names)
        places = np.array([names.index(name) for name in theirs] if by_name else range(len(names)))
        beads = list(description.beads)
        for place, particle in zip(places, found.particles, strict=True):
            mass = particle.mass if particle.mass > 0 else None
            beads[place] = beads[place]._replace(type=particle.type, charge=particle.charge, mass=mass)
        groups = {name: places[rows] for name, rows in found.named_terms(self.functions).items()}

        note = f"The types, terms and exclusions of {molecule.label} are those of {found.name} in {self.path}"
        note += f", matched {'by name' if by_name else 'in order'}."
        of_model = f"The parameters in {self.path} only tell terms apart."
        if held := [name for name in groups if self.functions[name][0][0] == CONSTRAINT]:
            of_model += f" Its constraints became the bonds {', '.join(held)}, as stiff as the trajectory shows them."
        if found.unused:
            of_model += f" Its {', '.join(sorted(found.unused))} were left out."
        description = replace(description, notes=[*description.notes, note], model_notes=[of_model])
        return replace(description, beads=beads, groups=groups, excluded=places[found.excluded])


class Bnd:
    """A section for each residue, with two, three or four beads a line. Each line is a term of its own."""

    def __init__(self, path: Path) -> None:
        self.path = path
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
                            f"{self.path}: the term {' '.join(row)} names the bead {key[1]}, and those of {name} are "
                            f"{molecule.listed(sorted(known))}. Correct it."
                        )
                if all(key in places for key in keys):
                    yield (
                        f"{name}_{'-'.join(row)}".replace("--", "-prev").replace("+", "next"),
                        tuple(places[key] for key in keys),
                    )

    def match(self, molecule: Molecule, description: Description) -> int:
        return BY_NAME if any(self._listed(molecule, description)) else UNRELATED

    def applied(self, molecule: Molecule, description: Description) -> Description:
        terms = list(self._listed(molecule, description))
        if not any(len(members) == 3 for _, members in terms):
            terms += _angles([members for _, members in terms if len(members) == 2], description)
        groups: dict[str, list[tuple[int, ...]]] = {}
        for label, members in terms:
            groups.setdefault(f"{KINDS[len(members)]}:{label}", []).append(members)
        notes = [*description.notes, f"The terms of {molecule.label} are from {self.path}: {', '.join(groups)}."]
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


def _read(path: Path, functions: dict[str, tuple[Function, ...]]) -> Sequence[Terms]:
    with guarded(path, "bonded terms", "Give a PyCGTOOL .bnd or a GROMACS .itp."):
        if not is_top(first_text(path)):
            return [Bnd(path)]
        types = read_molecule_types(path).molecules.values()
    if not types:
        raise InputError(f"{path} has no [ moleculetype ]. Give the itp of the beads.")
    return [Itp(path, each, len(types) == 1, functions) for each in types]


def terms_for(kinds: Mapping[Molecule, Description], paths: Sequence[Path]) -> dict[Molecule, list[Terms]]:
    """Return what the files have for each kind of molecule. What is one kind's by a stronger sign is no other's."""
    functions: dict[str, tuple[Function, ...]] = {}
    free = [terms for path in paths for terms in _read(path, functions)]
    chosen: dict[Molecule, list[Terms]] = {}
    for sign in (BY_NAME, BY_BEADS, BY_SIZE):
        left = [molecule for molecule in kinds if molecule not in chosen]
        for terms in list(free):
            takers = [molecule for molecule in left if terms.match(molecule, kinds[molecule]) == sign]
            rivals = [other for molecule in takers for other in chosen.get(molecule, ()) if other.path != terms.path]
            if sign < BY_NAME and (rivals or len({molecule.label for molecule in takers}) > 1):
                labels = " or ".join(dict.fromkeys(molecule.label for molecule in takers))
                raise InputError(
                    f"It is not clear whether {terms.path} is for {labels}. Give its [ moleculetype ] the name of "
                    "its molecule."
                )
            for molecule in takers:
                if sign == BY_NAME or molecule not in chosen:
                    chosen.setdefault(molecule, []).append(terms)
            if takers:
                free.remove(terms)
    for path in paths:
        if not any(terms.path == path for own in chosen.values() for terms in own):
            labels = ", ".join(molecule.label for molecule in kinds)
            raise InputError(f"{path} has terms for none of the molecules {labels}. Check its names.")
    return chosen
