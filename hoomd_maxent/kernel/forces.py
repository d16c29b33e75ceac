"""The pairs' forces, in two parts: a stiff one between near neighbours, and a smooth one that is needed less often."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .cells import Metric, Particles, Search, Work, arrange, find_entries, gather, leave_out, neighbours_of, note_slots
from .compilation import inlined, internal
from .near import QUARTET, list_near, push_quartet
from .vectors import LANES, PLACE, push_pairs


class PairTables(NamedTuple):
    """Attributes:
    parts: The steps of ``search`` that make a shell.
    levels, rises: βu on a step is its level, plus its rise times r in steps.
    coulomb: The part of βu that belongs to the Ewald sum, or nothing.
    smooth: One part of −βu′/r, on the same steps.
    stiff: The other, on steps that are `near.FINER`. ``stiff_metric`` finds them, and its limit is the last.
    listed: Pairs closer than so many steps are listed for the stiff part.
    """

    search: Search
    parts: int
    levels: Array
    rises: Array
    coulomb: Array
    smooth: Array
    stiff: Array
    stiff_metric: Metric
    listed: np.float32


class NearPairs(NamedTuple):
    """Quartets of ``slots`` and table ``offsets``, each with its ``owner``. ``used`` holds how many there are.

    ``points`` and ``pushes`` have shape (N, 4) and are in the order of slots, so that one vector holds a particle.
    """

    owners: Array
    slots: Array
    offsets: Array
    used: Array
    points: Array
    pushes: Array


def allocate_near(n: int, pairs: float) -> NearPairs:
    """Make room for about so many near pairs, and for fluctuations."""
    quartets = int(2 * pairs / QUARTET) + 2 * n + 64
    slots, offsets = np.zeros((2, QUARTET * quartets + LANES), dtype=np.int32)
    scratch = np.zeros(1, dtype=np.int64), np.zeros((n, 4), dtype=np.int32), np.zeros((n, 4), dtype=np.float32)
    return NearPairs(np.zeros(quartets, dtype=np.int32), slots, offsets, *scratch)


@inlined
def _load_points(positions: Array, labels: Array, near: NearPairs) -> None:
    for slot in range(len(near.points)):
        label = np.uint32(labels[slot])
        for axis in range(3):
            near.points[slot, axis] = positions[axis, label]


@inlined
def _unload_pushes(near: NearPairs, labels: Array, m: Metric, forces: Array) -> None:
    """Turn pushes, which are in fixed-point units, into forces, and clear them."""
    pushes = near.pushes
    for slot in range(len(pushes)):
        label, a, b, c = np.uint32(labels[slot]), pushes[slot, 0], pushes[slot, 1], pushes[slot, 2]
        forces[0, label], forces[1, label], forces[2, label] = (
            m.xx * a + m.xy * b + m.xz * c,
            m.yy * b + m.yz * c,
            m.zz * c,
        )
        pushes[slot, 0] = pushes[slot, 1] = pushes[slot, 2] = 0


@inlined
def _list(found: Array, filled: int, slot: int, limit: Any, near: NearPairs, quartets: int) -> int:
    """List a particle's near pairs, and fill its last quartet up with itself. Return the quartets in all."""
    at = QUARTET * quartets
    for first in range(0, filled, LANES):
        if at + LANES + QUARTET <= QUARTET * near.owners.size:  # only a collapse overflows, and the test rejects that
            at = list_near(found, first, filled, limit, near.slots, near.offsets, at)
    for k in range(QUARTET - 1):
        near.slots[np.uint64(at + k)], near.offsets[np.uint64(at + k)] = slot, 0
    end = (at + QUARTET - 1) >> 2
    for quartet in range(quartets, end):
        near.owners[np.uint64(quartet)] = slot
    return end


@internal
def smooth_forces(
    particles: Particles, exclusions: Any, tables: PairTables, work: Work, near: NearPairs, forces: Array, counts: Array
) -> float:
    """Fill ``forces``, shape (3, N), and list the near pairs anew.

    Unless ``counts`` is empty, fill it with the pairs on each step, and return their whole energy.
    """
    labels, starts, found, metric = work.labels, work.starts, work.found, tables.search.metric
    n_cells, places = arrange(particles, tables.search, work, (0, 0, 0)), found[PLACE].view(np.float32)
    _load_points(particles.positions, labels, near)
    if exclusions is not None:
        note_slots(exclusions, labels)
    counts.fill(0)
    total, quartets, rises = 0.0, 0, tables.rises
    for cell in range(n_cells):
        end = gather(cell, tables.search.cells, True, work)
        for i in range(starts[cell + 1] - starts[cell]):
            slot = np.uint32(starts[cell] + i)
            filled = neighbours_of(i, end, metric, work)
            if exclusions is not None:
                filled = leave_out(exclusions, labels[slot], slot, found, filled)
            find_entries(particles.kinds[np.uint32(labels[slot])], filled, metric, work)
            quartets = _list(found, filled, slot, tables.listed, near, quartets)
            push_pairs(near.points, near.pushes, tables.smooth, found, filled, slot)
            if counts.size:
                total += np.float64(_tally(found, places, filled, counts, rises))
    near.used[0] = quartets
    _unload_pushes(near, labels, metric, forces)
    return total + weighted_sum(counts, tables.levels)


@inlined
def _tally(found: Array, places: Array, filled: int, counts: Array, rises: Array) -> Any:
    energy = np.float32(0)
    for k in range(filled):
        step = np.uint32(found[0, k])
        counts[step] += 1
        energy += places[k] * rises[step]
    return energy


@internal
def stiff_forces(positions: Array, tables: PairTables, labels: Array, near: NearPairs, forces: Array) -> None:
    """Fill ``forces`` from the pairs that `smooth_forces` last listed."""
    _load_points(positions, labels, near)
    for quartet in range(near.used[0]):
        owner = near.owners[quartet]
        push_quartet(
            near.points,
            near.pushes,
            tables.stiff,
            near.slots,
            near.offsets,
            QUARTET * quartet,
            owner,
            tables.stiff_metric,
        )
    _unload_pushes(near, labels, tables.stiff_metric, forces)


@internal
def weighted_sum(counts: Array, values: Array) -> float:
    total = 0.0
    for step in range(min(counts.size, values.size)):
        total += counts[step] * np.float64(values[step])
    return total
