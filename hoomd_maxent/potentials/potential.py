"""The potential of all terms, with its error."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, frozen
from ..errors import InputError, require_positive
from ..formats.engines.export import export, writer_for
from ..formats.engines.force_field import BondedCurve, Conditions, Configuration, ForceField, ManyBodyCurve
from ..formats.figures import legend, length_label, new_axes
from ..geometry.environment import EnvironmentBins
from ..geometry.environment_forces import ManyBodyTable
from ..geometry.pairs import Pair, pair_index, pair_labels
from ..geometry.shells import Shells
from ..model.bonded_formulas import FOR_GEOMETRIES
from ..model.formula import STANDARD
from ..model.many_body_terms import many_body_grid
from ..model.pair_table import PairTable
from ..model.table import Table
from ..units import Units
from .bonded_potential import BondedPotential
from .external_potential import ExternalPotential
from .many_body_potential import ManyBodyPotential
from .pair_potential import PairPotential, frame_pairs

FUNCTION_POINTS, MANY_BODY_BINS = 4001, 180
WALL = 100.0  # kT: never reached, and low enough for tables to stay well scaled

LARGEST_IN_NM = 1.0  # a core that is smaller cannot be in Å


@dataclass(frozen=True, eq=False)
class Potential:
    """An immutable u(r) of every type pair, in the unit of ``kT``'s value.

    Attributes:
        r: A fine grid from 0 to the cutoff.
        u: Shape (pairs, r); it is zero at the cutoff.
        types, kT, units: The types' names, the thermal energy, and the `Units`.
        target_error, model_error: The two parts of `u_err`: what would remain after endless sweeps, and the rest.
        r_min: For each pair, where the data begin. Further in, u is a smooth repulsive continuation.
        hard_core: Each pair's hard diameter, or 0.
        bonded: A `BondedPotential` for each term, by its name. ``exclusions`` are the pairs that then feel no u(r).
        charges, bjerrum_length: Each type's valence z, or None. u is then what is added to ``kT ℓ z z′ / r``.
        formulas: For each pair that has one, its "name", "parameters" and "r_cut".
        many_body: A `ManyBodyPotential` for each local-density or three-body term, by its name.
        external: An `ExternalPotential` for each type in a field, by a name such as ``"external:z:A"``.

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
    many_body: dict[str, ManyBodyPotential] = field(default_factory=dict)
    external: dict[str, ExternalPotential] = field(default_factory=dict)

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
        """The longest of the pairs' cutoffs."""
        return float(self.r[-1])

    @property
    def reach(self) -> float:
        """The farthest that the pairs or any many-body term act. A box must be twice as wide."""
        return max([self.r_cut, *(term.variable.reach for term in self.many_body.values())])

    @property
    def u_err(self) -> Array:
        """One standard deviation of ``u``."""
        return np.hypot(self.target_error, self.model_error)

    @cached_property
    def _pair_terms(self) -> list[PairPotential]:
        return [
            PairPotential(
                name,
                index,
                self.r,
                self.u[index],
                self.target_error[index],
                self.model_error[index],
                r_min=self.r_min[index],
                hard_core=self.hard_core[index],
                kT=self.kT,
            )
            for index, name in enumerate(self.pairs)
        ]

    @property
    def terms(self) -> dict[str, PairPotential | BondedPotential]:
        """Every term by name, pairs first. Each is called with its x, and has ``x``, ``u``, ``u_err`` and `plot`."""
        return {term.name: term for term in self._pair_terms} | self.bonded | self.many_body | self.external

    def _term(self, pair: Pair) -> PairPotential:
        return self._pair_terms[pair_index(self.types, pair)]

    def __call__(self, r: ArrayLike, pair: Pair = 0) -> Array:
        """Return u(r) of a pair such as ``"A-B"``: infinite within a hard core, and zero beyond the cutoff."""
        return self._term(pair)(r)

    def force(self, r: ArrayLike, pair: Pair = 0) -> Array:
        """Return −du/dr."""
        return self._term(pair).force(r)

    def error(self, r: ArrayLike, pair: Pair = 0) -> Array:
        """Return one standard deviation of u(r)."""
        return self._term(pair).error(r)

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
            many_body={name: term.scaled(x, e) for name, term in self.many_body.items()},
            external={name: term.scaled(x, e) for name, term in self.external.items()},
            bjerrum_length=self.bjerrum_length and x * self.bjerrum_length,
            formulas={pair: _scaled(each, x, e) for pair, each in self.formulas.items() if each["name"] in STANDARD},
            **lengths | energies,
        )

    def at_kT(self, kT: float) -> "Potential":
        """Return the same energies, for use at another kT."""
        return replace(self, kT=kT, bjerrum_length=self.bjerrum_length and self.bjerrum_length * self.kT / kT)

    def without_field(self) -> "Potential":
        """Return the other terms alone, for use in bulk or beside walls of your own."""
        return replace(self, external={})

    def table(self, shells: Shells, parts: int) -> Table:
        """Return the pairs' table for a sampler."""
        edges = shells.split(parts).edges
        nodes = np.array([self(np.maximum(edges, core), pair) for pair, core in enumerate(self.hard_core)])
        return Table.of(PairTable(shells, parts, nodes / self.kT, self.r_cut, self.hard_core))

    def many_body_tables(self) -> tuple[ManyBodyTable, ...]:
        """Return those of the many-body terms and the fields."""
        tables = []
        for term in (self.many_body | self.external).values():
            bins = EnvironmentBins(term.variable, np.ptp(term.x) / MANY_BODY_BINS, MANY_BODY_BINS)
            x = many_body_grid(bins)
            tables.append(ManyBodyTable(bins, x, term(x) / self.kT))
        return tuple(tables)

    def write(
        self,
        path: str | PathLike[str],
        format: str = "lammps",
        *,
        length_unit: str | None = None,
        energy_unit: str | None = None,
        overwrite: bool = False,
        configuration: Configuration | None = None,
        names: Mapping[str, str] | None = None,
        conditions: Conditions | None = None,
    ) -> str:
        """Write tables for an engine, or a folder that it runs.

        Args:
            path: The table, or the folder.
            format: A table for "lammps", "gromacs", "votca" or "hoomd"; or a folder for "lammps-input",
                "gromacs-input", "hoomd-input" or "openmm".
            length_unit, energy_unit: Convert to these; see `Units`. None takes the engine's usual ones. Where only the
                energies have a unit, ``length_unit`` says what that of the lengths is.
            overwrite: Replace files that are as this program wrote them.
            configuration: The particles, which a folder needs. `Result.write` supplies them.
            names: What a VOTCA job calls its terms. `Result.write` supplies those too.
            conditions: A folder's time step, pressure and frictions. `Result.write` finds them.

        Returns:
            The lines to paste into the engine's input.

        Raises:
            InputError: The engine lacks a term, or a file is in the way. Nothing is then written.
        """
        writer = writer_for(format)
        stated = (
            replace(self, units=Units(length_unit, self.units.energy))
            if length_unit and self.units.energy and not self.units.length
            else self
        )
        if writer.molar and stated.units.energy and not stated.units.length and self.r_min.max() > LARGEST_IN_NM:
            raise InputError(
                f"The energies are in {self.units.energy}, but the unit of length was never stated, and this "
                "engine needs nm. Say which it is with --length-unit."
            )
        usual = writer.units(stated.units)
        own = stated.in_units((length_unit if stated is self else None) or usual.length, energy_unit or usual.energy)
        configuration = configuration and configuration.scaled(own.r_cut / self.r_cut)
        field = replace(own.force_field(configuration), names=names or {})
        if conditions and configuration:
            factors = own.r_cut / self.r_cut, own.kT / self.kT
            field = replace(field, conditions=conditions.scaled(*factors, configuration.box.dimensions))
        return export(writer, field, Path(path), overwrite)

    def _standard_style(self) -> tuple[str, list[dict[str, float]]] | None:
        """Return the formula that all pairs have, if they do, and each pair's parameters and cutoff."""
        names = {formula["name"] for formula in self.formulas.values()}
        if len(names) != 1 or len(self.formulas) != len(self.pairs) or self.hard_core.any():
            return None
        return names.pop(), [formula["parameters"] | {"r_cut": formula["r_cut"]} for formula in self.formulas.values()]

    def force_field(self, configuration: Configuration | None) -> ForceField:
        """Return what the writers of exports are given."""
        return ForceField(
            types=self.types,
            kT=self.kT,
            units=self.units,
            r_cut=self.r_cut,
            energies=lambda pair, r: self._pair_terms[pair].for_engines(r),
            style=self._standard_style(),
            bonded=[_curve(name, term) for name, term in self.bonded.items()],
            exclusions=tuple(self.exclusions),
            charges=self.charges,
            coulomb=self.kT * (self.bjerrum_length or 0),
            configuration=configuration,
            names={},
            many_body=[
                ManyBodyCurve(term.variable, term, term.x[-1], term.weight, term.span)
                for term in self.many_body.values()
            ],
            external=[
                ManyBodyCurve(term.variable, term, term.x[-1], term.weight, term.span)
                for term in self.external.values()
            ],
        )

    @property
    def energy_label(self) -> str:
        return self.units.energy or f"kT = {self.kT:.4g}"

    def plot(self, ax: Any = None, pairs: Sequence[Pair] | None = None) -> Any:
        """Draw u(r) of all or some pairs with a band of two standard deviations, and return the axes."""
        ax = ax or new_axes()
        terms = [self._term(pair) for pair in pairs or range(len(self.pairs))]
        for term in terms:
            term.plot(ax)
        frame_pairs(ax, terms)
        ax.set(xlabel=length_label(self.units), ylabel=f"u(r) ({self.energy_label})")
        legend(ax)
        return ax


def _curve(name: str, term: BondedPotential) -> BondedCurve:
    curve = BondedCurve(name, term, *term.x[[0, -1]])
    if term.formula and term.formula["name"] in FOR_GEOMETRIES:
        return curve._replace(formula=term.formula["name"], parameters=term.formula["parameters"])
    return curve


def _scaled(formula: dict[str, Any], length: float, energy: float) -> dict[str, Any]:
    powers = STANDARD[formula["name"]][1]
    values = {
        name: x * length ** powers[name][0] * energy ** powers[name][1] for name, x in formula["parameters"].items()
    }
    return formula | {"parameters": values, "r_cut": length * formula["r_cut"]}
