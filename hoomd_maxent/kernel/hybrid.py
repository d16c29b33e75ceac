"""Collective moves: hybrid Monte Carlo with partial refreshment and extra chances.

A short trajectory of velocity Verlet proposes a move of all particles. If it fails the Metropolis test, it goes on
and is tested again against the same random number; only when every chance fails are the velocities reversed. That
samples the Boltzmann distribution whatever the time step, and wastes almost no force evaluations.

Forces act on three time scales (RESPA): the smooth part of the pairs' and the slow forces once in an outer step, the
stiff part of the pairs' and the stiff forces every step, and the fast forces several times a step. Masses and kT are
one.

``exclusions`` is None for a system that lacks them, and then no code is made for them.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .cells import Particles, Record
from .compilation import clear, compiled, copy, internal
from .force_list import Forces, add_forces
from .forces import NearPairs, PairTables, smooth_forces, stiff_forces, weighted_sum
from .histogram import merge_steps
from .neighbours import Lists

CHANCES = 5  # at the tuned step, fewer than one move in twenty fails them all
# Inner steps come in pairs, whose outer kicks have this share. It cancels a harmonic term's leading error.
OUTER_KICK = (3 - np.sqrt(5)) / 2
VELOCITY, SMOOTH, STIFF, FAST = np.arange(4)  # the rows of `Point.vectors`. Plain integers would each get a `_kick`


class Dynamics(NamedTuple):
    """A trajectory is ``outer_steps`` outer steps of ``steps`` steps, each of ``inner`` inner steps.

    ``advance`` turns a velocity into one inner step's fixed-point displacement. ``memory`` is the share of the
    velocity that a move keeps. Each move's steps are shortened by a random share of up to ``jitter``: a trajectory
    that always lasts a whole number of periods of a stiff bond would resonate with it.
    """

    advance: Array
    time_step: float
    outer_steps: int
    steps: int
    inner: int
    memory: float
    dimensions: int
    jitter: float


class Point(NamedTuple):
    """A point of a trajectory: positions, the velocity and three forces, a frame's part before the pairs, and those."""

    positions: Array
    vectors: Array
    head: Array
    counts: Array


@internal
def _drift(positions: Array, velocities: Array, advance: Array, stretch: float) -> None:
    limit = np.float32(1 << 30)
    for axis in range(3):
        factor = np.float32(stretch)
        a, b, c = factor * advance[axis, 0], factor * advance[axis, 1], factor * advance[axis, 2]
        for i in range(positions.shape[1]):
            shift = a * velocities[0, i] + b * velocities[1, i] + c * velocities[2, i]
            positions[axis, i] += np.int32(shift if abs(shift) < limit else np.float32(0))


@internal
def _kick(vectors: Array, force: np.intp, time: float) -> None:
    for axis in range(3):
        for i in range(vectors.shape[2]):
            vectors[VELOCITY, axis, i] += np.float32(time) * vectors[force, axis, i]


@internal
def _kinetic(vectors: Array) -> float:
    twice = 0.0
    for axis in range(3):
        for i in range(vectors.shape[2]):
            velocity = np.float64(vectors[VELOCITY, axis, i])
            twice += velocity * velocity
    return twice / 2


@internal
def _refresh(velocities: Array, dynamics: Dynamics, rng: np.random.Generator) -> None:
    fresh = np.sqrt(1 - dynamics.memory * dynamics.memory)
    for axis in range(dynamics.dimensions):
        for i in range(velocities.shape[1]):
            velocities[axis, i] = dynamics.memory * velocities[axis, i] + fresh * rng.standard_normal()


@internal
def _copy_point(source: Point, into: Point) -> None:
    copy(source.positions, into.positions)
    copy(source.vectors, into.vectors)
    copy(source.head, into.head)
    copy(source.counts, into.counts)


@internal
def _outer_step(
    point: Point, forces: Forces, tables: PairTables, lists: Lists, near: NearPairs, dynamics: Dynamics, stretch: float
) -> None:
    """Move on until the smooth forces are due. The last half kicks wait for those, which list the near pairs anew."""
    vectors, fast = point.vectors, forces.fast
    time_step = stretch * dynamics.time_step
    _kick(vectors, SMOOTH, dynamics.steps * time_step / 2)
    for step in range(dynamics.steps):
        if step:
            stiff_forces(point.positions, tables.stiff, tables.stiff_metric, lists, near, vectors[STIFF])
            add_forces(point.positions, forces.stiff, vectors[STIFF], point.head[:0])
        _kick(vectors, STIFF, time_step if step else time_step / 2)
        for inner in range(dynamics.inner):
            share = 0.5 if dynamics.inner % 2 else 1 - OUTER_KICK if inner % 2 else OUTER_KICK
            if len(fast):
                _kick(vectors, FAST, share * time_step / dynamics.inner)
            _drift(point.positions, vectors[VELOCITY], dynamics.advance, stretch)
            if len(fast):
                clear(vectors[FAST])
                add_forces(point.positions, fast, vectors[FAST], point.head[:0])
                _kick(vectors, FAST, (1 - share) * time_step / dynamics.inner)


@compiled
def move_all(
    particles: Particles, exclusions: Any, forces: Forces, tables: PairTables, lists: Lists, near: NearPairs,
    dynamics: Dynamics, here: Point, there: Point, rng: np.random.Generator, record: Record,
) -> tuple[int, int, float]:  # fmt: skip
    """Make one move from ``here`` for each of the record's frames. ``there`` is scratch.

    Returns the trajectories run, the moves accepted at their first chance, and the last energy. With no frames it only
    fills in the forces of ``here``.
    """
    moving = Particles(there.positions, particles.kinds, particles.pair_of)
    vectors = there.vectors
    frame = trajectories = accepted = 0
    energy, stretch = 0.0, 1.0
    ceiling = np.inf  # the highest total energy that the Metropolis test accepts
    resting = True  # a resting pass makes no step, and only evaluates `here`
    while resting or frame < len(record.frames):
        if not resting:
            _refresh(here.vectors[VELOCITY], dynamics, rng)
            if dynamics.jitter:
                stretch = 1 - dynamics.jitter * rng.random()
            ceiling = energy + _kinetic(here.vectors) - np.log(1 - rng.random())
        _copy_point(here, there)
        failed = True
        for chance in range(CHANCES):
            clear(there.head)
            pair_energy = stiff_energy = slow_energy = slow_coulomb = 0.0
            for left in range(0 if resting else dynamics.outer_steps - 1, -1, -1):
                if not resting:
                    _outer_step(there, forces, tables, lists, near, dynamics, stretch)
                counts = there.counts[:0] if left else there.counts  # only the trajectory's end is counted
                head = there.head[:0] if left else there.head
                pair_energy = smooth_forces(moving, exclusions, tables, lists, near, vectors[SMOOTH], counts)
                stiff_forces(there.positions, tables.stiff, tables.stiff_metric, lists, near, vectors[STIFF])
                stiff_energy, _ = add_forces(there.positions, forces.stiff, vectors[STIFF], head)
                slow_energy, slow_coulomb = add_forces(there.positions, forces.slow, vectors[SMOOTH], head)
                if not resting:
                    _kick(vectors, STIFF, stretch * dynamics.time_step / 2)
                    _kick(vectors, SMOOTH, dynamics.steps * stretch * dynamics.time_step / 2)
            trajectories += not resting
            clear(vectors[FAST])
            fast_energy, fast_coulomb = add_forces(there.positions, forces.fast, vectors[FAST], there.head)
            new_energy = pair_energy + stiff_energy + slow_energy + fast_energy
            if tables.coulomb.size:
                there.head[0] = slow_coulomb + fast_coulomb + weighted_sum(there.counts, tables.coulomb)
            if resting or new_energy + _kinetic(vectors) < ceiling:
                _copy_point(there, here)
                energy = new_energy
                accepted += chance == 0 and not resting
                failed = False
                break
        if failed:
            _kick(here.vectors, VELOCITY, -2.0)  # reverses it
        if not resting:
            copy(here.head, record.frames[frame])
            merge_steps(here.counts, tables.search.stride, tables.parts, record.frames[frame, here.head.size :])
            if frame < len(record.trail):
                copy(here.positions, record.trail[frame])
            frame += 1
        resting = failed  # the near pairs are no longer those of `here`
    return trajectories, accepted, energy
