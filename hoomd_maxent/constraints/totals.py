"""A neutron or X-ray total, as a series of a measurement."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..targets.pair_curves import weightless
from ..targets.totals import Total, swing_of
from .bulk import Bulk
from .noise_model import scattering_errors
from .series import GROUP_WIDTHS, LEAST_WHITE, Series, errors_of


def total_series(bulk: Bulk, total: Total, weights: Array, name: str) -> Series:
    """Each total has its own scale, background and other smooth errors."""
    size, swing = bulk.state.survey.sizes.mean(), swing_of(weights, bulk.state.target.densities)
    unit, k, used = float(swing.max()), total.k, ~weightless(0 * total.k if total.errors is None else total.errors)
    values, stated = total.values / unit, None if total.errors is None else total.errors / unit

    def smooth_errors(means: Any, rows: Array) -> list[Array]:
        return scattering_errors(means @ k * size, means @ np.abs(1 + (total.values - total.limit) / swing))

    return Series(
        "total", name, k, values, errors_of(k, values, used, stated), LEAST_WHITE if stated is None else 1.0,
        used, bulk.transform(k),
        weights / unit, total.limit / unit, k * size / GROUP_WIDTHS[1], smooth_errors,
        scale_error=total.scale_error, unit=unit,
    )  # fmt: skip
