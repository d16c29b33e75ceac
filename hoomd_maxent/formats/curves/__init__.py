"""Readers of g(r) and S(k). The format is told from the content, never from the name."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from ...errors import require_choice
from ..files import guarded
from ..text import TextFile
from . import dlpoly, lammps
from .columns import read_columns
from .reading import MARKS, POINT, Curve, Reading

__all__ = ["Curve", "Reading", "read_curves"]


def read_curves(
    path: str | PathLike[str],
    columns: Sequence[str | int] = (),
    blocks: slice = slice(None),
    r_marks: str | None = None,
) -> Reading:
    """Read every g(r) or S(k) in a text file or a workbook.

    ``columns`` names or numbers (from 1) the columns of r, of the values and perhaps of their errors, where
    the automatic choice is not wanted. ``blocks`` selects among the blocks of a LAMMPS file. ``r_marks`` says which
    point of its shell a plain table's r is, whatever its header says.
    """
    if r_marks is not None:
        require_choice("What r marks", r_marks, (*MARKS, POINT))
    with guarded(Path(path), "a table", "It needs a column of r and one of g(r), with a point on each line."):
        text = TextFile(Path(path))
        if lammps.recognises(text):
            return lammps.read(text, columns, blocks)
        if dlpoly.recognises(text):
            return dlpoly.read(text)
        return read_columns(text, columns, r_marks)
