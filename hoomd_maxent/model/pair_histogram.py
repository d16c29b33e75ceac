"""A pair term as one state counts it, on shells that are coarser than its table."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..arrays import Array
from .histogram import Histogram, Resolved
from .pair_table import PairTable, inverse_distance
from .table import Table

SCORED_G = 0.5  # a pair's errors are summarised from where g first exceeds this
SCORED_SHARE, SMOOTHED_SHELLS = 0.05, 5  # of its peak, for a g that does not level off
SEEN_G = 0.01  # the cavity function is read from shells whose g exceeds this
LARGEST_EXPONENT = 100.0


def g_on_steps(g: Array, table: PairTable, pair: int) -> Array:
    """Spread one pair's g over the table's steps, taking the cavity function ``y = g exp(βu)`` to be smooth."""
    shells, grid = table.shells, table.grid
    g = g[: shells.count]
    volumes = grid.volumes.reshape(shells.count, table.parts)
    shares = volumes / np.maximum(volumes.sum(axis=1, keepdims=True), 1e-300)
    boltzmann = np.exp(-np.clip(table.steps[pair], -LARGEST_EXPONENT, LARGEST_EXPONENT)).reshape(volumes.shape)

    seen = g >= min(SEEN_G, g.max())
    log_cavity = np.log(np.maximum(g, 1e-300)) - np.log(np.sum(boltzmann * shares, axis=1))
    log_cavity = np.interp(grid.centres, shells.centres[seen], np.minimum(log_cavity[seen], LARGEST_EXPONENT / 2))
    profile = boltzmann * np.exp(np.maximum(log_cavity, -LARGEST_EXPONENT)).reshape(volumes.shape)
    # Each shell keeps its own mean.
    return (profile * (g / np.sum(profile * shares, axis=1))[:, None]).ravel()


@dataclass(frozen=True, eq=False)
class PairHistogram(Histogram):
    """Attributes:
    g: The target's.
    pair_density: The system's pairs of these types, over its volume.
    couplings: Each pair's βu of Coulomb times r, or None.
    first_table: That of the first guess, with Coulomb. It says where in a shell the pairs lie.
    levels_off: g tends to one, as a liquid's does.
    """

    g: Array
    pair_density: float
    couplings: Array | None
    first_table: PairTable
    levels_off: bool

    def _splines_on_bins(self) -> Array:
        table = self.first_table
        by_shell = (table.shells.count, table.parts)
        counts = (g_on_steps(np.maximum(self.g, 1e-30), table, self.index) * table.grid.volumes).reshape(by_shell)
        at_edges = self.term.basis.matrix(table.r)
        on_steps = ((at_edges[1:] + at_edges[:-1]) / 2).reshape(*by_shell, -1)
        return np.einsum("sp,spj->sj", counts / counts.sum(axis=1, keepdims=True), on_steps)

    @property
    def scored(self) -> Array:
        outside_core = np.maximum.accumulate(self.g > min(SCORED_G, self.g.max() / 2))
        within_cutoff = self.design.any(axis=1)
        if self.levels_off:
            return self.design[outside_core & within_cutoff]
        # Otherwise only the peaks count. Unless they reach the cutoff, no data tie their level to it.
        g = uniform_filter1d(self.g, SMOOTHED_SHELLS)
        rows = self.design[outside_core & within_cutoff & (g > SCORED_SHARE * g.max())]
        return rows if g[within_cutoff][-1] > SCORED_SHARE * g.max() else rows - rows.mean(axis=0)

    @property
    def bin_length(self) -> float:
        return self.first_table.shells.width

    def fluctuating_part(self, values: Array, counts: Array) -> Array:
        return values  # pairs come and go across the cutoff

    def resolved(self, frame: Array, table: Table) -> Resolved:
        pairs = table.pairs
        g = self.read(frame) / (self.pair_density * pairs.shells.volumes)
        g = g_on_steps(g, pairs.with_coulomb(self.couplings), self.index)
        counts = g * (self.pair_density * pairs.grid.volumes)
        coupling = 0.0 if self.couplings is None else self.couplings[self.index]
        coulomb = coupling * (inverse_distance(pairs.grid.centres, pairs.r_cut) - 1 / pairs.r_cut)
        return Resolved(pairs.r, pairs.nodes[self.index], counts, coulomb)

    def on_bins(self, values: Array, counts: Array) -> Array:
        by_shell = (len(self.expected), -1)
        sums = (counts * values).reshape(by_shell).sum(axis=1)
        return sums / np.maximum(counts.reshape(by_shell).sum(axis=1), 1e-300)
