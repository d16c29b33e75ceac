"""Smooth pair potentials: a fixed background plus cubic splines that vanish at the cutoff."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from ..arrays import Array
from ..inference.prior import PairPrior
from .term import Curve

KNOT_SPACING = 0.03  # of r, or of the size where r is smaller: represents Lennard-Jones to 0.001 kT
MOST_INTERVALS = 90  # a pair, before refinement
REFINEMENTS = 6  # halvings of intervals in which the target has a sharp feature
FEATURE_HEIGHT, FEATURE_SIGMAS = 0.05, 6.0  # in kT and in noise: a misfit that counts as one
CORE_SPAN = 0.06  # sizes beyond the first knot, over which the height and slope of the core are read
UNRESOLVED_WALL = 6.0  # kT at the first knot: the prior allows for such a wall, if the data could not see it
WALL_DEPTH = 40.0  # kT; a reference potential is continued smoothly from this height inwards


def stretched(r: Array, size: float) -> Array:
    """Return the coordinate in which potentials vary evenly: linear within the size, logarithmic beyond."""
    x = np.asarray(r) / size
    return np.where(x < 1, x, 1 + np.log(np.maximum(x, 1)))


def place_knots(inner: float, r_cut: float, size: float, finest: float) -> Array:
    """Space knots evenly in the stretched coordinate, but no closer than ``finest``."""
    r = np.linspace(inner, r_cut, 2001)
    density = 1 / np.maximum(KNOT_SPACING * np.maximum(r, size), finest)
    count = np.r_[0, np.cumsum(density[1:] * np.diff(r))]
    intervals = int(np.clip(round(count[-1]), 3, MOST_INTERVALS))
    return np.interp(np.linspace(0, count[-1], intervals + 1), count, r)


def capped(curve: Curve, r: Array, inner: float, r_cut: float) -> Array:
    """Return a curve that is level beyond the cutoff. Within ``inner`` it is straight from `WALL_DEPTH` on."""
    grid = np.linspace(0, r_cut, 4001)[1:]
    step = grid[0]
    with np.errstate(all="ignore"):
        too_high = np.flatnonzero(~(np.abs(curve(grid)) < WALL_DEPTH) & (grid < inner))
    edge, slope = step, 0.0
    if too_high.size:
        edge = grid[too_high[-1] + 1]
        at_edge, one_step_out = curve(np.array([edge, edge + step]))
        slope = max(at_edge - one_step_out, 0) / step
    return curve(np.clip(r, edge, r_cut * (1 - 1e-9))) + slope * np.maximum(edge - r, 0)


@dataclass(frozen=True, eq=False)
class PairBasis:
    """One pair's ``βu(r) = reference + core + Σ c_j B_j``.

    Inside the first knot, where there are no data, the splines go on as straight lines and the core, an
    exponential of ``height`` and ``decay``, as a parabola. ``refined`` are the knots added at sharp features.
    ``most_amplitude`` bounds that of the prior, in kT, and ``least_power`` its decay. ``resolution`` is the length
    within which the data cannot tell where the core ends.
    """

    knots: Array
    size: float
    height: float = 0.0
    decay: float = 1.0
    reference: Curve | None = None
    refined: tuple[float, ...] = ()
    most_amplitude: float = np.inf
    least_power: float = -np.inf
    resolution: float = 0.0

    @property
    def count(self) -> int:
        return len(self.knots) + 1

    @cached_property
    def _splines(self) -> BSpline:
        padded = np.pad(self.knots, 3, mode="edge")
        return BSpline(padded, np.eye(self.count + 1)[:, :-1], 3)

    @property
    def sites(self) -> Array:
        """The r at which each coefficient acts most, and then the cutoff."""
        return np.convolve(self._splines.t[1:-1], np.ones(3) / 3, mode="valid")

    def matrix(self, r: Array) -> Array:
        """Return ``B_j(r)``, shape (r, coefficients)."""
        inner, r_cut = self.knots[[0, -1]]
        inwards = np.outer(np.minimum(r - inner, 0), self._splines(inner, 1))
        return self._splines(np.clip(r, inner, r_cut)) + inwards

    @property
    def slope_polynomials(self) -> Array:
        """For each interval j, the factors of ``(r − knot)⁰, ¹, ²`` in the slopes of the splines j to j + 3."""
        taylor = [self._splines(self.knots[:-1], order + 1) / math.factorial(order) for order in range(3)]
        every = np.pad(np.stack(taylor, axis=2), ((0, 0), (0, 1), (0, 0)))  # the last spline is left out, and is zero
        return np.array([row[j : j + 4] for j, row in enumerate(every)])

    def core(self, r: Array) -> Array:
        """Return ``height × exp((r₀ − r) / decay)``, less its value at the cutoff. r₀ is the first knot."""
        x = (self.knots[0] - np.minimum(r, self.knots[-1])) / self.decay
        wall = np.where(x > 0, 1 + x + x**2 / 2, np.exp(np.minimum(x, 0)))
        return self.height * (wall - np.exp((self.knots[0] - self.knots[-1]) / self.decay))

    def given(self, r: Array) -> Array:
        """Return the reference potential, capped deep in the core and level beyond the cutoff."""
        return np.zeros_like(r) if self.reference is None else capped(self.reference, r, *self.knots[[0, -1]])

    def background(self, r: Array) -> Array:
        """Return u⁽⁰⁾, the part that no controller changes."""
        return self.given(r) + self.core(r)

    def projection(self, r: Array, weights: Array) -> Array:
        """Return the matrix from values at ``r`` to the nearest coefficients. A curvature penalty bridges gaps."""
        matrix = self.matrix(r)
        normal = matrix.T @ (weights[:, None] * matrix)
        slopes = np.diff(np.eye(self.count + 1)[:, :-1], axis=0) / np.diff(self.sites)[:, None]
        bends = np.diff(slopes, axis=0) * np.diff(self.knots).mean()
        normal += 1e-6 * np.median(np.diag(normal)) * bends.T @ bends
        return np.linalg.lstsq(normal, matrix.T * weights, rcond=None)[0]

    def fit(self, r: Array, u: Array, weights: Array) -> Array:
        """Return the coefficients nearest to βu."""
        return self.projection(r, weights) @ (u - self.background(r))

    def prior(self, hyperparameters: Array) -> Array:
        """Return the coefficients' prior covariance."""
        log_amplitude, log_length, power, bend = hyperparameters
        log_amplitude = min(log_amplitude, np.log(self.most_amplitude))
        return self._prior(np.array([log_amplitude, log_length, max(power, self.least_power), bend]))

    @cached_property
    def _prior(self) -> PairPrior:
        sites = self.sites
        knots = np.pad(self.knots, 3, mode="edge")
        from_cutoff = np.eye(len(sites))[:-1] - np.eye(len(sites))[-1]
        to_coefficients = np.linalg.solve(self.matrix(sites[:-1]), from_cutoff)
        sharp = np.array([np.isin(knots[j : j + 5], self.refined).any() for j in range(self.count)])
        core = self.core(sites)
        if self.resolution:
            core = np.maximum(core, replace(self, height=UNRESOLVED_WALL, decay=self.resolution).core(sites))
        return PairPrior(stretched(sites, self.size), to_coefficients, core, self.given(sites), sharp)


class Guess(NamedTuple):
    """A first guess of βu, and its noise, at the distances where there are data."""

    r: Array
    u: Array
    noise: Array


def levelled(basis: PairBasis, guess: Guess) -> Guess:
    """Return the guess less the constant that the splines miss. At the cutoff that would pass for a sharp feature."""
    r, u, noise = guess
    weights = noise**-2
    both = np.column_stack([u - basis.background(r), np.ones(len(r))])
    of_guess, of_constant = (both - basis.matrix(r) @ (basis.projection(r, weights) @ both)).T
    offset = (weights * of_constant) @ of_guess / (weights @ of_constant**2 + 1e-300)
    return guess._replace(u=u - offset)


def with_knots_at_features(basis: PairBasis, guess: Guess, finest: float) -> PairBasis:
    """Halve the intervals in which the splines miss the guess by more than its noise, down to ``finest``."""
    r, u, noise = guess
    weights = 1 / np.maximum(noise, noise.min() * 3) ** 2
    for _ in range(REFINEMENTS):
        misfit = np.abs(basis.matrix(r) @ basis.fit(r, u, weights) + basis.background(r) - u)
        features = r[(misfit > FEATURE_HEIGHT) & (misfit > FEATURE_SIGMAS * noise)]
        upper = np.unique(np.clip(np.searchsorted(basis.knots, features), 1, len(basis.knots) - 1))
        intervals = zip(basis.knots[upper - 1], basis.knots[upper], strict=True)
        added = [(low + high) / 2 for low, high in intervals if high - low > finest]
        if not added or basis.count + len(added) > 2 * MOST_INTERVALS:
            break
        basis = replace(basis, knots=np.sort(np.r_[basis.knots, added]), refined=(*basis.refined, *added))
    return basis


def with_core(basis: PairBasis, guess: Guess) -> PairBasis:
    """Add an exponential core with the guess's height and slope at the first knot, unless a reference has one."""
    r, u, noise = guess
    inner = basis.knots[0]
    nearest = slice(0, max(int(np.searchsorted(r, inner + CORE_SPAN * basis.size)), 3))
    _, slope, height = np.polyfit(r[nearest] - inner, (u - basis.given(r))[nearest], 2, w=1 / noise[nearest])
    if basis.reference is not None and basis.given(np.array([inner]))[0] > height:
        return basis
    height = max(height, 1.0)
    decay = float(np.clip(height / max(-slope, 1e-300), basis.size / 100, basis.size))
    return replace(basis, height=height, decay=decay)
