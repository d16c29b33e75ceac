"""A state's energy and pressure, as sums over its mean histograms."""

from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .averages import Averages
from .histogram import Histogram
from .state import State

RIDGE = 1e-4  # of the Poisson covariance: keeps the regression on the features defined where bins are empty
CONTACT_SHELLS, CONTACT_STEPS = 3, 8  # at least, over which g is extrapolated to a hard core

# From a histogram to its `Histogram.energies` or its `Histogram.virials`.
Summand = Callable[[Histogram], Callable[[Array, Array, Array], Array]]


class Observable(NamedTuple):
    """A mean over frames, and how it varies.

    Attributes:
        by_coefficients: Its derivative by the state's coefficients, at fixed histograms.
        by_features: Its regression on the state's features.
        remainder: The variance in one frame of what that regression leaves.
    """

    value: float
    by_coefficients: Array
    by_features: Array
    remainder: float

    def variance(self, averages: Averages) -> float:
        """Return the variance of the value from sampling."""
        explained = self.by_features @ averages.asymptotic_covariance @ self.by_features
        return float(explained + self.remainder * averages.typical_time) / averages.frames

    def scaled(self, factor: float, offset: float = 0.0) -> "Observable":
        """Return ``factor × (this + offset)``."""
        return Observable(
            value=factor * (self.value + offset),
            by_coefficients=factor * self.by_coefficients,
            by_features=factor * self.by_features,
            remainder=factor**2 * self.remainder,
        )


def regress_on_features(state: State, frame: Array, weights: Array) -> tuple[Array, float]:
    """Express ``weights @ frame`` by the features, term by term, as if counts were Poisson's.

    Returns the features' factors, and the variance of what is left.
    """
    factors = []
    unexplained = weights.copy()
    for histogram in state.histograms:
        counts = histogram.read(frame)
        left = histogram.read(unexplained)  # a view
        left[:] = histogram.fluctuating_part(left, counts)
        if histogram.term.fitted:
            design = histogram.fluctuating_part(histogram.design, counts)
            rows = state.rows(histogram.term.name)
            normal = design.T @ (counts[:, None] * design) + RIDGE * state.poisson[np.ix_(rows, rows)]
            factors.append(np.linalg.solve(normal, (counts * left) @ design))
            left -= design @ factors[-1]
    return np.concatenate(factors), float(np.abs(frame) @ unexplained**2)


def _sum_over_terms(state: State, theta: Array, frame: Array, summand: Summand) -> Observable:
    """Sum over the counts of all terms. The Coulomb energy is added as it is, for it is its own virial."""
    table = state.table(theta)
    value = state.layout.coulomb(frame)
    by_coefficients = np.zeros(len(state.columns))
    weights = np.zeros_like(frame)  # what one count in each bin adds
    for histogram in state.histograms:
        term = histogram.term
        steps = histogram.resolved(frame, table)
        per_count = summand(histogram)(frame, steps.x, steps.u)
        value += steps.counts @ per_count
        histogram.read(weights)[:] = histogram.on_bins(per_count + steps.coulomb, steps.counts)
        if term.fitted:
            per_spline = summand(histogram)(frame, steps.x, term.basis.matrix(steps.x))
            by_coefficients[state.rows(term.name)] = steps.counts @ per_spline
    return Observable(float(value), by_coefficients, *regress_on_features(state, frame, weights))


def _collision_virial(state: State, theta: Array, frame: Array, pair: int) -> float:
    """Return the virial of a hard core: its diameter, times the pairs per unit distance at contact."""
    table = state.table(theta)
    diameter = table.pairs.hard_core[pair]
    grid = table.pairs.grid
    counts = state.histograms[pair].resolved(frame, table).counts
    first = int(np.searchsorted(grid.centres, diameter))
    near = slice(first, first + max(CONTACT_SHELLS * table.pairs.parts, CONTACT_STEPS))
    _, at_contact = np.polyfit(grid.centres[near] - diameter, counts[near], 1)
    return float(diameter * at_contact / grid.width)


def energy(state: State, theta: Array, counts: Array) -> Observable:
    """Return the potential energy per particle, with each bonded term counted from its lowest."""
    total = _sum_over_terms(state, theta, state.layout.within_terms(counts), attrgetter("energies"))
    return total.scaled(state.target.kT / state.system.numbers.sum())


def pressure(state: State, theta: Array, counts: Array) -> Observable:
    """Return ``P = kT (d N + W) / (d V)`` in d dimensions, where W is the virial of all terms in kT."""
    frame = state.layout.within_terms(counts)
    box = state.system.box
    kinetic = box.dimensions * state.system.numbers.sum()
    for pair, term in enumerate(state.pairs):
        if term.hard_core:
            kinetic += _collision_virial(state, theta, frame, pair)
    virial = _sum_over_terms(state, theta, frame, attrgetter("virials"))
    return virial.scaled(state.target.kT / box.dimensions / box.volume, offset=kinetic)
