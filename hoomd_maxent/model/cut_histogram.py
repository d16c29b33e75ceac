"""A bonded histogram whose table ends before its counts do. Beyond its end it is unknown, not zero."""

import numpy as np

from ..arrays import Array
from ..geometry.bins import Bins

CUT = 0.02  # of the peak: a table whose last bins are fuller than this was cut short
END_SHARE, FEWEST_END_BINS = 0.1, 4  # of the filled bins: those from which the slope at an end is read


def continued(bins: Bins, shares: Array, first: float, last: float) -> tuple[Array, Array]:
    """Return the shares with a guess beyond the table's ``first`` and ``last`` x, and which bins hold that guess.

    At a distance d from the end, βu = −ln(p / Jacobian) goes on with the slope s that it has there. It levels off
    where the variable's force must vanish, as ``s (d − d² / 2 room)``, and otherwise rises as ``s d + d² / 2σ²``.
    """
    x, variable = bins.centres, bins.variable
    completed, unknown = shares.copy(), np.zeros(len(x), dtype=bool)
    filled = np.flatnonzero(shares > 0)
    count = max(FEWEST_END_BINS, int(END_SHARE * len(filled)))
    deviation = np.sqrt(shares @ (x - shares @ x) ** 2)
    ends = (-1, first, filled[:count], variable.domain[0]), (1, last, filled[::-1][:count], variable.domain[1])
    for outwards, end, near, limit in ends:
        distance = outwards * (x - end)
        beyond = distance > 0.75 * bins.width
        if not beyond.any() or distance[near[0]] < -0.75 * bins.width or shares[near[:2]].min() < CUT * shares.max():
            continue
        slope, level = np.polyfit(distance[near], -np.log(shares[near] / bins.volumes[near]), 1)
        d = distance[beyond]
        if variable.level_ends:
            rise = slope * (d - d**2 / (2 * abs(limit - end)))
        else:
            rise = slope * d + (d / deviation) ** 2 / 2
        # An end that still falls steeply says little of what follows: the guess does not pass the peak by much.
        density = np.minimum(np.exp(-level - rise), 2 * np.max(shares / bins.volumes))
        completed[beyond] = density * bins.volumes[beyond]
        unknown |= beyond
    return completed / completed.sum(), unknown
