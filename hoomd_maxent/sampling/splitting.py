"""Split the pair force into a stiff part, which near neighbours feel at every step, and a smooth rest.

Within a radius the smooth part of −u′/r keeps its value at that radius, so that neither part has a kink of its own.
`benchmarks/releases.py --variance` shows what a change of a constant here gains.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..geometry.system import System
from ..kernel.cells import count_cells
from ..kernel.pair_loops import FINER
from ..model.pair_table import PairTable
from .integrator import Integrator

CROWD_SHELLS = 64  # on which a configuration's pairs are counted, to choose the split
# Shares of `_energy_errors` over all pairs: what stages leave of the stiff part, and what the smooth part may add.
STIFF_SHARE, SMOOTH_SHARE = 0.1, 0.13
BONDED_ERROR = 1.2  # what bonded terms are taken to add to that sum, and the least that it then counts as
# In relative thermal speeds. A pair that is faster may be listed a step late, when its stiff force is still near zero;
# about one in 10⁵ of those at the radius is.
SKIN_SPEED = 4.2
PLASMA_PHASE = 0.55  # radians of a charge wave's oscillation in one outer step
# The cost of a pair in either part; and in the smooth one, of a particle and of each pair that is tested.
STIFF_COST, SMOOTH_COST, PARTICLE_COST, TEST_COST = 1.0, 1.5, 20.0, 0.1
MANY_BODY_COST = 100.0  # of a particle, for each many-body term


class Split(NamedTuple):
    """The smooth part acts every ``steps`` steps. ``pairs`` are expected within ``listed``, which includes a skin.

    It was chosen for trajectories of ``trajectory_steps``. Under another table it costs a little more, and is as exact.
    """

    steps: int
    radius: float
    listed: float
    pairs: float
    trajectory_steps: int


def _energy_errors(table: PairTable, counts: Array, r: Array, time: float) -> Array:
    """Return roughly what the pairs at each r add to the variance of the energy, in steps of this time."""
    travel = np.sqrt(2) * time
    ahead, behind = (table.forces(np.maximum(r + side * travel / 2, 0)) for side in (1, -1))
    return np.sum(counts * (travel * (ahead - behind)) ** 2, axis=0)


def _cost(system: System, r_cut: float, steps: int, near_pairs: Array, all_pairs: Array) -> Array:
    """Return the cost of a step, with so many near pairs and so many in all."""
    box, n = system.box, len(system.kinds)
    cells = np.array(count_cells(box.heights[: box.dimensions], r_cut, n))
    tested = n**2 / 2 * np.prod(np.minimum(3 / cells, 1))
    smooth = SMOOTH_COST * all_pairs + PARTICLE_COST * n + TEST_COST * tested
    return STIFF_COST * near_pairs + MANY_BODY_COST * n * len(system.many_body) + smooth / steps


def _plasma_frequency(system: System) -> float:
    """Return ``√(4π Σ ρ q²)`` at unit mass, or zero without charges."""
    if system.charges is None:
        return 0.0
    return float(np.sqrt(4 * np.pi * system.numbers @ system.charges**2 / system.box.volume))


def choose_split(
    system: System, table: PairTable, crowd: Array, time_step: float, integrator: Integrator, reach: float = 0.0
) -> Split:
    """Return the split that moves the fluid on at the least cost.

    The variance of the energy grows as the fourth power of the step. So at a given acceptance, a unit of time costs
    ``cost of a step × (error of the smooth part + error of all the rest)^¼``.

    ``crowd`` holds a configuration's pairs on `CROWD_SHELLS` out to the table's cutoff. The list also serves
    many-body terms, out to their ``reach``.
    """
    counts = np.repeat(crowd, 4, axis=1) / 4
    r = table.r_cut * (np.arange(4 * CROWD_SHELLS) + 0.5) / (4 * CROWD_SHELLS)
    within = np.cumsum(counts.sum(axis=0))
    bonded_error = BONDED_ERROR if system.groups else 1e-9
    whole_error = max(_energy_errors(table, counts, r, time_step).sum(), bonded_error)
    other_error = STIFF_SHARE * whole_error + bonded_error
    choices = []
    for steps in range(1, integrator.trajectory_steps + 1):
        outer_gain = integrator.outer_gain(steps)
        too_slow = steps > 1 and steps * time_step * _plasma_frequency(system) > PLASMA_PHASE * outer_gain
        if integrator.trajectory_steps % steps or too_slow:
            continue

        # The smooth part is given the pairs from each r on. It has the table's coarse steps, which add an error too.
        errors = _energy_errors(table, counts, r, max(steps / outer_gain, 2) * time_step)
        smooth_error = np.append(np.cumsum(errors[::-1])[::-1], 0.0)
        radius = np.minimum(np.append(r, table.r_cut) + steps * time_step / 2, table.r_cut)
        listed = np.maximum(radius, reach) + SKIN_SPEED * np.sqrt(2) * integrator.list_age(steps) * time_step

        beyond_cutoff = np.maximum(listed / table.r_cut, 1) ** system.box.dimensions
        pairs = np.interp(listed, r, within) * beyond_cutoff
        cost = _cost(system, table.r_cut, steps, pairs, within[-1] * beyond_cutoff)
        price = cost * (smooth_error + other_error) ** 0.25

        fits_in_box = (listed < system.box.half - table.shells.width) | (steps == 1)
        allowed = fits_in_box & (smooth_error <= SMOOTH_SHARE * whole_error)
        if allowed.any():
            best = np.argmin(np.where(allowed, price, np.inf))
            split = Split(
                steps, float(radius[best]), float(listed[best]), float(pairs[best]), integrator.trajectory_steps
            )
            choices.append((price[best], split))
    return min(choices)[1]


def split_forces(table: PairTable, radius: float) -> tuple[Array, Array]:
    """Return the two parts of −βu′/r as the kernel indexes them."""
    grid, fine = table.grid, table.grid.split(FINER)
    outer = np.maximum(grid.centres, radius)
    smooth, near = table.forces(outer) / outer, np.maximum(fine.centres[fine.centres < radius], fine.width / 2)
    stiff = np.zeros((len(smooth), FINER * (grid.count + 1)), dtype=np.float32)
    stiff[:, : len(near)] = table.forces(near) / near - table.forces(np.array([radius])) / radius
    return np.pad(smooth, ((0, 0), (0, 1))).astype(np.float32).ravel(), stiff.ravel()
