"""Bonds, angles and dihedrals: their forces, their energy and their histograms. Angles are in radians here."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .cells import Metric
from .compilation import compiled, inlined

Vector = Any  # three single-precision numbers
TINY = np.float32(1e-30)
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


@inlined
def link(positions: Array, i: int, j: int, m: Metric) -> Vector:
    a = np.float32(np.int32(positions[0, j] - positions[0, i]))
    b = np.float32(np.int32(positions[1, j] - positions[1, i]))
    c = np.float32(np.int32(positions[2, j] - positions[2, i]))
    return m.xx * a + m.xy * b + m.xz * c, m.yy * b + m.yz * c, m.zz * c


@inlined
def _dot(a: Vector, b: Vector) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _cross(a: Vector, b: Vector) -> Vector:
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
def _pull(forces: Array, i: int, j: int, direction: Vector, size: Any) -> None:
    """Add a force to particle ``i``, and its opposite to ``j``."""
    for axis in range(3):
        forces[axis, i] += size * direction[axis]
        forces[axis, j] -= size * direction[axis]


@inlined
def _look_up(x: Any, term: Any, table: Array, frame: Array) -> Any:
    """Return βu and its slope, and count ``x`` if there is a frame."""
    place = x * term.step_scale + term.step_shift
    step = np.uint64(min(max(int(place), 0), len(table) - 1))
    if frame.size and term.bins:
        frame[term.first_bin + min(max(np.int64(x * term.bin_scale + term.bin_shift), 0), term.bins - 1)] += 1
    return table[step, 0] + (place - np.float32(step)) * table[step, 1], table[step, 1] * term.step_scale


@compiled
def add_bonded_forces(positions: Array, bonded: Bonded, forces: Array, frame: Array) -> tuple[float, float]:
    """Add to ``forces``, and the histograms to ``frame`` unless it is empty.

    Returns the energy, and the part of it that corrects the Ewald sum.
    """
    groups, metric, total, coulomb = bonded.groups, bonded.metric, 0.0, 0.0
    for index in range(len(bonded.terms)):
        term, table, energy = bonded.terms[index], bonded.tables[index], 0.0
        for row in range(np.uint64(term.first), np.uint64(term.end)):
            i, j, k, m = groups[row, 0], groups[row, 1], groups[row, 2], groups[row, 3]
            first = link(positions, i, j, metric)
            if term.geometry == LENGTH:
                length = np.sqrt(_dot(first, first)) + TINY
                u, slope = _look_up(length, term, table, frame)
                _pull(forces, i, j, first, slope / length)
            elif term.geometry == BEND:
                second = link(positions, j, k, metric)
                normal = _cross(first, second)
                sine = np.sqrt(_dot(normal, normal))
                u, slope = _look_up(arctan2(sine, -_dot(first, second)), term, table, frame)
                _pull(forces, i, j, _cross(normal, first), slope / (sine * _dot(first, first) + TINY))
                _pull(forces, k, j, _cross(normal, second), slope / (sine * _dot(second, second) + TINY))
            elif term.geometry == TORSION:
                second, third = link(positions, j, k, metric), link(positions, k, m, metric)
                near, far, axis2 = _cross(first, second), _cross(second, third), _dot(second, second)
                axis = np.sqrt(axis2)
                u, slope = _look_up(arctan2(axis * _dot(first, far), _dot(near, far)), term, table, frame)
                on_near, on_far = slope * axis / (_dot(near, near) + TINY), -slope * axis / (_dot(far, far) + TINY)
                _pull(forces, i, j, near, on_near)
                _pull(forces, m, k, far, on_far)
                _pull(forces, k, j, near, on_near * _dot(first, second) / axis2)
                _pull(forces, j, k, far, on_far * _dot(third, second) / axis2)
            else:
                raise ValueError("The kernel has no force for this geometry.")
            energy += np.float64(u)
        total += energy
        coulomb += 0.0 if term.bins else energy
    return total, coulomb
