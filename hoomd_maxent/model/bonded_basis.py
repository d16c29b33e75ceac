"""Smooth bonded potentials: the Boltzmann inversion of a distribution, plus cubic splines."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

from ..arrays import Array
from ..geometry.bins import Bins
from ..geometry.variables import GroupVariable
from ..inference.prior import matern

VISITED = 1e-3  # of the peak: the potential is fitted wherever the distribution exceeds this
FEWEST_SAMPLES = 10.0  # in a bin at the edge of that range
# A tail that is too thin for that may still be long. If it holds the first share of all samples, the range is widened
# to leave out the second. The model could otherwise match its counts only with a pocket at the edge.
HEAVY_TAIL, LIGHT_TAIL = 0.015, 0.003
INTERVALS = (4, 5, 6, 8, 10, 13, 16, 20, 25, 31, 38, 47, 58, 72)  # the choices; the data pick one
USUAL_FEWEST, BINS_PER_INTERVAL = 8, 6  # intervals, which leave room for what other terms add; fewer only on few bins
KNOT_COST = 3.0  # in χ², for each interval more
PRECISION = 2e-3  # kT: detail below this is not worth a knot
CURVATURE_PENALTY = 1e-2  # keeps the Boltzmann inversion defined across an interval without data
NEAR_END = 5.0  # degrees: data that come this close to a level end of the domain are fitted all the way
WALL_SLOPE, WALL_BEND = 4.0, 50.0  # kT per span and per span²: the least rise outside the data
# The prior of what the other terms add to a Boltzmann inversion: kT that vary over a share of the span, and kT that
# vary from knot to knot. Both are loose, because the data are ample.
SMOOTH_FREEDOM, SMOOTH_LENGTH, ROUGH_FREEDOM = 1.0, 0.2, 0.1
# And a share of the inversion itself. Where several terms hold one motion, as in a ring, each needs only a part of it.
GUESS_FREEDOM = 0.4


@dataclass(frozen=True, eq=False)
class BondedBasis:
    """One term's ``βu(x) = guess(x) + wall(x) + Σ c_j B_j(x)``, on evenly spaced knots.

    The splines of a periodic variable are periodic. Others are level at both ends and beyond, where the wall rises.

    Attributes:
        guess: The Boltzmann inversion, as coefficients of `guess_splines`.
        pinned: The spline that is left out. A term's total count is fixed, so its constant is not determined.
        free_ends: The splines need not be level at the ends of the data, for forces show the slope there.
    """

    variable: GroupVariable
    knots: Array
    guess: Array
    pinned: int = 0
    free_ends: bool = False

    @property
    def count(self) -> int:
        return self._fitted_ties.shape[1] - 1

    @cached_property
    def _splines(self) -> BSpline:
        if self.variable.periodic:
            step = self.knots[1] - self.knots[0]
            padded = self.knots[0] + step * np.arange(-3, len(self.knots) + 3)
        else:
            padded = np.pad(self.knots, 3, mode="edge")
        return BSpline(padded, np.eye(len(self.knots) + 2), 3)

    def _ties(self, level_low: bool, level_high: bool) -> Array:
        """Return the matrix that gives several splines one coefficient, to make their sum periodic or level."""
        owner = np.arange(len(self.knots) + 2)
        if self.variable.periodic:
            owner = owner % (len(self.knots) - 1)
        else:
            first = 1 if level_low else 0
            last = owner[-2] if level_high else owner[-1]
            owner = np.clip(owner, first, last) - first
        return np.eye(owner.max() + 1)[owner]

    @property
    def _guess_ties(self) -> Array:
        return self._ties(*(self.variable.level_ends and end in self.variable.domain for end in self.knots[[0, -1]]))

    @property
    def _fitted_ties(self) -> Array:
        return self._guess_ties if self.free_ends else self._ties(level_low=True, level_high=True)

    def _within_knots(self, x: Array) -> Array:
        return np.clip(x, self.knots[0], self.knots[-1])

    def guess_splines(self, x: Array, derivative: int = 0) -> Array:
        """Return the splines of the guess. They are level only at an end of the domain where the force must vanish."""
        return self._splines(self._within_knots(x), derivative) @ self._guess_ties

    def matrix(self, x: Array) -> Array:
        """Return ``B_j(x)``, shape (x, coefficients)."""
        ties = np.delete(self._fitted_ties, self.pinned, axis=1)
        return self._splines(self._within_knots(x)) @ ties

    def given(self, x: Array) -> Array:
        return np.zeros_like(x)

    def background(self, x: Array) -> Array:
        """Return the guess, and at a distance d outside the knots ``slope × d + WALL_BEND (d / span)²``."""
        ends = self.knots[[0, -1]]
        span = ends[1] - ends[0]
        slopes = self.guess_splines(ends, derivative=1) @ self.guess
        u = self.guess_splines(x) @ self.guess
        for outwards, end, limit, slope in zip((-1, 1), ends, self.variable.domain, slopes, strict=True):
            distance = np.maximum(outwards * (x - end), 0)
            room = abs(limit - end)
            if self.variable.level_ends and room:  # the wall levels off at the end of the domain
                distance = 2 * room / np.pi * np.sin(np.pi / 2 * np.minimum(distance / room, 1))
            rise = max(outwards * slope, WALL_SLOPE / span)
            u = u + rise * distance + WALL_BEND * (distance / span) ** 2
        return u

    def prior(self, hyperparameters: Array) -> Array:
        return self._prior

    @cached_property
    def _prior(self) -> Array:
        """A Matérn covariance, a white one, and one along the guess, of each coefficient less the pinned one."""
        places = np.linspace(0, 1, self.count + 1, endpoint=not self.variable.periodic)
        distances = np.abs(places[:, None] - places)
        if self.variable.periodic:
            distances = np.sin(np.pi * distances) / np.pi  # the chord of a circle
        identity = np.eye(len(places))
        covariance = SMOOTH_FREEDOM**2 * matern(distances / SMOOTH_LENGTH) + ROUGH_FREEDOM**2 * identity
        less_pinned = np.delete(identity - identity[self.pinned], self.pinned, axis=0)
        covariance = covariance + GUESS_FREEDOM**2 * np.outer(self._level_guess, self._level_guess)
        return less_pinned @ covariance @ less_pinned.T

    @cached_property
    def _level_guess(self) -> Array:
        """The coefficients that come nearest to the guess, with the splines that are fitted."""
        x = np.linspace(self.knots[0], self.knots[-1], 4 * len(self.knots))
        splines = self._splines(x) @ self._fitted_ties
        return np.linalg.lstsq(splines, self.guess_splines(x) @ self.guess, rcond=None)[0]

    def scaled(self, factor: float) -> "BondedBasis":
        """Return this basis with its guess multiplied."""
        return replace(self, guess=factor * self.guess)

    def pinned_at_peak(self, x: Array, shares: Array) -> "BondedBasis":
        """Return this basis without the spline that holds most of a distribution."""
        held = shares @ self._splines(x) @ self._fitted_ties
        return replace(self, pinned=int(np.argmax(held)))


def well_sampled(bins: Bins, shares: Array, noise_level: float) -> Array:
    """Mark the bins that have enough counts. The variance of ``shares`` is ``noise_level`` times themselves."""
    boltzmann = shares / bins.volumes
    enough = shares > min(FEWEST_SAMPLES * noise_level, shares.max() / 20)
    visited = (shares > VISITED * shares.max()) | (boltzmann > VISITED * boltzmann.max())
    return enough & visited


def _past_heavy_tail(shares: Array, first: int) -> int:
    """Return the first bin of the range, moved down if those before it hold too much."""
    if shares[:first].sum() <= HEAVY_TAIL * shares.sum():
        return first
    return int(np.searchsorted(np.cumsum(shares), LIGHT_TAIL * shares.sum()))


def sampled_range(bins: Bins, shares: Array, noise_level: float) -> tuple[float, float]:
    """Return the range in which the potential is fitted."""
    lowest, highest = bins.variable.domain
    if bins.variable.periodic:
        return lowest, highest
    sampled = np.flatnonzero(well_sampled(bins, shares, noise_level))
    first = _past_heavy_tail(shares, sampled[0])
    end = len(shares) - _past_heavy_tail(shares[::-1], len(shares) - 1 - sampled[-1])
    low, high = bins.edges[[first, end]].tolist()
    near = NEAR_END if bins.variable.level_ends else 0.0
    if low < lowest + near:
        low = lowest
    if high > highest - near:
        high = highest
    return low, high


def _depth_in_gaps(shares: Array) -> Array:
    """Return each bin's distance, in bins and round the circle, from the nearest that is not empty."""
    apart = np.abs(np.arange(len(shares))[:, None] - np.flatnonzero(shares > 0))
    return np.minimum(apart, len(shares) - apart).min(axis=1)


def boltzmann_inversion(
    bins: Bins, shares: Array, noise_level: float, fewest: int = USUAL_FEWEST, most: int = INTERVALS[-1]
) -> BondedBasis:
    """Fit splines to ``βu = −ln(p / Jacobian)``, on as many intervals as minimise χ² + their cost."""
    low, high = sampled_range(bins, shares, noise_level)
    inside = (bins.centres > low) & (bins.centres < high)
    # Half a count keeps the logarithm finite in an empty bin.
    pseudocount = max(noise_level / 2, VISITED * shares.max() / 100) * bins.volumes / bins.volumes.max()
    x = bins.centres[inside]
    p = (shares + pseudocount)[inside]
    u = -np.log(p / bins.volumes[inside])
    if bins.variable.periodic:
        # No wall closes this range, and half a count in every bin of a wide gap would add up to many. Divided by the
        # square of the depth into the gap, they add up to about one.
        u = u + 2 * np.log(np.maximum(_depth_in_gaps(shares)[inside], 1))
    u = u - u.min()
    weights = 1 / (noise_level / p + PRECISION**2)

    choices = [intervals for intervals in INTERVALS if intervals < len(x) / 1.5 and fewest <= intervals <= most]
    choices = choices or [min(max(len(x) // 2, 3), most)]
    costs, bases = [], []
    for intervals in choices:
        basis = BondedBasis(bins.variable, np.linspace(low, high, intervals + 1), guess=np.zeros(0))
        design = basis.guess_splines(x)
        curvature = np.diff(np.eye(design.shape[1]), 2, axis=0)
        normal = design.T @ (weights[:, None] * design) + CURVATURE_PENALTY * curvature.T @ curvature
        guess = np.linalg.solve(normal, design.T @ (weights * u))
        chi_square = weights @ (design @ guess - u) ** 2
        costs.append(chi_square + KNOT_COST * intervals)
        bases.append(replace(basis, guess=guess))
    return bases[int(np.argmin(costs))].pinned_at_peak(x, p)
