"""Readers of the files that people have. The format is told from the content, never from the name."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from . import dlpoly, lammps
from .columns import read_columns
from .curves import Curve, Reading
from .text import TextFile

__all__ = ["Curve", "Reading", "read_curves"]


def read_curves(path: str | PathLike[str], columns: Sequence[str | int] = (), blocks: slice = slice(None)) -> Reading:
    """Read every g(r) or S(k) in a text file.

    ``columns`` names or numbers (from 1) the columns of r, of the values and perhaps of their errors, where
    the automatic choice is not wanted. ``blocks`` selects among the blocks of a LAMMPS file.
    """
    text = TextFile(Path(path))
    if lammps.recognises(text):
        return lammps.read(text, columns, blocks)
    if dlpoly.recognises(text):
        return dlpoly.read(text)
    return read_columns(text, columns)
