"""A neutron or X-ray total, as a series of a measurement."""

from collections import Counter
from typing import Any

import numpy as np

from ..arrays import Array
from ..targets.pair_curves import weightless
from ..targets.totals import Total, swing_of
from .bulk_model import BulkModel
from .noise_model import scattering_errors
from .quantity import Plot, Quantity, Sheet, k_label
from .series import K_GROUP, LEAST_WHITE, Series, errors_of

TOTAL = Quantity(
    "total", Plot("total", k_label), Sheet("totals.csv", ("file", "k", "target", "model"), always_has_state=True)
)


def _total_series(bulk: BulkModel, total: Total, weights: Array, name: str) -> Series:
    """Each total has its own scale, background and other smooth errors."""
    k = total.k
    size = bulk.state.survey.sizes.mean()
    swing = swing_of(weights, bulk.state.target.densities)
    unit = float(swing.max())
    values = total.values / unit
    stated = None if total.errors is None else total.errors / unit
    used = np.full(len(k), True) if total.errors is None else ~weightless(total.errors)
    as_structure_factor = np.abs(1 + (total.values - total.limit) / swing)

    def smooth_errors(means: Any, rows: Array) -> list[Array]:
        return scattering_errors(means @ k * size, means @ as_structure_factor)

    return Series(
        kind=TOTAL.kind,
        name=name,
        x=k,
        values=values,
        errors=errors_of(k, values, used, stated),
        least_white=LEAST_WHITE if stated is None else 1.0,
        used=used,
        matrix=bulk.transform(k),
        weights=weights / unit,
        limit=total.limit / unit,
        place=k * size / K_GROUP,
        smooth_errors=smooth_errors,
        scale_error=total.scale_error,
        unit=unit,
    )


def total_series(bulk: BulkModel) -> list[Series]:
    """Return the target's totals. Those that share a name are numbered."""
    target = bulk.state.target
    series = []
    seen = Counter[str]()
    for total, weights in zip(target.totals or (), target.total_weights, strict=True):
        seen[total.name] += 1
        name = total.name if seen[total.name] == 1 else f"{total.name} ({seen[total.name]})"
        series.append(_total_series(bulk, total, weights, name))
    return series
