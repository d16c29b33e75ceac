"""Split the pair force into a stiff part, which near neighbours feel at every step, and a smooth rest.

Within a radius the smooth part of −u′/r keeps its value at that radius, so that neither part has a kink of its own.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..geometry.system import System
from ..kernel.cells import count_cells
from ..kernel.pair_loops import FINER
from ..model.pair_table import PairTable

CROWD_SHELLS = 64  # on which a configuration's pairs are counted, to choose the split
SMOOTH_SHARE = 0.1  # of the stiff part's variance in energy, which the smooth part may add
USUAL_ERROR = 1.7  # of `_energy_errors` at the tuned step. It is less where bonded terms set the step
# In relative thermal speeds. A pair that is faster may be listed a step late, when its stiff force is still near zero;
# about one in 10⁵ of those at the radius is.
SKIN_SPEED = 4.2
PLASMA_PHASE = 0.55  # radians of a charge wave's oscillation in one outer step
# The cost of a pair in either part; and in the smooth one, of a particle and of each pair that is tested.
STIFF_COST, SMOOTH_COST, PARTICLE_COST, TEST_COST = 1.0, 1.5, 20.0, 0.1


class Split(NamedTuple):
    """The smooth part acts every ``steps`` steps. ``pairs`` are expected within ``listed``, which includes a skin."""

    steps: int
    radius: float
    listed: float
    pairs: float


def _energy_errors(table: PairTable, counts: Array, r: Array, time: float) -> Array:
    """Return roughly what the pairs at each r add to the variance of the energy, in steps of this time."""
    travel = np.sqrt(2) * time
    ahead, behind = (table.forces(np.maximum(r + side * travel / 2, 0)) for side in (1, -1))
    return np.sum(counts * (travel * (ahead - behind)) ** 2, axis=0)


def choose_split(
    system: System, table: PairTable, crowd: Array, time_step: float, trajectory_steps: int, reach: float = 0.0
) -> Split:
    """Return the cheapest split that hardly lowers the acceptance.

    ``crowd`` holds a configuration's pairs on `CROWD_SHELLS` out to the table's cutoff. The list also serves
    many-body terms, out to their ``reach``.
    """
    counts, r = np.repeat(crowd, 4, axis=1) / 4, table.r_cut * (np.arange(4 * CROWD_SHELLS) + 0.5) / (4 * CROWD_SHELLS)
    within, box, n = np.cumsum(counts.sum(axis=0)), system.box, len(system.kinds)
    plasma = np.sqrt(0.0 if system.charges is None else 4 * np.pi * system.numbers @ system.charges**2 / box.volume)
    least = USUAL_ERROR if system.groups or system.many_body else 0.0
    allowed, choices = SMOOTH_SHARE * max(_energy_errors(table, counts, r, time_step).sum(), least), []
    for steps in (each for each in range(1, trajectory_steps + 1) if trajectory_steps % each == 0):
        # The smooth part has the table's own coarse steps, which add an error too.
        beyond = np.cumsum(_energy_errors(table, counts, r, max(steps, 2) * time_step)[::-1])[::-1]
        radius = min(np.min(r[beyond <= allowed], initial=np.inf) + steps * time_step / 2, table.r_cut)
        listed = max(radius, reach) + SKIN_SPEED * np.sqrt(2) * (steps - 1) * time_step
        if steps == 1 or (listed < box.half - table.shells.width and steps * time_step * plasma < PLASMA_PHASE):
            beyond_cutoff = max(listed / table.r_cut, 1) ** box.dimensions
            pairs = float(np.interp(listed, r, within)) * beyond_cutoff
            cells = np.array(count_cells(box.heights[: box.dimensions], max(listed, table.r_cut), n))
            tested = n**2 / 2 * np.prod(np.minimum(3 / cells, 1))
            smooth = SMOOTH_COST * within[-1] * beyond_cutoff + PARTICLE_COST * n + TEST_COST * tested
            choices.append((STIFF_COST * pairs + smooth / steps, Split(steps, radius, listed, pairs)))
    return min(choices)[1]


def split_forces(table: PairTable, radius: float) -> tuple[Array, Array]:
    """Return the two parts of −βu′/r as the kernel indexes them."""
    grid, fine = table.grid, table.grid.split(FINER)
    outer = np.maximum(grid.centres, radius)
    smooth, near = table.forces(outer) / outer, np.maximum(fine.centres[fine.centres < radius], fine.width / 2)
    stiff = np.zeros((len(smooth), FINER * (grid.count + 1)), dtype=np.float32)
    stiff[:, : len(near)] = table.forces(near) / near - table.forces(np.array([radius])) / radius
    return np.pad(smooth, ((0, 0), (0, 1))).astype(np.float32).ravel(), stiff.ravel()
