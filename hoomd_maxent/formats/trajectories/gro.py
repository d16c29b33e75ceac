"""GROMACS's gro files, of one frame or many."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from .atoms import Atoms, Clock, Frame, flattened, from_vectors
from .text_frames import CutShort, Parser, take


def split_gro(lines: Iterator[str]) -> Iterator[Parser]:
    for title in lines:
        count = next(lines, "")
        if not count.strip():
            if title.strip():
                raise CutShort
            continue
        *rows, box = take(lines, int(count) + 1)
        if len(box.split()) not in (3, 9) and not box.endswith("\n"):
            raise CutShort
        yield partial(_parse, title, rows, box)


def _parse(title: str, rows: list[str], box_line: str) -> Any:
    """The columns are fixed, and as wide as the distance between two decimal points."""
    point = rows[0].index(".", 20)
    width = rows[0].index(".", point + 1) - point
    positions = np.array(
        [[row[at : at + width] for at in range(20, 20 + 3 * width, width)] for row in rows], dtype=float
    )
    xx, yy, zz, xy, xz, yx, yz, zx, zy = [*map(float, box_line.split()), *[0.0] * 6][:9]
    frame = Frame(None, positions)
    if xx and yy:
        frame = flattened(Frame(*from_vectors(np.array([[xx, xy, xz], [yx, yy, yz], [zx, zy, zz or 1.0]]), positions)))

    def atoms() -> Atoms:
        numbers, residue_names, names = (np.array([row[at : at + 5].strip() for row in rows]) for at in (0, 5, 10))
        residues = np.cumsum(np.r_[0, (numbers[1:] != numbers[:-1]) | (residue_names[1:] != residue_names[:-1])])
        return Atoms(
            names, names=names, residues=residues, residue_names=residue_names, box=frame.box, length_unit="nm"
        )

    time = re.search(r"\bt= *(\d+\.?\d*)", title)
    return frame._replace(clock=Clock(float(time[1])) if time else None), atoms
