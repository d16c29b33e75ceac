"""Collective moves: hybrid Monte Carlo with partial refreshment and extra chances.

A leg of velocity Verlet proposes a move of all particles. If it fails the Metropolis test, the
trajectory goes on and is tested again against the same random number; only when every chance fails are
the velocities reversed. That samples the Boltzmann distribution exactly, whatever the time step, and
wastes almost no force evaluations. Stiff bonded terms take several inner steps to each of the pairs'.
Masses and kT are one.

``exclusions``, ``bonded`` and ``mesh`` are None for a system that lacks them, and then no code is made for them.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .bonded import bonded_forces
from .cells import Particles, Record, Work
from .compilation import compiled, copy
from .forces import PairTables, pair_energy, pair_forces, weighted_sum
from .histogram import merge_steps
from .mesh import add_mesh_forces

CHANCES = 5  # at the tuned step, fewer than one move in twenty fails them all


class Dynamics(NamedTuple):
    """``advance`` turns a velocity into one inner step's fixed-point displacement.

    A leg is ``steps`` steps, each of ``inner`` inner ones. ``memory`` is the share of the velocity that a move keeps.
    """

    advance: Array
    time_step: float
    steps: int
    inner: int
    memory: float
    dimensions: int


class Point(NamedTuple):
    """A point of a trajectory. ``head`` is the part of a frame before the pairs, and ``counts`` are those on steps."""

    positions: Array
    velocities: Array
    forces: Array
    bonded_forces: Array
    head: Array
    counts: Array


@compiled
def _drift(positions: Array, velocities: Array, advance: Array) -> None:
    limit = np.float32(1 << 30)
    for axis in range(3):
        a, b, c = advance[axis, 0], advance[axis, 1], advance[axis, 2]
        for i in range(positions.shape[1]):
            shift = a * velocities[0, i] + b * velocities[1, i] + c * velocities[2, i]
            positions[axis, i] += np.int32(shift if abs(shift) < limit else np.float32(0))


@compiled
def _kick(velocities: Array, forces: Array, time: float) -> None:
    for axis in range(3):
        for i in range(velocities.shape[1]):
            velocities[axis, i] += np.float32(time) * forces[axis, i]


@compiled
def _kinetic(velocities: Array) -> float:
    twice = 0.0
    for axis in range(3):
        for i in range(velocities.shape[1]):
            twice += np.float64(velocities[axis, i]) ** 2
    return twice / 2


@compiled
def _copy_point(source: Point, into: Point) -> None:
    copy(source.positions, into.positions)
    copy(source.velocities, into.velocities)
    copy(source.forces, into.forces)
    copy(source.bonded_forces, into.bonded_forces)
    copy(source.head, into.head)
    copy(source.counts, into.counts)


@compiled
def move_all(
    particles: Particles, exclusions: Any, bonded: Any, mesh: Any, tables: PairTables, work: Work, dynamics: Dynamics,
    here: Point, there: Point, rng: np.random.Generator, record: Record,
) -> tuple[int, int, float]:  # fmt: skip
    """Make one move from ``here`` for each of the record's frames. ``there`` is scratch.

    Returns the legs used, the moves accepted at their first chance, and the last energy. With no frames it only
    fills in the forces of ``here``.
    """
    moving, time_step, memory = (
        Particles(there.positions, particles.kinds, particles.pair_of),
        dynamics.time_step,
        dynamics.memory,
    )
    inner_step, energy, ceiling = time_step / dynamics.inner, 0.0, np.inf
    legs = accepted = 0
    for frame in range(-1, len(record.frames)):  # the first pass makes no step, and only evaluates the start
        if frame >= 0:
            for axis in range(dynamics.dimensions):
                for i in range(particles.kinds.size):
                    fresh = np.sqrt(1 - memory**2) * rng.standard_normal()
                    here.velocities[axis, i] = memory * here.velocities[axis, i] + fresh
            ceiling = energy + _kinetic(here.velocities) + rng.standard_exponential()
        _copy_point(here, there)
        for chance in range(CHANCES):
            coulomb = 0.0
            for _ in range(dynamics.steps if frame >= 0 else 1):
                if frame >= 0:
                    _kick(there.velocities, there.forces, time_step / 2)
                    for _ in range(dynamics.inner):
                        if bonded is not None:
                            _kick(there.velocities, there.bonded_forces, inner_step / 2)
                        _drift(there.positions, there.velocities, dynamics.advance)
                        if bonded is not None:
                            bonded_forces(there.positions, bonded, there.bonded_forces, there.head[:0])
                            _kick(there.velocities, there.bonded_forces, inner_step / 2)
                pair_forces(moving, exclusions, tables, work, there.forces)
                if mesh is not None:
                    coulomb = add_mesh_forces(there.positions, mesh, there.forces)
                if frame >= 0:
                    _kick(there.velocities, there.forces, time_step / 2)
            legs += frame >= 0
            new_energy = coulomb + pair_energy(moving, exclusions, tables, work, there.counts)
            if bonded is not None:
                there.head.fill(0)
                whole, correction = bonded_forces(there.positions, bonded, there.bonded_forces, there.head)
                new_energy, coulomb = new_energy + whole, coulomb + correction
            if mesh is not None:
                there.head[0] = coulomb + weighted_sum(there.counts, tables.coulomb)
            if frame < 0 or new_energy + _kinetic(there.velocities) < ceiling:
                _copy_point(there, here)
                energy, accepted = new_energy, accepted + (chance == 0 and frame >= 0)
                break
        else:
            _kick(here.velocities, here.velocities, -2.0)  # reverses them
        if frame >= 0:
            copy(here.head, record.frames[frame])
            merge_steps(here.counts, tables.search.stride, tables.parts, record.frames[frame, here.head.size :])
            if frame < len(record.trail):
                copy(here.positions, record.trail[frame])
    return legs, accepted, energy
