"""A fitted term as one state measures it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..geometry.layout import Layout
from ..geometry.shells import Shells
from .bonded_terms import Shares
from .table import Table
from .term import Term

SCORED_G = 0.5  # a pair's errors are summarised from where g first exceeds this
SCORED_SHARE, SCORED_POINTS = 0.05, 60  # a bonded term's where it exceeds this share of its peak, at so many points


@dataclass(frozen=True, eq=False)
class Histogram:
    """Its *features* are its counts summed against the term's splines.

    Attributes:
        read: Picks its counts out of frames.
        expected: The counts that the target suggests for one frame.
        design: The splines averaged over each bin, shape (bins, coefficients).
        scored: The rows by which errors and steps are summarised.
        width: Roughly how far a particle moves to cross one bin.
    """

    term: Term
    read: Callable[[Array], Array]
    expected: Array
    design: Array
    scored: Array
    width: float

    def gram(self, variances: Array) -> Array:
        """Return the features' covariance if bins were independent, with these variances."""
        return self.design.T @ (variances[:, None] * self.design)

    @property
    def steepness(self) -> Array:
        """The features' squared slopes summed over counts: how fast diffusion decorrelates them."""
        slopes = np.diff(self.design, axis=0) / self.width
        return slopes.T @ (self.expected[1:, None] * slopes)


def spread(g: Array, table: Table) -> Array:
    """Spread each shell's g over the table's steps, taking ``g exp(βu)`` to be smooth."""
    shells, grid = table.shells, table.grid
    volumes = grid.volumes.reshape(shells.count, table.parts)
    shares = volumes / np.maximum(volumes.sum(axis=1, keepdims=True), 1e-300)
    rows = []
    for row, steps in zip(g[:, : shells.count], table.steps, strict=True):
        boltzmann = np.exp(-np.clip(steps, -100, 100)).reshape(volumes.shape)
        seen = row >= min(0.01, row.max())
        cavity = np.log(np.maximum(row, 1e-300)) - np.log(np.sum(boltzmann * shares, axis=1))
        cavity = np.interp(grid.centres, shells.centres[seen], np.minimum(cavity[seen], 50))
        shape = boltzmann * np.exp(np.maximum(cavity, -100)).reshape(volumes.shape)
        rows.append((shape * (row / np.sum(shape * shares, axis=1))[:, None]).ravel())
    return np.array(rows)


def _read_pair(layout: Layout, pair: int, shells: Shells, frames: Array) -> Array:
    return layout.pairs(frames)[..., pair, : shells.count]


def pair_histogram(
    term: Term, layout: Layout, pair: int, table: Table, g: Array, fine: Array, expected: Array
) -> Histogram:
    """Average the splines over the pairs in each shell. ``fine`` is g on the table's steps."""
    shape, nodes = (table.shells.count, table.parts), term.basis.matrix(table.r)
    weights, steps = (fine * table.grid.volumes).reshape(shape), ((nodes[1:] + nodes[:-1]) / 2).reshape(*shape, -1)
    design = np.einsum("sp,spj->sj", weights / weights.sum(axis=1, keepdims=True), steps)
    outside_core = np.maximum.accumulate(g > min(SCORED_G, g.max() / 2))
    read = partial(_read_pair, layout, pair, table.shells)
    return Histogram(term, read, expected, design, design[outside_core & design.any(axis=1)], table.shells.width)


def bonded_histogram(term: Term, layout: Layout, index: int, seen: Shares, number: int, arm: float) -> Histogram:
    """``number`` is how many there are of the term, and ``arm`` the length of a bond."""
    bins, design = seen.bins, term.basis.matrix(seen.bins.centres)
    rows = design[seen.shares > SCORED_SHARE * seen.shares.max()]
    rows = rows[:: -(-len(rows) // SCORED_POINTS)]
    width = bins.variable.displacement(bins.width, arm)
    return Histogram(
        term, partial(layout.bonded, term=index), number * seen.shares, design, rows - rows.mean(axis=0), width
    )
