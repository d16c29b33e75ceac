"""DL_POLY's HISTORY."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from .atoms import Atoms, Clock, Frame, flattened, from_vectors
from .text_frames import CutShort, Parser, columns_of, take

PARALLELEPIPEDS = (1, 2, 3)  # of the keys for the boundaries. 0 is a vacuum


def split_history(lines: Iterator[str]) -> Iterator[Parser]:
    """A particle has a line for its name, one for its position, and perhaps one each for its velocity and force."""
    for line in lines:
        if not line.startswith("timestep"):
            continue
        if not line.endswith("\n"):
            raise CutShort
        count, level, boundary = map(int, line.split()[2:5])
        if boundary not in (0, *PARALLELEPIPEDS):
            raise InputError(
                f"The HISTORY has boundaries of the kind {boundary}. Only 0 to 3 are read. Use one of those."
            )
        first = take(lines, 1)
        has_cell = not first[0].lstrip()[:1].isalpha()
        cell = first + take(lines, 2) if has_cell else []
        rows = take(lines, count * (2 + level)) if has_cell else first + take(lines, count * (2 + level) - 1)
        if len(rows[-1].split()) < 3:
            raise CutShort
        yield partial(_parse, cell if boundary else [], rows[:: 2 + level], rows[1 :: 2 + level], line.split())


def _parse(cell: list[str], labels: list[str], rows: list[str], header: list[str]) -> Any:
    words = [label.split() for label in labels]
    order = np.argsort([int(own[1]) for own in words]) if len(words[0]) > 1 else np.arange(len(words))
    names = np.array([own[0] for own in words])[order]
    frame = Frame(None, columns_of(rows, [0, 1, 2])[order], names)
    if cell:
        frame = flattened(Frame(*from_vectors(columns_of(cell, [0, 1, 2]), frame.positions), names))

    def atoms() -> Atoms:
        masses, charges = columns_of(labels, [2, 3])[order].T if len(words[0]) > 3 else (None, None)
        return Atoms(names, names=names, masses=masses, charges=charges, length_unit="angstrom")

    return frame._replace(clock=Clock(int(header[1]) * float(header[5])) if len(header) > 5 else None), atoms
