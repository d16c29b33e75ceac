"""Bonds, angles and dihedrals: their forces, their energy and their histograms. Angles are in radians here.

Groups are taken a chunk at a time. Their links are gathered into rows of a scratch array. A loop that the compiler
vectorises turns those into the variable x and its derivative by each link. Then the forces are scattered.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .cells import Metric
from .compilation import inlined, internal

Vector = Any  # three single-precision numbers
TINY, ONE = np.float32(1e-30), np.float32(1)
CHUNK = 64
LINKS, SLOPES, ROWS = 1, 10, 19  # the scratch has a row of x, then three for each link, and three for ∂x by each
# arctan(x) / x as a polynomial in x², to 2·10⁻⁸ (Abramowitz and Stegun 4.4.49); the library's call is far slower.
_SERIES = 0.0028662257, -0.0161657367, 0.0429096138, -0.07528964, 0.1065626393, -0.1420889944, 0.1999355085
ARCTAN = tuple(map(np.float32, (*_SERIES, -0.3333314528, 1.0)))
GEOMETRIES = ("length", "bend", "torsion")  # of two, three and four particles
LENGTH, BEND, TORSION = range(3)
TERM = np.dtype(
    [
        ("geometry", np.int64),  # an index into `GEOMETRIES`
        ("first", np.int64),  # its groups are these rows of `Bonded.groups`
        ("end", np.int64),
        ("first_bin", np.int64),  # in a frame
        ("bins", np.int64),  # none for a term that only corrects the Ewald sum
        ("step_scale", np.float32),  # from the variable to its place in the table
        ("step_shift", np.float32),
        ("bin_scale", np.float32),  # and in the histogram
        ("bin_shift", np.float32),
    ]
)


class Bonded(NamedTuple):
    """``terms`` are records of `TERM`. ``tables`` has shape (terms, steps, 2): βu, and its rise over the step."""

    terms: Array
    groups: Array
    tables: Array
    metric: Metric
    scratch: Array


@inlined
def link(positions: Array, i: int, j: int, m: Metric) -> Vector:
    a = np.float32(np.int32(positions[0, j] - positions[0, i]))
    b = np.float32(np.int32(positions[1, j] - positions[1, i]))
    c = np.float32(np.int32(positions[2, j] - positions[2, i]))
    return m.xx * a + m.xy * b + m.xz * c, m.yy * b + m.yz * c, m.zz * c


@inlined
def dot(a: Vector, b: Vector) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def arctan2(y: Any, x: Any) -> Any:
    ratio = min(abs(x), abs(y)) / (max(abs(x), abs(y)) + TINY)
    series = np.float32(0)
    for coefficient in ARCTAN:
        series = series * (ratio * ratio) + coefficient
    angle = np.float32(np.pi / 2) - series * ratio if abs(y) > abs(x) else series * ratio
    return np.copysign(np.float32(np.pi) - angle if x < 0 else angle, y)


@inlined
def _get(scratch: Array, row: int, k: int) -> Vector:
    return scratch[row * CHUNK + k], scratch[(row + 1) * CHUNK + k], scratch[(row + 2) * CHUNK + k]


@inlined
def _put(scratch: Array, row: int, k: int, vector: Vector) -> None:
    for axis in range(3):
        scratch[(row + axis) * CHUNK + k] = vector[axis]


@internal
def _lengths(scratch: Array) -> None:
    for k in range(CHUNK):
        a = _get(scratch, LINKS, k)
        length = np.sqrt(dot(a, a)) + TINY
        scratch[k] = length
        _put(scratch, SLOPES, k, scaled(a, ONE / length))


@inlined
def scaled(vector: Vector, factor: Any) -> Vector:
    return factor * vector[0], factor * vector[1], factor * vector[2]


@inlined
def plus(a: Vector, b: Vector, factor: Any) -> Vector:
    """Return ``a + factor × b``."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inlined
def bend(a: Vector, b: Vector) -> tuple[Any, Vector, Vector]:
    """Return the angle between two successive links, and its derivative by each."""
    normal = cross(a, b)
    sine = np.sqrt(dot(normal, normal))
    by_a = scaled(cross(normal, a), ONE / (sine * dot(a, a) + TINY))
    by_b = scaled(cross(normal, b), -ONE / (sine * dot(b, b) + TINY))
    return arctan2(sine, -dot(a, b)), by_a, by_b


@inlined
def torsion(a: Vector, b: Vector, c: Vector) -> tuple[Any, Vector, Vector, Vector]:
    """Return the torsion of three successive links, and its derivative by each."""
    near, far, axis2 = cross(a, b), cross(b, c), dot(b, b) + TINY
    axis = np.sqrt(axis2)
    by_a = scaled(near, axis / (dot(near, near) + TINY))
    by_c = scaled(far, axis / (dot(far, far) + TINY))
    by_b = scaled(plus(scaled(by_a, dot(a, b)), by_c, dot(c, b)), -ONE / axis2)
    return arctan2(axis * dot(a, far), dot(near, far)), by_a, by_b, by_c


@internal
def _bends(scratch: Array) -> None:
    for k in range(CHUNK):
        scratch[k], by_a, by_b = bend(_get(scratch, LINKS, k), _get(scratch, LINKS + 3, k))
        _put(scratch, SLOPES, k, by_a)
        _put(scratch, SLOPES + 3, k, by_b)


@internal
def _torsions(scratch: Array) -> None:
    for k in range(CHUNK):
        a, b, c = _get(scratch, LINKS, k), _get(scratch, LINKS + 3, k), _get(scratch, LINKS + 6, k)
        scratch[k], by_a, by_b, by_c = torsion(a, b, c)
        _put(scratch, SLOPES, k, by_a)
        _put(scratch, SLOPES + 3, k, by_b)
        _put(scratch, SLOPES + 6, k, by_c)


@inlined
def _add(forces: Array, i: int, ahead: Vector, behind: Vector, slope: Any) -> None:
    """A particle moves the link ahead of it one way, and that behind it the other."""
    for axis in range(3):
        forces[axis, i] += slope * (ahead[axis] - behind[axis])


@inlined
def _gather(positions: Array, groups: Array, links: int, metric: Metric, scratch: Array) -> None:
    for k in range(len(groups)):
        for place in range(links):
            _put(scratch, LINKS + 3 * place, k, link(positions, groups[k, place], groups[k, place + 1], metric))


@inlined
def _scatter(forces: Array, groups: Array, links: int, term: Any, table: Array, scratch: Array) -> Any:
    """Look up each group's βu and its slope, add its forces, and return the energy."""
    energy, nothing = np.float32(0), (np.float32(0), np.float32(0), np.float32(0))
    for k in range(len(groups)):
        x = scratch[k] * term.step_scale + term.step_shift
        step = np.uint64(min(max(int(x), 0), len(table) - 1))
        energy += table[step, 0] + (x - np.float32(step)) * table[step, 1]
        slope, behind = table[step, 1] * term.step_scale, nothing
        for place in range(links):
            ahead = _get(scratch, SLOPES + 3 * place, k)
            _add(forces, groups[k, place], ahead, behind, slope)
            behind = ahead
        _add(forces, groups[k, links], nothing, behind, slope)
    return energy


@internal
def add_bonded_forces(positions: Array, bonded: Bonded, forces: Array, frame: Array) -> tuple[float, float]:
    """Add to ``forces``, and the histograms to ``frame`` unless it is empty.

    Returns the energy, and the part of it that corrects the Ewald sum.
    """
    metric, scratch, total, coulomb = bonded.metric, bonded.scratch, 0.0, 0.0
    for index in range(len(bonded.terms)):
        term, table, energy = bonded.terms[index], bonded.tables[index], 0.0
        for first in range(term.first, term.end, CHUNK):
            groups = bonded.groups[first : min(first + CHUNK, term.end)]
            if term.geometry == LENGTH:
                _gather(positions, groups, 1, metric, scratch)
                _lengths(scratch)
                energy += _scatter(forces, groups, 1, term, table, scratch)
            elif term.geometry == BEND:
                _gather(positions, groups, 2, metric, scratch)
                _bends(scratch)
                energy += _scatter(forces, groups, 2, term, table, scratch)
            elif term.geometry == TORSION:
                _gather(positions, groups, 3, metric, scratch)
                _torsions(scratch)
                energy += _scatter(forces, groups, 3, term, table, scratch)
            else:
                raise ValueError("The kernel has no force for this geometry.")
            for k in range(len(groups) if frame.size and term.bins else 0):
                place = np.int64(scratch[k] * term.bin_scale + term.bin_shift)
                frame[term.first_bin + min(max(place, 0), term.bins - 1)] += 1
        total += energy
        coulomb += 0.0 if term.bins else energy
    return total, coulomb
