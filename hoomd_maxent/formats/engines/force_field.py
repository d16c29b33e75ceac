"""What every writer is given."""

import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...geometry.box import Box
from ...geometry.connectivity import all_of, made_whole, pairs_up_to, spanning_levels, split_by
from ...geometry.environment import Environment
from ...geometry.exclusions import ALONG_BONDS, keys_of, pairs_of
from ...geometry.pairs import type_pairs
from ...geometry.topology import Topology
from ...geometry.variables import BOND, variable_of
from ...units import ENERGIES, Units

POINTS = 4000  # HOOMD interpolates linearly; this many keep its error under 0.001 kT
BONDED_POINTS = 1800
TABLE_KINDS = {"length": "bond", "bend": "angle", "torsion": "dihedral"}  # for each geometry of a variable

COULOMB_RANGE = 2.8  # spacings between charges, for the real-space part of an Ewald sum
MOLAR = Units("nm", "kJ/mol")

Files = dict[Path, str]


class BondedCurve(NamedTuple):
    """``energies`` takes lengths or degrees, and is meant for use from ``low`` to ``high``.

    ``formula`` names a standard one of `model.bonded_formulas`, which has these ``parameters``.
    """

    term: str
    energies: Callable[[Array], Array]
    low: float
    high: float
    formula: str | None = None
    parameters: Mapping[str, float] = {}

    @property
    def kind(self) -> str:
        """The kind of table in which engines hold it."""
        return TABLE_KINDS[variable_of(self.term).geometry]

    @property
    def type(self) -> str:
        """Its name among the tables of that kind."""
        return self.term.removeprefix(f"{self.kind}:")

    @property
    def x0(self) -> float:
        """The formula's rest length, or its angle in radians."""
        return self.parameters["x0"] if self.kind == "bond" else float(np.radians(self.parameters["x0"]))


class ManyBodyCurve(NamedTuple):
    """``energies`` takes x up to ``high``. The data lie in ``span``, and a typical group has this ``weight``."""

    variable: Environment
    energies: Callable[[Array], Array]
    high: float
    weight: float
    span: tuple[float, float]


class Configuration(NamedTuple):
    """Particles to start from.

    Attributes:
        box: Their `Box`.
        topology: Their types, masses and bonded terms, as a `Topology`.
        positions: Within the box, shape (N, 3).
    """

    box: Box
    topology: Topology
    positions: Array

    def scaled(self, length: float) -> "Configuration":
        box = replace(self.box, Lx=length * self.box.Lx, Ly=length * self.box.Ly, Lz=length * self.box.Lz)
        return Configuration(box, self.topology, length * self.positions)

    @property
    def masses(self) -> Array:
        """Each type's, or 1 where none is known."""
        return np.ones(len(self.topology.types)) if self.topology.masses is None else self.topology.masses

    @property
    def whole(self) -> Array:
        """The positions with every molecule in one piece."""
        levels = spanning_levels(len(self.positions), all_of(self.topology.groups, BOND))
        return made_whole(self.box, self.positions, levels)

    @property
    def reduced_vectors(self) -> Array:
        """The vectors of the same lattice as rows, with the least tilts, as most engines demand."""
        a, b, c = self.box.matrix.T.copy()
        c -= np.rint(c[1] / b[1]) * b
        c -= np.rint(c[0] / a[0]) * a
        b -= np.rint(b[0] / a[0]) * a
        return np.array([a, b, c])

    @property
    def reduced(self) -> "Configuration":
        """The same configuration, in the box of the `reduced_vectors`."""
        _, (xy, ly, _), (xz, yz, lz) = self.reduced_vectors.tolist()
        box = replace(self.box, xy=xy / ly, xz=xz / lz, yz=yz / lz)
        return Configuration(box, self.topology, box.shortest(self.positions))

    def about(self, middle: Array) -> "Configuration":
        """Return the same configuration, with the image of each particle that is nearest to a point."""
        return self._replace(positions=middle + self.box.shortest(self.positions - middle))


class Conditions(NamedTuple):
    """How a folder is run. Times are in ``length × √(mass / energy)``.

    Attributes:
        time_step: None takes a cautious estimate.
        pressure, compressibility: That of a barostat, or None for constant volume; and the model's, for its speed.
        frictions: Each particle's γ in a Langevin thermostat, or None if none was fitted.
        remarks: Sentences for the user.
        molecules: The text that lists the molecules of a new system.
        annealing: The multiple of the temperature from which a design assembles, and the steps to cool it in; or None.
    """

    time_step: float | None = None
    pressure: float | None = None
    compressibility: float = 0.0
    frictions: Array | None = None
    remarks: tuple[str, ...] = ()
    molecules: str = ""
    annealing: tuple[float, int] | None = None

    def scaled(self, length: float, energy: float, dimensions: int) -> "Conditions":
        time, pressure = length / energy**0.5, energy / length**dimensions
        return self._replace(
            time_step=self.time_step and time * self.time_step,
            pressure=self.pressure and pressure * self.pressure,
            compressibility=self.compressibility / pressure,
            frictions=None if self.frictions is None else self.frictions / time,
        )

    @property
    def baths(self) -> dict[float, list[tuple[int, int]]]:
        """For each friction, the stretches of particles that have it, from start to stop. Empty if all are zero."""
        if self.frictions is None or not self.frictions.any():
            return {}
        ends = [0, *(np.flatnonzero(np.diff(self.frictions)) + 1).tolist(), len(self.frictions)]
        baths: dict[float, list[tuple[int, int]]] = {}
        for start, stop in pairwise(ends):
            baths.setdefault(float(self.frictions[start]), []).append((start, stop))
        return baths


@dataclass(frozen=True, eq=False)
class ForceField:
    """Attributes:
    energies: From a pair's index and r to a finite u that is zero from the cutoff on.
    style: The formula that all pairs have, if it is a standard one, and each pair's parameters and "r_cut".
    names: What the user's own files call some of the terms.
    charges, coulomb: Each type's valence, or None; and the energy of two unit charges at unit distance.
    """

    types: tuple[str, ...]
    kT: float
    units: Units
    r_cut: float
    energies: Callable[[int, Array], Array]
    style: tuple[str, list[dict[str, float]]] | None
    bonded: Sequence[BondedCurve]
    exclusions: tuple[str, ...]
    charges: Array | None
    coulomb: float
    configuration: Configuration | None
    names: Mapping[str, str]
    many_body: Sequence[ManyBodyCurve] = ()
    external: Sequence[ManyBodyCurve] = ()
    conditions: Conditions = Conditions()  # noqa: RUF009

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return type_pairs(len(self.types))

    @property
    def type_numbers(self) -> Mapping[str, int]:
        """LAMMPS's number for each term that the user's data file names by a label. An improper's is of no use."""
        numbers = self.configuration.topology.type_numbers if self.configuration else {}
        return {
            curve.term: numbers[curve.term]
            for curve in self.bonded
            if curve.term in numbers and curve.type != curve.term
        }

    def of_kind(self, kind: str) -> list[BondedCurve]:
        return [curve for curve in self.bonded if curve.kind == kind]

    def formula_of(self, kind: str) -> str | None:
        """Return the formula that all tables of a kind have, if they do."""
        formulas = {curve.formula for curve in self.of_kind(kind)}
        return formulas.pop() if len(formulas) == 1 else None

    def pair_range(self) -> tuple[float, float]:
        """Return how far pairs reach, with the real-space part of any Coulomb sum, and the spacing between charges."""
        if self.charges is None or self.configuration is None:
            return self.r_cut, self.r_cut / COULOMB_RANGE
        box, topology, _ = self.configuration
        spacing = (box.volume / (topology.numbers @ (self.charges != 0))) ** (1 / 3)
        return max(self.r_cut, min(COULOMB_RANGE * spacing, 0.999 * box.half)), spacing

    def molar_configuration(self, engine: str) -> Configuration:
        """Return the configuration for an engine that knows only three dimensions, nm and kJ/mol."""
        assert self.configuration is not None
        if self.configuration.box.dimensions == 2:
            raise InputError(f"{engine} cannot run a model in two dimensions. Export it to LAMMPS or HOOMD.")
        if self.units.length not in (None, MOLAR.length) or self.units.energy not in (None, MOLAR.energy):
            raise InputError(f"{engine} works in nm and kJ/mol only. Leave --length-unit and --energy-unit out.")
        return self.configuration

    @property
    def kelvin(self) -> float:
        """The temperature. An energy without a unit is taken to be in kJ/mol."""
        return self.kT * ENERGIES[self.units.energy or "kJ/mol"] / ENERGIES["K"]

    @cached_property
    def excluded(self) -> Array:
        """The configuration's excluded pairs, as keys."""
        assert self.configuration is not None
        return self.configuration.topology.excluded(self.exclusions)

    def bonds_apart(self) -> tuple[bool, bool, bool] | None:
        """Say whether the pairs 1, 2 and 3 bonds apart are excluded, or return None if that is not the whole story.

        As in LAMMPS and GROMACS, a pair in a ring is as far apart as its shortest path.
        """
        rule = set(self.exclusions)
        if self.configuration is None:  # the molecules are not known, so only a rule along the bonds can be trusted
            along = "bond" in rule, "1-3" in rule, "1-4" in rule
            return along if rule <= set(ALONG_BONDS) else None
        topology = self.configuration.topology
        n = len(topology.kinds)
        within = [keys_of(pairs_up_to(apart, all_of(topology.groups, BOND), n), n) for apart in range(4)]
        shells = [np.setdiff1d(outer, inner) for inner, outer in pairwise(within)]
        first, second, third = (bool(shell.size and np.isin(shell, self.excluded).all()) for shell in shells)
        covered = first * shells[0].size + second * shells[1].size + third * shells[2].size
        return (first, second, third) if covered == self.excluded.size else None

    def excluded_in_words(self) -> list[str]:
        """Describe the excluded pairs, for an engine that has no rule for them."""
        if self.configuration is None:
            return [f"Exclude the pairs of the rule {', '.join(self.exclusions)}, as HOOMD defines it."]
        topology = self.configuration.topology
        labels = topology.molecules()
        pairs = pairs_of(self.excluded, len(labels))
        members = split_by(labels, np.arange(len(labels)), labels.max() + 1)
        names = np.array(safe_names(self.types))
        sentences = {}
        for own, own_pairs in zip(members, split_by(labels[pairs[:, 0]], pairs, len(members)), strict=True):
            listed = " ".join(f"{i}-{j}" for i, j in np.searchsorted(own, own_pairs) + 1)
            sentences[f"In each molecule {' '.join(names[topology.kinds[own]])}, exclude the beads {listed}."] = listed
        return [sentence for sentence, listed in sentences.items() if listed]

    def moved_terms_in_words(self) -> list[str]:
        """Say which terms an engine must be given as another kind."""
        moved = [curve for curve in self.bonded if curve.type == curve.term]
        return [f"{safe_names([c.term])[0]} is a {c.kind} table: list its groups among the {c.kind}s." for c in moved]

    def groups_of(self, curve: BondedCurve) -> Array:
        """Return the configuration's groups of a term."""
        assert self.configuration is not None
        none = np.empty((0, variable_of(curve.term).members), dtype=int)
        return self.configuration.topology.groups.get(curve.term, none)

    def forces(self, r: Array, u: Array) -> Array:
        """Return a pair's forces, which are zero beyond the cutoff."""
        inside = r <= self.r_cut * (1 + 1e-12)
        return np.r_[slopes_down(r[inside], u[inside]), np.zeros(int(np.sum(~inside)))]

    def labels(self, joint: str) -> list[str]:
        """Label the pairs with nothing that an engine or a shell would act on."""
        names = safe_names(self.types)
        return [f"{names[a]}{joint}{names[b]}" for a, b in self.pairs]

    def file_for(self, path: Path, label: str) -> Path:
        """Name one of a set of tables. A lone table keeps the name that was given."""
        return path if len(self.types) == 1 else sibling(path, label)

    @property
    def title(self) -> str:
        length, energy = self.units.length or "the target's unit", self.units.energy or "the unit of kT"
        return f"# hoomd-maxent pair potential at kT = {self.kT:.8g}; r in {length}, u in {energy}\n"


def commented(sentences: Sequence[str], comment: str = "# {}") -> str:
    """Return sentences as an engine's comments. ``comment`` has a place for a line of text."""
    return "".join(comment.format(line) + "\n" for sentence in sentences for line in textwrap.wrap(sentence, 110))


def sibling(path: Path, label: str) -> Path:
    return path.with_name(f"{path.stem}_{label}{path.suffix}")


def slopes_down(x: Array, u: Array) -> Array:
    """Return minus the mean of the secant slopes on both sides, which is what engines check forces against."""
    secants = -np.diff(u) / np.diff(x)
    return np.r_[secants[0], (secants[1:] + secants[:-1]) / 2, secants[-1]]


def safe_names(given: Sequence[str]) -> list[str]:
    names = [re.sub(r"[^A-Za-z0-9_+]", "_", name) for name in given]
    return names if len(set(names)) == len(names) else [f"{name}{number}" for number, name in enumerate(names, 1)]


def rows(*columns: Any) -> str:
    return "".join(
        " ".join(map(repr, row)) + "\n" for row in zip(*(column.tolist() for column in columns), strict=True)
    )
