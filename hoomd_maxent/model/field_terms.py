"""Build the one-body terms: splines where the particles go, and walls where they do not."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy import linalg
from scipy.interpolate import CubicSpline

from ..arrays import Array
from ..geometry.place import Place
from ..inference.prior import matern
from ..targets.many_body import ManyBodyCounts
from .forms import Splines
from .many_body_terms import ManyBodyBasis, ManyBodyHistogram
from .term import Term

# Knots lie so many spacings apart at a wall, and further by this share of their distance from it, up to the widest.
FINEST, GROWTH, WIDEST = 0.1, 0.15, 0.4
MOST_INTERVALS = 36  # of the widest kind
TAIL_COUNTS = 5.0  # over all frames, which may lie beyond the knots at a wall
PRIOR_KT, PRIOR_KNOTS = 10.0, 5.0  # the field varies by the first over the second
WALL_WIDTH, WALL_BEND = 0.03, 6.0  # spacings in which a wall rises by kT/2; and such widths after which it is straight


def _wall(depth: Array) -> Array:
    """``d²/2`` at the depth d in widths, and then a straight line."""
    bent = np.clip(depth, 0, WALL_BEND)
    return bent * (np.maximum(depth, 0) - bent / 2)


@dataclass(frozen=True, eq=False)
class FieldBasis(ManyBodyBasis):
    """Cubic splines. They are periodic without walls, level at the centre of a trap, and straight into a wall."""

    @property
    def place(self) -> Place:
        return cast(Place, self.bins.variable)

    def matrix(self, x: Array) -> Array:
        if self.place.periodic:
            return CubicSpline(self.knots, np.vstack([self.modes, self.modes[:1]]), bc_type="periodic")(x)
        first: Any = "clamped" if self.place.radial and not self.knots[0] else "natural"
        splines, inside = (
            CubicSpline(self.knots, self.modes, bc_type=(first, "natural")),
            np.clip(x, *self.knots[[0, -1]]),
        )
        return splines(inside) + (x - inside)[:, None] * splines(inside, 1)

    def background(self, x: Array) -> Array:
        depth = np.maximum(self.knots[0] - x, x - self.knots[-1])
        return _wall(depth / (WALL_WIDTH * self.place.spacing)) * (not self.place.periodic)

    @cached_property
    def _prior(self) -> Array:
        """Distances are counted in knots, so the field may change faster near a wall."""
        count = len(self.modes)
        apart = np.abs(np.arange(count)[:, None] - np.arange(count))
        if self.place.periodic:
            apart = count / np.pi * np.sin(np.pi * apart / count)  # the chord of a circle
        return PRIOR_KT**2 * self.modes.T @ matern(apart / PRIOR_KNOTS) @ self.modes + 1e-8 * np.eye(self.count)


def _visited(data: ManyBodyCounts, samples: float) -> tuple[float, float]:
    """Return the range of places that the particles reach. ``samples`` is their number over all frames."""
    place, edges = cast(Place, data.bins.variable), data.bins.edges
    if place.periodic:
        return place.domain
    tail = min(TAIL_COUNTS / samples, 0.05)
    first, last = np.searchsorted(np.cumsum(data.counts) / data.counts.sum(), [tail, 1 - tail])
    has_middle = place.radial and edges[first] < 0.1 * edges[last] + place.spacing / 2  # which is only small
    return 0.0 if has_middle else edges[first], edges[last + 1]


def _knots(place: Place, low: float, high: float) -> Array:
    x = np.linspace(low, high, 2001)
    to_wall = np.minimum(high - x, np.inf if place.radial and not low else x - low) + (np.inf if place.periodic else 0)
    widest = max(WIDEST * place.spacing, (high - low) / MOST_INTERVALS)
    intervals = np.minimum(FINEST * place.spacing + GROWTH * to_wall, widest)
    passed = np.r_[0, np.cumsum(np.diff(x) / intervals[1:])]
    return np.interp(np.linspace(0, passed[-1], max(round(passed[-1]), 3) + 1), passed, x)


def field_term(data: ManyBodyCounts, samples: float) -> Term:
    """A constant does not matter, so the splines have a mean of zero over the particles."""
    place = cast(Place, data.bins.variable)
    knots = _knots(place, *_visited(data, samples))
    plain = FieldBasis(data.bins, knots, np.eye(len(knots) - place.periodic))
    basis = FieldBasis(data.bins, knots, linalg.null_space([data.counts @ plain.matrix(data.bins.centres)]))
    return Term(place.term, place, basis, Splines(basis, np.zeros(basis.count)))


class FieldHistogram(ManyBodyHistogram):
    """A type's density profile."""

    @property
    def bin_length(self) -> float:
        return self.data.bins.width
