"""DL_POLY's FIELD, with the box of the CONFIG beside it."""

import re
from collections.abc import Iterator
from itertools import combinations, islice
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import InputError, require_whole
from ..files import first_text, whole_text
from .atoms import Atoms, from_vectors
from .gromacs_model import CONSTRAINT, MoleculeType, Particle, assemble

# By a directive's first letters: the kind of term, and its members.
TERMS = {"bond": ("bond", 2), "angl": ("angle", 3), "dihe": ("dihedral", 4), "inve": ("improper", 4)}
UNNAMED = 0  # a function number that GROMACS lacks: the parameters only tell terms apart


def is_field(head: str) -> bool:
    return all(re.search(pattern, head, re.MULTILINE | re.IGNORECASE) for pattern in (r"^\s*nummols\s", r"^\s*finish"))


def _read_particles(molecule: MoleculeType, rows: Iterator[list[str]], count: int) -> None:
    while len(molecule.particles) < require_whole("A molecule's number of sites", count, 1, limits.PARTICLES):
        name, mass, charge, *rest = next(rows)
        repeats = min(max(int(rest[0]), 1), count) if rest else 1
        molecule.particles += [Particle(name, "1", molecule.name, name, float(charge), float(mass))] * repeats


def _read_molecule(rows: Iterator[list[str]]) -> tuple[MoleculeType, int]:
    """Each term excludes the pairs inside it, unless its key starts with a dash."""
    molecule, copies = MoleculeType(" ".join(next(rows))), 0
    excluded: list[tuple[int, ...]] = []
    while (words := next(rows))[0].lower() != "finish":
        directive, count = words[0].lower()[:4], int(words[-1])
        if directive == "numm":
            copies = count
        elif directive == "atom":
            _read_particles(molecule, rows, count)
        elif directive == "cons":
            for row in islice(rows, count):
                excluded.append(ends := tuple(int(word) - 1 for word in row[:2]))
                molecule.add("bond", ends, CONSTRAINT, [float(row[2]) / 10])
        elif directive in TERMS:
            kind, size = TERMS[directive]
            for row in islice(rows, count):
                members = [int(word) - 1 for word in row[1 : 1 + size]]
                molecule.add(kind, members, UNNAMED, [float(word) for word in row[1 + size :]])
                excluded += () if row[0].startswith("-") else combinations(members, 2)
        else:
            raise InputError(f"The FIELD has {words[0]}, which a model of bonded beads lacks. Use bonds.")
    molecule.excluded = np.array(excluded, dtype=np.int64).reshape(-1, 2)
    return molecule, copies


def read_field(path: Path) -> Atoms:
    lines = whole_text(path).splitlines()[1:]
    rows = (words for line in lines if (words := line.partition("#")[0].replace(",", " ").split()))
    count = next(int(words[-1]) for words in rows if words[0].lower().startswith("molecul"))
    atoms = assemble([_read_molecule(rows) for _ in range(count)])
    atoms.length_unit = "angstrom"
    if (configuration := path.with_name("CONFIG")).is_file():
        _, keys, *vectors = first_text(configuration).splitlines()[:5]
        if keys.split()[1] in ("1", "2", "3"):  # a cube, a brick or a parallelepiped
            atoms.box = from_vectors(np.array([row.split()[:3] for row in vectors], dtype=float), np.zeros((1, 3)))[0]
    return atoms
