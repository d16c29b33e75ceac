"""Bonds, angles and dihedrals: their forces, their energy and their histograms. Angles are in radians here.

Groups are taken in runs of eight, and eight runs at a time. Their links are gathered into rows of a scratch array.
A loop that the compiler vectorises turns those into the variable x and its derivative by each link. Then the forces are
scattered.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .bonded_loops import CHUNK, link_octet, look_up_octet, pull_octet
from .cells import Metric
from .compilation import clear, inlined, internal
from .pair_loops import OCTET

Vector = Any  # three single-precision numbers
TINY, ONE = np.float32(1e-30), np.float32(1)
# The scratch has a row of x, then three for each link, three for ∂x by each, and one of βu′.
LINKS, SLOPES, SIZES, ROWS = 1, 10, 19, 20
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
# So many groups of one term, whose members lie side by side from these slots on.
RUN = np.dtype([("term", np.int64), ("count", np.int64), ("slots", np.int64, 4)])


class Octets(NamedTuple):
    """Attributes:
    runs, ends: Records of `RUN`, and where those of each geometry begin and end.
    particles: The one in each slot.
    points, pushes: Scratch, for the position in each slot and the force on it.
    """

    runs: Array
    ends: Array
    particles: Array
    points: Array
    pushes: Array


class Bonded(NamedTuple):
    """``terms`` are records of `TERM`. ``tables`` has shape (terms, steps, 2): βu, and its rise over the step."""

    terms: Array
    groups: Array
    tables: Array
    metric: Metric
    scratch: Array
    octets: Octets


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
def _gather(runs: Array, links: int, bonded: Bonded) -> None:
    for k in range(len(runs)):
        slots = runs[k].slots
        for place in range(links):
            at = (LINKS + 3 * place) * CHUNK + k * OCTET
            link_octet(bonded.scratch, at, bonded.octets.points, slots[place], slots[place + 1], bonded.metric)


@inlined
def _count(term: Any, values: Array, frame: Array) -> None:
    for x in values:
        place = np.int64(x * term.bin_scale + term.bin_shift)
        frame[term.first_bin + min(max(place, 0), term.bins - 1)] += 1


@inlined
def _scatter(runs: Array, links: int, bonded: Bonded) -> None:
    """Each link pulls its two ends together with ``βu′ ∂x/∂link``."""
    for k in range(len(runs)):
        slots, count, size_at = runs[k].slots, runs[k].count, SIZES * CHUNK + k * OCTET
        for place in range(links):
            at = (SLOPES + 3 * place) * CHUNK + k * OCTET
            pull_octet(bonded.scratch, at, size_at, count, bonded.octets.pushes, slots[place], slots[place + 1])


@internal
def add_bonded_forces(positions: Array, bonded: Bonded, forces: Array, frame: Array) -> tuple[float, float]:
    """Add to ``forces``, and the histograms to ``frame`` unless it is empty.

    Returns the energy, and the part of it that corrects the Ewald sum.
    """
    octets, scratch, total, coulomb = bonded.octets, bonded.scratch, 0.0, 0.0
    for slot in range(octets.particles.size):
        particle = octets.particles[slot]
        for axis in range(3):
            octets.points[axis, slot] = positions[axis, particle]
    clear(octets.pushes)

    for geometry in range(len(GEOMETRIES)):
        end = octets.ends[geometry + 1]
        for first in range(octets.ends[geometry], end, CHUNK // OCTET):
            runs = octets.runs[first : min(first + CHUNK // OCTET, end)]
            _gather(runs, geometry + 1, bonded)
            if geometry == LENGTH:
                _lengths(scratch)
            elif geometry == BEND:
                _bends(scratch)
            else:
                _torsions(scratch)
            for k in range(len(runs)):
                index, count = np.uint64(runs[k].term), runs[k].count
                term, table, at = bonded.terms[index], bonded.tables[index], k * OCTET
                energy = look_up_octet(scratch, at, SIZES * CHUNK + at, count, table, term.step_scale, term.step_shift)
                total += energy
                coulomb += 0.0 if term.bins else energy
                if frame.size and term.bins:
                    _count(term, scratch[at : at + count], frame)
            _scatter(runs, geometry + 1, bonded)

    for slot in range(octets.particles.size):
        particle = octets.particles[slot]
        for axis in range(3):
            forces[axis, particle] += octets.pushes[axis, slot]
    return total, coulomb
