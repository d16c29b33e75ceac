"""A spreadsheet's cells, as lines of text."""

import zipfile
from itertools import islice
from pathlib import Path
from typing import Any

from .. import limits
from ..errors import InputError
from .files import guarded

ZIP = b"PK\3\4"
MOST_ROWS, MOST_COLUMNS = 1 << 20, 200


def _cell(value: Any) -> str:
    return "" if value is None else " ".join(str(value).split())


def workbook_lines(path: Path) -> tuple[list[str], str]:
    """Return the tab-separated rows of the first sheet that holds a table of numbers, and a note on which that is."""
    import openpyxl

    with guarded(path, "a workbook", "Save it as xlsx or CSV."), path.open("rb") as file:
        if sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()) > limits.FILE_BYTES:
            raise InputError(
                f"{path} unpacks to more than the limit of {limits.FILE_BYTES >> 20} MiB. Keep fewer rows."
            )
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            rows = [[_cell(value) for value in row[:MOST_COLUMNS]] for row in islice(sheet.values, MOST_ROWS)]
            if sum(sum(cell.lstrip("-")[:1].isdigit() for cell in row) > 1 for row in rows) >= limits.FEWEST_POINTS:
                blank = min(next(i for i, cell in enumerate(row) if cell) for row in rows if any(row))
                return ["\t".join(row[blank:]) for row in rows], f"The sheet {sheet.title!r} of the workbook was read."
    raise InputError(f"{path} has no sheet with rows of numbers. If they are formulas, open it and save it again.")
