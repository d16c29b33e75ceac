"""Tables of tracked positions, as trackpy, TrackMate and spreadsheets write them."""

import re
from collections.abc import Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .files import guarded, open_text
from .text import Row, TextFile

_UNIT = r"(?:[ _]?[(\[].*[)\]]|[ _](?:px|pix|pixels?|um|μm|nm|microns?))?"
_ROLES = {
    **{
        axis: (
            rf"(?:position[ _]?|pos[ _]?)?{axis}{_UNIT}",
            rf"{axis}m|centroid[ _]?{axis}|{axis}[ _]?(?:pos|position|c)",
        )
        for axis in "xyz"
    },
    "frame": (
        r"frames?(?:[ _.-]?(?:no\.?|nr|num|number|id|idx|index|#))?",
        rf"slice|image|(?:time[ _]?)?step|(?:position_)?t{_UNIT}|time{_UNIT}",
    ),
    "type": (r"type|species", r"kind|class|particle[ _]?type"),
}  # each role's usual names, and those that serve if these are absent
SHORTEST_RUN = 3  # rows, on average, of a column that may hold the frames
UNITS = {"um": "[uµμ]m|microns?|micromet(?:er|re)s?", "nm": "nm|nanomet(?:er|re)s?"}


class Spots(NamedTuple):
    """``positions`` has shape (spots, 2 or 3). ``frames`` and ``types`` label each; a lone type is called A.

    ``unit`` is the length unit that the header states. Pixels are none.
    """

    positions: Array
    frames: Array
    types: Array
    unit: str | None


def _header(text: TextFile) -> tuple[Row, dict[str, int]] | None:
    for row in text.head[:40]:
        columns: dict[str, int] = {}
        for role, patterns in _ROLES.items():
            found = [
                i for pattern in patterns for i, name in enumerate(row.fields) if re.fullmatch(pattern, name, re.I)
            ]
            columns |= {role: found[0]} if found else {}
        if {"x", "y"} <= columns.keys():
            return row, columns
    return None


def holds_tracks(path: Path, alone: bool = True) -> bool:
    """Whether a file has columns named for x and y; and if it is ``alone``, for the frame or z."""
    try:
        with guarded(path, "tracks"):
            found = _header(TextFile(path))
    except InputError:
        return False
    return found is not None and bool(not alone or {"frame", "z"} & found[1].keys())


def _quickly(text: TextFile, skipped: int, columns: dict[str, int]) -> dict[str, Array] | None:
    """Read a tidy file with NumPy; return None for any other."""
    kinds = [(role, object if role == "type" else float) for role in columns]
    options = {"delimiter": None if text.separator == " " else text.separator, "usecols": list(columns.values())}
    try:
        with open_text(text.path) as file:
            table = np.loadtxt(islice(file, skipped, None), kinds, comments=None, quotechar='"', ndmin=1, **options)  # type: ignore[call-overload]
    except ValueError:
        return None
    return {role: np.char.strip(table[role].astype(str)) if role == "type" else table[role] for role in columns}


def _row_by_row(text: TextFile, skipped: int, columns: dict[str, int], header: Row) -> dict[str, Array]:
    found: dict[str, list[float | str | None]] = {role: [] for role in columns}
    for row in text.rows():
        if row.line <= skipped or not row.numbers or row.fields == header.fields:
            continue
        if len(row.fields) > len(header.fields):
            raise text.error(
                "has more fields than the header. If commas are decimal marks, separate with semicolons.", row.line
            )
        for role, column in columns.items():
            cells, missing = (row.fields, "") if role == "type" else (row.numbers, np.nan)
            found[role].append(cells[column] if column < len(cells) else missing)
            if found[role][-1] is None:
                raise text.error(f"has {row.fields[column][:30]!r} for {role}. Correct or remove it.", row.line)
    return {role: np.array(values) for role, values in found.items()}


def _holds_a_spot(row: Row, columns: dict[str, int]) -> bool:
    numbers = (row.numbers[column] for role, column in columns.items() if role != "type" and column < len(row.numbers))
    return any(number is not None and np.isfinite(number) for number in numbers)


def _stated_unit(rows: list[Row], first: Row, column: int) -> str | None:
    """Return the unit in a column's name, or in a row of units above the ``first`` spot."""
    cells = " ".join(row.fields[column] for row in rows if row.line < first.line)
    return next((unit for unit, pattern in UNITS.items() if re.search(rf"[(\[ _](?:{pattern})\b", cells, re.I)), None)


def _guessed_roles(rows: Sequence[Row], places: Sequence[int]) -> dict[str, int]:
    """The first two are x and y. Of the rest, z has fractions, the frame has whole numbers, and the type comes last."""
    columns = dict(zip("xy", places, strict=False))
    for place in places[2:]:
        values = [row.numbers[place] for row in rows if place < len(row.numbers)]
        if None in values or "frame" in columns:
            role = "type"
        else:
            role = "frame" if "z" in columns or all(float(value or 0).is_integer() for value in values) else "z"
        if role in columns:
            raise InputError("The columns of tracks are X,Y[,Z][,FRAME][,TYPE]. Or name them, as in x=2,y=3,frame=1.")
        columns[role] = place
    return columns


def _chosen(text: TextFile, words: Sequence[str | int]) -> tuple[Row, dict[str, int]]:
    """Return a header, which is made up if the file has none, and the columns that ``words`` pick.

    A word is a column's name or number, perhaps after its role as in x=2. Without a header, roles name the columns.
    """
    rows = [row for row in text.head if sum(number is not None for number in row.numbers) > 1]
    if not rows:
        raise text.error("has no positions. Check that it is whole.")
    width = len(rows[0].fields)
    above = [row for row in text.head if row.line < rows[0].line and len(row.fields) == width]
    header = above[0] if above else Row(0, "", [f"column {number}" for number in range(1, width + 1)], [])
    roles, _, names = zip(*(str(word).rpartition("=") for word in words), strict=True)
    if not any(roles) and not set(names) <= set(header.fields) and {"x", "y"} <= set(names) and len(names) <= width:
        return header, {name: place for place, name in enumerate(names) if name in _ROLES}
    numbered = {str(number): number - 1 for number in range(1, width + 1)}
    known = numbered | {name: place for place, name in enumerate(header.fields)}
    if unknown := [name for name in names if name not in known]:
        raise text.error(f"has no column {unknown[0]!r}. Give a name of its header, or a number from 1 to {width}.")
    places = [known[name] for name in names]
    columns = dict(zip(roles, places, strict=True)) if any(roles) else _guessed_roles(rows, places)
    if not {"x", "y"} <= columns.keys() <= _ROLES.keys() or len(set(places)) < len(places):
        raise InputError("Give --columns of x, y, and perhaps z, frame and type, each once, as in x=2,y=3,frame=1.")
    return header, columns


def _require_one_picture(text: TextFile, first_line: int, header: Row, columns: dict[str, int]) -> None:
    """Refuse a table with a further column that keeps its value over runs of rows, as one of frames or tracks does."""
    rows = [row.fields for row in text.rows() if row.line >= first_line and len(row.fields) == len(header.fields)]
    for place, values in enumerate(zip(*rows, strict=True)):
        changes = sum(before != after for before, after in pairwise(values))
        if place not in columns.values() and 0 < changes < len(rows) / SHORTEST_RUN:
            axes = ",".join(f"{axis}={columns[axis] + 1}" for axis in "xyz" if axis in columns)
            raise text.error(
                f"has no column named frame, but its {header.fields[place]!r} may count frames. Say which does, as in "
                f"--columns {axes},frame={place + 1}; or for one picture give --columns {axes}."
            )


def read_spots(path: Path, notes: list[str], picked: Sequence[str | int] = (), alone: bool = True) -> Spots:
    """Read every spot that has a position. ``picked`` are --columns. A file that is not ``alone`` is part of a film."""
    with guarded(path, "a table of positions"):
        text = TextFile(path)
        header, columns = _chosen(text, picked) if picked else _header(text) or (None, {})
        if header is None:
            raise text.error("has no columns named x and y. Pick them with --columns, as in x=1,y=2,frame=3.")
        # TrackMate has three more rows of names and units.
        after = [row for row in text.head if row.line > header.line and len(row.numbers) > columns["x"]]
        first = next((row for row in after[:8] if _holds_a_spot(row, columns)), None)
        if first is None:
            raise text.error("has no positions under its header. Check that it is whole.")
        tidy = not text.sheet and len(first.fields) <= len(header.fields)
        table = (tidy and _quickly(text, first.line - 1, columns)) or _row_by_row(text, first.line - 1, columns, header)
        if "frame" not in columns and alone and not picked:
            _require_one_picture(text, first.line, header, columns)
    if "frame" not in table:
        table["frame"] = np.zeros(len(table["x"]))
        notes += ["There is no column of frames, so all positions were taken as one picture."] * alone
    axes = [axis for axis in "xyz" if axis in table and np.isfinite(table[axis]).any()]
    axes = axes[:2] if "z" in axes and np.nanmin(table["z"]) == np.nanmax(table["z"]) else axes
    if axes[:2] != ["x", "y"]:
        raise text.error("has no positions under its header. Check that it is whole.")
    positions = np.column_stack([table[axis] for axis in axes])
    whole = np.isfinite(positions).all(axis=1) & np.isfinite(table["frame"])
    if not whole.any():
        raise text.error("has no row with both a position and a frame. Check its columns.")
    notes.append(
        "The columns are "
        + ", ".join(f"{header.fields[i]!r} for {role}" for role, i in columns.items() if role in axes or len(role) > 1)
        + "."
    )
    if not whole.all():
        notes.append(f"{np.sum(~whole):,} rows without a position or a frame were left out.")
    types = table.get("type", np.full(len(whole), "A"))[whole]
    if np.any(types == ""):
        raise text.error("has rows without a type. Fill them in, or remove that column.")
    return Spots(positions[whole], table["frame"][whole], types, _stated_unit([header, *after], first, columns["x"]))
