"""DL_POLY's RDFDAT: a title, the numbers of pairs and of shells, then a block for each named pair."""

import numpy as np

from ..text import Row, TextFile
from .reading import Curve, Reading


def _names_a_pair(row: Row) -> bool:
    return row.numbers[0] is None or row.fields[0].isalpha()  # NA is sodium here


def _counts_at(rows: list[Row]) -> int | None:
    for index, (counts, names, first) in enumerate(zip(rows[:10], rows[1:], rows[2:], strict=False)):
        whole = counts.numeric and len(counts.fields) == 2 and all(field.isdecimal() for field in counts.fields)
        if whole and _names_a_pair(names) and len(names.fields) in (1, 2) and first.numeric:
            is_header = [name.lower()[:1] for name in names.fields] == ["r", "g"] and names.fields[0].islower()
            return None if is_header else index
    return None


def recognises(text: TextFile) -> bool:
    """Look for the line of counts, the names of two types, and numbers."""
    return _counts_at([row for row in text.head if row.numbers]) is not None


def read(text: TextFile) -> Reading:
    """Read every pair. r is at shell centres, in Å."""
    rows = (row for row in text.rows() if row.numbers)
    for _ in range((_counts_at([row for row in text.head if row.numbers]) or 0) + 1):
        counts = next(rows)
    n_pairs, n_shells = map(int, counts.fields)
    blocks: list[tuple[Row, list[Row]]] = []
    for row in rows:
        if _names_a_pair(row):
            blocks.append((row, []))
        elif row.numeric and len(row.numbers) == len((blocks[0][1] or [row])[0].numbers) > 1:
            blocks[-1][1].append(row)
        else:
            raise text.error(f"should be r and g(r) but reads {row.text[:60]!r}. Correct it.", row.line)
    reading = Reading("dlpoly", [], binned=True, length_unit="angstrom")
    for names, data in blocks:
        if not data and len(reading.curves) >= n_pairs:
            break  # a closing remark
        table = np.array([row.numbers for row in data], dtype=float)
        if len(data) != n_shells or not np.isfinite(table).all():
            raise text.error(
                f"starts a block of {len(data)} rows, not {n_shells} rows of numbers. Copy the file again.", names.line
            )
        # Two names of eight characters run together.
        a, b = names.fields[:2] if len(names.fields) > 1 else (names.text[:8], names.text[8:])
        table = table[np.argsort(table[:, 0])]
        reading.curves.append(Curve(f"{a}-{b}", table[:, 0], table[:, 1], types=(a, b)))
        if table.shape[1] > 2:  # DL_POLY 4 and later add n(r); the older versions' convention is not assumed
            reading.normalization = "N(N-1)"
    if len(reading.curves) < n_pairs:
        reading.notes.append(f"The file announces {n_pairs} pairs and holds {len(reading.curves)}.")
    return reading
