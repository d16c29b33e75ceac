"""Opening what users give: any encoding, perhaps compressed, and with one clear message if it cannot be read."""

import codecs
import gzip
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from .. import limits
from ..errors import InputError
from .inputs import note_input

GZIP = b"\x1f\x8b"
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def guarded(path: Path, what: str, cure: str = "Check that it is whole.") -> Iterator[None]:
    """Silence libraries' warnings, and turn whatever they raise into an `InputError`."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:  # they raise every kind
        cause = (str(error).strip().splitlines() or [type(error).__name__])[0][:200]
        raise InputError(f"Cannot read {path} as {what} ({cause}). {cure}") from error


def first_bytes(path: Path, count: int) -> bytes:
    """Return the start of a file, unpacked, or say why it cannot be read."""
    note_input(path)
    if path.is_fifo():
        raise InputError(f"{path} is a pipe, which can be read only once. Save it to a file first.")
    try:
        with path.open("rb") as file:
            head = file.read(max(count, 2))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}. Check the path.") from error
    if not head.startswith(GZIP):
        return head[:count]
    with guarded(path, "gzip"), gzip.open(path) as packed:
        return packed.read1(count)


def guess_encoding(head: bytes) -> str | None:
    """Return a file's encoding, or None if it is binary. Digits are the same in every legacy code page."""
    for mark, encoding in _BOMS:
        if head.startswith(mark):
            return encoding
    if b"\0" in head.rstrip(b"\0"):
        even, odd = (head[start::2].count(0) / len(head) * 2 for start in (0, 1))
        return None if max(even, odd) < 0.8 or min(even, odd) > 0.1 else "utf-16-le" if odd > even else "utf-16-be"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    stray = text.count("\ufffd")
    return "utf-8" if 2 * stray <= len(text) - len(text.encode("ascii", "ignore")) else "cp1252"


def first_text(path: Path, count: int = 1 << 16) -> str:
    """Return the start of a text file, or nothing if it is binary."""
    head = first_bytes(path, count)
    encoding = guess_encoding(head)
    return head.decode(encoding, errors="replace").replace("\r\n", "\n").replace("\r", "\n") if encoding else ""


def open_text(path: Path) -> IO[str]:
    encoding = guess_encoding(first_bytes(path, 1 << 16))
    if encoding is None:
        raise InputError(f"{path} is not text. Unpack it, or save it as CSV.")
    with path.open("rb") as file:
        packed = file.read(2) == GZIP
    return (
        gzip.open(path, "rt", encoding=encoding, errors="replace")
        if packed
        else path.open(encoding=encoding, errors="replace")
    )


def settings_bytes(path: Path) -> bytes:
    """Return the whole of a small file of settings."""
    first_bytes(path, 1)
    with path.open("rb") as file:
        content = file.read(limits.SETTINGS_BYTES + 1)
    if len(content) > limits.SETTINGS_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {limits.SETTINGS_BYTES >> 20} MiB. Check that it is the right file."
        )
    return content
