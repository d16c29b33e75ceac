"""Molecules that are grown from random places, with their terms' own distributions."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .bins import Bins
from .connectivity import all_of, molecule_labels, spanning_levels
from .pairs import pair_matrix
from .shells import Shells
from .system import System
from .variables import BOND

GROWN_PAIRS = 20_000  # excluded pairs whose distances are drawn, for a smooth histogram
SEED_RADIUS = 0.25  # of the distance between the sites of `as_seeds`

Odds = tuple[Bins, Array]  # a term's bins, and the weight of each


def _draw(odds: Odds, count: int, rng: np.random.Generator) -> Array:
    bins, weights = odds
    chosen = rng.choice(bins.count, count, p=weights / weights.sum())
    return rng.uniform(bins.edges[chosen], bins.edges[chosen + 1])


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)


def grow(system: System, terms: Sequence[Odds], positions: Array, rng: np.random.Generator) -> Array:
    """Return positions in which each molecule's first particle stays put. Rings and overlaps are left to relax."""
    n, flat, drawn = len(positions), system.box.dimensions == 2, {}
    for groups, own in zip(system.groups.values(), terms, strict=True):
        for members, value in zip(groups.tolist(), _draw(own, len(groups), rng).tolist(), strict=True):
            drawn[tuple(members)] = drawn[tuple(members[::-1])] = value
    positions, parents = positions.copy(), np.arange(n)
    for level in spanning_levels(n, all_of(system.groups, BOND)):
        new, c = level.T
        parents[new], count = c, len(new)
        chain = np.column_stack([parents[parents[c]], parents[c], c, new])
        usual = np.zeros(count), np.degrees(np.arccos(rng.uniform(-1, 0.5, count))), rng.uniform(-180, 180, count)
        length, bend, torsion = (
            np.array([drawn.get(tuple(row[-size:]), value) for row, value in zip(chain.tolist(), values, strict=True)])
            for size, values in enumerate(usual, 2)
        )
        # A molecule's first bonds have nothing before them, and point anywhere.
        older, last = np.diff(positions[chain[:, :3]], axis=1).swapaxes(0, 1) + 1e-9 * rng.normal(size=(2, count, 3))
        along = _unit(last * [1, 1, not flat])
        normal = np.outer(rng.choice([-1, 1], count), [0, 0, 1]) if flat else _unit(np.cross(older, along))
        bend, torsion = np.radians(bend)[:, None], np.radians(torsion * (not flat))[:, None]
        aside = np.cos(torsion) * np.cross(normal, along) + np.sin(torsion) * normal
        positions[new] = positions[c] + length[:, None] * (np.sin(bend) * aside - np.cos(bend) * along)
    return positions


def as_seeds(system: System, grown: Array, rng: np.random.Generator) -> Array:
    """Shrink whole molecules onto the sites of a lattice, so that each lies in a sphere of its own.

    They are then neither linked nor threaded, and their repulsion keeps them so while their bonds swell them again.
    """
    labels, dimensions = molecule_labels(len(grown), system.groups), system.box.dimensions
    count = labels.max() + 1
    side = int(np.ceil(count ** (1 / dimensions) - 1e-9))
    sites = np.zeros((count, 3))
    sites[:, :dimensions] = np.column_stack(
        np.unravel_index(rng.permutation(side**dimensions)[:count], [side] * dimensions)
    )
    centres = np.array([np.bincount(labels, axis) for axis in grown.T]).T / np.bincount(labels)[:, None]
    arms = grown - centres[labels]
    radii = np.zeros(count)
    np.maximum.at(radii, labels, np.linalg.norm(arms, axis=1))
    shrinking = np.minimum(SEED_RADIUS * 2 * system.box.half / side / np.maximum(radii, 1e-300), 1)
    return (sites / side @ system.box.matrix.T)[labels] + shrinking[labels, None] * arms


def excluded_counts(system: System, terms: Sequence[Odds], shells: Shells) -> Array:
    """Return roughly how the system's excluded pairs would fill ``shells``, shape (pairs, shells)."""
    ends = np.array(np.divmod(system.excluded, len(system.kinds)))
    rng, pair_of = np.random.default_rng(0), pair_matrix(len(system.numbers))
    pairs, rounds = pair_of[tuple(system.kinds[ends])], min(-(-GROWN_PAIRS // len(system.excluded)), 20)
    grown = np.array([grow(system, terms, np.zeros((len(system.kinds), 3)), rng) for _ in range(rounds)])
    apart = np.linalg.norm(grown[:, ends[0]] - grown[:, ends[1]], axis=2)
    return np.array([np.histogram(apart[:, pairs == p], shells.edges)[0] for p in range(pair_of.max() + 1)]) / (
        2 * rounds
    )


def excluded_counts_in_starts(system: System, shells: Shells) -> Array:
    """Return the same, as the system's own starting frames have it."""
    assert system.starts is not None
    ends, box = np.column_stack(np.divmod(system.excluded, len(system.kinds))), system.box
    pair_of = pair_matrix(len(system.numbers))
    pairs = pair_of[tuple(system.kinds[ends.T])]
    apart = np.array([BOND.measure(box, box.from_fixed(fixed), ends) for fixed in system.starts])
    counts = [np.histogram(apart[:, pairs == pair], shells.edges)[0] for pair in range(pair_of.max() + 1)]
    return np.array(counts) / (2 * len(system.starts))
