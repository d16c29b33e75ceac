"""Tables of columns: plain text, CSV, GROMACS xvg, VOTCA tables, TRAVIS, OVITO, VMD and spreadsheets."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

import numpy as np

from .. import limits
from ..arrays import Array
from .curves import Curve, Reading, chosen_roles, guess_roles, pair_in
from .text import Row, TextFile, split

MOST_ROWS = 10 * limits.SHELLS  # allows for one row a pair and point
_X_NAME = re.compile(r"^([rqk]|dist.*|radius|.*separation.*)([\W_].*)?$", re.IGNORECASE)
_RECIPROCAL = re.compile(r"^([qk]([\W_].*)?|s ?\([qk]\).*|s_?[qk])$", re.IGNORECASE)
_UNITS = {"nm": r"(\b|_)nm\b", "pm": r"(\b|_)pm\b", "angstrom": r"Å|(?i:angstrom)|[(\[/_] ?A\b"}


def read_columns(text: TextFile, columns: Sequence[str | int]) -> Reading:
    """Read a file with one point a row."""
    rows = list(islice(text.rows(), MOST_ROWS + 1))
    if len(rows) > MOST_ROWS:
        raise text.error(f"has more than {MOST_ROWS:,} rows. Average them into fewer points.")
    header, data, numeric = _separate(text, rows)
    width = max(len(row.fields) for row in data)
    names = _column_names(header, width, numeric[-1] + 1)
    reading = _dialect(header, data, names)
    for row in header[-1:]:
        if _places(row) and _has_digits(row) and len(row.fields) == width and row not in data:
            reading.notes.append(f"Line {row.line}, {row.text[:60]!r}, was taken for a title, not for data.")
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
        reading.curves += _curves(text, reading, label, table, lines, names, usable, columns)
    return reading


def _places(row: Row) -> tuple[int, ...]:
    return tuple(i for i, number in enumerate(row.numbers) if number is not None and row.fields[i])


def _has_digits(row: Row) -> bool:
    """Tell numbers from a row of dashes, such as one that gives no units."""
    return any(map(str.isdigit, row.text))


def _separate(text: TextFile, rows: list[Row]) -> tuple[list[Row], list[Row], tuple[int, ...]]:
    """Return the lines above the data, the data, and which of its columns hold numbers."""
    patterns = Counter(places for row in rows if len(places := _places(row)) > 1)
    if not patterns or max(patterns.values()) < 3:
        raise text.error("has no rows of numbers. It needs a column of r and one of g(r), with a point on each line.")
    numeric = patterns.most_common(1)[0][0]

    def is_data(row: Row) -> bool:
        places = _places(row)
        return numeric[0] in places and all(i >= len(row.numbers) or row.numbers[i] is not None for i in numeric)

    first = next(i for i, row in enumerate(rows) if _places(row) == numeric and _has_digits(row))
    if rows[first].fields[numeric[0] :] == [str(i) for i in range(len(numeric))] and first == 0:
        first += 1  # pandas numbers unnamed columns
    last = max(i for i, row in enumerate(rows) if numeric[0] in _places(row))
    header, data = rows[:first], []
    repeated = {row.text for row in header}
    above = [row for row in header[-1:] if numeric[0] in _places(row) and len(row.fields) > 1 and _has_digits(row)]
    for row in [row for row in above if len(row.fields) == len(rows[first].fields)] + rows[first : last + 1]:
        if not row.numbers or (row.text in repeated and row not in above):
            continue
        if not is_data(row):
            raise text.error(
                f"should be numbers but reads {row.text[:60]!r}. Correct it, or put # before it.", row.line
            )
        short = len(row.fields) <= numeric[-1] and text.separator == " "
        if short or any(i > numeric[-1] and row.numbers[i] == row.numbers[i] for i in _places(row)):
            cure = " If commas are decimal marks, separate the columns with semicolons." * (text.separator == ",")
            raise text.error(
                f"has {len(_places(row))} numbers where most rows have {len(numeric)}. Correct or remove it.{cure}",
                row.line,
            )
        data.append(row)
    return header, data, numeric


def _check_decimal_marks(text: TextFile, data: list[Row], numeric: Sequence[int]) -> None:
    """Beside decimal points, a comma before three digits may group thousands."""
    fields = [(row.line, row.fields[i]) for row in data for i in numeric if i < len(row.fields)]
    if any("." in field for _, field in fields):
        for line, field in fields:
            if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", field):
                raise text.error(f"has {field!r} among numbers with decimal points. Use one decimal mark.", line)


def _column_names(header: list[Row], width: int, least: int) -> list[str]:
    legends = [match[1] for row in header if (match := re.match(r'@\s*s\d+\s+legend\s+"(.*)"', row.text))]
    if len(legends) == width - 1:
        return ["", *legends]
    options = []
    for row in reversed([row for row in header if not row.text.startswith("@")][-3:]):
        bare = row.text.lstrip(" \t#%!")
        joined = re.sub(r"\s+(?=[(\[])", "", bare)  # a unit in brackets belongs to the name before it
        options += [row.fields, *(split(bare, mark) for mark in "\t;,"), split(joined, " ")]
    options = [[field.lstrip("# ") for field in fields] for fields in options if least <= len(fields) <= width]
    named = [fields for fields in options if any(_X_NAME.match(field) for field in fields)]
    # Without a name for r, only an uncommented line is trusted to be the names.
    plain = [header[-1].fields] if header and header[-1].numbers and header[-1].fields in options else []
    pairs = [fields for fields in options if all(map(pair_in, fields[1:]))]
    return ([*named, *plain, *pairs, []][0] + [""] * width)[:width]


def _dialect(header: list[Row], data: list[Row], names: list[str]) -> Reading:
    above = "\n".join(row.text for row in header)
    reading = Reading("columns", [], reciprocal=any(_RECIPROCAL.match(name) for name in names))
    x_name = next((name for name in names if _X_NAME.match(name)), names[0])
    if re.search(r'^"?@', above, re.MULTILINE):
        reading.format = "xvg"
        x_name = "".join(re.findall(r"xaxis\s+label.*", above))
        if re.search(r"gmx\w* rdf|g_rdf", above):
            reading.binned, reading.normalization, reading.length_unit = True, "N^2", "nm"
    elif all(row.fields[-1] in ("i", "o", "u") for row in data):
        reading.format, reading.binned = "votca", True
    stated = next((unit for unit, pattern in _UNITS.items() if re.search(pattern, x_name)), None)
    reading.length_unit = stated or reading.length_unit
    return reading


def _ordered(values: Array) -> bool:
    steps = np.sign(np.diff(values[np.isfinite(values)]))
    return bool(steps.size and abs(steps.sum()) > 0.9 * np.count_nonzero(steps) > 0.3 * steps.size)


def _curves(
    text: TextFile, reading: Reading, label: str, table: Array, lines: Array, names: list[str],
    numeric: list[int], columns: Sequence[str | int],
) -> list[Curve]:  # fmt: skip
    roles: list[dict[str, int]] = []
    if columns:
        x_column, roles = chosen_roles(names, columns)
    else:
        counting = np.all(np.abs(np.diff(table[:, numeric[0]])) == 1) and not _X_NAME.match(names[numeric[0]])
        if counting and len(numeric) > 2 and _ordered(table[:, numeric[1]]):
            numeric = numeric[1:]  # row numbers
        named = [column for column in numeric if _X_NAME.match(names[column])]
        ordered = [column for column in [*named, *numeric] if _ordered(table[:, column])]
        x_column = [*ordered, *named, *numeric][0]
    if not np.isfinite(table[:, x_column]).all():
        raise text.error("has no r. Fill it in or remove the row.", lines[np.isfinite(table[:, x_column]).argmin()])
    table, lines = _in_order(text, reading, table, lines, x_column)
    if table[0, x_column] == 0:
        table[0] = np.nan_to_num(table[0])  # 0/0 at the origin
    x = table[:, x_column]
    others = [column for column in numeric if column != x_column]
    if not others:
        raise text.error("has one column of numbers. It needs a column of r and one of g(r).")
    curves = []
    for role in roles or guess_roles(x, table, names, others):
        parts = {name: table[:, column] for name, column in role.items()}
        for name, column in role.items():
            if name != "coordination" and not np.isfinite(parts[name]).all():
                line = lines[np.isfinite(parts[name]).argmin()]
                raise text.error(f"has no number in column {column + 1}. Fill it in or remove the row.", line)
        name = label or names[role["values"]]
        curves.append(Curve(name, x, types=pair_in(name), **parts))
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
    if in_order and step and np.sum(np.abs(np.diff(x) - np.median(np.diff(x))) > step / 2) > 3:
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
