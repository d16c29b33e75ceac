"""The basis of a periodic variable that keeps to one arc of its circle, as an improper does."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..geometry.bins import Bins
from ..geometry.variables import Dihedral
from .bonded_basis import BondedBasis, boltzmann_inversion, well_sampled

TURN = 360.0
MOST_INTERVALS = 16  # one well needs no more, and on more the ends of the splines swing between the bins
LEAST_GAP = 60.0  # degrees without data, to make room for two walls


class Unrolled(Dihedral):
    """A torsion on a line, where it can have walls on both sides."""

    periodic = False
    domain = (-np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class ArcBasis:
    """Splines on the arc that has data. In the gap, the wall of one side is blended into that of the other."""

    line: BondedBasis

    @property
    def knots(self) -> Array:
        """They may run past ±180°."""
        return self.line.knots

    @property
    def count(self) -> int:
        return self.line.count

    def _around(self, function: Callable[[Array], Array], x: Array) -> Array:
        """Return ``(1 − s) f(x) + s f(x − 360°)``, where s rises smoothly from 0 to 1 across the middle of the gap."""
        low, high = self.knots[[0, -1]]
        above = low + (x - low) % TURN
        across_gap = (above - high) / (low + TURN - high)
        t = np.clip(2 * across_gap - 0.5, 0, 1)
        s = t**2 * (3 - 2 * t)
        return ((1 - s) * function(above).T + s * function(above - TURN).T).T

    def matrix(self, x: Array) -> Array:
        return self._around(self.line.matrix, x)

    def background(self, x: Array) -> Array:
        return self._around(self.line.background, x)

    def given(self, x: Array) -> Array:
        return np.zeros_like(x)

    def prior(self, hyperparameters: Array) -> Array:
        return self.line.prior(hyperparameters)

    def scaled(self, factor: float) -> "ArcBasis":
        return replace(self, line=self.line.scaled(factor))


def arc_inversion(bins: Bins, shares: Array, noise_level: float, fewest: int) -> ArcBasis | None:
    """Cut the circle in its widest gap and invert on the line. Return None if the data leave no such gap."""
    sampled = bins.centres[well_sampled(bins, shares, noise_level)]
    gaps = np.diff(sampled, append=sampled[0] + TURN)
    if gaps.max() < LEAST_GAP:
        return None
    middle = bins.variable.wrapped(sampled[gaps.argmax()] + gaps.max() / 2 + TURN / 2)
    centres = middle + bins.variable.wrapped(bins.centres - middle)
    start = bins.start + bins.width * np.floor((centres.min() - bins.start) / bins.width)
    places = ((centres - start) / bins.width).astype(int)  # a bin that ±180° cuts in two is whole again
    line = Bins(Unrolled(), float(start), bins.width, int(places.max()) + 1, bins.dimensions)
    return ArcBasis(boltzmann_inversion(line, np.bincount(places, shares), noise_level, fewest, MOST_INTERVALS))
