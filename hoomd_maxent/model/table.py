"""The table of energies that a controller hands to a sampler."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..geometry.bins import Bins
from ..geometry.shells import Shells
from ..geometry.variables import Variable

# A hard core is a ramp that starts too high ever to be climbed. Unlike infinity, it pushes apart
# the overlaps of a random starting configuration.
CORE_HEIGHT = 200.0
CORE_SLOPE = 1e4
HIGHEST_ENERGY = 1e6  # keeps single-precision sums meaningful
BONDED_STEPS = 3600  # a bonded table is interpolated linearly, to well under 0.001 kT
COULOMB_FLOOR = 0.005  # of the range: 1/r is level within this, where no pair ever is


def inverse_distance(r: Array, reach: float) -> Array:
    """Return a 1/r that stays finite."""
    return 1 / np.maximum(r, COULOMB_FLOOR * reach)


def bonded_grid(bins: Bins) -> Array:
    """Return the even points of a bonded table. A bond's reaches well past its bins."""
    span = bins.width * bins.count
    low, high = bins.variable.widened(bins.start, bins.start + span, span / 2)
    return np.linspace(low, high, BONDED_STEPS + 1)


@dataclass(frozen=True, eq=False)
class BondedTable:
    """βu of one term at even points ``x``, and straight beyond them. It is counted on ``bins``, or not at all."""

    variable: Variable
    bins: Bins | None
    x: Array
    nodes: Array

    @property
    def odds(self) -> tuple[Bins, Array]:
        """The table's steps, and their Boltzmann weights if the term were alone."""
        assert self.bins is not None
        steps = replace(self.bins, start=self.x[0], width=self.x[1] - self.x[0], count=len(self.x) - 1)
        return steps, steps.volumes * np.exp(self.nodes.min() - self.nodes[1:])


@dataclass(frozen=True, eq=False)
class Table:
    """βu of every pair, on steps that are ``parts`` times finer than the counting ``shells``.

    ``nodes`` has shape (pairs, steps + 1) and holds βu at the steps' edges. ``hard_core`` holds one
    radius per pair, zero where there is none. ``bonded`` follows the order of the system's groups.
    """

    shells: Shells
    parts: int
    nodes: Array
    r_cut: float
    hard_core: Array
    bonded: tuple[BondedTable, ...] = ()

    @property
    def grid(self) -> Shells:
        return self.shells.split(self.parts)

    @property
    def r(self) -> Array:
        """Where the nodes are. A first shell of half the width has some below zero."""
        return self.grid.start + self.grid.width * np.arange(self.grid.count + 1)

    def reaching(self, shells: Shells) -> "Table":
        """Return the same table on more shells, where it is zero."""
        return replace(
            self,
            shells=shells,
            nodes=np.pad(self.nodes, ((0, 0), (0, (shells.count - self.shells.count) * self.parts))),
        )

    def with_coulomb(self, couplings: Array | None) -> "Table":
        """Add each pair's bare Coulomb energy, which is what shapes g within a shell."""
        if couplings is None:
            return self
        bare = inverse_distance(self.r, self.r_cut) - 1 / self.r_cut
        return replace(self, nodes=self.nodes + np.outer(couplings, bare))

    @cached_property
    def steps(self) -> Array:
        """βu on each step, shape (pairs, steps): what single-particle moves sample."""
        centres, core = self.grid.centres, self.hard_core[:, None]
        ramp = CORE_HEIGHT + CORE_SLOPE * (1 - centres / np.maximum(core, 1e-300))
        smooth = (self.nodes[:, 1:] + self.nodes[:, :-1]) / 2
        return np.minimum(np.where(centres < core, ramp, smooth), HIGHEST_ENERGY)

    @cached_property
    def step_lookup(self) -> Array:
        """`steps` as the kernel indexes it: flat, with a spare entry a pair for r on the last edge."""
        return np.pad(self.steps, ((0, 0), (0, 1))).astype(np.float32).ravel()

    @cached_property
    def energy_lookup(self) -> tuple[Array, Array]:
        """What collective moves sample, indexed like `step_lookup`. See `kernel.forces.PairTables`."""
        nodes = np.minimum(self.nodes, HIGHEST_ENERGY)
        rises = np.diff(nodes, append=nodes[:, -1:]).astype(np.float32)
        return (nodes - rises * np.arange(nodes.shape[1], dtype=float)).ravel(), rises.ravel()

    @cached_property
    def _slopes(self) -> tuple[Array, Array]:
        grid = self.grid
        inside = (grid.edges[1:] <= self.r_cut * (1 + 1e-9)) & (grid.centres > 0)
        return grid.centres[inside], np.diff(np.minimum(self.nodes, HIGHEST_ENERGY))[:, inside] / grid.width

    def forces(self, r: Array) -> Array:
        """Return −βu′, shape (pairs, r)."""
        x, slopes = self._slopes
        return np.array([-np.interp(r, x, slope) for slope in slopes]) * (r < self.r_cut)
