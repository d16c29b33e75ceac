"""Collective moves: hybrid Monte Carlo with partial refreshment and extra chances.

A leg of velocity Verlet proposes a move of all particles. If it fails the Metropolis test, the
trajectory goes on and is tested again against the same random number; only when every chance fails are
the velocities reversed. That samples the Boltzmann distribution exactly, whatever the time step, and
wastes almost no force evaluations. Masses and kT are one.
"""

import numpy as np

from ..arrays import Array
from .cells import Search, Sorted, arrange, find_ranges
from .compilation import compiled
from .histogram import count_steps
from .scan import LANES, scan_separations

CHANCES = 5  # at the tuned step, fewer than one move in twenty fails them all


@compiled
def compute_forces(
    positions: Array, kinds: Array, pair_of: Array, search: Search, work: Sorted, table: Array,
    scratch: Array, forces: Array,
) -> None:  # fmt: skip
    """Fill ``forces``, shape (3, N), from a table of −βu′/r against r²."""
    arrange(positions, kinds, pair_of, search, work)
    scratch[:] = 0
    x, starts, ranges, indices, reals = work.positions, work.starts, work.ranges, work.indices, work.reals
    scale = search.grid[0]
    for cell in range(search.cells[0] * search.cells[1] * search.cells[2]):
        n_ranges = find_ranges(cell, search.cells, starts[cell], starts, ranges)
        for i in range(starts[cell], starts[cell + 1]):
            probe, filled, kind = (x[0, i], x[1, i], x[2, i]), 0, np.uint32(work.kinds[i])
            for span in range(n_ranges):
                end = ranges[span, 1]
                for first in range(max(ranges[span, 0], i + 1), end, LANES):
                    filled = scan_separations(x, first, end, i, filled, probe, search.metric, indices, reals)  # type: ignore[call-arg]
            fx = fy = fz = np.float32(0)
            for k in range(filled):
                j, place = np.uint32(indices[0, k]), reals[3, k] * scale
                entry = np.uint32(2 * (np.int32(place) + work.offsets[kind, j]))
                force = table[entry] + (place - np.trunc(place)) * table[np.uint32(entry + 1)]
                px, py, pz = force * reals[0, k], force * reals[1, k], force * reals[2, k]
                fx, fy, fz = fx + px, fy + py, fz + pz
                scratch[0, j] += px
                scratch[1, j] += py
                scratch[2, j] += pz
            label = work.labels[i]  # every pair with an earlier particle is in already
            forces[0, label] = scratch[0, i] - fx
            forces[1, label] = scratch[1, i] - fy
            forces[2, label] = scratch[2, i] - fz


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
def move_all(
    positions: Array, kinds: Array, pair_of: Array, search: Search, work: Sorted, counts: Array,
    energies: Array, energy: float, force_search: Search, force_table: Array, forces: Array,
    velocities: Array, advance: Array, time_step: float, steps: int, memory: float, dimensions: int,
    rng: np.random.Generator,
) -> tuple[float, int]:  # fmt: skip
    """Make one move. ``counts``, ``forces`` and ``energy`` are current before and after.

    ``advance`` turns a velocity into one step's fixed-point displacement, and ``memory`` is the share of
    the velocity that is kept. Returns the energy and the legs used, which are negative for a rejection.
    """
    for axis in range(dimensions):
        for i in range(kinds.size):
            velocities[axis, i] = memory * velocities[axis, i] + np.sqrt(1 - memory**2) * rng.standard_normal()
    ceiling = energy + _kick(velocities, forces, 0.0) + rng.standard_exponential()
    x, v, f, new_counts = positions.copy(), velocities.copy(), forces.copy(), np.empty_like(counts)
    scratch = np.empty_like(f)
    for leg in range(1, CHANCES + 1):
        for step in range(steps):
            _kick(v, f, time_step if step else time_step / 2)
            _drift(x, v, advance)
            compute_forces(x, kinds, pair_of, force_search, work, force_table, scratch, f)
        new_energy = count_steps(x, kinds, pair_of, search, work, new_counts, energies)
        if new_energy + _kick(v, f, time_step / 2) < ceiling:
            _copy(x, positions)
            _copy(v, velocities)
            _copy(f, forces)
            _copy(new_counts, counts)
            return new_energy, leg
    velocities *= np.float32(-1)
    return energy, -CHANCES
