"""A melt, and what becomes of it as it cools. Temperatures are in units of the design's, so energies are βu at one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..geometry.shells import Shells
from ..geometry.system import System
from ..geometry.waves import distances_moved
from ..model.pair_table import PairTable
from ..model.table import Table
from ..sampling.walker import Walker

HOT = 4.0  # every melt starts here
FRAME_SWEEPS = 6.5  # of one collective move, on average
SETTLING = 400  # sweeps, in which the step is tuned and the vibrations take up a new temperature
AT_REST = (0.3, 0.1, 0.03)  # temperatures that take the vibrations out
MOVED, ARRESTED = 0.6, 0.3  # a melt is arrested if under the second share of it moves the first times the spacing


class Melt:
    """Particles under a potential, from random positions unless fixed-point ones are given."""

    def __init__(self, system: System, pairs: PairTable, seed: Any, positions: Array | None = None) -> None:
        self._pairs, self._walker = pairs, Walker(system, seed, "hybrid")
        self._temperature = HOT if positions is None else 1.0
        self._walker.time_step = 0.015 * system.spacing
        if positions is None:
            self._walker.ease_overlaps(self._table())
        else:
            self._walker.place(positions)
        for _ in range(3):
            self.hold(self._temperature, SETTLING // 3)

    @property
    def positions(self) -> Array:
        return self._walker.positions.copy()

    @property
    def sweeps(self) -> int:
        return self._walker.sweeps

    def _table(self) -> Table:
        return Table.of(replace(self._pairs, nodes=self._pairs.nodes / self._temperature))

    def hold(self, temperature: float, sweeps: float, shells: Shells | None = None) -> Array:
        """Return the pairs on each shell, for one particle, shape (frames, pairs × shells)."""
        walker = self._walker
        walker.time_step *= np.sqrt(temperature / self._temperature)  # the walker's time is in thermal units
        self._temperature = temperature
        table, halves = self._table(), []
        for _ in range(2):
            halves.append(walker.sample(table, shells or table.shells, max(int(sweeps / FRAME_SWEEPS / 2), 2)))
            walker.tune(force=True)
        return np.vstack(halves) / len(walker.system.kinds)


class Schedule(NamedTuple):
    """The ``temperatures`` share ``sweeps`` evenly. Then the pairs are counted for ``counted`` more, at ``final``."""

    temperatures: Sequence[float]
    sweeps: float
    counted: float
    final: float = 1.0


class Cooled(NamedTuple):
    """Attributes:
    counts: The mean pairs on each shell at the end, for one particle.
    response: ``−∂⟨f⟩/∂θ = N cov(f) / T`` of the features f of one particle, while the melt could still move.
    arrested: Whether it had stopped moving, at each of the temperatures.
    seen: Some fixed-point positions at the end. ``rested`` are the last without their vibrations.
    """

    counts: Array
    response: Array
    arrested: Array
    seen: list[Array]
    rested: Array
    sweeps: int


def cool(
    melt: Melt, system: System, spacing: float, schedule: Schedule, features: Array | None, shells: Shells | None = None
) -> Cooled:
    """Follow a schedule. ``features`` turn counts into those, and ``shells`` are those of the last counts."""
    responses, arrested = list[Array](), []
    for temperature in schedule.temperatures:
        before = melt.positions
        frames = melt.hold(temperature, schedule.sweeps / len(schedule.temperatures))
        arrested.append(np.mean(distances_moved(system.box, melt.positions - before) > MOVED * spacing) < ARRESTED)
        if features is not None and not (arrested[-1] and responses):
            covariance = np.cov(frames[len(frames) // 4 :] @ features, rowvar=False)
            responses.append(len(system.kinds) * np.atleast_2d(covariance) / temperature)
    melt.hold((schedule.temperatures[-1] + schedule.final) / 2, SETTLING)
    melt.hold(schedule.final, SETTLING)
    counts, seen = [], []
    for _ in range(max(int(schedule.counted / SETTLING), 1)):
        counts.append(melt.hold(schedule.final, SETTLING, shells).mean(axis=0, dtype=float))
        seen.append(melt.positions)
    for temperature in AT_REST:
        melt.hold(temperature, SETTLING / 3)
    response = np.mean(responses, axis=0) if responses else np.zeros((0, 0))
    return Cooled(np.mean(counts, axis=0), response, np.array(arrested), seen, melt.positions, melt.sweeps)
