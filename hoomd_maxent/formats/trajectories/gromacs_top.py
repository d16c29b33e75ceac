"""GROMACS's text topologies."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError, require_whole
from ...geometry.variables import BONDED
from ..files import first_text
from .atoms import Atoms, label_of

DEEPEST_INCLUDE = 8
RULES = ("bond", "1-3", "1-4")  # what each step of nrexcl adds
IMPROPERS = (2, 4)  # function numbers
TABULATED = 8
# Analytic terms of a GROMACS topology, by kind and function number. x is in nm or degrees.
FUNCTIONS: dict[tuple[str, int], Any] = {
    ("bond", 1): lambda x, rest, k: k / 2 * (x - rest) ** 2,
    ("angle", 1): lambda x, rest, k: k / 2 * np.radians(x - rest) ** 2,
    ("angle", 2): lambda x, rest, k: k / 2 * (np.cos(np.radians(x)) - np.cos(np.radians(rest))) ** 2,
    ("dihedral", 1): lambda x, phase, k, n: k * (1 + np.cos(np.radians(n * x - phase))),
    ("improper", 2): lambda x, rest, k: k / 2 * np.radians((x - rest + 180) % 360 - 180) ** 2,
    ("improper", 4): lambda x, phase, k, n: k * (1 + np.cos(np.radians(n * x - phase))),
    ("dihedral", 3): lambda x, *c: np.polynomial.polynomial.polyval(-np.cos(np.radians(x)), c),
}


@dataclass
class _Molecule:
    reach: int
    sections: dict[str, list[list[str]]] = field(default_factory=dict)


def is_top(head: str) -> bool:
    return bool(re.search(r"^\s*(\[\s*(defaults|moleculetype|system)\s*\]|#include\s)", head, re.MULTILINE))


def _lines(path: Path, defined: dict[str, str], depth: int = 0) -> Iterator[str]:
    """Follow the preprocessor.

    An include that is not beside the file is a force field, and holds no molecule of ours.
    """
    active: list[bool] = []
    for line in first_text(path, limits.FILE_BYTES).replace("\\\n", " ").splitlines():
        words = line.partition(";")[0].split()
        if not words:
            continue
        if words[0] in ("#ifdef", "#ifndef"):
            active.append((words[1] in defined) == (words[0] == "#ifdef"))
        elif words[0] in ("#else", "#endif"):
            active += [not active.pop()] * (words[0] == "#else")
        elif all(active) and words[0] == "#define":
            defined[words[1]] = " ".join(words[2:])
        elif all(active) and words[0] == "#include":
            if depth < DEEPEST_INCLUDE and (included := path.parent / words[1].strip('"<>')).is_file():
                yield from _lines(included, defined, depth + 1)
        elif all(active):
            yield " ".join(defined.get(word, word) for word in words)


def _read(path: Path) -> tuple[dict[str, _Molecule], list[tuple[str, int]]]:
    molecules, counts, section, current = dict[str, _Molecule](), [], "", _Molecule(0)
    for line in _lines(path, {}):
        words = line.split()
        if line.startswith("["):
            section = line.strip("[] ").lower()
        elif section == "moleculetype":
            current = molecules[words[0]] = _Molecule(int(words[1]))
        elif section == "molecules":
            counts.append((words[0], int(words[1])))
        else:
            current.sections.setdefault(section, []).append(words)
    for name, _ in counts:
        if name not in molecules:
            raise InputError(f"{path} does not define the molecule {name}. Put its itp file beside it, or give a tpr.")
    if not any(count > 0 for _, count in counts):
        raise InputError(f"{path} lists no [ molecules ]. Give the whole system's topology.")
    return molecules, [each for each in counts if each[1] > 0]


def _term_name(atoms: Atoms, kind: str, types: list[str], words: list[str]) -> str:
    """A tabulated term is named for its table. Others of the same types are numbered if their parameters differ."""
    numbers = tuple(float(word) for word in words[1:] if not word[0].isalpha())
    function = int(words[0]) if words else 1, numbers
    stem = f"{kind}:{kind[0]}{numbers[0]:.0f}" if function[0] == TABULATED else f"{kind}:{label_of(types)}"
    name, number = stem, 1
    while atoms.functions.setdefault(name, function) != function:
        name, number = f"{stem}_{number + 1}", number + 1
    return name


def _add_terms(atoms: Atoms, molecule: _Molecule, offsets: np.ndarray) -> None:
    types, local = [row[1] for row in molecule.sections["atoms"]], dict[str, list[list[int]]]()
    for kind, size in (("bond", 2), ("angle", 3), ("dihedral", 4), ("constraint", 2)):
        seen = set()
        for row in molecule.sections.get(f"{kind}s", []):
            members = [int(word) - 1 for word in row[:size]]
            own = "improper" if kind == "dihedral" and int([*row, "1"][size]) in IMPROPERS else kind
            if (own, *members) not in seen:  # a dihedral may be listed once for each term of its series
                seen.add((own, *members))
                name = _term_name(atoms, own, [types[i] for i in members], row[size:]) if kind in BONDED else kind
                local.setdefault(name, []).append(members)
    for first in (int(row[0]) - 1 for row in molecule.sections.get("settles", [])):
        local.setdefault("constraint", []).extend([[first, first + 1], [first, first + 2], [first + 1, first + 2]])
    for name, rows in local.items():
        into, new = atoms.ties if name == "constraint" else atoms.groups, np.concatenate(np.add.outer(offsets, rows))
        into[name] = np.concatenate([into[name], new]) if name in into else new


def read_top(path: Path) -> Atoms:
    molecules, counts = _read(path)
    sizes = [len(molecules[name].sections["atoms"]) for name, _ in counts]
    totals = np.cumsum([0, *(size * count for size, (_, count) in zip(sizes, counts, strict=True))])
    require_whole("The topology's number of particles", int(totals[-1]), 1, limits.PARTICLES)
    rows = [
        [[*row, "0", "nan"][:8] if len(row) < 7 else [*row, "nan"][:8] for row in molecules[name].sections["atoms"]]
        for name, _ in counts
    ]
    table = np.concatenate([np.tile(own, (count, 1)) for own, (_, count) in zip(rows, counts, strict=True)])
    numbers = np.repeat(np.arange(sum(count for _, count in counts)), np.repeat(sizes, [count for _, count in counts]))
    masses = table[:, 7].astype(float)
    atoms = Atoms(
        types=table[:, 1],
        order=list(dict.fromkeys(table[:, 1].tolist())),
        names=table[:, 4],
        residues=np.cumsum(np.r_[0, (table[1:, 2] != table[:-1, 2]) | (np.diff(numbers) > 0)]),
        residue_names=table[:, 3],
        molecules=numbers,
        molecule_names=np.repeat([name for name, _ in counts], np.diff(totals)),
        masses=masses if np.isfinite(masses).all() else None,
        charges=table[:, 6].astype(float),
        length_unit="nm",
    )
    for (name, count), size, first in zip(counts, sizes, totals, strict=False):
        _add_terms(atoms, molecules[name], first + size * np.arange(count))
    # A rule that reaches further than a molecule is long is the same as one that ends with it.
    reaches = [(molecules[name].reach, size - 1) for (name, _), size in zip(counts, sizes, strict=True)]
    reach = max(min(each) for each in reaches)
    if reach <= len(RULES) and all(min(own, length) == min(reach, length) for own, length in reaches):
        atoms.exclusions = RULES[:reach]
    return atoms
