"""Which particles have found a lattice: those whose neighbours lie as the neighbours of one of its sites do.

A particle matches a site if all of these hold:

- It has the site's type, and its first shell has the types of the site's.
- Its sorted distances, through the second shell and one more, are each within 10% of the site's.
- Its first shell has nearly the site's Steinhardt parameters q₃ to q₆. Those tell fcc from hcp.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..geometry.box import Box
from ..geometry.counting import bond_order, closest_neighbours
from .lattices import NEIGHBOURS, Lattice

DISTANCE_SLACK, ORDER_SLACK = 0.1, 0.15
DEGREES = (3, 4, 5, 6)
SHELL_GAP = 0.04  # of the nearest distance: a wider gap parts two shells
RARE = 0.02  # of the sites of one type: an environment that has fewer is a defect of a frame


class Environment(NamedTuple):
    """``first_shell`` holds the sorted types of those neighbours. ``sites`` is the share that has this environment."""

    kind: int
    first_shell: Array
    distances: Array
    order: Array
    sites: float


def _shell_ends(distances: Array) -> tuple[int, int]:
    """Return the number of neighbours through the first shell, and through the second."""
    ends = [*(np.flatnonzero(np.diff(distances) > SHELL_GAP * distances[0]) + 1), NEIGHBOURS - 1, NEIGHBOURS - 1]
    return int(ends[0]), int(ends[1])


def _near(distances: Array, wanted: Array) -> Array:
    return np.all(np.abs(distances[:, : len(wanted)] / wanted - 1) < DISTANCE_SLACK, axis=1)


def environments_of(lattice: Lattice) -> list[Environment]:
    """Return the kinds of site. Sites that are alike are averaged, which removes the noise of a thermal frame."""
    types, distances = lattice.surroundings
    large, found = lattice.filling(8 * NEIGHBOURS, 6 * lattice.spacing), []
    left = np.ones(len(lattice.kinds), dtype=bool)
    while left.any():
        kind = lattice.kinds[left][0]
        candidates = left & (lattice.kinds == kind)
        typical = np.argmin(np.where(candidates, np.abs(distances - distances[candidates].mean(axis=0)).sum(1), np.inf))
        alike = candidates & _near(distances, distances[typical])
        mean = distances[alike].mean(axis=0)
        first, second = _shell_ends(mean)
        shells = np.sort(types[:, :first], axis=1)
        alike &= np.all(shells == shells[typical], axis=1)
        if alike.sum() >= RARE * np.sum(lattice.kinds == kind):
            order = bond_order(large.box, large.positions, first, DEGREES)[: len(alike)][alike]
            found.append(Environment(kind, shells[typical], mean[: second + 1], np.median(order, 0), alike.mean()))
        left &= ~alike
    return found


def on_lattice(environments: Sequence[Environment], box: Box, kinds: Array, positions: Array, scale: float) -> Array:
    """Return whether each particle has one of the environments, with their distances multiplied by ``scale``."""
    others, distances = closest_neighbours(box, positions, max(len(each.distances) for each in environments))
    found = np.zeros(len(kinds), dtype=bool)
    for each in environments:
        first = len(each.first_shell)
        matches = (kinds == each.kind) & _near(distances, scale * each.distances)
        matches &= np.all(np.sort(kinds[others[:, :first]], axis=1) == each.first_shell, axis=1)
        if matches.any():
            found |= matches & np.all(np.abs(bond_order(box, positions, first, DEGREES) - each.order) < ORDER_SLACK, 1)
    return found
