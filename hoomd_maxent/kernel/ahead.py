"""Compile the collective moves in a process of their own, while this one prepares the job and compiles the rest.

The two meet only in numba's cache. If the other process fails, this one compiles as it would have.
"""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from . import hybrid

LONGEST_WAIT = 300  # seconds
_helpers: list[subprocess.Popen[bytes]] = []


def is_cached(forces: Sequence[str]) -> bool:
    """Whether the cache seems to hold the moves with these kinds of force. Without a cache nothing could be gained."""
    folder, source = hybrid.move_all.stats.cache_path, Path(hybrid.__file__)
    if folder is None:
        return True
    indexes = Path(folder).glob(f"hybrid.move_all*py{sys.version_info.major}{sys.version_info.minor}*.nbi")
    current = [path.read_bytes() for path in indexes if path.stat().st_mtime >= source.stat().st_mtime]
    return any(all(force.encode() in index for force in forces) for index in current)


@contextmanager
def compiling(module: str, forces: Sequence[str]) -> Iterator[None]:
    """Run ``module`` meanwhile, unless there is no need. It is given the names of the kinds of force."""
    with suppress(OSError):
        if not is_cached(forces):
            paths = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), *sys.path]))
            silent = subprocess.DEVNULL
            command, environment = [sys.executable, "-P", "-m", module, *forces], os.environ | {"PYTHONPATH": paths}
            _helpers.append(subprocess.Popen(command, env=environment, stdin=silent, stdout=silent, stderr=silent))
    try:
        yield
    finally:
        while _helpers:
            with _helpers.pop() as helper:
                helper.kill()


def wait() -> None:
    """Call this before the moves are needed."""
    for helper in list(_helpers):
        try:
            helper.wait(LONGEST_WAIT)
        except subprocess.TimeoutExpired:
            helper.kill()
