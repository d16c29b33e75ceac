"""One pair's potential with its error: a row of a `Potential`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from ..arrays import Array
from ..formats.figures import colour, new_axes, plain
from ..geometry.variables import PAIR

HIGHEST_SHOWN = 2.5  # kT
WALL_DECAY = 0.005  # of the diameter: forces cannot be hard, so an exported hard core is a wall this steep
STRAIGHT_WALL = 4.0  # decay lengths inside it, from where that wall is straight


@dataclass(frozen=True, eq=False, repr=False)
class PairPotential:
    """One pair's u(r) with its error, as in `Potential.terms`. Call it with distances.

    Attributes:
        name, index: Such as ``"A-B"``, and its row in `Potential`.
        x, u: A fine grid of r, and u there.
        target_error, model_error, r_min, hard_core, kT: As in `Potential`, for this pair.
    """

    name: str
    index: int
    x: Array
    u: Array
    target_error: Array
    model_error: Array
    r_min: float
    hard_core: float
    kT: float
    variable = PAIR

    def __repr__(self) -> str:
        return f"<PairPotential of {self.name}>"

    @property
    def u_err(self) -> Array:
        """One standard deviation of ``u``."""
        return np.hypot(self.target_error, self.model_error)

    @cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(self.x, self.u)

    def __call__(self, r: ArrayLike) -> Array:
        """Return u(r): infinite within a hard core, and zero beyond the cutoff."""
        r = np.asarray(r, dtype=float)
        u = np.where(r < self.x[-1], self._spline(r), 0.0)
        return np.where(r < self.hard_core, np.inf, u)

    def force(self, r: ArrayLike) -> Array:
        """Return −du/dr."""
        r = np.asarray(r, dtype=float)
        return np.where(r <= self.x[-1], -self._spline(r, 1), 0.0)

    def error(self, r: ArrayLike) -> Array:
        """Return one standard deviation of u(r)."""
        return np.interp(np.asarray(r, dtype=float), self.x, self.u_err, right=0.0)

    def for_engines(self, r: Array) -> Array:
        """Return a finite u(r) that is zero at the cutoff, and repulsive all the way in from where it first is."""
        within_cutoff = r < self.x[-1]
        u = self(np.maximum(r, self.hard_core)) - self.u[-1] * within_cutoff
        if self.hard_core:
            # 1 kT at 0.577 decay lengths inside gives the same second virial coefficient as the hard core.
            depth = (1 - r / self.hard_core) / WALL_DECAY - np.euler_gamma
            tangent = np.exp(STRAIGHT_WALL) * (depth - (STRAIGHT_WALL - 1))
            wall = np.where(depth < STRAIGHT_WALL, np.exp(np.minimum(depth, STRAIGHT_WALL)), tangent)
            return u + self.kT * wall * within_cutoff
        core = r < self.r_min
        u[core] = np.maximum.accumulate(u[core][::-1])[::-1]
        return u

    def within_data(self) -> tuple[Array, Array]:
        """Return the r from where the data begin, and their indices."""
        indices = np.flatnonzero(self.x >= self.r_min)
        return self.x[indices], indices

    def listed(self, shell_centres: Array) -> tuple[Array, Array, Array]:
        """Return the x, u and u_err that a CSV file lists."""
        r = shell_centres[shell_centres >= self.r_min]
        return r, self(r), self.error(r)

    @property
    def shown_range(self) -> tuple[float, float]:
        """The lowest and highest energy that a plot should show: the well, any barrier, and the foot of the core."""
        _, shown = self.within_data()
        u, band = self.u[shown], 2 * self.u_err[shown]
        well = u.argmin()
        core = u.max() if self.r_min == 0 else HIGHEST_SHOWN * self.kT
        return min(u[well] - min(band[well], self.kT), 0.0), max(core, u[well:].max(), 0.0)

    def plot(self, ax: Any = None) -> Any:
        """Draw u(r) where the data are, with a band of two standard deviations, and return the axes."""
        ax = ax or new_axes()
        r, shown = self.within_data()
        u, band = self.u[shown], 2 * self.u_err[shown]
        ax.fill_between(r, u - band, u + band, color=colour(self.index), alpha=0.25, linewidth=0)
        ax.plot(r, u, color=colour(self.index), label=f"{plain(self.name)} ± 2σ")
        if self.hard_core:
            ax.plot([r[0]] * 2, [u[0], u[0] + 100 * self.kT], color=colour(self.index))
        ax.axhline(0, color="0.6", linewidth=0.6)
        frame_pairs(ax, [self])
        return ax


def frame_pairs(ax: Any, pairs: list[PairPotential]) -> None:
    """Set the limits of axes that show these pairs."""
    r_cut = pairs[0].x[-1]
    low = min(pair.shown_range[0] for pair in pairs)
    high = max(pair.shown_range[1] for pair in pairs)
    ax.set_xlim(max(min(pair.r_min for pair in pairs) - 0.04 * r_cut, 0), r_cut)
    ax.set_ylim(low - 0.08 * (high - low), 1.08 * high + 1e-9)
