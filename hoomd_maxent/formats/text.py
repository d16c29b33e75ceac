"""Text as people save it: any line ending, separator and decimal mark, as rows of fields."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from .. import limits
from ..errors import InputError
from .files import first_bytes, open_text
from .workbook import ZIP, workbook_lines

SEPARATORS = (";", "\t", "|", " ", ",")  # in order of preference; " " is any run of white space
SAMPLE_LINES = 400
LONGEST_LINE = 1 << 20
MISSING = {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "none", "-", "#div/0!", "#num!", "#value!"}
# Fortran writes D for E, and drops the letter from an exponent of three digits.
_NUMBER = re.compile(r"([-+]?(?:\d+(?:[.,]\d+|\.)?|\.\d+))(?:[eEdD]([-+]?\d+)|([-+]\d{3}))?", re.ASCII)
_WORD = re.compile(r'"[^"]*"|\S+')
_COMMENT_MARKS = ("#", "@", "%", "!", "//", '"#', '"@')


class Row(NamedTuple):
    """A line that is not blank. ``numbers`` has None for text, and is empty for a comment."""

    line: int
    text: str
    fields: list[str]
    numbers: list[float | None]

    @property
    def numeric(self) -> bool:
        return bool(self.numbers) and None not in self.numbers


def parse_number(field: str) -> float | None:
    """Return a field's value: NaN if it is marked as missing, None if it is text."""
    if match := _NUMBER.fullmatch(field):
        return float(f"{match[1].replace(',', '.')}e{match[2] or match[3] or 0}")
    word = field.lower()
    return float("nan") if word in MISSING or word.lstrip("+-") in ("inf", "infinity") else None


def split(text: str, separator: str) -> list[str]:
    """Split a line into trimmed fields, without the empty ones at its end."""
    if separator == " ":
        fields = [word.strip('"') for word in _WORD.findall(text)] if '"' in text else text.split()
    elif '"' in text:
        fields = next(csv.reader([text[: csv.field_size_limit()]], delimiter=separator, skipinitialspace=True))
    else:
        fields = text.split(separator)
    fields = [field.strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


class TextFile:
    """A file of numbers, read as a stream. A workbook's ``sheet`` is held as lines, with a ``note`` on which it is."""

    def __init__(self, path: Path) -> None:
        self.path = path
        head = first_bytes(path, len(ZIP))
        if path.stat().st_size > limits.FILE_BYTES:
            raise self.error(f"is larger than the limit of {limits.FILE_BYTES >> 20} MiB. Keep fewer blocks or points.")
        self.sheet, self.note = workbook_lines(path) if head == ZIP else ([], "")
        sample = [text for _, text in islice(self._lines(), 20 * SAMPLE_LINES) if not _is_comment(text)]
        sample = sample[:: len(sample) // SAMPLE_LINES + 1]
        marks = "\t" if self.sheet else SEPARATORS
        self.separator = max(marks, key=lambda mark: sum(_score(split(_bare(text), mark)) for text in sample))
        self.head = list(islice(self.rows(), SAMPLE_LINES))

    def error(self, complaint: str, line: int | None = None) -> InputError:
        """Make the exception for a fault in this file."""
        return InputError(f"{self.path}{f', line {line},' if line else ''} {complaint}")

    def _lines(self) -> Iterator[tuple[int, str]]:
        with io.StringIO("\n".join(self.sheet)) if self.sheet else open_text(self.path) as file:
            unpacked = 0
            for number, text in enumerate(iter(lambda: file.readline(LONGEST_LINE), ""), 1):
                if (unpacked := unpacked + len(text)) > limits.FILE_BYTES:
                    raise self.error(
                        f"unpacks to more than the limit of {limits.FILE_BYTES >> 20} MiB. Keep fewer blocks."
                    )
                if len(text) == LONGEST_LINE:
                    raise self.error("is a million characters long. Put each point on a line of its own.", number)
                if not text.isascii():
                    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
                    text = re.sub("[\ufeff\u200b\u200e\u200f]", "", text)
                text = text.strip("\n\0\x1a\f ")
                if text.strip(' \t,;|"'):
                    yield number, text

    def rows(self) -> Iterator[Row]:
        """Yield every line that is not blank."""
        for number, text in self._lines():
            if _is_comment(text):
                yield Row(number, text, split(text.lstrip(" \t#@%!/"), self.separator), [])
            else:
                fields = split(_bare(text), self.separator)
                yield Row(number, text, fields, [parse_number(field) for field in fields])


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith(_COMMENT_MARKS) or text.strip() == "&"


def _bare(text: str) -> str:
    """Drop a comment from the end of a line."""
    return re.split(r"\s[#!](?![A-Z/0]+[A!])", text)[0] if "#" in text or "!" in text else text


def _score(fields: list[str]) -> float:
    """How much a split line looks like data: two numbers or more, and best of all nothing else."""
    numbers = [parse_number(field) for field in fields if field]
    values = [number for number in numbers if number is not None]
    return 0.0 if len(values) < 2 else 1.0 + 0.01 * (len(values) == len(numbers))
