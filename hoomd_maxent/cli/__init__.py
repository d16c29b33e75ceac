"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import os

from .commands import main

# NumPy and SciPy each bring their own BLAS. Its idle threads must sleep at once, or they take the cores from the
# other's, from the walkers, and from other jobs.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")

__all__ = ["main"]
