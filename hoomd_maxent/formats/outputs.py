"""Writing the files that a command is asked for, without ever replacing one of the user's.

A hidden record in each folder has a line for every file that we wrote there: its SHA-256 digest and its name. A file is
ours while it still has that digest. A result's folder has a record of its own; see `results.folder`.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError
from .archive import replacing
from .inputs import refuse_inputs

RECORD = ".hoomd-maxent"


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def not_ours(path: Path) -> InputError:
    return InputError(
        f"{path} is not as a run of this program wrote it, so it is not replaced. Move it, or write somewhere else."
    )


def _line(content: Path, name: str) -> bytes:
    return f"{digest_of(content)} {json.dumps(name)}\n".encode()


def _is_ours(path: Path) -> bool:
    """An empty file holds nothing that could be lost."""
    record = path.with_name(RECORD)
    if not path.is_file():
        return False
    return not path.stat().st_size or (record.is_file() and _line(path, path.name) in record.read_bytes())


def require_free(paths: Iterable[Path], overwrite: bool) -> None:
    """Refuse any of ``paths`` that exists, unless it is ours and may be overwritten."""
    for path in filter(Path.exists, paths):
        refuse_inputs([path])
        if not overwrite:
            raise InputError(f"{path} exists. Choose another name, or add --overwrite.")
        if not _is_ours(path):
            raise not_ours(path)


@contextmanager
def writing(paths: Sequence[Path], overwrite: bool) -> Iterator[list[Path]]:
    """Yield temporary names to write. Once all are written, record them and move them onto ``paths``."""

    def record() -> None:
        for source, path in zip(temporary, paths, strict=True):
            with path.with_name(RECORD).open("ab") as file:
                file.write(_line(source, path.name))

    require_free(paths, overwrite)
    with replacing(*paths, first=record) as temporary:
        yield temporary
