"""How kernel functions are compiled.

numba compiles a function anew for each plain constant that it is given. The kernel passes NumPy's numbers instead.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable

from .cache import drop_unsound

# Sums may be reordered, but NaN and infinity keep their meaning: a trajectory that blows up is rejected.
OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "nsz"}, "error_model": "numpy"}


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache on disk wherever numba finds a folder that it may write."""
    try:
        dispatcher: Any = numba.njit(cache=True, nogil=True, **OPTIONS)(function)
    except RuntimeError:
        return numba.njit(nogil=True, **OPTIONS)(function)
    drop_unsound(Path(dispatcher.stats.cache_path))
    return dispatcher


def internal(function: Callable[..., Any]) -> Any:
    """Compile a function that only compiled code may call. It is cached as a part of its callers."""
    return register_jitable(**OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a piece of an inner loop into its caller, with its sums in the order written."""
    return register_jitable(**OPTIONS | {"forceinline": True, "fastmath": False})(function)


def _borrowed(_: Any, arguments: Any) -> Any:
    """Return a tuple of arrays, numbers and further such tuples, in which no array owns its memory.

    numba counts the references to an array that does, and that doubles the time of an inner loop. The arguments of a
    `compiled` function need no counting, for its caller holds them until it returns.
    """

    def disowned(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            owner = context.data_model_manager[kind].get_field_position("meminfo")
            return builder.insert_value(value, value.type.elements[owner](None), owner)
        if isinstance(kind, types.BaseTuple):
            for place, member in enumerate(cast(Any, kind)):
                part = disowned(context, builder, member, builder.extract_value(value, place))
                value = builder.insert_value(value, part, place)
        return value

    return arguments(arguments), lambda context, builder, _, values: disowned(context, builder, arguments, values[0])


borrowed: Any = intrinsic(_borrowed)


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
