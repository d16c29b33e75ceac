"""The array type of the package's signatures, and read-only copies for its immutable values."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def frozen(values: ArrayLike) -> Array:
    """Return a read-only float copy."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array
