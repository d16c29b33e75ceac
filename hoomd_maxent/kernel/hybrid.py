"""Collective moves: hybrid Monte Carlo with partial refreshment and extra chances.

A short trajectory of kicks and drifts proposes a move of all particles. If it fails the Metropolis test, it goes on
and is tested again against the same random number; only when every chance fails are the velocities reversed. That
samples the Boltzmann distribution whatever the time step, and wastes almost no force evaluations.

Forces act on three time scales (RESPA): the smooth part of the pairs' and the slow forces once in an outer step, the
stiff part of the pairs' and the stiff forces every step, and the fast forces several times a step. kT is one, and the
masses are those of `centres`.

``exclusions`` is None for a system that lacks them, and then no code is made for them.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .cells import Particles, Record
from .centres import Centres, kinetic_energy, refresh, to_accelerations
from .compilation import borrowed, clear, compiled, copy, internal
from .force_list import Forces, add_forces
from .forces import NearPairs, PairTables, smooth_forces, stiff_forces, weighted_sum
from .histogram import merge_steps
from .neighbours import Lists

CHANCES = 5  # at the tuned step, fewer than one move in twenty fails them all
FIRST_KICK, DRIFT, LAST_KICK = range(3)  # the columns of the steps in `Dynamics`
VELOCITY, SMOOTH, STIFF, FAST = np.arange(4)  # the rows of `Point.vectors`. Plain integers would each get a `_kick`


class Dynamics(NamedTuple):
    """A trajectory's ``duration`` is divided into ``outer_steps``, those into ``steps``, those into ``inner_steps``.

    Each of the three has a row of (kick, drift, kick) for each step, as shares of the time that it divides.
    ``advance`` turns a displacement into fixed point. ``memory`` is the share of the velocity that a move keeps.
    Each move is shortened by a random share of up to ``jitter``: a trajectory that always lasts a whole number of
    periods of a stiff bond would resonate with it.
    """

    advance: Array
    duration: float
    outer_steps: Array
    steps: Array
    inner_steps: Array
    memory: float
    dimensions: int
    jitter: float
    centres: Centres


class Point(NamedTuple):
    """A trajectory's positions, its velocity and three accelerations, a frame's part before the pairs, and those."""

    positions: Array
    vectors: Array
    head: Array
    counts: Array


@internal
def _drift(positions: Array, velocities: Array, advance: Array, time: float) -> None:
    limit = np.float32(1 << 30)
    for axis in range(3):
        factor = np.float32(time)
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
def _copy_point(source: Point, into: Point) -> None:
    copy(source.positions, into.positions)
    copy(source.vectors, into.vectors)
    copy(source.head, into.head)
    copy(source.counts, into.counts)


@internal
def _outer_step(
    point: Point, forces: Forces, tables: PairTables, lists: Lists, near: NearPairs, dynamics: Dynamics, time: float
) -> None:
    """Move on by ``time``, when the smooth forces are due. The last stiff kick waits for those to list its pairs."""
    vectors, fast, steps, inner = point.vectors, forces.fast, dynamics.steps, dynamics.inner_steps
    for step in range(len(steps)):
        if step:
            stiff_forces(point.positions, tables.stiff, tables.stiff_metric, lists, near, vectors[STIFF])
            add_forces(point.positions, forces.stiff, vectors[STIFF], point.head[:0])
            to_accelerations(vectors[STIFF], dynamics.centres)
        waiting = steps[step - 1, LAST_KICK] if step else 0.0
        _kick(vectors, STIFF, (waiting + steps[step, FIRST_KICK]) * time)
        step_time = steps[step, DRIFT] * time
        for part in range(len(inner)):
            if len(fast):
                _kick(vectors, FAST, inner[part, FIRST_KICK] * step_time)
            _drift(point.positions, vectors[VELOCITY], dynamics.advance, inner[part, DRIFT] * step_time)
            if len(fast):
                clear(vectors[FAST])
                add_forces(point.positions, fast, vectors[FAST], point.head[:0])
                _kick(vectors, FAST, inner[part, LAST_KICK] * step_time)


@compiled
def move_all(
    particles: Particles, exclusions: Any, forces: Forces, tables: PairTables, lists: Lists, near: NearPairs,
    dynamics: Dynamics, here: Point, there: Point, rng: np.random.Generator, record: Record,
) -> tuple[int, int, float]:  # fmt: skip
    """Make one move from ``here`` for each of the record's frames. ``there`` is scratch.

    Returns the trajectories run, the moves accepted at their first chance, and the last energy. With no frames it only
    fills in the accelerations of ``here``.
    """
    particles, exclusions, forces, tables, lists = borrowed((particles, exclusions, forces, tables, lists))
    near, dynamics, here, there, record = borrowed((near, dynamics, here, there, record))
    moving = Particles(there.positions, particles.kinds, particles.pair_of)
    vectors, outer, centres = there.vectors, dynamics.outer_steps, dynamics.centres
    frame = trajectories = accepted = 0
    energy, duration = 0.0, dynamics.duration
    ceiling = np.inf  # the highest total energy that the Metropolis test accepts
    resting = True  # a resting pass makes no step, and only evaluates `here`
    while resting or frame < len(record.frames):
        if not resting:
            refresh(here.vectors[VELOCITY], centres, dynamics.memory, dynamics.dimensions, rng)
            if dynamics.jitter:
                duration = dynamics.duration * (1 - dynamics.jitter * rng.random())
            ceiling = energy + kinetic_energy(here.vectors[VELOCITY], centres) - np.log(1 - rng.random())
        _copy_point(here, there)
        failed = True
        for chance in range(CHANCES):
            clear(there.head)
            pair_energy = stiff_energy = slow_energy = slow_coulomb = 0.0
            for step in range(len(outer) - 1 if resting else 0, len(outer)):
                time = outer[step, DRIFT] * duration
                if not resting:
                    _kick(vectors, SMOOTH, outer[step, FIRST_KICK] * duration)
                    _outer_step(there, forces, tables, lists, near, dynamics, time)
                left = len(outer) - 1 - step
                counts = there.counts[:0] if left else there.counts  # only the trajectory's end is counted
                head = there.head[:0] if left else there.head
                pair_energy = smooth_forces(moving, exclusions, tables, lists, near, vectors[SMOOTH], counts)
                stiff_forces(there.positions, tables.stiff, tables.stiff_metric, lists, near, vectors[STIFF])
                stiff_energy, _ = add_forces(there.positions, forces.stiff, vectors[STIFF], head)
                slow_energy, slow_coulomb = add_forces(there.positions, forces.slow, vectors[SMOOTH], head)
                to_accelerations(vectors[STIFF], centres)
                to_accelerations(vectors[SMOOTH], centres)
                if not resting:
                    _kick(vectors, STIFF, dynamics.steps[0, FIRST_KICK] * time)  # the last kick equals the first
                    _kick(vectors, SMOOTH, outer[step, LAST_KICK] * duration)
            trajectories += not resting
            clear(vectors[FAST])
            fast_energy, fast_coulomb = add_forces(there.positions, forces.fast, vectors[FAST], there.head)
            new_energy = pair_energy + stiff_energy + slow_energy + fast_energy
            if tables.coulomb.size:
                there.head[0] = slow_coulomb + fast_coulomb + weighted_sum(there.counts, tables.coulomb)
            if resting or new_energy + kinetic_energy(vectors[VELOCITY], centres) < ceiling:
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
