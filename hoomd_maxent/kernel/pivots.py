"""Pivot moves of molecules that are alone: a whole branch is turned or shifted at once, as a rigid body.

Stiff bonds keep the steps of dynamics short, and a barrier stops it. A pivot feels neither. Each move is its own
inverse with the opposite angle or shift, and keeps the volume, so Metropolis's test is on βU alone. See Madras and
Sokal, J. Stat. Phys. 50, 109 (1988).

The box is a cube, so a branch can be turned in fixed-point units.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .bonded import BEND, LENGTH, TINY, Bonded, Vector, arctan2, cross, dot, link
from .cells import Metric
from .compilation import borrowed, compiled, inlined, internal

TWIST_SHARE, SHIFT_SHARE = 0.4, 0.25  # of the moves. The rest turn about a random axis
SIZES = 30.0  # the largest move over the smallest. Sizes are even in their logarithm, so that none needs tuning
EXCLUDED = -1


class Branches(NamedTuple):
    """What can move in one molecule, and the terms between its beads, which are numbered from 0.

    Attributes:
        beads: Marks those of each branch, shape (branches, beads).
        hinges: For each branch, the bead that it hangs on and its own bead next to that.
        groups: Rows of four members, of which a smaller group repeats its last, and then the index of their term.
        pairs: For each two beads the index of their types, or `EXCLUDED`.
        longest_shift: In fixed-point units.
        before, after, squares: Scratch for one molecule's positions, and for a number of each bead.
    """

    beads: Array
    hinges: Array
    groups: Array
    pairs: Array
    longest_shift: float
    before: Array
    after: Array
    squares: Array


class PairNodes(NamedTuple):
    """βu, shape (pairs, nodes). A distance r lies at node ``r × metric.scale + metric.shift``."""

    nodes: Array
    metric: Metric


@inlined
def _variable(positions: Array, members: Array, geometry: int, metric: Metric) -> Any:
    """Return a group's length, bend or torsion, as `bonded` defines them."""
    a = link(positions, members[0], members[1], metric)
    if geometry == LENGTH:
        return np.sqrt(dot(a, a))
    b = link(positions, members[1], members[2], metric)
    near = cross(a, b)
    if geometry == BEND:
        return arctan2(np.sqrt(dot(near, near)), -dot(a, b))
    far = cross(b, link(positions, members[2], members[3], metric))
    return arctan2(np.sqrt(dot(b, b)) * dot(a, far), dot(near, far))


@internal
def _energy_with_rest(positions: Array, bead: int, moved: Array, branches: Branches, pairs: PairNodes) -> float:
    """Return βU of a bead's pairs with those that are not ``moved``. The first loop is kept free of branches."""
    squares, nodes, metric = branches.squares, pairs.nodes, pairs.metric
    for other in range(len(squares)):
        apart = link(positions, np.uint64(bead), np.uint64(other), metric)
        squares[other] = dot(apart, apart)
    energy = 0.0
    for other in range(len(squares)):
        if squares[other] < metric.limit and not moved[other] and branches.pairs[bead, other] != EXCLUDED:
            pair = branches.pairs[bead, other]
            place = np.sqrt(squares[other]) * metric.scale + metric.shift
            step = min(int(place), nodes.shape[1] - 2)
            energy += nodes[pair, step] + (place - step) * (nodes[pair, step + 1] - nodes[pair, step])
    return energy


@internal
def _energy_across(positions: Array, moved: Array, branches: Branches, bonded: Bonded, pairs: PairNodes) -> float:
    """Return βU of the terms that join the ``moved`` beads to the others. No other term changes."""
    energy = 0.0
    for group in branches.groups:
        first = moved[group[0]]
        if moved[group[1]] != first or moved[group[2]] != first or moved[group[3]] != first:
            term, table = bonded.terms[group[4]], bonded.tables[group[4]]
            place = _variable(positions, group, term.geometry, bonded.metric) * term.step_scale + term.step_shift
            step = min(max(int(place), 0), len(table) - 1)
            energy += table[step, 0] + (place - step) * table[step, 1]
    for bead in range(len(moved)):
        if moved[bead]:
            energy += _energy_with_rest(positions, bead, moved, branches, pairs)
    return energy


@inlined
def _arm(positions: Array, hinge: int, bead: int) -> Vector:
    """Return the vector from the hinge to a bead, in fixed-point units."""
    x = np.float64(np.int32(positions[0, bead] - positions[0, hinge]))
    y = np.float64(np.int32(positions[1, bead] - positions[1, hinge]))
    return x, y, np.float64(np.int32(positions[2, bead] - positions[2, hinge]))


@inlined
def _scaled(vector: Vector, length: float) -> Vector:
    factor = length / (np.sqrt(dot(vector, vector)) + TINY)
    return factor * vector[0], factor * vector[1], factor * vector[2]


@internal
def _propose(branches: Branches, branch: int, flat: bool, rng: np.random.Generator) -> None:
    """Set ``after`` from ``before``. A turn follows Rodrigues: ``v cos θ + k × v sin θ + k (k · v)(1 − cos θ)``."""
    before, after = branches.before, branches.after
    hinge = branches.hinges[branch, 0]
    bond = _arm(before, hinge, branches.hinges[branch, 1])
    direction = rng.standard_normal(), rng.standard_normal(), 0.0 if flat else rng.standard_normal()
    size = SIZES ** -rng.random() * (1 if rng.random() < 0.5 else -1)
    choice = rng.random()

    angle, shift = np.pi * size, (0.0, 0.0, 0.0)
    axis = (0.0, 0.0, 1.0) if flat else _scaled(direction, 1.0)
    if choice < SHIFT_SHARE:
        angle, shift = 0.0, _scaled(direction, size * branches.longest_shift)
    elif choice < SHIFT_SHARE + TWIST_SHARE and not flat:
        angle, axis = 2 * np.pi * rng.random(), _scaled(bond, 1.0)

    cosine, sine = np.cos(angle), np.sin(angle)
    for bead in range(before.shape[1]):
        arm = _arm(before, hinge, bead)
        across, along = cross(axis, arm), dot(axis, arm)
        for k in range(3):
            change = (cosine - 1) * (arm[k] - along * axis[k]) + sine * across[k] + shift[k]
            after[k, bead] = before[k, bead] + (np.int64(np.rint(change)) if branches.beads[branch, bead] else 0)


@compiled
def pivot_all(
    positions: Array, branches: Branches, bonded: Bonded, pairs: PairNodes, tries: int, flat: bool,
    rng: np.random.Generator,
) -> None:  # fmt: skip
    """Try so many moves of each molecule. Their beads lie one molecule after another in ``positions``."""
    positions, branches, bonded, pairs = borrowed((positions, branches, bonded, pairs))
    before, after = branches.before, branches.after
    size = before.shape[1]
    for first in range(0, positions.shape[1], size):
        for _ in range(tries):
            for axis in range(3):
                for bead in range(size):
                    before[axis, bead] = positions[axis, first + bead]
            branch = int(rng.random() * len(branches.hinges))
            _propose(branches, branch, flat, rng)
            old = _energy_across(before, branches.beads[branch], branches, bonded, pairs)
            new = _energy_across(after, branches.beads[branch], branches, bonded, pairs)
            if new - old < rng.standard_exponential():
                for axis in range(3):
                    for bead in range(size):
                        positions[axis, first + bead] = after[axis, bead]
