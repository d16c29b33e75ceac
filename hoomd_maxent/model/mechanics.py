"""A state's energy and pressure, as sums over its mean histograms."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..geometry.variables import PAIR, Variable
from .averages import Pool
from .histogram import spread
from .state import State
from .table import inverse_distance

Rule = Callable[
    [Variable, Array, Array], Array
]  # from the edges of steps and βu there, to what one count on each step adds


class Sum(NamedTuple):
    """A quantity, and how it moves: with the state's coefficients at fixed histograms, and with its features.

    ``remainder`` is the variance in one frame of what the features do not capture.
    """

    value: float
    direct: Array
    features: Array
    remainder: float

    def variance(self, pooled: Pool) -> float:
        """Return the variance from sampling."""
        return (
            float(self.features @ pooled.long_run @ self.features + self.remainder * pooled.typical_time)
            / pooled.frames
        )

    def scaled(self, factor: float, offset: float = 0.0) -> "Sum":
        return Sum(
            factor * (self.value + offset), factor * self.direct, factor * self.features, factor**2 * self.remainder
        )


def _energy(variable: Variable, x: Array, u: Array) -> Array:
    return (u[1:] + u[:-1]) / 2


def _virial(variable: Variable, x: Array, u: Array) -> Array:
    return -(np.diff(u, axis=0).T * variable.dilation((x[1:] + x[:-1]) / 2) / np.diff(x)).T


def project(state: State, frame: Array, weights: Array) -> tuple[Array, float]:
    """Express ``weights @ frame`` by the features, as far as that goes. Return their factors, and the remainder."""
    factors, left = [], weights.copy()
    for term in range(len(state.bonded)):  # a bonded term's total count does not fluctuate
        counts, own = state.layout.bonded(frame, term), state.layout.bonded(left, term)
        own -= counts @ own / counts.sum()
    for index, each in enumerate(state.histograms):
        counts, own, design = each.read(frame), each.read(left), each.design
        if index >= len(state.fitted):
            design = design - counts @ design / counts.sum()
        rows = state.rows(each.term.name)
        normal = design.T @ (counts[:, None] * design) + 1e-4 * state.poisson[np.ix_(rows, rows)]
        factors.append(np.linalg.solve(normal, (counts * own) @ design))
        own -= design @ factors[-1]
    return np.concatenate(factors), float(np.abs(frame) @ left**2)


def _pairs_on_steps(state: State, theta: Array, frame: Array) -> Array:
    table = state.table(theta).with_coulomb(state.target.couplings)
    return spread(state.layout.pairs(frame) / state.ideal(state.shells), table) * state.ideal(table.grid)


def _sum(state: State, theta: Array, frame: Array, rule: Rule) -> Sum:
    """Sum a rule over all terms. The Coulomb energy is added as it is, for it is its own virial."""
    table, layout, direct = state.table(theta), state.layout, np.zeros(len(state.columns))
    value, weights = layout.coulomb(frame), np.zeros_like(frame)
    couplings = np.zeros(len(state.pairs)) if state.target.couplings is None else state.target.couplings
    nearby = inverse_distance(table.grid.centres, table.r_cut) - 1 / table.r_cut  # how Coulomb follows the pairs
    for pair, (term, counts) in enumerate(zip(state.pairs, _pairs_on_steps(state, theta, frame), strict=True)):
        each = rule(PAIR, table.r, table.nodes[pair])
        value += counts @ each
        both = np.array([counts * (each + couplings[pair] * nearby), counts]).reshape(2, state.shells.count, -1).sum(2)
        layout.pairs(weights)[pair] = both[0] / np.maximum(both[1], 1e-300)
        if term.fitted:
            direct[state.rows(term.name)] = counts @ rule(PAIR, table.r, term.basis.matrix(table.r))
    for index, (term, own, bins) in enumerate(zip(state.bonded, table.bonded, layout.bins, strict=True)):
        counts = layout.bonded(frame, index)
        each = layout.bonded(weights, index)[:] = rule(
            bins.variable, bins.edges, np.interp(bins.edges, own.x, own.nodes - own.nodes.min())
        )
        value += counts @ each
        if term.fitted:
            direct[state.rows(term.name)] = counts @ rule(bins.variable, bins.edges, term.basis.matrix(bins.edges))
    return Sum(float(value), direct, *project(state, frame, weights))


def energy(state: State, theta: Array, counts: Array) -> Sum:
    """Return the potential energy per particle, with each bonded term from its lowest."""
    frame = state.layout.within(counts, state.shells.count)
    return _sum(state, theta, frame, _energy).scaled(state.target.kT / state.system.numbers.sum())


def pressure(state: State, theta: Array, counts: Array) -> Sum:
    """Return ``P = kT (N + W/d) / V``, with the virial ``W = −Σ r βu′(r)`` of pairs, bonds and charges."""
    frame, box, table = state.layout.within(counts, state.shells.count), state.system.box, state.table(theta)
    offset, grid = box.dimensions * state.system.numbers.sum(), table.grid
    for pair in np.flatnonzero(
        table.hard_core
    ):  # collisions: the pairs per unit distance at contact, times the diameter
        core, row = table.hard_core[pair], _pairs_on_steps(state, theta, frame)[pair]
        first = int(np.searchsorted(grid.centres, core))
        near = slice(first, first + max(3 * table.parts, 8))
        offset += core * np.polyfit(grid.centres[near] - core, row[near], 1)[1] / grid.width
    virial = _sum(state, theta, frame, _virial)
    return virial.scaled(state.target.kT / box.dimensions / box.volume, offset)
