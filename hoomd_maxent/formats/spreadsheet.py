"""CSV that is safe to open in a spreadsheet."""

import csv
from collections.abc import Iterable, Sequence
from typing import Any, TextIO


def write_csv(file: TextIO, header: Sequence[str], curves: Iterable[Sequence[Any]]) -> None:
    """Write curves, each its labels and then its columns. A label that a spreadsheet would run gets an apostrophe."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(header)
    for curve in curves:
        labels, columns = ([each for each in curve if isinstance(each, str) == text] for text in (True, False))
        cells = [f"'{label}" if label.lstrip().startswith(("=", "+", "-", "@", "#")) else label for label in labels]
        writer.writerows([*cells, *(f"{value:.10g}" for value in row)] for row in zip(*columns, strict=True))
