"""Files that survive: atomic writes, and nested values stored as NumPy archives without pickle."""

import json
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .inputs import refuse_inputs
from .migrations import MIGRATIONS

FORMAT_VERSION = 4
PARTIAL = ".partial"


def make_folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {path}: {error.strerror}. Choose another --out.") from error
    return path


@contextmanager
def replacing(*paths: Path, first: Callable[[], None] = lambda: None) -> Iterator[list[Path]]:
    """Yield temporary names to write. Once all are safely on disk, call ``first`` and move them onto ``paths``."""
    refuse_inputs(paths)
    temporary = [path.with_name(f".{path.name}{PARTIAL}") for path in paths]
    try:
        yield temporary
        for path in temporary:
            with path.open("rb+") as file:
                os.fsync(file.fileno())
        first()
        for source, path in zip(temporary, paths, strict=True):
            source.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {paths[0]}: {error.strerror or error}. What was saved before is intact. "
            "Make room or choose another folder, and try again."
        ) from error
    finally:
        for path in temporary:
            if os.path.isfile(path):
                path.unlink()


def write_archive(path: Path, kind: str, content: dict[str, Any]) -> None:
    """Write nested dicts, lists, numbers, text and arrays."""
    arrays: dict[str, Any] = {}

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"cannot store a {type(value).__name__}")
        name = f"array{len(arrays)}"
        arrays[name] = value
        return {"$array": name}

    header = json.dumps({"kind": kind, "format_version": FORMAT_VERSION, "content": content}, default=set_aside)
    with path.open("wb") as file:
        np.savez(file, header=np.frombuffer(header.encode(), dtype=np.uint8), **arrays)


def read_archive(path: Path, kind: str, arrays: bool = True) -> dict[str, Any]:
    """Read what `write_archive` wrote. Without its ``arrays``, which may be thousands, each is only a name."""
    try:
        with np.load(path, allow_pickle=False) as archive:

            def restore(node: dict[str, Any]) -> Any:
                return archive[node["$array"]] if arrays and isinstance(node.get("$array"), str) else node

            header = json.loads(archive["header"].tobytes(), object_hook=restore)
        found, version = header["kind"], header["format_version"]
    except FileNotFoundError:
        raise InputError(f"There is no {kind} at {path}. Give the folder that a run wrote.") from None
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged or is not a {kind}. Use a copy, or run again.") from error
    if found != kind:
        raise InputError(f"{path} holds a {found}, not a {kind}. Give the other file.")
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}, which is newer than this program. Upgrade it.")
    content = header["content"]
    for older in range(version, FORMAT_VERSION):
        content = MIGRATIONS[kind, older](content)
    return content
