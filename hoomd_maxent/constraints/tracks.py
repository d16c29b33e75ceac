"""The g(r) of tracked positions, as series of a measurement. The model is blurred; the data are never sharpened."""

from typing import Any

import numpy as np
from scipy import special

from ..arrays import Array
from ..geometry.shells import Shells
from .bulk import Bulk
from .series import Series, partial_series, reading_matrix

LEAST_WHITE = 0.2  # of the blocks' scatter. Most of it is the fluid's own fluctuation, which is weak at low k
SCALE_ERROR = 3e-3  # the normalisation is exact but for the fluctuation of the number in the window


def blur_matrix(shells: Shells, position_error: float) -> Array:
    """Return the matrix from a true g(r) to that of positions with a normal error of this size along each axis."""
    r, variance = np.maximum(shells.centres, shells.width / 4), 2 * position_error**2 + 1e-6 * shells.width**2
    x = np.outer(r, r) / variance
    around = special.i0e(x) if shells.dimensions == 2 else -np.expm1(-2 * x) / x  # the average over directions
    kernel = np.exp(-((r[:, None] - r) ** 2) / (2 * variance)) * around * shells.volumes
    return kernel / kernel.sum(axis=1, keepdims=True)


def track_series(bulk: Bulk, position_error: float) -> list[Series]:
    """A microscope has none of a diffractometer's smooth errors. The noise is that of the blocks of frames."""
    found, target = bulk.state.survey, bulk.state.target
    matrix = reading_matrix(target.x, bulk.long, found.native, found.sizes.min()) @ blur_matrix(
        bulk.long, position_error
    )
    own: dict[str, Any] = {
        "smooth_errors": lambda means, rows: [],
        "least_white": LEAST_WHITE,
        "scale_error": SCALE_ERROR,
    }
    pairs = range(len(target.pairs))
    return [partial_series(bulk, pair, "g(r)", matrix, **own) for pair in pairs]
