"""LAMMPS data files, in any atom style."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...geometry.box import Box
from ...geometry.variables import BONDED
from ..files import open_text
from .atoms import Atoms, Frame, flattened, from_vectors, grouped
from .text_frames import Parser

STYLES = {
    "atomic": "id type x y z",
    "charge": "id type q x y z",
    **dict.fromkeys(("bond", "angle", "molecular"), "id mol type x y z"),
    "full": "id mol type q x y z",
    "sphere": "id type diameter density x y z",
    "ellipsoid": "id type flag density x y z",
    "dipole": "id type q x y z mux muy muz",
}
HYBRID = "id type x y z"  # and then the other columns of each of its styles
Rows = list[list[str]]


def is_data_file(head: str) -> bool:
    return all(re.search(pattern, head, re.MULTILINE) for pattern in (r"^\s*\d+\s+atoms\b", r"\bxlo\s+xhi\b|\bavec\b"))


def _sections(lines: Iterator[str]) -> tuple[dict[str, Rows], str]:
    """Return the rows of the header, under "", and of each section; and the comment that names the style."""
    sections, name, style = dict[str, Rows]({"": []}), "", ""
    next(lines, "")
    for line in lines:
        text, _, comment = line.partition("#")
        words = text.split()
        if words and re.fullmatch(r"[A-Z][A-Za-z ]+", text.strip()):
            name = " ".join(words)
            sections[name], style = [], comment if name == "Atoms" else style
        elif words:
            sections[name].append(words)
    return sections, style


def _hybrid_layout(rows: Rows, styles: list[str]) -> list[str]:
    """If the styles are not named, the charges are the column that has both signs and sums to zero."""
    names = HYBRID.split()
    if styles:
        return list(dict.fromkeys(names + [name for style in styles for name in STYLES[style].split()]))
    further = np.array([row[len(names) :] for row in rows], dtype=float).reshape(len(rows), -1).T
    if len(further) > 3 and not np.any(further[-3:] % 1):  # image flags
        further = further[:-3]
    neutral = [place for place, q in enumerate(further) if q.any() and abs(q.sum()) < 1e-4 * np.abs(q).sum()]
    return names + [f"other {place}" for place in range(neutral[0])] + ["q"] if neutral else names


def _layout(rows: Rows, comment: str, n_types: int) -> list[str]:
    """Without a named style, tell it from the number of columns and from which of them could be types."""
    style, *others = [word.partition("/")[0] for word in comment.split()] or [""]
    if style == "hybrid":
        return _hybrid_layout(rows, others if STYLES.keys() >= set(others) else [])
    if style in STYLES:
        return STYLES[style].split()

    def could_be_types(column: int) -> bool:
        return all(
            row[column][0].isalpha() or (row[column].isdecimal() and 1 <= int(row[column]) <= n_types) for row in rows
        )

    for each in ("atomic", "molecular", "charge", "full", "sphere"):
        names = STYLES[each].split()
        if len(rows[0]) in (len(names), len(names) + 3) and could_be_types(names.index("type")):
            return names
    raise InputError("The data file's atom style cannot be told. Name it, as in `Atoms # full`.")


def _frame(header: dict[str, list[str]], positions: Array, types: Array) -> Frame:
    """The box is given by its bounds and tilts, or in any orientation by its vectors."""
    if "avec" in header:
        vectors = np.array([header.get(f"{name}vec", ["0", "0", "1"]) for name in "abc"], dtype=float)
        return flattened(Frame(*from_vectors(vectors, positions), types))
    lx, ly, lz = (
        float(high) - float(low) for low, high in (header.get(f"{x}lo {x}hi", ["-0.5", "0.5"]) for x in "xyz")
    )
    xy, xz, yz = map(float, header.get("xy xz yz", ["0"] * 3))
    return flattened(Frame(Box(lx, ly, lz, xy / ly, xz / lz, yz / lz), positions, types))


def _numbered(sections: dict[str, Rows], kind: str, labels: Any) -> Array:
    """Turn type labels into the numbers that a dump has."""
    numbers = {label: number for number, label in sections.get(f"{kind} Type Labels", [])}
    return np.array([numbers.get(label, label) for label in labels])


def _parse(lines: Iterator[str]) -> Any:
    sections, style = _sections(lines)
    header = {" ".join(filter(str.isalpha, row)): [word for word in row if not word.isalpha()] for row in sections[""]}
    for name in ("atoms", "bonds", "angles", "dihedrals", "impropers"):
        found, stated = len(sections.get(name.capitalize(), [])), int(header.get(name, ["0"])[0])
        if found != stated or (name == "atoms" and not found):
            raise InputError(f"The data file announces {stated:,} {name} and holds {found:,}. Check that it is whole.")
    rows = sorted(sections["Atoms"], key=lambda row: int(row[0]))
    names = _layout(rows, style, int(header["atom types"][0]))
    table = dict(zip(names, np.array([row[: len(names)] for row in rows]).T, strict=True))
    ids, types = table["id"].astype(np.int64), _numbered(sections, "Atom", table["type"])
    frame = _frame(header, np.column_stack([table[axis] for axis in "xyz"]).astype(float), types)
    atoms = Atoms(types, names=types, ids=ids, box=frame.box)
    atoms.charges, atoms.molecules = (table[name].astype(float) if name in table else None for name in ("q", "mol"))
    if listed := sections.get("Masses"):
        masses = dict(
            zip(_numbered(sections, "Atom", [row[0] for row in listed]), (float(row[1]) for row in listed), strict=True)
        )
        atoms.masses = np.array([masses.get(name, 1.0) for name in types])
    if style.split()[:1] == ["hybrid"]:
        charges = f"column {names.index('q') + 1}" if "q" in names else "none of its columns"
        atoms.notes.append(
            f"The atom style is hybrid, and {charges} was taken for charges. To be sure, name its styles, as in "
            "`Atoms # hybrid sphere charge`."
        )
    for kind, variable in BONDED.items():
        if listed := sections.get(f"{kind.capitalize()}s"):
            members = np.array([row[2 : 2 + variable.members] for row in listed], dtype=np.int64)
            if not np.isin(members, ids).all():
                raise InputError(
                    f"A {kind} of the data file names atom {members[~np.isin(members, ids)][0]}, which it "
                    "lacks. Correct it."
                )
            atoms.groups |= grouped(kind, [row[1] for row in listed], np.searchsorted(ids, members))
            labels = sections.get(f"{kind.capitalize()} Type Labels", [])
            atoms.type_numbers |= {f"{kind}:{label}": int(number) for number, label in labels}
    return frame, lambda: atoms


def split_data(lines: Iterator[str]) -> Iterator[Parser]:
    """A data file is a trajectory of one frame."""
    yield partial(_parse, lines)


def read_data(path: Path) -> Atoms:
    with open_text(path) as file:
        return _parse(iter(file))[1]()
