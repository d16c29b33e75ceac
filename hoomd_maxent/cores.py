"""The processors that a run has. This module imports nothing that is slow."""

import os
from pathlib import Path

SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "PMIX_SIZE")


def usable_cores() -> int:
    """Return the cores that this process may use, which a container's quota can make fewer than it sees."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return max(1, min(cores, round(int(quota) / int(period))))
    except (OSError, ValueError):
        return cores


def launched_ranks() -> str:
    """Return how many ranks ``mpirun`` or ``srun`` says that it started."""
    names = SIZE_VARIABLES + ("SLURM_STEP_NUM_TASKS",) * ("PMIX_RANK" in os.environ)  # PMIx itself states no size
    return next((os.environ[name] for name in names if name in os.environ), "1")
