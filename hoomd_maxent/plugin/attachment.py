"""An inversion while it is attached to a simulation: it counts frames, exchanges them, and applies the tables."""

import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ..arrays import Array
from ..control.check import WATCHED
from ..model.table import Table
from .forces import Census
from .preparation import Prepared

EXCHANGE_FRAMES = 100  # frames are passed to the controller, and between ranks, this many at a time


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> Any:
    """Small matrices gain nothing from threads, and HOOMD takes one core a rank."""
    return _pools().limit(limits=1)


class Attachment:
    """``save`` is called after every block. ``positions`` are each state's last, once the check is done."""

    def __init__(self, prepared: Prepared, timestep: int, save: Callable[[], None] | None) -> None:
        self.inversion, self.coupling, self.ranks = prepared.inversion, prepared.coupling, prepared.ranks
        self.own, self.settings, self._walkers, self._save = prepared.own, prepared.settings, prepared.walkers, save
        self.state = self.inversion.fit.states[self.own]
        self._background = prepared.background
        self.applied: Table | None = None
        self.positions: list[Array] = []
        self._frames: list[Array | None] = []
        self._anchor: Array | None = None
        self._waited, self._spent = -self.coupling.settling, self.coupling.settling
        self._timestep, self._clock = timestep, time.perf_counter()
        self.apply()
        self._census = Census(self.coupling.simulation, self.coupling.own_forces)

    def added(self, table: Table) -> Table:
        """Return a table less the pair potentials that the simulation already has."""
        return self.state.added(table, self._background)

    def apply(self) -> None:
        table = self.inversion.tables[self.own]
        if table is not self.applied:
            self.applied = table
            self.coupling.apply(self.added(table))

    def act(self, timestep: int) -> None:
        """Count a frame if one is due, and update the tables when a block is complete."""
        inversion, coupling = self.inversion, self.coupling
        steps, self._timestep = timestep - self._timestep, timestep
        self._waited += coupling.advance(steps, self.ranks)
        if inversion.stage == "done":
            return
        coupling.check_unchanged()
        self._census.check_members()
        if self._waited < coupling.frame_sweeps:
            return
        self._spent, self._waited = self._spent + self._waited, 0
        self._frames.append(coupling.count(inversion.shells[self.own]))
        exhausted = (
            inversion.stage == "invert" and inversion.sweeps + self._spent * self.ranks.walkers >= inversion.most_sweeps
        )
        most = WATCHED if self._watching else EXCHANGE_FRAMES
        if exhausted or len(self._frames) >= min(max(inversion.frames_wanted(self._walkers)), most):
            self._census.check_parameters()
            self.update(self._exchange)

    @property
    def _watching(self) -> bool:
        """Whether the check keeps configurations, to set them beside a trajectory's."""
        return self.inversion.stage == "check" and any(state.target.snapshots for state in self.inversion.fit.states)

    def _exchange(self) -> None:
        inversion, frames, states = self.inversion, self._frames, len(self.inversion.fit.states)
        counts = self.ranks.from_each_walker(None if frames[0] is None else np.array(frames, dtype=np.float32))
        self._clock, before = time.perf_counter(), self._clock
        inversion.seconds += self._clock - before
        if self._watching:
            positions = self.ranks.from_each_walker(self.coupling.positions())
            for index, check in enumerate(inversion.checks):
                if not check.skip:
                    check.watch(np.array(positions[index::states]))
        # The state that wants most comes last, so that no block ends before all have given their frames.
        for index in np.argsort(inversion.frames_wanted(self._walkers), kind="stable").tolist():
            inversion.observe(index, np.array(counts[index::states]), self._spent * self._walkers)
        self._frames, self._spent = [], 0
        if inversion.stage == "invert" and inversion.sweeps >= inversion.most_sweeps:
            inversion.conclude()

    def _inspect_order(self, stage_before: str) -> None:
        """Compare the ends of the last block of the inversion, and those of the check. Keep the present as an end."""
        inversion, system = self.inversion, self.state.system
        now, found = self.coupling.positions(), None
        if inversion.stage != stage_before:
            if now is not None:
                found = [] if self._anchor is None else self.state.setting.symptoms(system, self._anchor, now)
            symptoms = set().union(*self.ranks.from_each_walker(found))
            # The check may be too short for a slow separation to show; a block is too short to show anything else.
            inversion.symptoms = sorted(
                {*inversion.symptoms, *(symptoms if inversion.stage == "done" else symptoms & {"separated"})}
            )
        if inversion.stage == "done" and self.coupling.whole:
            self.positions = self.ranks.from_each_walker(now)[: len(inversion.fit.states)]
        self._anchor = now

    def update(self, change: Callable[[], None]) -> None:
        """Change the inversion. At the end of a block, every rank takes the first one's state, and it is saved."""
        inversion = self.inversion
        stage, updates = inversion.stage, inversion.controller.updates
        with one_thread():
            change()
        if (stage, updates) != (inversion.stage, inversion.controller.updates):
            self._inspect_order(stage)
            inversion.restore(self.ranks.from_first(inversion.record()))
            self._frames = []
            if self._save:
                self._save()
        self.apply()
