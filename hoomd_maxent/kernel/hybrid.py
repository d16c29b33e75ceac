"""Collective moves: hybrid Monte Carlo with partial refreshment and extra chances.

A leg of velocity Verlet proposes a move of all particles. If it fails the Metropolis test, the
trajectory goes on and is tested again against the same random number; only when every chance fails are
the velocities reversed. That samples the Boltzmann distribution exactly, whatever the time step, and
wastes almost no force evaluations. Masses and kT are one.
"""

import numpy as np

from ..arrays import Array
from .cells import Particles, Search, Work, arrange, gather
from .compilation import compiled
from .histogram import count_steps, merge_steps
from .vectors import LANES, push_pairs, scan_with_slots

CHANCES = 5  # at the tuned step, fewer than one move in twenty fails them all


@compiled
def compute_forces(particles: Particles, search: Search, work: Work, table: Array, forces: Array) -> None:
    """Fill ``forces``, shape (3, N), from a table of −βu′/r."""
    ordered, near, labels, starts, found, _ = work
    kinds, (metric, cells, _) = particles[1], search
    n_cells = arrange(particles, search, work, (0, 0, 0))
    points, pushes = np.zeros((kinds.size, 4), dtype=np.int32), np.zeros((kinds.size, 4), dtype=np.float32)
    for i in range(kinds.size):
        for axis in range(3):
            points[i, axis] = ordered[axis, i]
    for cell in range(n_cells):
        end = gather(cell, cells, True, work)
        for i in range(starts[cell + 1] - starts[cell]):
            slot = np.uint32(starts[cell] + i)
            probe, kind, filled = (near[0, i], near[1, i], near[2, i]), kinds[np.uint32(labels[slot])], 0
            for first in range((i + 1) & -LANES, end, LANES):
                filled = scan_with_slots(near, first, end, i, kind, filled, probe, metric, found)
            push_pairs(points, pushes, table, found, filled, slot)
    xx, xy, xz, yy, yz, zz = metric[:6]
    for i in range(kinds.size):  # pushes are in fixed-point units
        label, a, b, c = np.uint32(labels[i]), pushes[i, 0], pushes[i, 1], pushes[i, 2]
        forces[0, label], forces[1, label], forces[2, label] = xx * a + xy * b + xz * c, yy * b + yz * c, zz * c


@compiled
def _drift(positions: Array, velocities: Array, advance: Array) -> None:
    limit = np.float32(1 << 30)
    for axis in range(3):
        a, b, c = advance[axis, 0], advance[axis, 1], advance[axis, 2]
        for i in range(positions.shape[1]):
            shift = a * velocities[0, i] + b * velocities[1, i] + c * velocities[2, i]
            positions[axis, i] += np.int32(shift if abs(shift) < limit else np.float32(0))


@compiled
def _kick(velocities: Array, forces: Array, time: float) -> float:
    """Advance the velocities, and return the kinetic energy."""
    twice_kinetic = 0.0
    for axis in range(3):
        for i in range(velocities.shape[1]):
            velocities[axis, i] += np.float32(time) * forces[axis, i]
            twice_kinetic += np.float64(velocities[axis, i]) ** 2
    return twice_kinetic / 2


@compiled
def _copy(source: Array, destination: Array) -> None:
    flat, into = source.reshape(-1), destination.reshape(-1)
    for i in range(flat.size):
        into[i] = flat[i]


@compiled
def _energy(particles: Particles, search: Search, work: Work, counts: Array, energies: Array) -> float:
    total = count_steps(particles, search, work, counts, energies[1])
    for step in range(counts.size):
        total += counts[step] * np.float64(energies[0, step])
    return total


@compiled
def move_all(
    particles: Particles, search: Search, work: Work, energies: Array, force_search: Search, force_table: Array,
    velocities: Array, advance: Array, time_step: float, steps: int, memory: float, dimensions: int,
    rng: np.random.Generator, frames: Array, trail: Array,
) -> tuple[int, int]:  # fmt: skip
    """Make one move for each of ``frames``, shape (frames, pairs, shells), and put its shell counts there.

    ``advance`` turns a velocity into one step's fixed-point displacement, and ``memory`` is the share of
    the velocity that a move keeps. ``trail`` gets the positions of as many frames as it has room for.
    Returns the legs used, and the moves accepted at their first chance.
    """
    positions, kinds, pair_of = particles
    counts, forces = np.empty(energies.shape[1], dtype=np.int32), np.empty_like(velocities)
    energy = _energy(particles, search, work, counts, energies)
    compute_forces(particles, force_search, work, force_table, forces)
    x, v, f, new_counts = positions.copy(), velocities.copy(), forces.copy(), counts.copy()
    legs = accepted = 0
    for frame in range(len(frames)):
        for axis in range(dimensions):
            for i in range(kinds.size):
                velocities[axis, i] = memory * velocities[axis, i] + np.sqrt(1 - memory**2) * rng.standard_normal()
        ceiling = energy + _kick(velocities, forces, 0.0) + rng.standard_exponential()
        _copy(positions, x)
        _copy(velocities, v)
        _copy(forces, f)
        for chance in range(CHANCES):
            for step in range(steps):
                _kick(v, f, time_step if step else time_step / 2)
                _drift(x, v, advance)
                compute_forces((x, kinds, pair_of), force_search, work, force_table, f)
            legs += 1
            new_energy = _energy((x, kinds, pair_of), search, work, new_counts, energies)
            if new_energy + _kick(v, f, time_step / 2) < ceiling:
                _copy(x, positions)
                _copy(v, velocities)
                _copy(f, forces)
                _copy(new_counts, counts)
                energy, accepted = new_energy, accepted + (chance == 0)
                break
        else:
            _kick(velocities, velocities, -2.0)  # reverses them
        merge_steps(counts, frames[frame])
        if frame < len(trail):
            _copy(positions, trail[frame])
    return legs, accepted
