"""Diffraction patterns: plain columns, and the formats of small-angle instruments, which `sasdata` reads."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..units import Units
from .curves import read_curves
from .files import first_bytes, first_text, guarded, suffix_of, whole_text
from .text import TextFile

HDF5 = b"\x89HDF"
# canSAS XML, NIST's six columns, and ISIS's text with its Fortran format.
INSTRUMENT_TEXT = re.compile(r"<SASroot|^MON CNT|^The 6 columns|^ *\d \(F\d+\.\d", re.MULTILINE)
INSTRUMENT_SUFFIXES = (".abs", ".cor")
GUDRUN = re.compile(r"\.m?(int|dcs|sub)\d\d\b")  # in the file's name, or in its first line
WIDTH_NAME = re.compile(r"^(d|delta|Δ|sig(ma)?)[ _]?[qk]\b|^[qk][ _]?(dev|err|res|sig)|^resol", re.IGNORECASE)
ROLES = [
    *(re.compile(name, re.IGNORECASE) for name in (r"[qk]($|\W)", r"i($|\W)|intens", r"di\b|idev|err")),
    WIDTH_NAME,
]


class Pattern(NamedTuple):
    """``errors`` of the values and ``widths`` in Q are standard deviations, or None. Q is per any stated ``unit``."""

    k: Array
    values: Array
    errors: Array | None
    widths: Array | None
    notes: list[str]
    unit: str | None = None

    def in_unit(self, length_unit: str | None) -> "Pattern":
        """Return it with Q per that length, if both units are known."""
        wanted = Units(length_unit).length
        if not self.unit or wanted in (None, self.unit):
            return self
        factor = Units(wanted).factors_to(Units(self.unit))[0]
        widths = None if self.widths is None else factor * self.widths
        notes = [*self.notes, f"its Q was converted from 1/{self.unit} to 1/{wanted}."]
        return Pattern(factor * self.k, self.values, self.errors, widths, notes, wanted)


def _numbered(path: Path, columns: Sequence[str | int], notes: list[str]) -> Pattern:
    reading = read_curves(path, columns[:3])
    curve = reading.curves[0]
    widths = read_curves(path, (columns[0], columns[3])).curves[0].values if len(columns) > 3 else None
    return Pattern(curve.x, curve.values, curve.errors, widths, notes + _about_rows(reading.notes), reading.length_unit)


def _about_rows(notes: Sequence[str]) -> list[str]:
    """Keep the notes that say what became of rows. The others speak of the shells of a g(r)."""
    return [note for note in notes if "left out" in note or "averaged" in note]


def _named(path: Path) -> list[int]:
    """Return the columns of Q, I, its error and the resolution if a header names all four, in whichever order."""
    with guarded(path, "a table"):
        rows = TextFile(path).head[:40]
    for row in rows:
        found = [[number for number, name in enumerate(row.fields, 1) if role.match(name)] for role in ROLES]
        if all(len(numbers) == 1 for numbers in found):
            return [numbers[0] for numbers in found]
    return []


def _columns(path: Path, columns: Sequence[str | int], fourth_is_width: bool) -> Pattern:
    """Read Q, the values, and perhaps their errors and the resolution. That last must be named, picked or expected."""
    if len(columns) > 4:
        raise InputError("A pattern has at most four columns: Q, the values, their error and the resolution.")
    if columns := columns or _named(path):
        return _numbered(path, columns, [])
    reading = read_curves(path)
    first, *others = reading.curves
    if not others and first.errors is None:
        return Pattern(first.x, first.values, None, None, _about_rows(reading.notes), reading.length_unit)
    try:
        fourth = read_curves(path, (1, 4)).curves[0]
    except InputError:
        fourth = None
    if fourth is not None and (fourth_is_width or WIDTH_NAME.match(fourth.name)):
        return _numbered(path, (1, 2, 3, 4), ["its fourth column was taken as one standard deviation of Q."])
    errors = first.errors
    if len(others) == 1 and errors is None and np.abs(others[0].values).max() < np.ptp(first.values):
        errors = others.pop().values
    if others:
        raise InputError(f"{path} has {len(reading.curves)} curves. Pick Q, the total and its error with `columns`.")
    return Pattern(first.x, first.values, errors, None, _about_rows(reading.notes), reading.length_unit)


def read_total(path: Path, columns: Sequence[str | int], length_unit: str | None) -> Pattern:
    """Read a diffractometer's total. Gudrun writes a histogram, whose Q is each bin's left edge, in 1/Å."""
    pattern = _columns(path, columns, fourth_is_width=False)
    if GUDRUN.search(path.name) or GUDRUN.search(first_text(path).partition("\n")[0]):
        widths = np.diff(pattern.k)
        notes = [*pattern.notes, "Gudrun's Q is each bin's left edge, and was moved to its centre."]
        pattern = pattern._replace(k=pattern.k + np.r_[widths, widths[-1]] / 2, notes=notes, unit="angstrom")
    return pattern.in_unit(length_unit)


def _through_a_slit(path: Path) -> InputError:
    return InputError(f"{path} was measured through a slit, and only a pinhole is modelled. Desmear it first.")


def _anton_paar(path: Path) -> Pattern:
    """Of its five lines of header, the third starts with the number of points.

    The fifth has the slit's length second.
    """
    with guarded(path, "Anton Paar's data"):
        lines = whole_text(path).splitlines()
        if float(lines[4].split()[1]):
            raise _through_a_slit(path)
        k, values, errors = np.loadtxt(lines[5 : 5 + int(lines[2].split()[0])], usecols=(0, 1, 2), ndmin=2).T
    return Pattern(k, values, errors, None, [], "nm")


def _instrument_data(path: Path) -> Any:
    try:
        from sasdata.dataloader.loader import Loader
    except ImportError:
        raise InputError(
            f"{path} is in an instrument's format, which needs the package sasdata. Install it with `pip install "
            "sasdata`, or give columns of Q, I, its error and the resolution."
        ) from None
    level = logging.root.manager.disable
    logging.disable(logging.CRITICAL)  # each of its readers that fails on a file says so
    try:
        found = Loader().load(str(path))
    except Exception as error:  # its readers share no kind of error
        raise InputError(f"{path} cannot be read as small-angle data. Check that it is whole.") from error
    finally:
        logging.disable(level)
    curves = [data for data in found if getattr(data, "x", None) is not None and len(data.x)]
    if len(curves) != 1:
        raise InputError(f"{path} holds {len(curves)} curves of I(Q). Save the one to fit in a file of its own.")
    return curves[0]


def _by_sasdata(path: Path) -> Pattern:
    data = _instrument_data(path)
    slit = any(side is not None and np.any(side) for side in (data.dxl, data.dxw))
    if slit or (data.dx is not None and np.any(data.dx < 0)):
        raise _through_a_slit(path)
    if data.x_unit != "A^{-1}":
        raise InputError(f"The Q of {path} is in {data.x_unit}, which is not known. Give it as plain columns.")
    order = np.argsort(data.x, kind="stable")
    errors, widths = (None if column is None or not np.any(column) else column[order] for column in (data.dy, data.dx))
    return Pattern(data.x[order], data.y[order], errors, widths, [], "angstrom")


def read_small_angle(path: Path, columns: Sequence[str | int], length_unit: str | None) -> Pattern:
    """Read an intensity. Its Q is converted to ``length_unit``, if the file has a unit."""
    with guarded(path, "small-angle data"):
        is_instrument = first_bytes(path, len(HDF5)) == HDF5 or INSTRUMENT_TEXT.search(first_text(path))
    is_anton_paar = suffix_of(path) == ".pdh"
    if not is_anton_paar and (columns or not (is_instrument or suffix_of(path) in INSTRUMENT_SUFFIXES)):
        return _columns(path, columns, fourth_is_width=True).in_unit(length_unit)
    if length_unit is None:
        raise InputError(f"{path} has its Q in real units. Give length_unit, in which the density is too.")
    return (_anton_paar(path) if is_anton_paar else _by_sasdata(path)).in_unit(length_unit)
