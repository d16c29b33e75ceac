"""Smooth bonded potentials: the Boltzmann inversion of a distribution, plus cubic splines."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

from ..arrays import Array
from ..geometry.bonded import DOMAINS, Bins
from .smoothness import matern

VISITED = 1e-3  # of the peak: the potential is fitted wherever the distribution exceeds this
FEWEST_SAMPLES = 10.0  # in a bin at the edge of that range
INTERVALS = (8, 10, 13, 16, 20, 25, 31, 38, 47, 58, 72)  # the choices; the data pick one
KNOT_COST = 3.0  # in χ², for each interval more
PRECISION = 2e-3  # kT: detail below this is not worth a knot
NEAR_END = 5.0  # degrees: an angle that comes this close to 0 or 180 is fitted all the way
WALL_SLOPE, WALL_BEND = 4.0, 50.0  # kT per span and per span²: the least rise outside the data
# The prior of what the other terms add to a Boltzmann inversion: kT that vary over a share of the span, and kT that
# vary from knot to knot. Both are loose, because the data are ample.
SMOOTH_FREEDOM, SMOOTH_LENGTH, ROUGH_FREEDOM = 1.0, 0.2, 0.1


@dataclass(frozen=True, eq=False)
class BondedBasis:
    """One term's ``βu(x) = guess + wall + Σ θ_j B_j`` on evenly spaced knots.

    A dihedral's splines are periodic. The others are level at both ends and beyond, where the wall rises. A term's
    total count is fixed, so its constant is not determined, and the ``pinned`` spline is left out.
    """

    kind: str
    knots: Array
    guess: Array  # coefficients of `_free`
    pinned: int = 0

    @property
    def count(self) -> int:
        return self._fold(True, True).shape[1] - 1

    @cached_property
    def _splines(self) -> BSpline:
        step = self.knots[1] - self.knots[0]
        around = self.knots[0] + step * np.arange(-3, len(self.knots) + 3)
        padded = around if self.kind == "dihedral" else np.pad(self.knots, 3, mode="edge")
        return BSpline(padded, np.eye(len(self.knots) + 2), 3)

    def _fold(self, level_low: bool, level_high: bool) -> Array:
        """Return the matrix that ties splines together, to make them periodic or level at an end."""
        index = np.arange(len(self.knots) + 2)
        if self.kind == "dihedral":
            index = index % (len(self.knots) - 1)
        else:
            index = np.clip(index, int(level_low), index[-1] - level_high) - level_low
        return np.eye(index.max() + 1)[index]

    @cached_property
    def _guess_fold(self) -> Array:
        """The guess is level only where an angle ends at 0° or 180°, so that its force vanishes there."""
        return self._fold(*(self.kind == "angle" and end in DOMAINS["angle"] for end in self.knots[[0, -1]]))

    def _free(self, x: Array, derivative: int = 0) -> Array:
        return self._splines(np.clip(x, *self.knots[[0, -1]]), derivative) @ self._guess_fold

    def matrix(self, x: Array) -> Array:
        """Return ``B_j(x)``, shape (x, coefficients)."""
        return self._splines(np.clip(x, *self.knots[[0, -1]])) @ np.delete(self._fold(True, True), self.pinned, axis=1)

    def given(self, x: Array) -> Array:
        return np.zeros_like(x)

    def background(self, x: Array) -> Array:
        u, ends = self._free(x) @ self.guess, self.knots[[0, -1]]
        span = ends[1] - ends[0]
        for sign, end, limit, slope in zip(
            (-1, 1), ends, DOMAINS[self.kind], self._free(ends, 1) @ self.guess, strict=True
        ):
            beyond, room = np.maximum(sign * (x - end), 0), abs(limit - end)
            if self.kind == "angle" and room:  # the wall levels off at 0° and 180°
                beyond = 2 * room / np.pi * np.sin(np.pi / 2 * np.minimum(beyond / room, 1))
            u = u + max(sign * slope, WALL_SLOPE / span) * beyond + WALL_BEND * (beyond / span) ** 2
        return u

    def prior(self, shape: Array) -> Array:
        return self._prior

    @cached_property
    def _prior(self) -> Array:
        places = np.linspace(0, 1, self.count + 1, endpoint=self.kind != "dihedral")
        apart = np.abs(places[:, None] - places)
        apart = np.sin(np.pi * apart) / np.pi if self.kind == "dihedral" else apart
        values = SMOOTH_FREEDOM**2 * matern(apart / SMOOTH_LENGTH) + ROUGH_FREEDOM**2 * np.eye(len(places))
        from_pin = np.delete(np.eye(len(places)) - np.eye(len(places))[self.pinned], self.pinned, axis=0)
        return from_pin @ values @ from_pin.T


def sampled_range(bins: Bins, shares: Array, level: float) -> tuple[float, float]:
    """Return the range in which a distribution, whose variance is ``level`` times itself, has enough counts."""
    low, high = DOMAINS[bins.kind]
    if bins.kind == "dihedral":
        return low, high
    density = shares / bins.volumes
    enough = min(FEWEST_SAMPLES * level, shares.max() / 20)
    seen = np.flatnonzero((shares > enough) & ((shares > VISITED * shares.max()) | (density > VISITED * density.max())))
    first, last = bins.edges[[seen[0], seen[-1] + 1]].tolist()
    near = NEAR_END if bins.kind == "angle" else 0.0
    return low if first < low + near else first, high if last > high - near else last


def build_bonded_basis(bins: Bins, shares: Array, level: float) -> BondedBasis:
    """Fit splines to ``−ln(p / Jacobian)``, with as many knots as the data can tell apart."""
    low, high = sampled_range(bins, shares, level)
    inside = (bins.centres > low) & (bins.centres < high)
    floor = max(level / 2, VISITED * shares.max() / 100) * bins.volumes / bins.volumes.max()
    x, filled = bins.centres[inside], (shares + floor)[inside]
    u, weights = -np.log(filled / bins.volumes[inside]), 1 / (level / filled + PRECISION**2)
    candidates = []
    for intervals in [count for count in INTERVALS if count < len(x) / 1.5] or [max(len(x) // 2, 3)]:
        basis = BondedBasis(bins.kind, np.linspace(low, high, intervals + 1), np.zeros(0))
        matrix = basis._free(x)
        normal, bends = matrix.T @ (weights[:, None] * matrix), np.diff(np.eye(matrix.shape[1]), 2, axis=0)
        guess = np.linalg.solve(normal + 1e-2 * bends.T @ bends, matrix.T @ (weights * (u - u.min())))
        cost = weights @ (matrix @ guess - u + u.min()) ** 2 + KNOT_COST * intervals
        candidates.append((cost, replace(basis, guess=guess)))
    best = min(candidates, key=lambda candidate: candidate[0])[1]
    return replace(best, pinned=int(np.argmax(filled @ best._splines(x) @ best._fold(True, True))))
