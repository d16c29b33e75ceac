"""The table of energies that a controller hands to a sampler."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..geometry.bonded import DOMAINS, Bins
from ..geometry.shells import Shells

# A hard core is a ramp that starts too high ever to be climbed. Unlike infinity, it pushes apart
# the overlaps of a random starting configuration.
CORE_HEIGHT = 200.0
CORE_SLOPE = 1e4
HIGHEST_ENERGY = 1e6  # keeps single-precision sums meaningful
FORCE_STEPS = 10  # to one of the table's; forces only propose moves, so their error costs acceptance, not accuracy
BONDED_STEPS = 3600  # a bonded table is interpolated linearly, to well under 0.001 kT
COULOMB_FLOOR = 0.005  # of the range: 1/r is level within this, where no pair ever is


def inverse_distance(r: Array, reach: float) -> Array:
    """Return a 1/r that stays finite."""
    return 1 / np.maximum(r, COULOMB_FLOOR * reach)


def bonded_grid(bins: Bins) -> Array:
    """Return the even points of a bonded table. A bond's reaches well past its bins."""
    low, high = DOMAINS[bins.kind]
    if bins.kind == "bond":
        span = bins.width * bins.count
        low, high = max(bins.start - span / 2, 0), bins.start + 1.5 * span
    return np.linspace(low, high, BONDED_STEPS + 1)


@dataclass(frozen=True, eq=False)
class BondedTable:
    """βu of one term at even points ``x``, and straight beyond them. It is counted on ``bins``, or not at all."""

    bins: Bins | None
    x: Array
    nodes: Array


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
    def energy_lookup(self) -> Array:
        """βu and its rise over each step, indexed like `step_lookup`: what collective moves sample."""
        nodes = np.minimum(self.nodes, HIGHEST_ENERGY)
        return np.array([nodes.ravel(), np.diff(nodes, append=nodes[:, -1:]).ravel()], dtype=np.float32)

    @property
    def force_grid(self) -> Shells:
        """Steps that end at the cutoff, fine enough for the force to be looked up without interpolation."""
        count = FORCE_STEPS * self.grid.count
        return Shells(self.r_cut / count, count)

    @cached_property
    def force_lookup(self) -> Array:
        """−βu′/r on `force_grid`, with a spare entry a pair."""
        grid, r = self.grid, self.force_grid.centres
        inside = (grid.edges[1:] <= self.r_cut * (1 + 1e-9)) & (grid.centres > 0)
        slopes = np.diff(np.minimum(self.nodes, HIGHEST_ENERGY))[:, inside] / grid.width
        forces = [-np.interp(r, grid.centres[inside], slope) / r for slope in slopes]
        return np.pad(forces, ((0, 0), (0, 1))).astype(np.float32).ravel()
