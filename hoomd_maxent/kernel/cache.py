"""Keep numba's cache true to the kernel's sources, and whole.

numba watches only the file that defines a function, and not the files of the functions that it calls. Nor does it check
the machine code that it loads. So each of its files gets a *seal*: the digest of the sources and of that file.
"""

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import event

SOURCES = Path(__file__).parent


class Seals(event.Listener):
    """Seals what numba has written to ``folder``, whenever it has finished compiling."""

    def __init__(self, folder: Path, sources: Path = SOURCES) -> None:
        self._folder = folder
        self._sources = b"".join(path.read_bytes() for path in sorted(sources.glob("*.py")))
        self._seen: dict[Path, int] = {}  # when each file was last written
        self._depth = 0  # of compilations within each other

    def _files(self) -> list[Path]:
        return list(self._folder.glob("*.nb[ic]"))

    def _digest(self, path: Path) -> bytes:
        return hashlib.sha256(self._sources + path.read_bytes()).digest()

    def drop_unsound(self) -> None:
        """Remove the files of each function of which one is stale or spoilt."""
        for path in self._files():
            with suppress(OSError):  # another process may be doing the same
                seal = _seal_of(path)
                self._seen[path] = path.stat().st_mtime_ns
                if not (seal.exists() and seal.read_bytes() == self._digest(path)):
                    for each in self._folder.glob(f"{path.name.partition('-')[0]}-*"):
                        each.unlink(missing_ok=True)

    def seal_new(self) -> None:
        for path in self._files():
            with suppress(OSError):
                if self._seen.get(path) != (written := path.stat().st_mtime_ns):
                    self._seen[path] = written
                    if not _seal_of(path).exists() or _seal_of(path).stat().st_mtime_ns < written:
                        _seal_of(path).write_bytes(self._digest(path))

    def on_start(self, _: Any) -> None:
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self.seal_new()


def _seal_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.sha256")


@cache
def drop_unsound(folder: Path) -> None:
    """Clear a cache of what must not be loaded, and seal all that is added from now on."""
    seals = Seals(folder)
    seals.drop_unsound()
    event.register("numba:compiler_lock", seals)
