"""Bonds of almost no width. A constraint is one, and as it is it would set the time step for everything."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..geometry.variables import variable_of
from ..targets.distribution import Distribution
from ..targets.target import Target
from .term import Curve

LEAST_WIDTH = 0.005  # a bond's standard deviation, over its length


def rigid_length(name: str, distribution: Distribution) -> float | None:
    """Return a bond's length if it is narrower than `LEAST_WIDTH`, on bins that are fine enough to show so."""
    x, p = distribution.x, distribution.p
    if not variable_of(name).is_length or x.ndim != 1 or x.shape != p.shape or len(x) < 2 or not p.min() >= 0 < p.sum():
        return None
    mean = np.average(x, weights=p)
    deviation = np.sqrt(np.average((x - mean) ** 2, weights=p))
    return float(mean) if max(deviation, x[1] - x[0]) < LEAST_WIDTH * mean else None


def spring(length: float) -> Curve:
    """Return the harmonic βu that has the least width."""

    def energy(x: Array) -> Array:
        return ((x - length) / (LEAST_WIDTH * length)) ** 2 / 2

    return energy


def rigid_bonds(targets: Sequence[Target]) -> dict[str, float]:
    """Return the length of each term that is rigid in some state."""
    lengths = (
        (name, rigid_length(name, distribution))
        for target in targets
        for name, distribution in (target.distributions or {}).items()
    )
    return {name: length for name, length in lengths if length is not None}
