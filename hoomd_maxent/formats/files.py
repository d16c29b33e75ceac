"""Opening what users give: UTF-8 or binary, perhaps compressed, and with one clear message if it cannot be read."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from fileinput import hook_compressed
from pathlib import Path
from typing import IO, Any, cast

import numpy as np

from .. import limits
from ..errors import InputError
from .inputs import note_input

# A byte of a legacy code page becomes one stray character. Digits and separators are the same in all of them.
TEXT: dict[str, Any] = {"encoding": "utf-8-sig", "errors": "replace"}
PACKED = (".gz", ".bz2")
HEAD = 1 << 16  # bytes, by which a file is told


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


def suffix_of(path: Path) -> str:
    """Return a file's suffix in lower case, but for that of its packing."""
    return (path.with_suffix("") if path.suffix in PACKED else path).suffix.lower()


def first_bytes(path: Path, count: int) -> bytes:
    """Return the start of a file, unpacked, or say why it cannot be read."""
    note_input(path)
    if path.is_fifo():
        raise InputError(f"{path} is a pipe, which can be read only once. Save it to a file first.")
    try:
        path.open("rb").close()
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}. Check the path.") from error
    with guarded(path, f"a {path.suffix} file"), hook_compressed(path, "rb") as file:
        return cast(Any, file).read1(count)


def _is_text(head: bytes) -> bool:
    """A crash can leave zero bytes at the end of a text."""
    return b"\0" not in head.rstrip(b"\0")


def require_text(path: Path) -> None:
    if not _is_text(first_bytes(path, HEAD)):
        raise InputError(
            f"{path} is not text in UTF-8: it is UTF-16, packed or binary. Save it as UTF-8, or if it is packed, "
            f"give it its suffix, {' or '.join(PACKED)}."
        )


def first_text(path: Path, count: int = HEAD) -> str:
    """Return the start of a text file, or nothing if it is binary."""
    head = first_bytes(path, count)
    return io.TextIOWrapper(io.BytesIO(head), **TEXT).read() if _is_text(head) else ""


def open_text(path: Path) -> IO[str]:
    require_text(path)
    return hook_compressed(path, "r", **TEXT)


def whole_text(path: Path) -> str:
    with open_text(path) as file:
        text = file.read(limits.FILE_BYTES + 1)
    if len(text) > limits.FILE_BYTES:
        raise _too_large(path, limits.FILE_BYTES)
    return text


def require_small(path: Path) -> None:
    """Refuse a file that is too large to be one of settings."""
    first_bytes(path, 1)
    if path.stat().st_size > limits.SETTINGS_BYTES:
        raise _too_large(path, limits.SETTINGS_BYTES)


def _too_large(path: Path, limit: int) -> InputError:
    return InputError(f"{path} is larger than the limit of {limit >> 20} MiB. Check that it is the right file.")
