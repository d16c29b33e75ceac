"""The g(r) of tracked positions, as series of a measurement. The model is blurred; the data are never sharpened."""

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..arrays import Array
from ..geometry.shells import Shells
from .block_noise import variance_of_mean
from .bulk import Bulk
from .sampled import FEWEST_BLOCKS
from .series import Series, partial_series, reading_matrix

LEAST_WHITE = 0.2  # of the blocks' scatter. Most of it is the fluid's own fluctuation, which is weak at low k
SCALE_ERROR = 3e-3  # the normalisation is exact but for the fluctuation of the number in the window
SLOW_WAVES = 2.5  # inverse spacings: the density's waves below this k outlast the rest


def blur_matrix(shells: Shells, position_error: float) -> Array:
    """Return the matrix from a true g(r) to that of positions with a normal error of this size along each axis."""
    r, variance = np.maximum(shells.centres, shells.width / 4), 2 * position_error**2 + 1e-6 * shells.width**2
    x = np.outer(r, r) / variance
    around = special.i0e(x) if shells.dimensions == 2 else -np.expm1(-2 * x) / x  # the average over directions
    kernel = np.exp(-((r[:, None] - r) ** 2) / (2 * variance)) * around * shells.volumes
    return kernel / kernel.sum(axis=1, keepdims=True)


def slow_waves(bulk: Bulk, pair: int, rows: Array, g: Array) -> Array:
    """Return the covariance of a series' ``rows`` from long waves of the density, as the blocks of frames show it.

    Diffusion relaxes them last, so a film holds few independent samples of them. They move g(r) as a whole, much as a
    change of the potential's tail would.
    """
    target, r = bulk.state.target, bulk.long.centres
    if target.blocks is None or len(target.blocks) < FEWEST_BLOCKS:
        return np.zeros((len(rows), len(rows)))
    reach, dimensions = target.x[-1], target.dimensions
    count = int(SLOW_WAVES * target.densities.sum() ** (1 / dimensions) * reach / np.pi) + 1
    k = np.pi / reach * (np.arange(count) + (dimensions + 1) / 4)  # each has a node at the reach

    def waves(x: Array) -> Array:
        return special.j0(np.outer(x, k)) if dimensions == 2 else np.sinc(np.outer(x, k) / np.pi)

    weights = target.x[:, None] ** ((dimensions - 1) / 2)
    design = weights * target.values[pair, :, None] * waves(target.x)
    amplitudes = np.linalg.lstsq(design, weights * target.blocks[:, pair].T, rcond=1e-3)[0]
    effects = rows[:, pair] @ ((g[pair] * (r < reach))[:, None] * waves(r))
    return effects * variance_of_mean(amplitudes.T) @ effects.T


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
    return [
        partial_series(bulk, pair, "g(r)", matrix, ripples=partial(slow_waves, bulk, pair), **own) for pair in pairs
    ]
