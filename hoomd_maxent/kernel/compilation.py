"""How kernel functions are compiled.

numba compiles a function anew for each plain constant that it is given. The kernel passes NumPy's numbers instead.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

from .cache import drop_if_stale
from .pipelines import PartCompiler

# Sums may be reordered, but NaN and infinity keep their meaning: a trajectory that blows up is rejected.
OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "nsz"}, "error_model": "numpy"}
# The kernel allocates nothing, so it needs no counting of references; and nothing takes its functions as pointers.
LEAN: dict[str, Any] = OPTIONS | {"_nrt": False, "no_cfunc_wrapper": True}
INNER: dict[str, Any] = LEAN | {"no_cpython_wrapper": True, "pipeline_class": PartCompiler}


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache on disk wherever numba finds a folder that it may write."""
    try:
        dispatcher: Any = numba.njit(cache=True, **LEAN)(function)
    except RuntimeError:
        return numba.njit(**LEAN)(function)
    drop_if_stale(Path(dispatcher.stats.cache_path))
    return dispatcher


def internal(function: Callable[..., Any]) -> Any:
    """Compile a function that only compiled code may call. It is cached as a part of its callers."""
    return numba.njit(**INNER)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a piece of an inner loop into its caller, with its sums in the order written."""
    options: dict[str, Any] = INNER | {"forceinline": True, "fastmath": False}
    return numba.njit(**options)(function)


# NumPy's own ways to copy, fill and reshape take far longer to compile than these loops over contiguous arrays.


@internal
def copy(source: Any, destination: Any) -> None:
    """Copy an array to the start of another."""
    for i in range(source.size):
        destination.flat[np.uint64(i)] = source.flat[np.uint64(i)]


@internal
def clear(array: Any) -> None:
    for i in range(array.size):
        array.flat[np.uint64(i)] = 0
