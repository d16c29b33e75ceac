"""Keep numba's cache true to the kernel's sources.

numba watches only the file that defines a function, and not the files of the functions that it calls.
"""

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path

STAMP = "kernel.sha256"
PICKLE_END = b"."


def _digest(sources: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources.glob("*.py")))).hexdigest()


def _is_whole(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 1, 0))
        return file.read() == PICKLE_END


@cache
def drop_if_stale(folder: Path, sources: Path = Path(__file__).parent) -> None:
    """Empty a cache that was compiled from other ``sources``, or in which a file is cut short."""
    with suppress(OSError):  # another process may be doing the same
        stamp, digest, files = folder / STAMP, _digest(sources), list(folder.glob("*.nb[ic]"))
        if not (stamp.exists() and stamp.read_bytes() == digest.encode() and all(map(_is_whole, files))):
            for path in files:
                path.unlink(missing_ok=True)
            stamp.write_bytes(digest.encode())
