"""A bonded potential with its error."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from ..arrays import Array, frozen
from ..formats.figures import colour, new_axes
from ..geometry.variables import Variable, variable_of
from ..model.bonded_formulas import FOR_GEOMETRIES

LISTED_EVERY = 5  # one in so many points is written to a CSV file


@dataclass(frozen=True, eq=False, repr=False)
class BondedPotential:
    """An immutable u(x) as an engine needs it: without the Jacobian, and zero at its lowest.

    Attributes:
        name: Such as ``"bond:CC"``.
        x: A fine, even grid of lengths, or of degrees with trans at ±180.
        target_error, model_error: The two parts of `u_err`. A constant does not matter, and is not in them.
        span: Where the data are. Outside, u rises steadily.
        formula: Its "name" and "parameters", if the term has one.
    """

    name: str
    x: Array
    u: Array
    target_error: Any = 0.0
    model_error: Any = 0.0
    span: Any = (-np.inf, np.inf)
    formula: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        names = ("x", "u", "target_error", "model_error")
        vars(self).update({name: frozen(np.broadcast_to(getattr(self, name), np.shape(self.x))) for name in names})

    def __repr__(self) -> str:
        return f"<BondedPotential of {self.name}>"

    @property
    def kind(self) -> str:
        """The first part of the name."""
        return self.variable.name

    @property
    def variable(self) -> Variable:
        return variable_of(self.name)

    @property
    def u_err(self) -> Array:
        """One standard deviation of ``u``."""
        return np.hypot(self.target_error, self.model_error)

    @cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(self.x, self.u)

    def __call__(self, x: ArrayLike) -> Array:
        """Return u(x). It is straight beyond the grid, unless the variable is periodic."""
        x = self.variable.wrapped(np.asarray(x, dtype=float))
        inside = np.clip(x, self.x[0], self.x[-1])
        return self._spline(inside) + (x - inside) * self._spline(inside, 1)

    def error(self, x: ArrayLike) -> Array:
        """Return one standard deviation of u(x)."""
        return np.interp(self.variable.wrapped(np.asarray(x, dtype=float)), self.x, self.u_err)

    def within_data(self) -> tuple[Array, Array]:
        """Return the rising x that lie within ``span``, and their indices. A periodic x may run past 180°."""
        low, high = self.span
        x = self.x
        if self.variable.periodic and high - low < np.ptp(x):
            x = low + (x - low) % np.ptp(x)
        indices = np.flatnonzero((x >= low) & (x <= high))
        indices = indices[np.argsort(x[indices], kind="stable")]
        return x[indices], indices

    def listed(self, shell_centres: Array) -> tuple[Array, Array, Array]:
        """Return the x, u and u_err that a CSV file lists: a part of its own grid, and its lowest point."""
        kept = np.arange(len(self.x)) % LISTED_EVERY == 0
        kept[self.u.argmin()] = True
        return self.x[kept], self.u[kept], self.u_err[kept]

    def scaled(self, length: float, energy: float) -> "BondedPotential":
        """Return this potential with its lengths and energies multiplied."""
        length = length if self.variable.is_length else 1.0
        errors = {name: energy * getattr(self, name) for name in ("u", "target_error", "model_error")}
        formula = None
        if self.formula and self.formula["name"] in FOR_GEOMETRIES:
            given = self.formula["parameters"]
            converted = {"k": given["k"] * energy / length**2, "x0": given["x0"] * length}
            formula = self.formula | {"parameters": given | converted}
        return replace(
            self, x=length * self.x, span=tuple(length * end for end in self.span), formula=formula, **errors
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw u(x) where the data are, with a band of two standard deviations, and return the axes."""
        ax = ax or new_axes()
        x, shown = self.within_data()
        u, band = self.u[shown], 2 * self.u_err[shown]
        ax.fill_between(x, u - band, u + band, color=colour(0), alpha=0.25, linewidth=0)
        ax.plot(x, u, color=colour(0))
        height = max(np.ptp(u), 8 * np.median(band), 1e-9)
        ax.set(xlim=(x[0], x[-1]), ylim=(min(u.min(), 0) - 0.05 * height, u.max() + 0.1 * height))
        return ax
