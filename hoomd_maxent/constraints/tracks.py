"""The g(r) of tracked positions, as series of a measurement. The model is blurred; the data are never sharpened."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ..arrays import Array
from ..geometry.shells import Shells
from ..inference.time_series import variance_of_mean
from ..limits import FEWEST_BLOCKS
from .bulk_model import BulkModel
from .series import Series, no_known_errors, partial_series, reading_matrix

LEAST_WHITE = 0.2  # of the blocks' scatter. Most of it is the fluid's own fluctuation, which is weak at low k
SCALE_ERROR = 3e-3  # the normalisation is exact but for the fluctuation of the number in the window
SLOW_WAVES = 2.5  # inverse spacings: the density's waves below this k outlast the rest


def blur_matrix(shells: Shells, position_error: float) -> Array:
    """Return the matrix from a true g(r) to that of positions with a normal error of this size along each axis."""
    r = np.maximum(shells.centres, shells.width / 4)
    variance = 2 * position_error**2 + 1e-6 * shells.width**2  # of a separation, along one axis
    z = np.outer(r, r) / variance
    over_directions = special.i0e(z) if shells.dimensions == 2 else -np.expm1(-2 * z) / z
    kernel = np.exp(-((r[:, None] - r) ** 2) / (2 * variance)) * over_directions * shells.volumes
    return kernel / kernel.sum(axis=1, keepdims=True)


def slow_waves(bulk: BulkModel, pair: int) -> Callable[[Array, Array], Array]:
    """Return the `Series.known_errors` from long waves of the density, as the blocks of frames show them.

    Diffusion relaxes them last, so a film holds few independent samples of them. They move g(r) as a whole, much as a
    change of the potential's tail would.
    """
    target = bulk.state.target
    if target.blocks is None or len(target.blocks) < FEWEST_BLOCKS:
        return no_known_errors
    reach, dimensions = target.x[-1], target.dimensions
    count = int(SLOW_WAVES * target.densities.sum() ** (1 / dimensions) * reach / np.pi) + 1
    k = np.pi / reach * (np.arange(count) + (dimensions + 1) / 4)  # each has a node at the reach

    def waves(r: Array) -> Array:
        return special.j0(np.outer(r, k)) if dimensions == 2 else np.sinc(np.outer(r, k) / np.pi)

    # Each block's g(r) is fitted as the mean one times a sum of waves.
    weights = target.x[:, None] ** ((dimensions - 1) / 2)
    design = weights * target.values[pair, :, None] * waves(target.x)
    amplitudes = np.linalg.lstsq(design, weights * target.blocks[:, pair].T, rcond=1e-3)[0]
    variances = variance_of_mean(amplitudes.T)
    r = bulk.long_shells.centres

    def covariance(rows: Array, g: Array) -> Array:
        effects = rows[:, pair] @ ((g[pair] * (r < reach))[:, None] * waves(r))
        return effects * variances @ effects.T

    return covariance


def track_series(bulk: BulkModel) -> list[Series]:
    """A microscope has none of a diffractometer's smooth errors. The noise is that of the blocks of frames."""
    target_rdf, target = bulk.state.target_rdf, bulk.state.target
    reading = reading_matrix(target.x, bulk.long_shells, target_rdf.native, target_rdf.sizes.min())
    matrix = reading @ blur_matrix(bulk.long_shells, target.position_error or 0.0)
    return [
        partial_series(
            bulk,
            pair,
            matrix,
            smooth_errors=lambda means, rows: [],
            known_errors=slow_waves(bulk, pair),
            least_white=LEAST_WHITE,
            scale_error=SCALE_ERROR,
        )
        for pair in range(len(target.pairs))
    ]
