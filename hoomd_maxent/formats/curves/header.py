"""Where a table's data begin, and what the lines above them say: names, units, and the program that wrote it."""

import re
from collections import Counter
from typing import NamedTuple

from ..text import Row, TextFile, split
from .reading import Reading, pair_in

X_NAME = re.compile(r"^([rqk]|dist.*|radius|.*separation.*|bins?|shell)([\W_].*)?$", re.IGNORECASE)
_RECIPROCAL = re.compile(r"^([qk]([\W_].*)?|[sf] ?\([qk]\).*|s_?[qk])$", re.IGNORECASE)
_UNITS = {"nm": r"(\b|_)nm\b", "pm": r"(\b|_)pm\b", "angstrom": r"Å|(?i:angstrom)|[(\[/_] ?A\b"}


class Parts(NamedTuple):
    """A file's ``header`` and ``data``, and which of its columns hold numbers."""

    header: list[Row]
    data: list[Row]
    numeric: tuple[int, ...]
    notes: list[str]


def _places(row: Row) -> tuple[int, ...]:
    return tuple(i for i, number in enumerate(row.numbers) if number is not None and row.fields[i])


def _has_digits(row: Row) -> bool:
    """Tell numbers from a row of dashes, such as one that gives no units."""
    return any(map(str.isdigit, row.text))


def _start(rows: list[Row], numeric: tuple[int, ...]) -> tuple[int, list[str]]:
    """Return the first row of data, and a note if the row above it might have been one too."""
    first = next(i for i, row in enumerate(rows) if _places(row) == numeric and _has_digits(row))
    if first == 0 and rows[0].fields[numeric[0] :] == [str(i) for i in range(len(numeric))]:
        return 1, []  # pandas numbers unnamed columns
    above = rows[first - 1]
    shaped = _places(above) and _has_digits(above) and len(above.fields) == len(rows[first].fields)
    garbled = len(above.fields) > 1 and re.match(r"\s*[-+.]?\d", above.text)
    if not (first and (shaped or garbled)):
        return first, []
    if shaped and numeric[0] in _places(above):
        if None in above.numbers:
            return first, [f"Line {above.line}, {above.text[:60]!r}, is garbled and was left out."]
        return first - 1, []  # a row with a gap
    return first, [f"Line {above.line}, {above.text[:60]!r}, was taken for a title, not for data."]


def _check_row(text: TextFile, row: Row, numeric: tuple[int, ...]) -> None:
    places = _places(row)
    if numeric[0] not in places or any(i < len(row.numbers) and row.numbers[i] is None for i in numeric):
        raise text.error(f"should be numbers but reads {row.text[:60]!r}. Correct it, or put # before it.", row.line)
    short = len(row.fields) <= numeric[-1] and text.separator == " "
    if short or any(i > numeric[-1] and row.numbers[i] == row.numbers[i] for i in places):
        cure = " If commas are decimal marks, separate the columns with semicolons." * (text.separator == ",")
        raise text.error(
            f"has {len(places)} numbers where most rows have {len(numeric)}. Correct or remove it.{cure}", row.line
        )


def separate(text: TextFile, rows: list[Row]) -> Parts:
    """Tell the data by the pattern of numbers that most rows have. A header that is repeated among them is skipped."""
    patterns = Counter(places for row in rows if len(places := _places(row)) > 1 and _has_digits(row))
    if not patterns or max(patterns.values()) < 3:
        raise text.error("has no rows of numbers. It needs a column of r and one of g(r), with a point on each line.")
    numeric = patterns.most_common(1)[0][0]
    first, notes = _start(rows, numeric)
    last = max(i for i, row in enumerate(rows) if numeric[0] in _places(row))
    repeated = {row.text for row in rows[:first]}
    data = [row for row in rows[first : last + 1] if row.numbers and row.text not in repeated]
    for row in data:
        _check_row(text, row, numeric)
    return Parts(rows[:first], data, numeric, notes)


def column_names(header: list[Row], width: int, least: int) -> list[str]:
    """Return a name for each column, empty where none is found."""
    legends = [match[1] for row in header if (match := re.match(r'@\s*s\d+\s+legend\s+"(.*)"', row.text))]
    if len(legends) == width - 1:
        return ["", *legends]
    lines = []
    for row in reversed([row for row in header if not row.text.startswith("@")][-3:]):
        bare = row.text.lstrip(" \t#%!")
        joined = re.sub(r"\s+(?=[(\[])", "", bare)  # a unit in brackets belongs to the name before it
        lines += [row.fields, *(split(bare, mark) for mark in "\t;,"), split(joined, " ")]
    lines = [[field.lstrip("# ") for field in fields] for fields in lines]
    options = [fields for fields in lines if least <= len(fields) <= width]
    named = [fields for fields in options if any(X_NAME.match(field) or edge_of(field) for field in fields)]
    # Without a name for r, only an uncommented line is trusted to be the names.
    plain = [header[-1].fields] if header and header[-1].numbers and header[-1].fields in options else []
    pairs = [fields for fields in options if all(map(pair_in, fields[1:]))]
    # EPSR names each pair once, above its values and their errors.
    short = [[name for name in fields if pair_in(name)] for fields in lines]
    spread = [
        ["", *(each for name in names for each in (name, "error"))]
        for names in short
        if 2 * len(names) + 1 == width > 3
    ]
    return ([*named, *plain, *pairs, *spread, []][0] + [""] * width)[:width]


def edge_of(name: str) -> str | None:
    """Return "inner", "outer" or "centre" if a column's name says which point of a shell it holds."""
    words = set(
        re.split(r"[\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|^(?i:r|bin)(?=[a-z])(?!ight|ad)", r"\g<0> ", name).lower())
    )
    marks = {
        "centre": {"centre", "center", "centres", "centers", "mid", "middle", "midpoint"},
        "inner": {"start", "lo", "low", "lower", "left", "min", "inner", "begin", "from"},
        "outer": {"end", "hi", "high", "upper", "right", "max", "outer", "stop", "to"},
    }
    if words & {"g", "s", "err", "error", "ci", "rdf"}:
        return None
    return next((mark for mark, own in marks.items() if words & own), "inner" if words & {"edge", "edges"} else None)


def dialect(parts: Parts, names: list[str]) -> Reading:
    """Return an empty reading with what the file's own program implies."""
    above = "\n".join(row.text for row in parts.header)
    reading = Reading("columns", [], reciprocal=any(_RECIPROCAL.match(name) for name in names), notes=parts.notes)
    x_name = next((name for name in names if X_NAME.match(name)), names[0])
    if re.search(r'^"?@', above, re.MULTILINE):
        reading.format = "xvg"
        x_name = "".join(re.findall(r"xaxis\s+label.*", above))
    elif all(row.fields[-1] in ("i", "o", "u") for row in parts.data):
        reading.format, reading.binned = "votca", True
    if command := " ".join(re.findall(r"(?:gmx\w* rdf|g_rdf).*", above)):
        reading.binned, reading.normalization, reading.length_unit = True, "N^2", "nm"
        flags = re.findall(r" -(xy|excl|surf|norm)\b(?: +([a-z_]+))?", command)
        reading.flags = {f"-{flag} {value}".strip() for flag, value in flags if value not in ("no", "rdf")}
    stated = next((unit for unit, pattern in _UNITS.items() if re.search(pattern, x_name)), None)
    reading.length_unit = stated or reading.length_unit
    return reading
