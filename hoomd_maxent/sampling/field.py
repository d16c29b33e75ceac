"""A system and its tables, as the kernel's arguments."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..geometry.layout import Layout
from ..geometry.pair_search import PairSearch, search_for
from ..geometry.shells import Shells
from ..geometry.system import System
from ..kernel.bonded import TERM, Bonded
from ..kernel.cells import Metric, Search
from ..kernel.forces import PairTables, allocate_near
from ..kernel.mesh import Mesh
from ..kernel.near import FINER
from ..model.table import BondedTable, Table
from .ewald import ACCURACY, Ewald
from .splitting import CROWD_SHELLS, choose_split, split_forces


class Field(PairSearch):
    """After `load`, ``table`` is what the pairs feel, with any real-space part of the Ewald sum.

    ``frequency`` is the fourth root of the sum of ω⁴ over the bonded terms, at unit mass. Their error in energy goes as
    its square.
    """

    def __init__(self, system: System, accuracy: float = ACCURACY) -> None:
        self.system, self._accuracy = system, accuracy
        super().__init__(system.kinds, len(system.numbers), system.excluded)
        self.bonded: Bonded | None = None
        self.mesh: Mesh | None = None
        self.frequency = 0.0
        self._ewald: Ewald | None = None
        self._loaded: Table | None = None
        self._coulomb: Table | None = None
        self._split_for: tuple[float, bytes] | None = None
        self._searches: dict[Shells, Search] = {}

    def search(self, grid: Shells) -> Search:
        """Return how to find the pairs on ``grid``."""
        if grid not in self._searches:
            self._searches[grid] = search_for(self.system.box, grid, len(self.system.kinds))
        return self._searches[grid]

    def load(self, table: Table) -> None:
        """Take a table for collective moves."""
        if table is self._loaded:
            return
        self._loaded = self.table = table
        terms, self._coulomb = list(zip(self.system.groups.values(), table.bonded, strict=True)), None
        self.frequency, self._split_for = _stiffness(terms, self.system.spacing), None
        if self.system.charges is not None:
            self._ewald = self._ewald or Ewald(self.system, table, self._accuracy)
            self.table, self._coulomb = self._ewald.real_space(table)
            self.mesh, terms = self._ewald.mesh, terms + self._ewald.corrections()
        self.bonded = _bonded(terms, self.layout(table), self.search(self.table.grid).metric) if terms else None

    def crowd(self, positions: Array) -> Array:
        """Count a configuration for `split`."""
        shells = Shells(self.table.r_cut / CROWD_SHELLS, CROWD_SHELLS, 0.0, self.system.box.dimensions)
        return self.count(self.system.box, shells, positions[None])[0]

    def split(self, crowd: Array, time_step: float, leg: int) -> None:
        """Set ``pairs``, ``near``, the ``shells`` that they reach, and the ``steps`` of a stride."""
        if self._split_for == (time_step, crowd.tobytes()):
            return
        self._split_for = time_step, crowd.tobytes()
        chosen = choose_split(self.system, self.table, crowd, time_step, leg)
        self.shells = self.table.shells.covering(max(chosen.listed, self.table.shells.reach))
        table = self.table.reaching(self.shells)
        search, coulomb = self.search(table.grid), np.zeros(0, dtype=np.float32)
        coulomb = self._coulomb.reaching(self.shells).step_lookup if self._coulomb else coulomb
        metric, last = search.metric, np.float32(FINER * search.stride - 1)
        fine = metric._replace(
            limit=last, scale=np.float32(FINER * metric.scale), shift=np.float32(FINER * metric.shift)
        )
        forces, listed = split_forces(table, chosen.radius), np.float32(chosen.listed * metric.scale + metric.shift + 1)
        self.pairs = PairTables(search, table.parts, *table.energy_lookup, coulomb, *forces, fine, listed)
        self.steps, self.near = chosen.steps, allocate_near(len(self.system.kinds), chosen.pairs)

    def layout(self, table: Table) -> Layout:
        """Return how the frames under a table are laid out."""
        return Layout(
            len(table.nodes), tuple(each.bins for each in table.bonded if each.bins), self.system.charges is not None
        )


def _bonded(terms: Sequence[tuple[Array, BondedTable]], layout: Layout, metric: Metric) -> Bonded:
    records, first = np.zeros(len(terms), dtype=TERM), 0
    for index, (groups, table) in enumerate(terms):
        unit, step = 1.0 if groups.shape[1] == 2 else np.degrees(1), table.x[1] - table.x[0]
        place = groups.shape[1], first, first + len(groups)
        bins = (layout.starts[index], table.bins.count) if table.bins else (0, 0)
        binning = (unit / table.bins.width, -table.bins.start / table.bins.width) if table.bins else (0, 0)
        records[index], first = (*place, *bins, unit / step, -table.x[0] / step, *binning), first + len(groups)
    members = np.concatenate([np.pad(groups, ((0, 0), (0, 4 - groups.shape[1]))) for groups, _ in terms])
    tables = [np.column_stack([table.nodes[:-1], np.diff(table.nodes)]) for _, table in terms]
    return Bonded(records, members.astype(np.uint32), np.array(tables, dtype=np.float32), metric)


def _stiffness(terms: Sequence[tuple[Array, BondedTable]], spacing: float) -> float:
    """A term's mean curvature is its mean squared slope, in its own Boltzmann distribution."""
    sums, arm = {"bond": 0.0, "angle": 0.0, "dihedral": 0.0}, spacing
    for groups, table in terms:
        assert table.bins is not None
        weights = np.exp(table.nodes.min() - table.nodes)
        sums[table.bins.kind] += len(groups) * np.average(np.gradient(table.nodes, table.x) ** 2, weights=weights) ** 2
        if table.bins.kind == "bond":
            arm = min(arm, np.average(table.x, weights=weights))
    turning = 6 * (np.degrees(1) / arm) ** 2
    return float(2**2 * sums["bond"] + turning**2 * (sums["angle"] + sums["dihedral"])) ** 0.25
