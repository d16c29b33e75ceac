"""The long-range part of the Ewald sum, on a mesh: smooth particle-mesh Ewald, with conducting boundaries.

Its forces are the exact gradient of its energy.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .compilation import clear, inlined, internal
from .fourier import Waves, transform, transpose
from .stencil import read_gradient, spread_charge


class Mesh(NamedTuple):
    """Attributes:
    charges: Each particle's.
    influence: What each wave of charge is multiplied by to give its potential, flat in the order z, x, y.
    roots: Those of `fourier.transform`, for each axis.
    gradient: From a gradient in mesh units to one in space.
    own_energy: The constant that each charge's own cloud adds.
    padded: Scratch: the mesh, with room for stencils that reach past its end.
    """

    charges: Array
    shape: tuple[int, int, int]
    influence: Array
    roots: Array
    gradient: Array
    own_energy: float
    padded: Array
    values: Waves
    spare: Waves


@inlined
def _locate(positions: Array, i: int, shape: tuple[int, int, int]) -> Any:
    """Return the mesh point before a particle, and how far past that it is."""
    half, mask, unit = 1 << 31, (1 << 32) - 1, np.float32(2.0**-32)
    x = (np.int64(positions[0, i]) + half) * shape[0]
    y = (np.int64(positions[1, i]) + half) * shape[1]
    z = (np.int64(positions[2, i]) + half) * shape[2]
    return (x >> 32, y >> 32, z >> 32), (
        np.float32(x & mask) * unit,
        np.float32(y & mask) * unit,
        np.float32(z & mask) * unit,
    )


@internal
def _wrap(padded: Array, flat: Array, shape: tuple[int, int, int], gather: bool) -> None:
    """Add the padded mesh up into the periodic one, or else fill it from that."""
    nx, ny, nz = shape
    for x in range(padded.shape[0]):
        for y in range(padded.shape[1]):
            row = flat[(x % nx * ny + y % ny) * nz :]
            for first in range(0, padded.shape[2], nz):
                part = padded[x, y, first : first + nz]
                if gather:
                    for z in range(part.size):
                        row[z] += part[z]
                else:
                    for z in range(part.size):
                        part[z] = row[z]


@internal
def add_mesh_forces(positions: Array, mesh: Mesh, forces: Array, frame: Array) -> tuple[float, float]:
    """Add the long-range forces. Returns their energy twice, for all of it belongs to the Coulomb sum."""
    nx, ny, nz = mesh.shape
    values, spare, roots = mesh.values, mesh.spare, mesh.roots
    clear(mesh.padded)
    for i in range(mesh.charges.size):
        corner, fractions = _locate(positions, i, mesh.shape)
        spread_charge(mesh.padded, corner, fractions, mesh.charges[i])
    clear(values.real)
    clear(values.imaginary)
    _wrap(mesh.padded, values.real, mesh.shape, True)
    for axis in range(3):
        values, spare = transform(values, spare, mesh.shape[axis], roots[axis], -1.0)
        if axis < 2:
            values, spare = transpose(values, spare, mesh.shape[axis])
    energy, real, imaginary = 0.0, values.real, values.imaginary
    for k in range(mesh.influence.size):
        energy += np.float64(mesh.influence[k] * (real[k] * real[k] + imaginary[k] * imaginary[k]))
        real[k] *= mesh.influence[k]
        imaginary[k] *= mesh.influence[k]
    for axis in range(2, -1, -1):
        if axis < 2:
            values, spare = transpose(values, spare, nx * ny * nz // mesh.shape[axis])
        values, spare = transform(values, spare, mesh.shape[axis], roots[axis], 1.0)
    _wrap(mesh.padded, values.real, mesh.shape, False)
    for i in range(mesh.charges.size):
        corner, fractions = _locate(positions, i, mesh.shape)
        a, b, c = read_gradient(mesh.padded, corner, fractions)
        for axis in range(3):
            slope = mesh.gradient[axis, 0] * a + mesh.gradient[axis, 1] * b + mesh.gradient[axis, 2] * c
            forces[axis, i] -= mesh.charges[i] * slope
    energy = energy / 2 + mesh.own_energy
    return energy, energy
