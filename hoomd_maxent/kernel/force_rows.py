"""The gradient of every pair spline's feature, by each particle's position: the rows of force matching."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .bonded import dot, link
from .cells import Particles, Search
from .compilation import borrowed, compiled, internal
from .neighbours import Lists, arrange, find_pairs, gather
from .pair_loops import ENTRY, NEIGHBOUR


class PairSplines(NamedTuple):
    """Each has a row for each pair of types, padded to one length.

    Attributes:
        knots, intervals: The knots, and how many intervals they have. A fixed pair has no splines.
        polynomials: As `PairBasis.slope_polynomials`.
        columns: For each type of particle, the column in its rows of that pair's first spline; or −1.
        slopes, scale: The slope of the first guess, at even r; and those points in a unit of length.
    """

    knots: Array
    intervals: Array
    polynomials: Array
    columns: Array
    slopes: Array
    scale: float


@internal
def _add_pair(
    i: int, j: int, pair: int, particles: Particles, search: Search, splines: PairSplines, rows: Array, outside: Array
) -> None:
    vector = link(particles.positions, i, j, search.metric)
    r, knots, intervals = np.sqrt(np.float64(dot(vector, vector))), splines.knots[pair], splines.intervals[pair]
    if r >= knots[intervals] or r == 0:
        return
    place = r * splines.scale
    below, above = splines.slopes[pair, int(place)], splines.slopes[pair, int(place) + 1]
    guess = below + (place - int(place)) * (above - below)
    for axis in range(3):
        rows[i, axis, 0] -= guess * vector[axis] / r
        rows[j, axis, 0] += guess * vector[axis] / r
    of_i, of_j = splines.columns[pair, particles.kinds[i]], splines.columns[pair, particles.kinds[j]]
    if of_i < 0:
        return
    if r < knots[0]:
        outside[i] = outside[j] = True
    low, high = 0, intervals
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if knots[middle] <= r else (low, middle)
    offset = max(r - knots[low], 0.0)
    for spline in range(3 if high == intervals else 4):
        factors = splines.polynomials[pair, low, spline]
        slope = (factors[0] + offset * (factors[1] + offset * factors[2])) / r
        for axis in range(3):
            rows[i, axis, of_i + low + spline] -= slope * vector[axis]
            rows[j, axis, of_j + low + spline] += slope * vector[axis]


@compiled
def add_pair_rows(
    particles: Particles,
    exclusions: Any,
    search: Search,
    lists: Lists,
    splines: PairSplines,
    rows: Array,
    outside: Array,
) -> None:
    """Add to ``rows``, of shape (N, 3, columns). Column 0 gets the gradient of the first guess.

    ``search`` has one step for each pair. Particles with a partner inside its first knot are marked as ``outside``.
    """
    particles, exclusions, lists, splines, rows, outside = borrowed(
        (particles, exclusions, lists, splines, rows, outside)
    )
    n_types = len(particles.pair_of)
    for cell in range(arrange(particles, exclusions, search, lists)):
        end = gather(cell, search.cells, lists)
        for slot in range(lists.starts[cell], lists.starts[cell + 1]):
            for k in range(find_pairs(slot - lists.starts[cell], end, n_types, exclusions, search, lists)):
                pair, beyond = divmod(lists.found[ENTRY, k], search.stride)
                if not beyond:
                    i, j = lists.labels[slot], lists.labels[lists.found[NEIGHBOUR, k]]
                    _add_pair(i, j, pair, particles, search, splines, rows, outside)
