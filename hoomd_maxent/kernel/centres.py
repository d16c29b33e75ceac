"""Masses that make a molecule's centre light, and leave its vibrations as they are.

Boltzmann's distribution of the positions does not depend on the masses. Stiff bonds keep the steps short, and at unit
masses a molecule of n beads then creeps, for its centre has the mass n. So within each molecule the inverse mass matrix
is ``δᵢⱼ + a``: all beads share a further velocity of variance a. See Bennett, J. Comput. Phys. 19, 267 (1975).
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .compilation import clear, internal


class Centres(NamedTuple):
    """``lightness`` is a. ``molecules`` holds each particle's, and ``sizes`` their n. ``sums`` is scratch."""

    lightness: float
    molecules: Array
    sizes: Array
    sums: Array


def centres_of(molecules: Array) -> Centres:
    """Return unit masses for particles with these labels."""
    sizes = np.bincount(molecules)
    return Centres(0.0, molecules.astype(np.uint32), sizes, np.zeros((3, len(sizes)), dtype=np.float32))


@internal
def _sum_by_molecule(vectors: Array, centres: Centres) -> None:
    clear(centres.sums)
    for i in range(vectors.shape[1]):
        for axis in range(3):
            centres.sums[axis, centres.molecules[i]] += vectors[axis, i]


@internal
def _add_to_members(vectors: Array, centres: Centres, factor: float) -> None:
    for axis in range(3):
        for i in range(vectors.shape[1]):
            vectors[axis, i] += np.float32(factor) * centres.sums[axis, centres.molecules[i]]


@internal
def to_accelerations(forces: Array, centres: Centres) -> None:
    """Turn Fᵢ into ``Fᵢ + a Σⱼ Fⱼ``. Forces within a molecule sum to zero, and need not pass here."""
    if centres.lightness:
        _sum_by_molecule(forces, centres)
        _add_to_members(forces, centres, centres.lightness)


@internal
def kinetic_energy(velocities: Array, centres: Centres) -> float:
    """Return ``½ Σ vᵢ² − ½ a / (1 + n a) (Σ vᵢ)²``, summed over the molecules."""
    twice, a = 0.0, centres.lightness
    for axis in range(3):
        for i in range(velocities.shape[1]):
            twice += np.float64(velocities[axis, i]) ** 2
    if a:
        _sum_by_molecule(velocities, centres)
        for axis in range(3):
            for molecule, n in enumerate(centres.sizes):
                twice -= a / (1 + n * a) * np.float64(centres.sums[axis, molecule]) ** 2
    return twice / 2


@internal
def refresh(velocities: Array, centres: Centres, memory: float, dimensions: int, rng: np.random.Generator) -> None:
    """Keep the share ``memory`` of the velocities, and draw the rest from Maxwell's distribution."""
    fresh = np.sqrt(1 - memory * memory)
    for axis in range(dimensions):
        for i in range(velocities.shape[1]):
            velocities[axis, i] = memory * velocities[axis, i] + fresh * rng.standard_normal()
    if centres.lightness:
        for axis in range(3):
            for molecule in range(centres.sizes.size):
                centres.sums[axis, molecule] = rng.standard_normal() if axis < dimensions else 0.0
        _add_to_members(velocities, centres, fresh * np.sqrt(centres.lightness))
