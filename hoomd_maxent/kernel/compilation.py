"""How kernel functions are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Sums may be reordered, but NaN and infinity keep their meaning: a trajectory that blows up is rejected.
OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "nsz"}, "error_model": "numpy"}


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache on disk wherever numba finds a folder that it may write.

    The kernel allocates nothing, so it is compiled without numba's counting of references.
    """
    options: dict[str, Any] = OPTIONS | {"_nrt": False}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a piece of an inner loop into its caller, with its sums in the order written."""
    return numba.njit(forceinline=True, _nrt=False, **OPTIONS | {"fastmath": False})(function)  # type: ignore[call-overload]


@compiled
def copy(source: Any, destination: Any) -> None:
    """Copy a contiguous array to the start of another. Assignment to a slice is slower, and far slower to compile."""
    flat, into = source.reshape(-1), destination.reshape(-1)
    for i in range(flat.size):
        into[i] = flat[i]
