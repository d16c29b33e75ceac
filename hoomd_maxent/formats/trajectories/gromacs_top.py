"""GROMACS's text topologies: a system's top, or a molecule's itp."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...geometry.connectivity import pairs_up_to
from .atoms import Atoms
from .gromacs_model import CONSTRAINT, TABULATED, MoleculeType, Particle, assemble, between_molecules
from .gromacs_text import Rows, kind_of_particle, read_sections

MEMBERS = {"bond": 2, "angle": 3, "dihedral": 4, "constraint": 2}
IMPROPERS = (2, 4)  # function numbers of [ dihedrals ]
SERIES = 9  # function 1, of which a table of types may list several
# The functions that nrexcl does not count as a step, and what the model calls each bond's.
NO_EXCLUSIONS = {("bond", 6), ("bond", 9), ("bond", 10), ("constraint", 2)}
SAME_FUNCTIONS = {("bond", 9): TABULATED, ("dihedral", SERIES): 1}
USED = {"atoms", "exclusions", "settles", *(f"{kind}s" for kind in MEMBERS)}
GLOBAL = {"defaults", "nonbond_params", "implicit_genborn_params", "system", "molecules"}


class _AtomType(NamedTuple):
    bonded_as: str
    mass: float
    charge: float


class TypeTables:
    """The tables of types, for what a molecule's own lines leave out."""

    def __init__(self, tables: dict[str, Rows]) -> None:
        self._tables = tables
        self._found: dict[tuple[str, int, tuple[str, ...]], Rows] = {}
        self._table_of = cache(self._table)
        self._atom_types = {}
        for row in tables.get("atomtypes", []):
            if kind := kind_of_particle(row):
                bonded_as = row[1] if kind > 3 and not row[1].isdecimal() else row[0]
                self._atom_types[row[0]] = _AtomType(bonded_as, float(row[kind - 2]), float(row[kind - 1]))

    def atom_type(self, name: str) -> _AtomType:
        return self._atom_types.get(name, _AtomType(name, np.nan, 0.0))

    def _table(self, kind: str, function: int) -> dict[tuple[str, ...], Rows]:
        """Return the parameters of each line of one function, by its types.

        As in grompp, a later line replaces an earlier one on the same types, in either direction. Only successive
        lines of a series add up, and of those that are identical one counts.
        """
        table: dict[tuple[str, ...], Rows] = {}
        previous = None
        for row in self._tables.get(f"{kind}types", []):
            size = 2 if kind == "dihedral" and len(row[2]) == 1 and row[2].isdecimal() else MEMBERS[kind]
            names, own, words = tuple(row[:size]), int(row[size]), row[size + 1 :]
            if size < MEMBERS[kind]:
                names = (names[0], "X", "X", names[1]) if own == 2 else ("X", *names, "X")
            if _looked_up_as(kind, own) != function:
                continue
            lines = table.setdefault(min(names, names[::-1]), [])
            if numbers_in(words) not in map(numbers_in, lines):
                lines[:] = [*lines, words] if (kind, own, names) == ("dihedral", SERIES, previous) else [words]
            previous = names
        return table

    def parameters(self, kind: str, function: int, types: Sequence[str]) -> Rows:
        """Return the parameters of each line of the best match: the first with the fewest wildcards, X."""
        function, names = _looked_up_as(kind, function), tuple(self.atom_type(name).bonded_as for name in types)
        if (kind, function, names) not in self._found:
            table = self._table_of(kind, function)
            matches = [pattern for pattern in table if _matches(pattern, names) or _matches(pattern, names[::-1])]
            best = min(matches, key=lambda pattern: pattern.count("X"), default=None)
            self._found[kind, function, names] = table[best] if best else [[]]
        return self._found[kind, function, names]


def _looked_up_as(kind: str, function: int) -> int:
    return 1 if (kind, function) == ("dihedral", SERIES) else function


def _matches(pattern: Sequence[str], types: Sequence[str]) -> bool:
    return all(wanted in ("X", name) for wanted, name in zip(pattern, types, strict=True))


def _indices(words: Sequence[str]) -> list[int]:
    return [int(word) - 1 for word in words]


def numbers_in(words: Sequence[str]) -> list[float]:
    """A word that is no number is a macro of a force field that was not found."""
    return [float(word) for word in words if not word.lstrip("+-")[:1].isalpha()]


def _particle(row: list[str], force_field: TypeTables) -> Particle:
    usual = force_field.atom_type(row[1])
    charge = float(row[6]) if len(row) > 6 else usual.charge
    mass = float(row[7]) if len(row) > 7 else usual.mass
    return Particle(row[1], row[2], row[3], row[4], charge, mass)


def _add_terms(molecule: MoleculeType, sections: dict[str, Rows], force_field: TypeTables) -> list[list[int]]:
    """Add the bonded terms, and return the bonds along which nrexcl counts."""
    steps = []
    for kind, size in MEMBERS.items():
        for row in sections.get(f"{kind}s", []):
            members = _indices([row[i] for i in range(size)])
            function = int(row[size]) if len(row) > size else 1
            types = [molecule.particles[min(max(i, 0), len(molecule.particles) - 1)].type for i in members]
            own = "improper" if kind == "dihedral" and function in IMPROPERS else kind
            number = SAME_FUNCTIONS.get((kind, function), function)
            if kind == "constraint":
                own, number = "bond", CONSTRAINT
            for words in [row[size + 1 :]] if len(row) > size + 1 else force_field.parameters(kind, function, types):
                molecule.add(own, members, number, numbers_in(words))
            if size == 2 and (kind, function) not in NO_EXCLUSIONS:
                steps.append(members)
    for row in sections.get("settles", []):
        oxygen = int(row[0]) - 1
        lengths = numbers_in(row[2:4])
        for pair, place in zip(combinations(range(oxygen, oxygen + 3), 2), (0, 0, 1), strict=True):
            molecule.add("bond", pair, CONSTRAINT, lengths[place : place + 1])
    return steps


def _add_virtual_sites(molecule: MoleculeType, section: str, rows: Rows) -> None:
    for row in rows:
        # In the general form the function comes second, and with function 3 each parent is followed by its weight.
        parents = row[2 :: 2 if row[1] == "3" else 1] if section.endswith("n") else row[1 : 1 + int(section[-1])]
        molecule.add_virtual_site(int(row[0]) - 1, _indices(parents))


def _molecule(name: str, nrexcl: int, sections: dict[str, Rows], force_field: TypeTables) -> MoleculeType:
    molecule = MoleculeType(name, [_particle(row, force_field) for row in sections.get("atoms", [])])
    size = len(molecule.particles)
    if not size:
        raise InputError(f"The molecule {name} has no [ atoms ]. Add them.")
    steps = _add_terms(molecule, sections, force_field)
    for section, rows in sections.items():
        if section.startswith(("virtual_sites", "dummies")):
            _add_virtual_sites(molecule, section, rows)
        elif rows and section not in USED:
            molecule.unused.add(f"[ {section} ]")
    listed = [_indices([row[0], other]) for row in sections.get("exclusions", []) for other in row[1:]]
    if listed and not 0 <= np.min(listed) <= np.max(listed) < size:
        raise InputError(f"The [ exclusions ] of {name} name an atom beyond its {size}. Correct them.")
    near = pairs_up_to(nrexcl, np.array(steps, dtype=int), size)
    molecule.excluded = np.concatenate([near, np.array(listed, dtype=int).reshape(-1, 2)])
    return molecule


class Top(NamedTuple):
    """``counts`` are the rows of [ molecules ], and ``missing`` the included files that were not found."""

    molecules: dict[str, MoleculeType]
    counts: list[tuple[str, int]]
    missing: list[str]
    tables: TypeTables


def read_molecule_types(path: Path) -> Top:
    """Read the molecules that the system has, or all of them if the file lists no system."""
    return molecule_types_in(path, *read_sections(path))


def molecule_types_in(path: Path, sections: Sequence[tuple[str, Rows]], missing: list[str]) -> Top:
    tables: dict[str, Rows] = {}
    written: dict[str, tuple[int, dict[str, Rows]]] = {}
    current: dict[str, Rows] = {}
    for heading, rows in sections:
        section = heading.lower()
        if section == "moleculetype":
            current = {}
            written[rows[0][0]] = int(rows[0][1]), current
        elif section == "intermolecular_interactions":
            raise between_molecules(path)
        else:
            into = tables if section in GLOBAL or section.endswith("types") else current
            into.setdefault(section, []).extend(rows)
    force_field = TypeTables(tables)
    counts = [(row[0], int(row[1])) for row in tables.get("molecules", [])]
    spelling = {name.lower(): name for name in written}  # GROMACS falls back on a name in another case
    counts = [(name if name in written else spelling.get(name.lower(), name), count) for name, count in counts]
    wanted = {name for name, _ in counts} or written
    molecules = {name: _molecule(name, *written[name], force_field) for name in written if name in wanted}
    return Top(molecules, counts, missing, force_field)


def read_top(path: Path) -> Atoms:
    molecules, counts, missing, _ = read_molecule_types(path)
    for name, _ in counts:
        if name not in molecules:
            raise InputError(f"{path} does not define the molecule {name}. Put its itp file beside it, or give a tpr.")
    if not any(count > 0 for _, count in counts):
        raise InputError(f"{path} lists no [ molecules ]. Give the whole system's topology.")
    atoms = assemble([(molecules[name], count) for name, count in counts])
    if missing:
        atoms.notes.append(f"{path} includes {', '.join(missing)}, which was not found and not used.")
    return atoms
