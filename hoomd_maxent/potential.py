"""A pair potential with its error."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from .arrays import Array, frozen
from .errors import InputError, require_positive
from .pairs import Pair, pair_index, pair_labels
from .units import Units

FUNCTION_POINTS = 4001
WALL = 100.0  # kT: never reached, and low enough for tables to stay well scaled


@dataclass(frozen=True, eq=False)
class Potential:
    """An immutable u(r) of every type pair, in the unit of ``kT``'s value.

    Attributes:
        r: A fine grid from 0 to the cutoff.
        u: Shape (pairs, r); it is zero at the cutoff.
        target_error, model_error: The two parts of `u_err`: what would remain after endless sweeps, and the rest.
        r_min: For each pair, where the data begin. Further in, u is a smooth repulsive continuation.
        hard_core: Each pair's hard diameter, or 0.

    Example:
        >>> r = np.linspace(0, 2, 201)
        >>> round(float(Potential(r, (2 - r) ** 2)(0.5)), 6)
        2.25
    """

    r: Array
    u: Array
    types: tuple[str, ...] = ("A",)
    kT: float = 1.0
    target_error: Any = 0.0
    model_error: Any = 0.0
    r_min: Any = 0.0
    hard_core: Any = 0.0
    units: Units = field(default_factory=Units)

    def __post_init__(self) -> None:
        r, u, count = frozen(self.r), np.atleast_2d(self.u), len(pair_labels(self.types))
        if u.shape != (count, r.size) or r.size < 4 or np.any(np.diff(r) <= 0) or not np.isfinite(u).all():
            raise InputError(f"A potential needs a rising r and {count} row(s) of finite u, one value for each r.")
        values: dict[str, Any] = {"r": r, "u": frozen(u), "types": tuple(self.types)}
        values |= {
            name: frozen(np.broadcast_to(getattr(self, name), u.shape)) for name in ("target_error", "model_error")
        }
        values |= {name: frozen(np.broadcast_to(getattr(self, name), count)) for name in ("r_min", "hard_core")}
        vars(self).update(values)

    @classmethod
    def from_function(
        cls, u: Callable[[Array], ArrayLike], r_cut: float, *, kT: float = 1.0, **fields: Any
    ) -> "Potential":
        """Tabulate ``u(r)``, shifted to zero at ``r_cut``; for a mixture it returns one row for each pair.

        From `WALL` kT upwards, a diverging core is continued as a straight line.
        """
        r = np.linspace(0, require_positive("The cutoff", r_cut), FUNCTION_POINTS)
        with np.errstate(all="ignore"):
            rows = np.array(u(r), dtype=float, ndmin=2)
        for row in rows:
            edge = np.max(np.flatnonzero(~(row[:-2] < WALL * require_positive("kT", kT))), initial=-1) + 1
            row[:edge] = row[edge] + (row[edge] - row[edge + 1]) * np.arange(edge, 0, -1)
        return cls(r, rows - rows[:, -1:], kT=kT, **fields)

    def __repr__(self) -> str:
        return f"<Potential of {', '.join(self.pairs)} out to {self.r_cut:.5g}>"

    @property
    def pairs(self) -> list[str]:
        """The labels of the rows of ``u``."""
        return pair_labels(self.types)

    @property
    def r_cut(self) -> float:
        return float(self.r[-1])

    @property
    def u_err(self) -> Array:
        """One standard deviation of ``u``."""
        return np.hypot(self.target_error, self.model_error)

    @cached_property
    def _splines(self) -> list[CubicSpline]:
        return [CubicSpline(self.r, u) for u in self.u]

    def __call__(self, r: ArrayLike, pair: Pair = 0) -> Array:
        """Return u(r) of a pair such as ``"A-B"``: infinite within a hard core, and zero beyond the cutoff."""
        index, r = pair_index(self.types, pair), np.asarray(r, dtype=float)
        u = np.where(r < self.r_cut, self._splines[index](r), 0.0)
        return np.where(r < self.hard_core[index], np.inf, u)

    def force(self, r: ArrayLike, pair: Pair = 0) -> Array:
        """Return −du/dr."""
        r = np.asarray(r, dtype=float)
        return np.where(r <= self.r_cut, -self._splines[pair_index(self.types, pair)](r, 1), 0.0)

    def error(self, r: ArrayLike, pair: Pair = 0) -> Array:
        """Return one standard deviation of u(r)."""
        return np.interp(np.asarray(r, dtype=float), self.r, self.u_err[pair_index(self.types, pair)], right=0.0)

    def in_units(self, length: str | None = None, energy: str | None = None) -> "Potential":
        """Return this potential in other units. None keeps a unit as it is."""
        new = Units(length, energy)
        x, e = self.units.factors_to(new)
        units = Units(new.length or self.units.length, new.energy or self.units.energy)
        errors = self.target_error * e, self.model_error * e
        return Potential(
            self.r * x, self.u * e, self.types, self.kT * e, *errors, self.r_min * x, self.hard_core * x, units
        )

    def write(
        self,
        path: str | PathLike[str],
        format: str = "lammps",
        *,
        length_unit: str | None = None,
        energy_unit: str | None = None,
        overwrite: bool = False,
    ) -> str:
        """Write a table for "lammps", "gromacs", "votca" or "hoomd"; return the lines to paste into its input."""
        from .export import export

        return export(self, path, format, length_unit, energy_unit, overwrite)

    def plot(self, ax: Any = None) -> Any:
        """Draw u(r) with a band of two standard deviations, and return the axes."""
        from .report import draw_potential, new_axes

        return draw_potential(ax or new_axes(), self)
