"""The pairs' forces and energy."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .cells import Particles, Search, Work, arrange, gather, leave_out
from .compilation import compiled
from .histogram import count_steps
from .vectors import LANES, push_pairs, scan_with_slots


class PairTables(NamedTuple):
    """``energies`` are βu and its rise on the steps of ``search``, and ``forces`` −βu′/r on those of ``force_search``.

    ``parts`` steps make a shell. ``coulomb`` is the part of βu that belongs to the Ewald sum, or is empty.
    """

    search: Search
    parts: int
    energies: Array
    coulomb: Array
    force_search: Search
    forces: Array


@compiled
def pair_forces(particles: Particles, exclusions: Any, tables: PairTables, work: Work, forces: Array) -> None:
    """Fill ``forces``, shape (3, N)."""
    ordered, near, labels, starts, found = work.ordered, work.near, work.labels, work.starts, work.found
    kinds, metric, cells = particles.kinds, tables.force_search.metric, tables.force_search.cells
    n_cells = arrange(particles, tables.force_search, work, (0, 0, 0))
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
            if exclusions is not None:
                filled = leave_out(exclusions, labels[slot], labels, found, filled, 2)
            push_pairs(points, pushes, tables.forces, found, filled, slot)
    for i in range(kinds.size):  # pushes are in fixed-point units
        label, a, b, c = np.uint32(labels[i]), pushes[i, 0], pushes[i, 1], pushes[i, 2]
        forces[0, label] = metric.xx * a + metric.xy * b + metric.xz * c
        forces[1, label], forces[2, label] = metric.yy * b + metric.yz * c, metric.zz * c


@compiled
def weighted_sum(counts: Array, values: Array) -> float:
    total = 0.0
    for step in range(values.size):
        total += counts[step] * np.float64(values[step])
    return total


@compiled
def pair_energy(particles: Particles, exclusions: Any, tables: PairTables, work: Work, counts: Array) -> float:
    """Fill ``counts`` with the pairs on each step, and return their energy."""
    between = count_steps(particles, exclusions, tables.search, work, counts, tables.energies[1])
    return between + weighted_sum(counts, tables.energies[0])
