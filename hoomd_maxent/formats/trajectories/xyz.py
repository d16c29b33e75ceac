"""XYZ files, plain or extended with a lattice and named columns."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from .atoms import Atoms, Forces, Frame, flattened, from_vectors, turned
from .text_frames import Parser, columns_and_words, columns_of, particle_lines, take


def split_xyz(lines: Iterator[str], unit_cell: bool = False) -> Iterator[Parser]:
    """Particles of one z are two-dimensional; but those of a ``unit_cell`` only if it is not periodic along z."""
    for line in lines:
        if line.strip():
            yield partial(_parse, take(lines, 1)[0], particle_lines(lines, int(line)), unit_cell)


def _value(key: str, comment: str) -> str | None:
    match = re.search(rf"""\b{key}\s*=\s*(?:"([^"]*)"|'([^']*)'|(\[.*?\]\]?)(?!,)|(\S+))""", comment, re.IGNORECASE)
    return match and next(filter(None, match.groups()), "")


def _parse(comment: str, rows: list[str], unit_cell: bool) -> Any:
    fields, places, column = (_value("properties", comment) or "species:S:1:pos:R:3").split(":"), {}, 0
    for name, width in zip(fields[::3], fields[2::3], strict=True):
        places[name.lower()], column = column, column + int(width)
    named = next((places[name] for name in ("species", "element", "type", "z") if name in places), None)
    positions, words = columns_and_words(rows, [places["pos"] + axis for axis in range(3)], named)
    frame = Frame(None, positions, np.full(len(rows), "A") if words is None else words)
    vectors = None
    if lattice := _value("lattice", comment):
        vectors = np.array(re.sub(r"[\[\],]", " ", lattice).split(), dtype=float).reshape(3, 3)
        periodic = re.findall(r"\b[TF10]", (_value("pbc", comment) or "").upper())
        solid = unit_cell and vectors[2].any() and periodic[2:] not in (["F"], ["0"])
        vectors[2, 2] += not vectors[2].any()
        frame = Frame(*from_vectors(vectors, positions), frame.types)
        frame = frame if solid else flattened(frame)
        axes = "xyz"[: frame.box.dimensions if frame.box else 0]
        frame = frame._replace(walls="".join(axis for axis, flag in zip(axes, periodic, strict=False) if flag in "F0"))

    def atoms() -> Atoms:
        charged = next((places[name] for name in ("charge", "charges", "initial_charges") if name in places), None)
        charges = None if charged is None else columns_of(rows, [charged])[:, 0]
        return Atoms(np.asarray(frame.types), names=frame.types, charges=charges, length_unit="angstrom")

    if forced := next((places[name] for name in ("forces", "force") if name in places), None):
        # They are in eV by custom only, so the frames are asked for their unit.
        frame = frame._replace(
            forces=Forces(lambda: turned(vectors, columns_of(rows, [forced, forced + 1, forced + 2])))
        )
    return frame, atoms
