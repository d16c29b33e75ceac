"""The processors that a run has. This module imports nothing that is slow."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
MOST_HELPERS = 4  # threads for NumPy's work: more would wait for the interpreter, and each holds an item in memory

SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "PMIX_SIZE")


def usable_cores() -> int:
    """Return the cores that this process may use, which a container's quota can make fewer than it sees."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return max(1, min(cores, round(int(quota) / int(period))))
    except (OSError, ValueError):
        return cores


def side_by_side(function: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
    """Yield ``map(function, items)`` from a few threads. The order is kept, so that no sum depends on their number.

    The ``items`` are made in the caller's thread, and only a few ahead.
    """
    helpers = min(usable_cores(), MOST_HELPERS)
    pending: deque[Future[Outcome]] = deque()
    with ThreadPoolExecutor(helpers) as threads:
        for item in items:
            pending.append(threads.submit(copy_context().run, function, item))
            if len(pending) > helpers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def launched_ranks() -> str:
    """Return how many ranks ``mpirun`` or ``srun`` says that it started."""
    names = SIZE_VARIABLES + ("SLURM_STEP_NUM_TASKS",) * ("PMIX_RANK" in os.environ)  # PMIx itself states no size
    return next((os.environ[name] for name in names if name in os.environ), "1")
