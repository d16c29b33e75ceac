"""Build the many-body terms: their splines, and their histograms in a state."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.interpolate import CubicSpline

from ..arrays import Array
from ..geometry.environment import EnvironmentBins
from ..geometry.layout import Layout
from ..inference.prior import matern
from ..targets.many_body import ManyBodyCounts
from .forms import Splines
from .histogram import Histogram, Resolved
from .table import BONDED_STEPS, Table
from .term import Term

TAIL = 5e-4  # of the counts, which may lie beyond the knots at either end
MOST_INTERVALS, BINS_PER_INTERVAL = 12, 4
FEWEST_BINS = 8  # that the counts must span, or there is nothing to fit
# The prior: kT for each count, which vary over this share of the knots' span; and the same for a density's function.
ANGLE_PRIOR, DENSITY_PRIOR = (10.0, 0.8), (10.0, 1.0)
WALL = 10.0  # kT at one span beyond the densest surroundings, which keeps the fluid from collapsing unseen
SCORED_SHARE, SCORED_POINTS = 0.05, 40  # as for bonded terms


@dataclass(frozen=True, eq=False)
class ManyBodyBasis:
    """Natural cubic splines, which go on straight beyond the knots. An angle's are in its cosine.

    Attributes:
        bins: Those of the state that shaped it. The splines are βu for each of their counts.
        modes: The values at the knots of each of the basis's functions, shape (knots, coefficients).
    """

    bins: EnvironmentBins
    knots: Array
    modes: Array

    @property
    def count(self) -> int:
        return self.modes.shape[1]

    def _coordinate(self, x: Array) -> Array:
        return -np.cos(np.radians(x)) if self.bins.variable.weighted else x

    def matrix(self, x: Array) -> Array:
        knots, places = self._coordinate(self.knots), self._coordinate(x)
        splines, inside = CubicSpline(knots, self.modes, bc_type="natural"), np.clip(places, knots[0], knots[-1])
        return splines(inside) + (places - inside)[:, None] * splines(inside, 1)

    def background(self, x: Array) -> Array:
        if self.bins.variable.weighted:
            return np.zeros_like(x)
        return WALL * (np.maximum(x - self.knots[-1], 0) / np.ptp(self.knots)) ** 3

    def given(self, x: Array) -> Array:
        return np.zeros_like(x)

    def prior(self, hyperparameters: Array) -> Array:
        return self._prior

    @cached_property
    def _prior(self) -> Array:
        deviation, length = ANGLE_PRIOR if self.bins.variable.weighted else DENSITY_PRIOR
        places = self._coordinate(self.knots)
        at_knots = deviation**2 * matern(np.abs(places[:, None] - places) / np.ptp(places) / length)
        return self.modes.T @ at_knots @ self.modes + 1e-8 * np.eye(self.count)


def _sampled_range(data: ManyBodyCounts) -> tuple[float, float]:
    below = np.cumsum(data.counts) / max(data.counts.sum(), 1e-300)
    first, last = np.minimum(np.searchsorted(below, [TAIL, 1 - TAIL]), data.bins.steps - 1)
    return data.bins.edges[first], data.bins.edges[last + 1]


def can_be_fitted(data: ManyBodyCounts) -> bool:
    low, high = _sampled_range(data)
    return bool(high - low >= FEWEST_BINS * data.bins.width)


def many_body_term(name: str, states: Sequence[ManyBodyCounts]) -> Term:
    """The knots span the data of all states.

    A density's function is kept orthogonal to 1 and ρ in the first state's distribution: its constant is nothing, and
    its linear part is a pair potential.
    """
    bins, counts = states[0].bins, states[0].counts
    ranges = np.array([_sampled_range(data) for data in states])
    low, high = ranges[:, 0].min(), ranges[:, 1].max()
    count = min(MOST_INTERVALS, max(int((high - low) / bins.width / BINS_PER_INTERVAL), 2)) + 1
    if bins.variable.weighted:
        knots = np.degrees(np.arccos(np.linspace(np.cos(np.radians(low)), np.cos(np.radians(high)), count)))
        basis = ManyBodyBasis(bins, knots, np.eye(count))
    else:
        basis = ManyBodyBasis(bins, np.linspace(low, high, count), np.eye(count))
        moments = np.array([counts, counts * bins.centres]) @ basis.matrix(bins.centres)
        basis = ManyBodyBasis(bins, basis.knots, linalg.null_space(moments))
    return Term(name, bins.variable, basis, Splines(basis, np.zeros(basis.count)))


def many_body_grid(bins: EnvironmentBins) -> Array:
    return np.linspace(bins.edges[0], bins.edges[-1], BONDED_STEPS + 1)


def in_unit_of(term: Term, data: ManyBodyCounts) -> ManyBodyCounts:
    """Return a state's counts in the unit of weight that the term has."""
    assert isinstance(term.basis, ManyBodyBasis)
    bins, unit = data.bins, term.basis.bins.unit
    factor = bins.unit / unit
    return ManyBodyCounts(
        EnvironmentBins(bins.variable, bins.width, bins.steps, unit), factor * data.counts, factor * data.blocks
    )


@dataclass(frozen=True, eq=False)
class ManyBodyHistogram(Histogram):
    """``data`` are the target's counts for each of the system's ``centres``.

    Only the first half of its place in a frame holds counts. The second gives the virial, and no feature.
    """

    data: ManyBodyCounts
    centres: float

    @classmethod
    def of(cls, term: Term, layout: Layout, index: int, data: ManyBodyCounts, centres: float) -> "ManyBodyHistogram":
        return cls(term, layout, index, centres * data.counts, data, centres)

    def read(self, frames: Array) -> Array:
        return super().read(frames)[..., : self.data.bins.steps]

    def _splines_on_bins(self) -> Array:
        return self.term.basis.matrix(self.data.bins.centres)

    @property
    def scored(self) -> Array:
        rows = self.design[self.expected > SCORED_SHARE * self.expected.max()]
        return rows[:: -(-len(rows) // SCORED_POINTS)]

    @property
    def bin_length(self) -> float:
        """Crossing the data takes a good part of the term's reach."""
        return self.data.bins.variable.reach * self.data.bins.width / np.ptp(self.term.basis.knots)

    @property
    def isolated_covariance(self) -> Array:
        return self.gram(self.expected) if self.data.bins.variable.weighted else super().isolated_covariance

    def fluctuating_part(self, values: Array, counts: Array) -> Array:
        return values if self.data.bins.variable.weighted else values - counts @ values / counts.sum()

    def resolved(self, frame: Array, table: Table) -> Resolved:
        own = next(each for each in table.many_body if each.variable == self.term.variable)
        edges = self.data.bins.edges
        return Resolved(edges, np.interp(edges, own.x, own.nodes), self.read(frame))

    def virials(self, frame: Array, x: Array, u: Array) -> Array:
        """That is ``−f dw / d ln L`` or ``−F′ dρ / d ln L``, with the mean of the second factor in each bin."""
        counts, dilations = np.split(super().read(frame), 2)
        factor = (u[1:] + u[:-1]).T / 2 if self.data.bins.variable.weighted else np.diff(u, axis=0).T / np.diff(x)
        return -(factor * np.divide(dilations, counts, out=np.zeros(len(counts)), where=counts > 0)).T

    def on_bins(self, values: Array, counts: Array) -> Array:
        return values
