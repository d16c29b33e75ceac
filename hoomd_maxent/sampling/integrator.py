"""How a trajectory's time is divided into kicks and drifts.

Equal steps of velocity Verlet are the most stable. But a hybrid move of a thousand particles must keep its energy far
better than stability asks. Unequal *stages* keep it better at the same cost, because their leading errors nearly
cancel: Blanes, Casas and Sanz-Serna, SIAM J. Sci. Comput. 36, A1556 (2014).

Steps are given as rows of (kick, drift, kick), in shares of the time that they divide. The force is evaluated after
each drift. The rows read the same backwards, which makes the move reversible.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..kernel.hybrid import DRIFT

KICK_OF_TWO = (3 - np.sqrt(5)) / 4  # the first of two stages' kicks. It cancels a harmonic term's leading error
KICK_OF_THREE = 0.11888  # the same for three stages, from the paper
GAIN = 1.8  # stages may be so many times longer than equal steps, for the same error in a liquid's energy


def _kicks_and_drifts(count: int) -> tuple[list[float], list[float]]:
    """Return the shares of ``kick, drift, kick, ..., kick`` with one, two or three drifts."""
    if count == 1:
        return [0.5, 0.5], [1.0]
    if count == 2:
        return [KICK_OF_TWO, 1 - 2 * KICK_OF_TWO, KICK_OF_TWO], [0.5, 0.5]
    inner_kick = 0.5 - KICK_OF_THREE
    outer_drift = inner_kick / (6 * inner_kick - 1)
    return [KICK_OF_THREE, inner_kick, inner_kick, KICK_OF_THREE], [outer_drift, 1 - 2 * outer_drift, outer_drift]


@cache
def stages(count: int, together: int) -> Array:
    """Return ``count`` steps, in groups of one, two or three ``together``. Groups of one are velocity Verlet."""
    kicks, drifts = _kicks_and_drifts(together)
    own_kicks = np.array(kicks)
    own_kicks[1:-1] /= 2  # a kick between two drifts is shared by their steps
    group = np.column_stack([own_kicks[:-1], drifts, own_kicks[1:]])
    groups = count // together
    return np.tile(group, (groups, 1)) / groups


class Integrator(NamedTuple):
    """A trajectory of ``trajectory_steps`` steps. Its methods take the ``steps`` that make one outer step.

    Stiff bonds resonate with the longest wait between kicks, so they are not ``staged``, and get equal steps.
    """

    trajectory_steps: int
    staged: bool

    def _together(self, count: int) -> int:
        return next(size for size in (3, 2, 1) if count % size == 0) if self.staged else 1

    def _outer_together(self, steps: int) -> int:
        """An outer step of one step has to match that step's kicks."""
        return self._together(self.trajectory_steps // steps) if steps > 1 else 1

    def steps(self, steps: int) -> Array:
        """Return the steps of an outer step."""
        return stages(steps, self._together(steps))

    def outer_steps(self, steps: int) -> Array:
        """Return the outer steps of the trajectory."""
        return stages(self.trajectory_steps // steps, self._outer_together(steps))

    def outer_gain(self, steps: int) -> float:
        """Return how many times longer than equal ones the outer steps may be."""
        return GAIN if self._outer_together(steps) > 1 else 1.0

    def list_age(self, steps: int) -> float:
        """Return the longest time for which a list of near pairs is used, in mean steps."""
        longest_outer_step = self.trajectory_steps * self.outer_steps(steps)[:, DRIFT].max()
        return float(longest_outer_step * (1 - self.steps(steps)[-1, DRIFT]))
