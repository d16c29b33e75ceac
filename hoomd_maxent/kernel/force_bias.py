"""A single particle's trial move, guided by the force of its close neighbours.

A displacement d of fixed length is drawn in any direction. With F the force, it is kept with the probability

    q(x, d) = 1 / (1 + exp(−b F(x) · d)),

and otherwise reversed. That is Barker's proposal: Livingstone and Zanella, J. R. Stat. Soc. B 84, 496 (2022).
Detailed balance then adds ``ln q(x, d) − ln q(x + d, −d)`` to the move's δλ. F need not be exact.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .cells import Metric
from .compilation import inlined, internal
from .vectors import BATCH, OFFSETS, others_in_batch, pick_close

BIAS = 0.7  # b. One would be right for a constant force, but a cage's force turns within the move
STRONGEST = 20.0  # bounds |b F · d|
ENERGY, FORCE = range(2)  # the columns of `Guide.table`


class Guide(NamedTuple):
    """Attributes:
    table: βu and −βu′/r of close pairs, on the steps of the whole table. Both are zero from ``last_step`` on.
    length: That of every move.
    reach: Within this of its start are all the particles that are close to either end of a move.
    halves: Half the sides of a brick that holds those, in fixed point.
    to_fixed: The matrix that turns a displacement into fixed point.
    """

    table: Array
    last_step: np.float32
    length: float
    reach: np.float32
    halves: tuple[np.int32, np.int32, np.int32]
    to_fixed: Array
    dimensions: int


class Close(NamedTuple):
    """Scratch: the vectors to a particle's close neighbours, shape (N, 3), and a row of their first table entries."""

    apart: Array
    offsets: Array


@inlined
def _list_close(i: int, kind: int, end: int, near: Array, m: Metric, guide: Guide, close: Close) -> Any:
    """List the vectors from entry ``i`` of ``near`` to the others within the guide's reach. Return their number."""
    here, picked, apart = (near[0, i], near[1, i], near[2, i]), close.offsets, close.apart
    in_brick = np.int64(0)
    for first in range(0, end, BATCH):
        in_brick = pick_close(near, first, others_in_batch(first, end, i), in_brick, here, guide.halves, picked)
    listed = np.uint64(0)
    for k in range(in_brick):
        j = np.uint32(picked[0, k])
        a = np.float32(np.int32(near[0, j] - here[0]))
        b = np.float32(np.int32(near[1, j] - here[1]))
        c = np.float32(np.int32(near[2, j] - here[2]))
        x, y, z = m.xx * a + m.xy * b + m.xz * c, m.yy * b + m.yz * c, m.zz * c
        apart[listed, 0], apart[listed, 1], apart[listed, 2] = x, y, z
        picked[0, listed] = near[np.uint64(OFFSETS + kind), j]
        listed += np.uint64(x * x + y * y + z * z < guide.reach * guide.reach)
    return np.int64(listed)


@inlined
def _energy_and_work(listed: int, along: Any, d: Any, metric: Metric, guide: Guide, close: Close) -> Any:
    """Return the close pairs' energy and ``F · d``, with the particle moved by ``along`` times d."""
    apart, table = close.apart, guide.table
    energy = work = np.float32(0)
    for k in range(listed):
        x, y, z = along * d[0] - apart[k, 0], along * d[1] - apart[k, 1], along * d[2] - apart[k, 2]
        step = min(np.sqrt(x * x + y * y + z * z) * metric.scale + metric.shift, guide.last_step)
        entry = np.uint32(close.offsets[0, k] + np.int32(step))
        energy += table[entry, ENERGY]
        work += table[entry, FORCE] * (x * d[0] + y * d[1] + z * d[2])
    return energy, work


@inlined
def _probability(work: Any) -> float:
    """Return q, given ``F · d``."""
    return 1 / (1 + np.exp(-min(max(BIAS * work, -STRONGEST), STRONGEST)))


@inlined
def _shifted(start: Any, row: Array, d: Any) -> Any:
    return np.int32(start + np.int64(row[0] * d[0] + row[1] * d[1] + row[2] * d[2]))


@internal
def propose(
    i: int, kind: int, end: int, near: Array, metric: Metric, guide: Guide, close: Close, rng: np.random.Generator
) -> Any:
    """Return a trial position for entry ``i`` of ``near``, its close pairs' δλ, and what detailed balance adds."""
    x, y = rng.standard_normal(), rng.standard_normal()
    z = rng.standard_normal() if guide.dimensions == 3 else 0.0
    scale = guide.length / np.sqrt(x * x + y * y + z * z)
    d = np.float32(scale * x), np.float32(scale * y), np.float32(scale * z)

    listed = _list_close(i, kind, end, near, metric, guide, close)
    energy_before, work = _energy_and_work(listed, np.float32(0), d, metric, guide, close)
    forwards = _probability(work)
    if rng.random() >= forwards:
        d, forwards = (-d[0], -d[1], -d[2]), 1 - forwards
    energy_after, work = _energy_and_work(listed, np.float32(1), d, metric, guide, close)
    backwards = _probability(-work)

    rows = guide.to_fixed
    trial = _shifted(near[0, i], rows[0], d), _shifted(near[1, i], rows[1], d), _shifted(near[2, i], rows[2], d)
    return trial, np.float64(energy_after - energy_before), np.log(forwards / backwards)
