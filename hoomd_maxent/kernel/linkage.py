"""What holds one molecule beside its energy: constraints, and virtual sites. Positions have the shape (beads, 3).

Constraints are met by the iterations of SHAKE and RATTLE: Andersen, J. Comput. Phys. 52, 24 (1983). Sites are built
by the formulas of GROMACS's reference manual.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .bonded import Vector, cross, dot, plus, scaled
from .compilation import borrowed, compiled, inlined, internal

# A weighted mean of any number of beads, and then GROMACS's 2fd, 3fd, 3fad, 3out and 4fdn.
MEAN, ON_LINE, IN_PLANE, AT_ANGLE, OUT_OF_PLANE, ON_NORMAL = range(6)
TOLERANCE = 1e-7  # of a constraint's length
MOST_ITERATIONS = 300
NUDGE = 1e-6  # nm, for the derivatives of a site


class Links(NamedTuple):
    """Attributes:
    mobilities: One over each bead's mass. A site has zero.
    constraints, lengths: Pairs of beads, and how far apart they are held.
    sites: Rows of a site's bead, its kind, and its first and its end place in ``parents`` and ``numbers``. A site
        comes after any from which it is built.
    """

    mobilities: Array
    constraints: Array
    lengths: Array
    sites: Array
    parents: Array
    numbers: Array


@inlined
def row(array: Array, i: int) -> Vector:
    return array[i, 0], array[i, 1], array[i, 2]


@inlined
def between(positions: Array, i: int, j: int) -> Vector:
    return plus(row(positions, j), row(positions, i), -1.0)


@inlined
def add_to(array: Array, i: int, vector: Vector, factor: float) -> None:
    array[i, 0], array[i, 1], array[i, 2] = plus(row(array, i), vector, factor)


@inlined
def _unit(vector: Vector) -> Vector:
    return scaled(vector, 1 / np.sqrt(dot(vector, vector)))


@internal
def _site(positions: Array, kind: int, parents: Array, numbers: Array) -> Vector:
    """Return where a site lies. Its parents are i, j, k and l, and its numbers a, b and c."""
    origin = row(positions, parents[0])
    if kind == MEAN:
        for place in range(1, len(parents)):
            origin = plus(origin, between(positions, parents[0], parents[place]), numbers[place])
        return origin
    ij = between(positions, parents[0], parents[1])
    if kind == ON_LINE:
        return plus(origin, _unit(ij), numbers[0])
    ik, jk = between(positions, parents[0], parents[2]), between(positions, parents[1], parents[2])
    a, b, c = numbers[0], numbers[1], numbers[2]
    if kind == IN_PLANE:
        return plus(origin, _unit(plus(ij, jk, a)), b)
    if kind == AT_ANGLE:  # a is the angle in degrees, and b the distance
        across = plus(jk, ij, -dot(ij, jk) / dot(ij, ij))
        return plus(plus(origin, _unit(ij), b * np.cos(np.radians(a))), _unit(across), b * np.sin(np.radians(a)))
    if kind == OUT_OF_PLANE:
        return plus(plus(plus(origin, ij, a), ik, b), cross(ij, ik), c)
    il = between(positions, parents[0], parents[3])
    return plus(origin, _unit(cross(plus(scaled(ik, a), ij, -1.0), plus(scaled(il, b), ij, -1.0))), c)


@internal
def build_sites(positions: Array, links: Links) -> None:
    for index in range(len(links.sites)):
        bead, kind, first, end = (
            links.sites[index, 0],
            links.sites[index, 1],
            links.sites[index, 2],
            links.sites[index, 3],
        )
        place = _site(positions, kind, links.parents[first:end], links.numbers[first:end])
        positions[bead, 0], positions[bead, 1], positions[bead, 2] = place


@internal
def spread_forces(positions: Array, links: Links, forces: Array) -> None:
    """Pass each site's force f on to its parents: ``f · ∂r_site / ∂r_parent``."""
    for index in range(len(links.sites) - 1, -1, -1):
        bead, kind, first, end = (
            links.sites[index, 0],
            links.sites[index, 1],
            links.sites[index, 2],
            links.sites[index, 3],
        )
        parents, numbers, force = links.parents[first:end], links.numbers[first:end], row(forces, bead)
        for place in range(len(parents)):
            parent = parents[place]
            if kind == MEAN:
                add_to(forces, parent, force, numbers[place])
                continue
            for axis in range(3):
                before = positions[parent, axis]
                positions[parent, axis] = before + NUDGE
                moved = plus(_site(positions, kind, parents, numbers), row(positions, bead), -1.0)
                positions[parent, axis] = before
                forces[parent, axis] += dot(force, moved) / NUDGE


@internal
def shake(positions: Array, before: Array, links: Links) -> bool:
    """Move the beads along the constraints as they lay ``before``, until all have their lengths. Say if they do."""
    for _ in range(MOST_ITERATIONS):
        met = True
        for index in range(len(links.lengths)):
            i, j, square = links.constraints[index, 0], links.constraints[index, 1], links.lengths[index] ** 2
            now, then = between(positions, i, j), between(before, i, j)
            excess = dot(now, now) - square
            if not abs(excess) < 2 * TOLERANCE * square:
                met = False
                pull = excess / (2 * dot(now, then) * (links.mobilities[i] + links.mobilities[j]))
                add_to(positions, i, then, pull * links.mobilities[i])
                add_to(positions, j, then, -pull * links.mobilities[j])
        if met:
            return True
    return False


@internal
def rattle(positions: Array, velocities: Array, links: Links) -> None:
    """Take out the velocities along the constraints."""
    for _ in range(MOST_ITERATIONS):
        met = True
        for index in range(len(links.lengths)):
            i, j = links.constraints[index, 0], links.constraints[index, 1]
            link = between(positions, i, j)
            stretching = dot(between(velocities, i, j), link) / links.lengths[index] ** 2
            if abs(stretching) > 100 * TOLERANCE:  # in 1/ps
                met = False
                pull = stretching / (links.mobilities[i] + links.mobilities[j])
                add_to(velocities, i, link, pull * links.mobilities[i])
                add_to(velocities, j, link, -pull * links.mobilities[j])
        if met:
            return


@compiled
def settle(shapes: Array, links: Links, met: Array) -> None:
    """Move each of ``shapes`` the least that meets the constraints, and build its sites. Mark which could be."""
    shapes, links = borrowed((shapes, links))
    for index in range(len(shapes)):
        met[index] = shake(shapes[index], shapes[index], links)
        build_sites(shapes[index], links)
