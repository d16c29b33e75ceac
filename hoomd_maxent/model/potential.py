"""A pair potential with its error."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from ..arrays import Array, frozen
from ..errors import InputError, require_positive
from ..formats.engines.export import export, writer_for
from ..formats.engines.force_field import BondedCurve, Configuration, ForceField
from ..formats.figures import colour, legend, length_label, new_axes, plain
from ..geometry.pairs import Pair, pair_index, pair_labels
from ..geometry.shells import Shells
from ..units import Units
from .bonded_potential import BondedPotential
from .formula import STANDARD
from .pair_table import PairTable
from .table import Table

HIGHEST_SHOWN = 2.5  # kT
WALL_DECAY = 0.005  # of the diameter: forces cannot be hard, so an exported hard core is a wall this steep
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
        bonded: A `BondedPotential` for each term, by its name. ``exclusions`` are the pairs that then feel no u(r).
        charges, bjerrum_length: Each type's valence z, or None. u is then what is added to ``kT ℓ z z′ / r``.
        formulas: For each pair that has one, its "name", "parameters" and "r_cut".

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
    bonded: dict[str, BondedPotential] = field(default_factory=dict)
    exclusions: Sequence[str] = ()
    charges: Any = None
    bjerrum_length: float | None = None
    formulas: dict[str, dict[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        r, u, count = frozen(self.r), np.atleast_2d(self.u), len(pair_labels(self.types))
        if u.shape != (count, r.size) or r.size < 4 or np.any(np.diff(r) <= 0) or not np.isfinite(u).all():
            raise InputError(f"A potential needs a rising r and {count} row(s) of finite u, one value for each r.")
        values: dict[str, Any] = {"r": r, "u": frozen(u), "types": tuple(self.types)}
        values |= {
            name: frozen(np.broadcast_to(getattr(self, name), u.shape)) for name in ("target_error", "model_error")
        }
        values |= {name: frozen(np.broadcast_to(getattr(self, name), count)) for name in ("r_min", "hard_core")}
        charges = None if self.charges is None else frozen(self.charges)
        vars(self).update(values, charges=charges, exclusions=tuple(self.exclusions))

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
        lengths = {name: x * getattr(self, name) for name in ("r", "r_min", "hard_core")}
        energies = {name: e * getattr(self, name) for name in ("u", "kT", "target_error", "model_error")}
        return replace(
            self,
            units=units,
            bonded={name: term.scaled(x, e) for name, term in self.bonded.items()},
            bjerrum_length=self.bjerrum_length and x * self.bjerrum_length,
            formulas={pair: _scaled(each, x, e) for pair, each in self.formulas.items() if each["name"] in STANDARD},
            **lengths | energies,
        )

    def at_kT(self, kT: float) -> "Potential":
        """Return the same energies, for use at another kT."""
        return replace(self, kT=kT, bjerrum_length=self.bjerrum_length and self.bjerrum_length * self.kT / kT)

    def table(self, shells: Shells, parts: int) -> Table:
        """Return the pairs' table for a sampler."""
        edges = shells.split(parts).edges
        nodes = np.array([self(np.maximum(edges, core), pair) for pair, core in enumerate(self.hard_core)])
        return Table.of(PairTable(shells, parts, nodes / self.kT, self.r_cut, self.hard_core))

    def _finite(self, pair: int, r: Array) -> Array:
        """Return a finite u(r) that is zero at the cutoff, and repulsive all the way in from where it first is."""
        inner, hard = self.r_min[pair], self.hard_core[pair]
        u = self(np.maximum(r, hard), pair) - self.u[pair, -1] * (r < self.r_cut)
        if hard:
            # 1 kT at 0.577 decay lengths inside gives the same second virial coefficient as the hard core.
            x = (1 - r / hard) / WALL_DECAY - np.euler_gamma
            wall = np.where(x < 4, np.exp(np.minimum(x, 4)), np.exp(4) * (x - 3))
            return u + self.kT * wall * (r < self.r_cut)
        core = r < inner
        u[core] = np.maximum.accumulate(u[core][::-1])[::-1]
        return u

    def write(
        self,
        path: str | PathLike[str],
        format: str = "lammps",
        *,
        length_unit: str | None = None,
        energy_unit: str | None = None,
        overwrite: bool = False,
        configuration: Configuration | None = None,
    ) -> str:
        """Write tables for "lammps", "gromacs", "votca" or "hoomd"; return the lines to paste into its input.

        `Result.write` supplies the ``configuration`` that "lammps-input" needs.
        """
        writer = writer_for(format)
        usual = writer.units(self.units)
        own = self.in_units(length_unit or usual.length, energy_unit or usual.energy)
        configuration = configuration and configuration.scaled(own.r_cut / self.r_cut)
        names, style = {each["name"] for each in own.formulas.values()}, None
        if len(names) == 1 and len(own.formulas) == len(own.pairs) and not own.hard_core.any():
            style = names.pop(), [each["parameters"] | {"r_cut": each["r_cut"]} for each in own.formulas.values()]
        bonded = [BondedCurve(name, term, *term.x[[0, -1]]) for name, term in own.bonded.items()]
        field = ForceField(
            own.types, own.kT, own.units, own.r_cut, own._finite, style, bonded, tuple(own.exclusions), own.charges,
            own.kT * (own.bjerrum_length or 0), configuration,
        )  # fmt: skip
        return export(writer, field, Path(path), overwrite)

    @property
    def energy_label(self) -> str:
        return self.units.energy or f"kT = {self.kT:.4g}"

    def plot(self, ax: Any = None, pairs: Sequence[Pair] | None = None) -> Any:
        """Draw u(r) of all or some pairs with a band of two standard deviations, and return the axes."""
        ax, low, high = ax or new_axes(), 0.0, 0.0
        chosen = [pair_index(self.types, pair) for pair in pairs or range(len(self.pairs))]
        for pair in chosen:
            shown = self.r >= self.r_min[pair]
            r, u, band = self.r[shown], self.u[pair, shown], 2 * self.u_err[pair, shown]
            ax.fill_between(r, u - band, u + band, color=colour(pair), alpha=0.25, linewidth=0)
            ax.plot(r, u, color=colour(pair), label=f"{plain(self.pairs[pair])} ± 2σ")
            if self.hard_core[pair]:
                ax.plot([r[0]] * 2, [u[0], u[0] + 100 * self.kT], color=colour(pair))
            low = min(low, u.min() - min(band[u.argmin()], self.kT))
            high = max(high, u.max() if self.r_min[pair] == 0 else HIGHEST_SHOWN * self.kT, u[u.argmin() :].max())
        ax.axhline(0, color="0.6", linewidth=0.6)
        ax.set(xlim=(max(self.r_min[chosen].min() - 0.04 * self.r_cut, 0), self.r_cut), xlabel=length_label(self.units))
        ax.set(ylim=(low - 0.08 * (high - low), 1.08 * high + 1e-9), ylabel=f"u(r) ({self.energy_label})")
        legend(ax)
        return ax


def _scaled(formula: dict[str, Any], length: float, energy: float) -> dict[str, Any]:
    powers = STANDARD[formula["name"]][1]
    values = {
        name: x * length ** powers[name][0] * energy ** powers[name][1] for name, x in formula["parameters"].items()
    }
    return formula | {"parameters": values, "r_cut": length * formula["r_cut"]}
