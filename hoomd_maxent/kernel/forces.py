"""The pairs' forces, in two parts: a stiff one between near neighbours, and a smooth one that is needed less often."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .cells import Metric, Particles, Search
from .compilation import clear, inlined, internal
from .histogram import count_quartet
from .neighbours import AT_ONCE, Lists, arrange, find_pairs, gather
from .pair_loops import OCTET, QUARTET, list_near, measure_near, push_near, push_pairs
from .vectors import LANES


class PairTables(NamedTuple):
    """Attributes:
    parts: The steps of ``search`` that make a shell.
    levels, rises: βu on a step is its level, plus its rise times r in steps.
    coulomb: The part of βu that belongs to the Ewald sum, or nothing.
    smooth: One part of −βu′/r, on the same steps.
    stiff: The other, on steps that are `pair_loops.FINER`. ``stiff_metric`` finds them, and its limit is the last.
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

    ``pushes`` has a row of four for each slot.
    """

    owners: Array
    slots: Array
    offsets: Array
    used: Array
    pushes: Array


def allocate_near(n: int, pairs: float) -> NearPairs:
    """Make room for about so many near pairs, and for fluctuations."""
    quartets = int(2 * pairs / QUARTET) + 2 * n + 64
    slots, offsets = np.zeros((2, QUARTET * quartets + LANES), dtype=np.int32)
    used, pushes = np.zeros(1, dtype=np.int64), np.zeros((n, 4), dtype=np.float32)
    return NearPairs(np.zeros(quartets, dtype=np.int32), slots, offsets, used, pushes)


@internal
def _unload_pushes(pushes: Array, labels: Array, m: Metric, forces: Array) -> None:
    """Turn pushes, which are in fixed-point units, into forces, and clear them."""
    for slot in range(len(pushes)):
        label, a, b, c = np.uint32(labels[slot]), pushes[slot, 0], pushes[slot, 1], pushes[slot, 2]
        forces[0, label], forces[1, label], forces[2, label] = (
            m.xx * a + m.xy * b + m.xz * c,
            m.yy * b + m.yz * c,
            m.zz * c,
        )
        pushes[slot, 0] = pushes[slot, 1] = pushes[slot, 2] = pushes[slot, 3] = 0


@inlined
def _list(found: Array, filled: int, slot: int, limit: Any, near: NearPairs, quartets: int) -> int:
    """List a particle's near pairs, and fill its last quartet up with itself. Return the quartets in all."""
    at = QUARTET * quartets
    for first in range(0, filled, OCTET):
        if at + LANES + QUARTET <= QUARTET * near.owners.size:  # only a collapse overflows, and the test rejects that
            at = list_near(found, first, limit, near.slots, near.offsets, at)
    for k in range(QUARTET - 1):
        near.slots[np.uint64(at + k)], near.offsets[np.uint64(at + k)] = slot, 0
    end = (at + QUARTET - 1) >> 2
    for quartet in range(quartets, end):
        near.owners[np.uint64(quartet)] = slot
    return end


@internal
def smooth_forces(
    particles: Particles, exclusions: Any, tables: PairTables, lists: Lists, near: NearPairs, forces: Array,
    counts: Array,
) -> float:  # fmt: skip
    """Fill ``forces``, shape (3, N), and list the near pairs anew.

    Unless ``counts`` is empty, fill it with the pairs on each step, and return their whole energy.
    """
    starts, found, search = lists.starts, lists.found, tables.search
    clear(counts)
    total, quartets = 0.0, np.int64(0)
    for cell in range(arrange(particles, exclusions, search, lists)):
        end = gather(cell, search.cells, lists)
        for slot in range(starts[cell], starts[cell + 1]):
            filled = find_pairs(slot - starts[cell], end, len(particles.pair_of), exclusions, search, lists)
            quartets = _list(found, filled, slot, tables.listed, near, quartets)
            push_pairs(lists.links, near.pushes, tables.smooth, found, filled, slot)
            if counts.size:
                total += np.float64(_tally(found, lists.places, filled, counts, tables.rises))
    near.used[0] = quartets
    near.owners[quartets] = 0  # quartets are pushed two at a time, so one follows that pairs a slot with itself
    for k in range(QUARTET * quartets, QUARTET * (quartets + 1)):
        near.slots[k] = near.offsets[k] = 0
    _unload_pushes(near.pushes, lists.labels, search.metric, forces)
    return total + weighted_sum(counts, tables.levels)


@inlined
def _tally(found: Array, places: Array, filled: int, counts: Array, rises: Array) -> Any:
    energy = np.float32(0)
    for first in range(0, filled, QUARTET):
        a, b, c, d = count_quartet(found, first, counts)
        r = places[np.uint64(first) :]
        energy += (r[0] * rises[a] + r[1] * rises[b]) + (r[2] * rises[c] + r[3] * rises[d])
    return energy


@internal
def stiff_forces(positions: Array, table: Array, metric: Metric, lists: Lists, near: NearPairs, forces: Array) -> None:
    """Fill ``forces`` from the pairs that `smooth_forces` last listed."""
    for slot in range(lists.labels.size):
        label = np.uint32(lists.labels[slot])
        for axis in range(3):
            lists.points[slot, axis] = positions[axis, label]
    listed, links, found = QUARTET * near.used[0], lists.links, lists.found
    for begin in range(0, listed, AT_ONCE):
        count = min(listed - begin, AT_ONCE)
        measure_near(lists.points, links, found, near.owners, near.slots, near.offsets, begin, count, metric)
        push_near(links, near.pushes, table, near.owners, near.slots, found, begin, count)
    _unload_pushes(near.pushes, lists.labels, metric, forces)


@internal
def weighted_sum(counts: Array, values: Array) -> float:
    total = 0.0
    for step in range(min(counts.size, values.size)):
        total += counts[step] * np.float64(values[step])
    return total
