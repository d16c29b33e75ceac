"""The close part of a table, which guides single moves in a dense fluid."""

from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..geometry.box import FIXED_POINT
from ..geometry.system import System
from ..kernel.force_bias import ENERGY, FORCE, Guide
from ..model.pair_table import PairTable

CLOSE = 1.4  # of the spacing between particles: the first shell of neighbours
SLOPE_SPAN = 0.02  # of that spacing, to either side: forces are taken over it, so that a table's jitter hardly counts


@lru_cache(maxsize=1)  # the walkers share a table, which may change every few sweeps
def _close_table(table: PairTable, steps: int, span: int) -> Array:
    """Return `Guide.table` for the first ``steps``. βu is shifted to zero where they end.

    The force is ``(βu(r − h) − βu(r + h)) / 2h``, where h is ``span`` steps.
    """
    grid = table.grid
    u = table.step_lookup.reshape(len(table.nodes), grid.count + 1)
    step = np.arange(steps)
    below, above = np.maximum(step - span, 0), np.minimum(step + span, grid.count)
    force = (u.take(below, axis=1) - u.take(above, axis=1)) / ((above - below) * grid.width)
    r = np.maximum(grid.start + grid.width * (step + 0.5), grid.width)
    columns = np.zeros((*u.shape, 2), dtype=np.float32)
    columns[:, :steps, ENERGY] = u[:, :steps] - u[:, steps, None]
    columns[:, :steps, FORCE] = force / r
    return columns.reshape(-1, 2)


def guide_for(system: System, table: PairTable, length: float) -> Guide | None:
    """Return the guide for moves of this length, or None if the box is too small for one."""
    box, grid = system.box, table.grid
    close = grid.within(min(CLOSE * system.spacing, grid.reach))
    reach = close.reach + length
    if reach >= 0.99 * box.half:
        return None
    halves = np.ones(3, dtype=np.int32)  # a flat box has every particle at z = 0
    halves[: box.dimensions] = FIXED_POINT * reach / box.heights
    return Guide(
        table=_close_table(table, close.count, span=max(round(SLOPE_SPAN * system.spacing / grid.width), 1)),
        last_step=np.float32(close.count),
        length=float(length),
        reach=np.float32(reach),
        halves=(halves[0], halves[1], halves[2]),
        to_fixed=np.ascontiguousarray(FIXED_POINT * box.inverse),
        dimensions=box.dimensions,
    )
