"""Tables of columns: plain text, CSV, GROMACS xvg, VOTCA tables, TRAVIS, OVITO, VMD and spreadsheets."""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from ... import limits
from ...arrays import Array
from ..text import Row, TextFile
from .header import X_NAME, column_names, dialect, edge_of, separate
from .reading import MARKS, POINT, Curve, Reading, chosen_roles, describe_roles, guess_roles, name_joined_pairs, pair_in

EDGE_DEVIATION = 0.35  # shells: the root mean square of a shift that is as likely to be half a shell as none
HUGE_ERROR = 1e30
MOST_ROWS = 10 * limits.SHELLS  # allows for one row a pair and point


def read_columns(text: TextFile, columns: Sequence[str | int], r_marks: str | None) -> Reading:
    """Read a file with one point a row."""
    rows = list(islice(text.rows(), MOST_ROWS + 1))
    if len(rows) > MOST_ROWS:
        raise text.error(f"has more than {MOST_ROWS:,} rows. Average them into fewer points.")
    header, data, numeric, _ = parts = separate(text, rows)
    width = max(len(row.fields) for row in data)
    names = column_names(header, width, numeric[-1] + 1)
    reading = dialect(parts, names)
    reading.notes += [text.note] * bool(text.note)
    if reading.format == "votca":
        kept = [row for row in data if row.fields[-1] != "u"]
        reading.notes += [f"{len(data) - len(kept)} rows flagged as undefined were left out."] * (kept != data)
        data = kept or data
    _check_decimal_marks(text, data, numeric)

    groups: dict[str, list[Row]] = {}
    for row in data:  # as `hoomd-maxent rdf` prints, a first column may hold each row's pair
        groups.setdefault(row.fields[0].lstrip("'") if names[0].lower() == "pair" else "", []).append(row)
    for label, group in groups.items():
        table = np.array([(row.numbers + [None] * width)[:width] for row in group], dtype=float)
        lines = np.array([row.line for row in group])
        usable = [column for column in numeric if not (label and column == 0)]
        reading.curves += _curves(text, reading, label, table, lines, names, usable, columns, r_marks)
    name_joined_pairs(reading.curves)
    return reading


def _check_decimal_marks(text: TextFile, data: list[Row], numeric: Sequence[int]) -> None:
    """Beside decimal points, a comma before three digits may group thousands."""
    fields = [(row.line, row.fields[i]) for row in data for i in numeric if i < len(row.fields)]
    if any("." in field for _, field in fields):
        for line, field in fields:
            if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", field):
                raise text.error(f"has {field!r} among numbers with decimal points. Use one decimal mark.", line)


def _ordered(values: Array) -> bool:
    steps = np.sign(np.diff(values[np.isfinite(values)]))
    return bool(steps.size and abs(steps.sum()) > 0.9 * np.count_nonzero(steps) > 0.3 * steps.size)


def _x_column(table: Array, names: list[str], numeric: list[int]) -> tuple[int, list[int]]:
    """Return the column of r, and the other columns of numbers but for row numbers."""
    counting = np.all(np.abs(np.diff(table[:, numeric[0]])) == 1) and not re.match(
        r"(?!bin|shell)" + X_NAME.pattern, names[numeric[0]], re.I
    )
    if counting and len(numeric) > 2 and _ordered(table[:, numeric[1]]):
        numeric = numeric[1:]
    centres = [column for column in numeric if edge_of(names[column]) == "centre"]
    named = [*centres, *(column for column in numeric if X_NAME.match(names[column]) or edge_of(names[column]))]
    ordered = [column for column in [*named, *numeric] if _ordered(table[:, column])]
    column = [*ordered, *named, *numeric][0]
    return column, [other for other in numeric if other != column]


def _centres(
    reading: Reading, table: Array, column: int, name: str, others: list[int], r_marks: str | None
) -> tuple[Array, list[int]]:
    """Return the shells' centres, and the ``others`` columns without any that also hold places of the shells."""
    x, gaps = table[:, column], np.gradient(table[:, column])
    shifts = {other: (table[:, other] - x) / gaps for other in others}
    places = [other for other, shift in shifts.items() if np.ptp(shift) < 0.2 and 0.3 < abs(shift.mean()) < 1.2]
    others, mark = [other for other in others if other not in places], r_marks or edge_of(name)
    if places:
        edges = table[:, [column, *places]]
        halfway = len(places) == 1 and abs(shifts[places[0]].mean()) < 0.75  # an edge and the centre
        reading.binned = True
        reading.notes.append("Several columns bound each shell, whose centre was taken for r.")
        if not halfway:
            return (edges.min(axis=1) + edges.max(axis=1)) / 2, others
        return (x if mark == "centre" else edges[:, 1]), others
    if mark == POINT:
        reading.binned = False
        return x, others
    if mark:
        reading.binned = True
        reading.notes += [f"r is each shell's {mark} edge, and was moved to its centre."] * (mark != "centre")
        return x + MARKS[mark] * gaps, others
    even, plain = (
        np.ptp(gaps) < 0.05 * gaps[0],
        reading.format == "columns" and not (reading.reciprocal or reading.binned),
    )
    if even and plain and min(abs(x[0]), abs(x[0] - gaps[0])) < 0.05 * gaps[0]:
        edge = "inner" if x[0] < gaps[0] / 2 else "outer"
        reading.r_error = float(EDGE_DEVIATION * gaps[0])
        reading.notes.append(
            f"r starts at {x[0]:g}, so it may be each shell's {edge} edge. The error bar allows for that. To narrow "
            f"it, give --r-marks {edge}, centre or point."
        )
    return x, others


def _without_undefined_start(
    reading: Reading, table: Array, lines: Array, x_column: int, numeric: list[int]
) -> tuple[Array, Array]:
    """Programs write 0/0 in the first row. At the origin of a core that is zero, and anywhere else it is no datum."""
    if len(table) < 3:
        return table, lines
    undefined = [column for column in numeric if not np.isfinite(table[0, column]) and np.isfinite(table[1, column])]
    if not undefined:
        return table, lines
    if table[0, x_column] == 0 and not table[1, undefined].any():
        table[0, undefined] = 0
        reading.notes.append(f"Line {lines[0]} has no number at the origin. It was taken as zero, like the next.")
        return table, lines
    reading.notes.append(f"Line {lines[0]}, the first, lacks a number and was left out.")
    return table[1:], lines[1:]


def _curves(
    text: TextFile, reading: Reading, label: str, table: Array, lines: Array, names: list[str],
    numeric: list[int], columns: Sequence[str | int], r_marks: str | None,
) -> list[Curve]:  # fmt: skip
    (x_column, others), roles = _x_column(table, names, numeric), list[dict[str, int]]()
    if columns:
        (x_column, roles), others = chosen_roles(names, columns), []
    if not np.isfinite(table[:, x_column]).all():
        raise text.error("has no r. Fill it in or remove the row.", lines[np.isfinite(table[:, x_column]).argmin()])
    table, lines = _in_order(text, reading, table, lines, x_column)
    table, lines = _without_undefined_start(reading, table, lines, x_column, numeric)
    x, others = _centres(reading, table, x_column, names[x_column], others, r_marks)
    if not (others or roles):
        raise text.error("has one column of numbers. It needs a column of r and one of g(r).")
    curves, roles = [], roles or guess_roles(table, names, others)
    for role in roles:
        parts = {name: table[:, column] for name, column in role.items()}
        for name, column in role.items():
            if name == "errors":  # a point without an error has no weight
                parts[name] = np.nan_to_num(np.minimum(parts[name], HUGE_ERROR), nan=HUGE_ERROR)
            elif name == "values" and not np.isfinite(parts[name]).all():
                line = lines[np.isfinite(parts[name]).argmin()]
                raise text.error(f"has no number in column {column + 1}. Fill it in or remove the row.", line)
        name = label or names[role["values"]]
        curves.append(Curve(name, x, types=pair_in(name), **parts))
    if len(others) > 1 and not label:
        reading.notes.append(describe_roles(x_column, roles, others))
    return curves[:1] if label else curves


def _in_order(text: TextFile, reading: Reading, table: Array, lines: Array, column: int) -> tuple[Array, Array]:
    """Sort the rows by x, undo the rounding of an even grid, and average the few points that share an x."""
    if table[0, column] > table[-1, column]:
        table, lines = table[::-1], lines[::-1]
    order = np.argsort(table[:, column], kind="stable")
    in_order = np.array_equal(order, np.arange(len(order)))
    table, lines = table[order], lines[order]
    x, index = table[:, column], np.arange(len(table))
    step = next((10.0**-d for d in range(1, 7) if np.allclose(x, x.round(d), rtol=0, atol=1e-12)), 0.0)
    if in_order and step and np.sum(np.abs(np.diff(x) - np.diff(x).min()) > step / 2) > 3:
        width, first = np.polyfit(index, x, 1)
        # Finer rounding does no harm. Coarser could be missing rows, except that GROMACS is known for it.
        matters = width / 50 < step and (step < width / 2 or reading.format == "xvg")
        if matters and np.abs(first + width * index - x).max() < 0.6 * step:
            table[:, column] = x @ index / (index @ index) * index if x[0] == 0 else first + width * index
            reading.notes.append(f"r was rounded to {step:g}; its even spacing of {width:.6g} was restored.")
            return table, lines
    unique, first_of, group, repeats = np.unique(x, return_index=True, return_inverse=True, return_counts=True)
    if len(unique) == len(x):
        return table, lines
    if len(unique) < 0.9 * len(x):
        again = np.flatnonzero(np.diff(x) == 0)[0] + 1
        raise text.error(
            f"repeats r = {x[again]:g}, as do many rows. Keep one curve in the file, or put each in a column of "
            "its own. If commas are decimal marks, separate the columns with semicolons.",
            lines[again],
        )
    reading.notes.append(f"{len(x) - len(unique)} rows repeat an r and were averaged with the first.")
    means = np.stack([np.bincount(group, values) / repeats for values in table.T], axis=1)
    means[:, column] = unique
    return means, lines[first_of]
