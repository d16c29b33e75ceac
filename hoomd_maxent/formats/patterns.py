"""Diffraction patterns: plain columns, and the formats of small-angle instruments, which `sasdata` reads."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..units import LENGTHS, Units
from .curves import read_curves
from .files import first_bytes, first_text, guarded
from .text import TextFile

HDF5 = b"\x89HDF"
# canSAS XML, NIST's six columns, and ISIS's text with its Fortran format.
INSTRUMENT_TEXT = re.compile(r"<SASroot|^MON CNT|^The 6 columns|^ *\d \(F\d+\.\d", re.MULTILINE)
INSTRUMENT_SUFFIXES = (".abs", ".cor", ".pdh")
WIDTH_NAME = re.compile(r"^(d|delta|Δ|sig(ma)?)[ _]?[qk]\b|^[qk][ _]?(dev|err|res|sig)|^resol", re.IGNORECASE)
ROLES = [
    *(re.compile(name, re.IGNORECASE) for name in (r"[qk]($|\W)", r"i($|\W)|intens", r"di\b|idev|err")),
    WIDTH_NAME,
]


class Pattern(NamedTuple):
    """``errors`` of the values and ``widths`` in Q are standard deviations, or None."""

    k: Array
    values: Array
    errors: Array | None
    widths: Array | None
    notes: list[str]


def _numbered(path: Path, columns: Sequence[str | int], notes: list[str]) -> Pattern:
    reading = read_curves(path, columns[:3])
    curve = reading.curves[0]
    widths = read_curves(path, (columns[0], columns[3])).curves[0].values if len(columns) > 3 else None
    return Pattern(curve.x, curve.values, curve.errors, widths, notes + _about_rows(reading.notes))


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


def read_columns(path: Path, columns: Sequence[str | int] = (), fourth_is_width: bool = False) -> Pattern:
    """Read Q, the values, and perhaps their errors and the resolution. That last must be named, picked or expected."""
    if len(columns) > 4:
        raise InputError("A pattern has at most four columns: Q, the values, their error and the resolution.")
    if columns := columns or _named(path):
        return _numbered(path, columns, [])
    reading = read_curves(path)
    first, *others = reading.curves
    if not others and first.errors is None:
        return Pattern(first.x, first.values, None, None, _about_rows(reading.notes))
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
    return Pattern(first.x, first.values, errors, None, _about_rows(reading.notes))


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


def read_small_angle(path: Path, columns: Sequence[str | int], length_unit: str | None) -> Pattern:
    """Read an intensity. The Q of an instrument's file is converted to ``length_unit``, and that of columns is not."""
    with guarded(path, "small-angle data"):
        is_instrument = first_bytes(path, len(HDF5)) == HDF5 or INSTRUMENT_TEXT.search(first_text(path))
    if columns or not (is_instrument or path.suffix.lower() in INSTRUMENT_SUFFIXES):
        return read_columns(path, columns, fourth_is_width=True)
    unit = Units(length_unit).length
    if unit is None:
        raise InputError(f"{path} has its Q in real units. Give length_unit, in which the density is too.")
    data = _instrument_data(path)
    if any(slit is not None and np.any(slit) for slit in (data.dxl, data.dxw)) or np.any(
        np.less(data.dx if data.dx is not None else 0, 0)
    ):
        raise InputError(f"{path} was measured through a slit, and only a pinhole is modelled. Desmear it first.")
    if data.x_unit != "A^{-1}":
        raise InputError(f"The Q of {path} is in {data.x_unit}, which is not known. Give it as plain columns.")
    per_angstrom = LENGTHS[unit] / LENGTHS["angstrom"]
    order = np.argsort(data.x, kind="stable")
    errors, widths = (None if column is None or not np.any(column) else column[order] for column in (data.dy, data.dx))
    widths = None if widths is None else per_angstrom * widths
    return Pattern(per_angstrom * data.x[order], data.y[order], errors, widths, [])
