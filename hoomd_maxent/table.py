"""The table of energies that a controller hands to a sampler."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Array
from .shells import Shells

# A hard core is a ramp that starts too high ever to be climbed. Unlike infinity, it pushes apart
# the overlaps of a random starting configuration.
CORE_HEIGHT = 200.0
CORE_SLOPE = 1e4
HIGHEST_ENERGY = 1e6  # keeps single-precision sums meaningful
FORCE_POINTS = 2048  # in r²; forces only propose moves, so their error costs acceptance, not accuracy


@dataclass(frozen=True, eq=False)
class Table:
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
        return _with_rises(np.minimum(self.nodes, HIGHEST_ENERGY))

    @cached_property
    def force_lookup(self) -> Array:
        """−βu′/r and its rise on an even grid in r² that ends at the cutoff."""
        grid = self.grid
        inside = (grid.edges[1:] <= self.r_cut * (1 + 1e-9)) & (grid.centres > 0)
        slopes = np.diff(np.minimum(self.nodes, HIGHEST_ENERGY))[:, inside] / grid.width
        r = self.r_cut * np.sqrt(np.maximum(np.arange(FORCE_POINTS + 1), 0.25) / FORCE_POINTS)
        return _with_rises(np.array([-np.interp(r, grid.centres[inside], slope) / r for slope in slopes]))


def _with_rises(values: Array) -> Array:
    rises = np.diff(values, append=values[:, -1:])
    return np.stack([values, rises], axis=-1).astype(np.float32).ravel()
