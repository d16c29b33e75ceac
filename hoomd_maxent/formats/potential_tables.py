"""Tables of a potential: two columns, our own CSV, LAMMPS's sections, and GROMACS's and VOTCA's tables."""

import re
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geometry.variables import PAIR, Variable
from .files import guarded
from .text import Row, TextFile


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def in_degrees(x: Array, variable: Variable) -> Array:
    """Tell radians by their range: no table of an angle in degrees ends within a full turn's worth of radians."""
    return np.degrees(x) if not variable.is_length and np.abs(x).max() < 6.4 else x


def _sections(text: TextFile) -> dict[str, list[Row]]:
    """Group the rows by LAMMPS's keywords, or by a first column of names."""
    rows, sections, current = [row for row in text.rows() if row.numbers], dict[str, list[Row]](), ""
    for row, after in zip(rows, [*rows[1:], *rows[:1]], strict=True):
        numbers = [number for number in row.numbers if number is not None]
        if after.fields[0] == "N" and len(after.fields) > 1:
            current = row.fields[0]
        elif row.numbers[0] is None and len(numbers) > 1 and row.fields[0] != "N":
            sections.setdefault(row.fields[0], []).append(row._replace(numbers=row.numbers[1:]))
        elif row.numbers[0] is not None and len(numbers) > 1:
            sections.setdefault(current, []).append(row._replace(numbers=row.numbers[1:]) if current else row)
    return {name: rows for name, rows in sections.items() if len(rows) > 2}


def read_potential_table(path: Path, term: str, variable: Variable) -> tuple[Array, Array]:
    """Return x and u of a term. Angles are in degrees. ``FILE:KEYWORD`` picks a section by another name."""
    if path.is_dir():
        path = path / ("potential.csv" if variable == PAIR else "bonded.csv")
    wanted = [term, term.partition(":")[2], "-".join(term.split("-")[::-1])]
    if not path.exists() and ":" in path.name:
        name, _, keyword = path.name.partition(":")
        path, wanted = path.with_name(name), [keyword]
    with guarded(path, "a table of a potential", "It needs a column of x and one of u."):
        text = TextFile(path)
        sections = _sections(text)
        named = [name for each in wanted for name in sections if _plain(name) == _plain(each) != ""]
        if not named and len(sections) != 1:
            listed = ", ".join(list(sections)[:12]) or "no rows of numbers"
            raise text.error(f"has no table of {term}; it has {listed}. Pick one as {path.name}:KEYWORD.")
        rows = sections[named[0] if named else next(iter(sections))]
        table = np.array([row.numbers[:2] for row in rows], dtype=float)
        if variable == PAIR and all(len(row.numbers) == 7 for row in rows):
            raise text.error("is a GROMACS table that needs C6 and C12. Give two columns, r and u.")
    if not np.isfinite(table).all():
        raise text.error(
            "has no finite x and u. Correct or remove it.", rows[np.isfinite(table).all(axis=1).argmin()].line
        )
    x, first = np.unique(table[:, 0], return_index=True)
    if len(x) < max(0.9 * len(table), 3):
        raise InputError(f"{path} repeats its x. Keep one table in it, or name each as LAMMPS does.")
    return in_degrees(x, variable), table[first, 1]
