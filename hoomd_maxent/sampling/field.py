"""A system and its tables, as the kernel's arguments."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..geometry.environment_forces import ManyBodyTable, external_forces, many_body_forces
from ..geometry.layout import Layout
from ..geometry.pair_search import PairSearch, search_for
from ..geometry.place import Place
from ..geometry.shells import Shells
from ..geometry.system import System
from ..kernel.bonded import GEOMETRIES, ROWS, TERM, Bonded, Octets
from ..kernel.bonded_loops import CHUNK
from ..kernel.cells import Search
from ..kernel.force_list import Forces
from ..kernel.forces import PairTables, allocate_near
from ..kernel.pair_loops import FINER
from ..model.pair_table import PairTable
from ..model.table import Table, TermTable
from .ewald import ACCURACY, Ewald
from .integrator import Integrator
from .octets import octets_of
from .splitting import CROWD_SHELLS, Split, choose_split, split_forces


class Field(PairSearch):
    """After `load`:

    Attributes:
        table: What the pairs feel, with any real-space part of the Ewald sum.
        forces: All the rest.
        frequency: ``(Σ ω⁴)^¼`` over the bonded terms and the walls, at unit mass. Their error in energy goes as its
            square.
    """

    def __init__(self, system: System, accuracy: float = ACCURACY) -> None:
        super().__init__(system.kinds, len(system.numbers), system.excluded)
        self.system = system
        self.forces = Forces(slow=(), stiff=(), fast=())
        self.frequency = 0.0
        self._accuracy = accuracy
        self._ewald: Ewald | None = None
        self._octets: Octets | None = None
        self._loaded: Table | None = None
        self._coulomb: PairTable | None = None
        self._split: Split | None = None

    def search(self, grid: Shells) -> Search:
        """Return how to find the pairs on ``grid``."""
        return search_for(self.system.box, grid, len(self.system.kinds))

    def load(self, table: Table) -> None:
        """Take a table for collective moves."""
        if table is self._loaded:
            return
        self._loaded = table
        self.table = table.pairs
        self._split = None
        bonded = list(zip(self.system.groups.values(), table.bonded, strict=True))
        self.frequency = (_fourth_powers(bonded, self.system.spacing) + _of_walls(self.system, table.many_body)) ** 0.25
        slow: list[Any] = []
        fast: list[Any] = [*external_forces(self.system, table.many_body, self.layout(table))]
        if self.system.charges is not None:
            self._ewald = self._ewald or Ewald(self.system, table.pairs, self._accuracy)
            self.table, self._coulomb = self._ewald.real_space(table.pairs)
            slow.append(self._ewald.mesh)
            bonded += self._ewald.corrections()
        if bonded:
            metric, scratch = self.search(self.table.grid).metric, np.ones(ROWS * CHUNK, dtype=np.float32)
            self._octets = self._octets or octets_of(self.system.kinds, [groups for groups, _ in bonded])
            fast.append(Bonded(*packed_terms(bonded, self.layout(table)), metric, scratch, self._octets))
        stiff = many_body_forces(self.system, table.many_body, self.layout(table), self.exclusions)
        self.forces = Forces(tuple(slow), stiff, tuple(fast))

    def best_split(self, positions: Array, time_step: float, integrator: Integrator) -> Split:
        """Return the split of the loaded table that suits the pairs of a configuration."""
        assert self._loaded is not None
        shells = Shells(self.table.r_cut / CROWD_SHELLS, CROWD_SHELLS, 0.0, self.system.box.dimensions)
        crowd = self.count(self.system.box, shells, positions[None])[0]
        reach = max((term.variable.reach for term in self._loaded.many_body), default=0.0)
        return choose_split(self.system, self.table, crowd, time_step, integrator, reach)

    def split(self, split: Split) -> None:
        """Set ``pairs``, ``near``, the ``shells`` that they reach, and the ``steps`` of an outer step."""
        if split == self._split:
            return
        self._split = split
        self.steps = split.steps
        self.near = allocate_near(len(self.system.kinds), split.pairs)
        shared = {"listed": self.near, "lists": self.lists}
        stiff_forces = tuple(force._replace(near=force.near._replace(**shared)) for force in self.forces.stiff)
        self.forces = self.forces._replace(stiff=stiff_forces)
        self.shells = self.table.shells.covering(max(split.listed, self.table.shells.reach))
        table = self.table.reaching(self.shells)
        search = self.search(table.grid)
        metric = search.metric
        levels, rises = table.energy_lookup
        smooth, stiff = split_forces(table, split.radius)
        self.pairs = PairTables(
            search=search,
            parts=table.parts,
            levels=levels,
            rises=rises,
            coulomb=self._coulomb.reaching(self.shells).step_lookup if self._coulomb else np.zeros(0, np.float32),
            smooth=smooth,
            stiff=stiff,
            stiff_metric=metric._replace(
                limit=np.float32(FINER * search.stride - 1),
                scale=np.float32(FINER * metric.scale),
                shift=np.float32(FINER * metric.shift),
            ),
            listed=np.float32(min(float(split.listed * metric.scale + metric.shift + 1), search.stride - 1)),
        )

    def layout(self, table: Table) -> Layout:
        """Return how the frames under a table are laid out."""
        return table.layout(self.system)


def packed_terms(terms: Sequence[tuple[Array, TermTable]], layout: Layout) -> tuple[Array, Array, Array]:
    """Return the records, the groups and the tables of `Bonded`. The kernel works in radians."""
    records = np.zeros(len(terms), dtype=TERM)
    first = 0
    for index, (groups, table) in enumerate(terms):
        record = records[index]
        unit = 1.0 if table.variable.is_length else np.degrees(1)
        step = table.x[1] - table.x[0]
        record["geometry"] = GEOMETRIES.index(table.variable.geometry)
        record["first"], record["end"] = first, first + len(groups)
        record["step_scale"], record["step_shift"] = unit / step, -table.x[0] / step
        if table.bins:
            record["first_bin"], record["bins"] = layout.in_head[layout.n_pairs + index].start, table.bins.count
            record["bin_scale"], record["bin_shift"] = unit / table.bins.width, -table.bins.start / table.bins.width
        first += len(groups)
    members = np.zeros((first, 4), dtype=np.uint32)
    for record, (groups, _) in zip(records, terms, strict=True):
        members[record["first"] : record["end"], : groups.shape[1]] = groups
    return records, members, np.array([table.lookup for _, table in terms])


def _fourth_powers(terms: Sequence[tuple[Array, TermTable]], spacing: float) -> float:
    """Return ``Σ ω⁴`` over all groups."""
    bond_lengths = [table.mean_and_stiffness[0] for _, table in terms if table.variable.is_length]
    shortest_bond, total = min([spacing, *bond_lengths]), 0.0
    for groups, table in terms:
        total += len(groups) * (table.mean_and_stiffness[1] * table.variable.inverse_mass(shortest_bond)) ** 2
    return float(total)


def _of_walls(system: System, tables: Sequence[ManyBodyTable]) -> float:
    """Return ``Σ ⟨u″²⟩`` over the particles in fields, as if each were alone."""
    total = 0.0
    for table in (each for each in tables if isinstance(each.variable, Place)):
        curvature = np.gradient(np.gradient(table.nodes, table.x), table.x)
        count = system.numbers[system.many_body.index(table.variable.centre)]
        total += count * np.average(curvature**2, weights=np.exp(table.nodes.min() - table.nodes))
    return float(total)
