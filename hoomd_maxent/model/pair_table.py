"""The energies of all pairs of types, in the forms that samplers look them up in."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..geometry.shells import Shells

# A hard core is a ramp that starts too high ever to be climbed. Unlike infinity, it pushes apart
# the overlaps of a random starting configuration.
CORE_HEIGHT = 200.0
CORE_SLOPE = 1e4
HIGHEST_ENERGY = 1e6  # keeps single-precision sums meaningful
COULOMB_FLOOR = 0.005  # of the range: 1/r is level within this, where no pair ever is


def inverse_distance(r: Array, reach: float) -> Array:
    """Return a 1/r that stays finite."""
    return 1 / np.maximum(r, COULOMB_FLOOR * reach)


def node_positions(shells: Shells, parts: int) -> Array:
    """Return the edges of ``parts`` steps in each shell. A first shell of half the width has some below zero."""
    grid = shells.split(parts)
    return grid.start + grid.width * np.arange(grid.count + 1)


@dataclass(frozen=True, eq=False)
class PairTable:
    """βu of every pair, on steps that are ``parts`` times finer than the counting ``shells``.

    ``nodes`` has shape (pairs, steps + 1) and holds βu at the steps' edges. ``hard_core`` holds one
    radius per pair, zero where there is none.
    """

    shells: Shells
    parts: int
    nodes: Array
    r_cut: float
    hard_core: Array

    @property
    def grid(self) -> Shells:
        return self.shells.split(self.parts)

    @property
    def r(self) -> Array:
        """Where the nodes are."""
        return node_positions(self.shells, self.parts)

    def reaching(self, shells: Shells) -> "PairTable":
        """Return the same table on more shells, where it is zero."""
        added_steps = (shells.count - self.shells.count) * self.parts
        if not added_steps:  # it keeps what it has computed
            return self
        return replace(self, shells=shells, nodes=np.pad(self.nodes, ((0, 0), (0, added_steps))))

    def with_coulomb(self, couplings: Array | None) -> "PairTable":
        """Add each pair's bare Coulomb energy, which is what shapes g within a shell."""
        if couplings is None:
            return self
        bare = inverse_distance(self.r, self.r_cut) - 1 / self.r_cut
        return replace(self, nodes=self.nodes + np.outer(couplings, bare))

    @cached_property
    def steps(self) -> Array:
        """βu on each step, shape (pairs, steps): what single-particle moves sample."""
        centres = self.grid.centres
        core = self.hard_core[:, None]
        ramp = CORE_HEIGHT + CORE_SLOPE * (1 - centres / np.maximum(core, 1e-300))
        smooth = (self.nodes[:, 1:] + self.nodes[:, :-1]) / 2
        return np.minimum(np.where(centres < core, ramp, smooth), HIGHEST_ENERGY)

    @cached_property
    def step_lookup(self) -> Array:
        """`steps` as the kernel indexes it: flat, with a spare entry a pair for r from the last edge on."""
        spare = np.zeros((len(self.steps), 1))
        return np.hstack([self.steps, spare], dtype=np.float32).ravel()

    @cached_property
    def energy_lookup(self) -> tuple[Array, Array]:
        """What collective moves sample, indexed like `step_lookup`. See `kernel.forces.PairTables`."""
        nodes = np.minimum(self.nodes, HIGHEST_ENERGY)
        rises = np.diff(nodes, append=nodes[:, -1:]).astype(np.float32)
        levels = nodes - rises * np.arange(nodes.shape[1], dtype=float)
        levels[:, -1] = 0  # for pairs beyond the range
        return levels.ravel(), rises.ravel()

    @cached_property
    def _centred_forces(self) -> tuple[Array, Array]:
        """The steps' centres, and a row of −βu′ at each."""
        grid = self.grid
        inside = (grid.edges[1:] <= self.r_cut * (1 + 1e-9)) & (grid.centres > 0)
        slopes = np.diff(np.minimum(self.nodes, HIGHEST_ENERGY)).T[inside] / -grid.width
        return grid.centres[inside], slopes.astype(np.float32)

    def forces(self, r: Array) -> Array:
        """Return −βu′, shape (pairs, r). It is linear between the steps' centres."""
        x, forces = self._centred_forces
        place = np.interp(r, x, np.arange(len(x)))
        below = place.astype(int)
        above, share = np.minimum(below + 1, len(x) - 1), place - below
        of_below, of_above = ((r < self.r_cut) * [1 - share, share]).astype(np.float32)[..., None]
        return (of_below * forces[below] + of_above * forces[above]).T
