"""Compile the collective moves in a process of their own, while this one prepares the job and compiles the rest.

The two meet only in numba's cache. If the other process fails, this one compiles as it would have. This module imports
nothing that is slow, so that the other process can start before numba is loaded here.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from ..cores import launched_ranks, usable_cores

BONDED, MESH = "Bonded", "Mesh"  # as in `force_list.EVALUATORS`
REHEARSAL = "hoomd_maxent.sampling.rehearsal"  # the module that the other process runs
NEEDED_LATER = ("matplotlib.figure", "matplotlib.backends.backend_agg")  # a wait is spent on importing these
LONGEST_WAIT = 300  # seconds
INDEXES = f"hybrid.move_all*py{sys.version_info.major}{sys.version_info.minor}*.nbi"

Forces = tuple[str, ...]
_helpers: dict[Forces, subprocess.Popen[bytes]] = {}


def forces_of(bonded: bool, charged: bool = False) -> Forces:
    return (BONDED,) * bonded + (MESH,) * charged


def _holds(indexes: Iterator[Path], forces: Forces) -> bool:
    changed = Path(__file__).with_name("hybrid.py").stat().st_mtime
    current = [path.read_bytes() for path in indexes if path.stat().st_mtime >= changed]
    return any(all(force.encode() in index for force in forces) for index in current)


def is_cached(forces: Forces) -> bool:
    """Whether the cache seems to hold the moves with these kinds of force. Without a cache nothing could be gained."""
    from .hybrid import move_all

    return move_all.stats.cache_path is None or _holds(Path(move_all.stats.cache_path).glob(INDEXES), forces)


def _is_plainly_uncached(forces: Forces) -> bool:
    """Tell that without numba, where its cache is in one of the two usual places."""
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        return not _holds(Path(named).glob(f"*/{INDEXES}"), forces)
    beside = Path(__file__).parent
    return os.access(beside, os.W_OK) and not _holds(beside.glob(f"__pycache__/{INDEXES}"), forces)


def _start(forces: Forces) -> None:
    if forces not in _helpers and usable_cores() > 1:
        paths = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), *sys.path]))
        command, environment = [sys.executable, "-P", "-m", REHEARSAL, *forces], os.environ | {"PYTHONPATH": paths}
        silent, lifeline = subprocess.DEVNULL, subprocess.PIPE  # it ends when that closes, however this process ends
        _helpers[forces] = subprocess.Popen(command, env=environment, stdin=lifeline, stdout=silent, stderr=silent)


def _stop(spared: Forces | None = None) -> None:
    for forces in _helpers.keys() - {spared}:
        with _helpers.pop(forces) as helper:
            helper.kill()


@contextmanager
def guessing(forces: Forces) -> Iterator[None]:
    """Start at once on the forces that a job is likely to have. `compiling` corrects a wrong guess."""
    with suppress(OSError):
        if launched_ranks() == "1" and _is_plainly_uncached(forces):
            _start(forces)
    try:
        yield
    finally:
        _stop()


@contextmanager
def compiling(forces: Forces | None) -> Iterator[None]:
    """Compile for these kinds of force meanwhile, if that is needed and there is another core. None needs none."""
    with suppress(OSError):
        needed = forces is not None and not is_cached(forces)
        _stop(spared=forces if needed else None)
        if needed and forces is not None:
            _start(forces)
    try:
        yield
    finally:
        _stop()


def wait() -> None:
    """Call this before the moves are needed."""
    for helper in list(_helpers.values()):
        for module in NEEDED_LATER:
            if helper.poll() is None:
                import_module(module)
        try:
            helper.wait(LONGEST_WAIT)
        except subprocess.TimeoutExpired:
            helper.kill()
