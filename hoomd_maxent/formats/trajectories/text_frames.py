"""What text trajectories share: frames that are counted once, and parsed only when they are wanted."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from operator import le
from pathlib import Path

import numpy as np

from ... import limits
from ...arrays import Array
from ...errors import InputError, require_whole
from ..files import open_text
from .atoms import CUT_SHORT, Atoms, Frame


class CutShort(Exception):
    """The file ends inside a frame."""


Parser = Callable[[], tuple[Frame, Callable[[], Atoms]]]
Splitter = Callable[[Iterator[str]], Iterator[Parser]]
# A crash can leave lines that begin with a zero byte, and only those sort before "\1". This is asked of every line.
is_written: Callable[[str], bool] = partial(le, "\1")


def take(lines: Iterator[str], count: int) -> list[str]:
    found = list(islice(lines, require_whole("The number of particles in a frame", count, 0, limits.PARTICLES)))
    if len(found) < count:
        raise CutShort
    return found


def particle_lines(lines: Iterator[str], count: int) -> list[str]:
    """Take a frame's rows. A last one that lacks its line end must be as full as the first."""
    found = take(lines, count)
    if found and not found[-1].endswith("\n") and len(found[-1].split()) < len(found[0].split()):
        raise CutShort
    return found


def columns_of(lines: list[str], columns: list[int]) -> Array:
    return np.loadtxt(lines, usecols=columns, ndmin=2, comments=None)


def columns_and_words(lines: list[str], columns: list[int], named: int | None) -> tuple[Array, Array | None]:
    """Read columns of numbers, and in the same pass any column of names."""
    if named is None:
        return columns_of(lines, columns), None
    row = [("numbers", float, len(columns)), ("name", object)]
    table = np.loadtxt(lines, dtype=row, usecols=[*columns, named], ndmin=1, comments=None)
    return np.array(table["numbers"]), table["name"].astype(str)


class TextFrames:
    """A `Source` whose ``splitter`` yields a parser for each frame of the lines."""

    def __init__(self, path: Path, splitter: Splitter, length_unit: str | None = None) -> None:
        self._path, self._splitter, self.length, self.notes = path, splitter, 0, list[str]()
        self.atoms: Atoms | None = None
        try:
            for parser in self._parsers():
                self.atoms, self.length = self.atoms or parser()[1](), self.length + 1
        except (CutShort, EOFError):
            self.notes.append(CUT_SHORT)
        if self.atoms is None:
            raise InputError(f"{path} ends before its first frame does. Wait for it to be written.")
        self.length_unit: str | None = length_unit or self.atoms.length_unit

    def _parsers(self) -> Iterator[Parser]:
        with open_text(self._path) as file:
            yield from self._splitter(filter(is_written, file))

    def frames(self, indices: Sequence[int]) -> Iterator[Frame]:
        parsers, passed = self._parsers(), 0
        for index in indices:
            yield next(islice(parsers, index - passed, None))()[0]
            passed = index + 1
