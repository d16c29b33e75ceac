"""The stand-alone driver: it carries frames from a sampler to an `Inversion` until that is done."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .arrays import Array
from .embedded import Sampler, kinds_of
from .inversion import Inversion
from .order import diagnose

PREPARATION = 300  # sweeps a walker, from random positions to a fluid
CHECK_PREPARATION = 600
CHUNK_PAIRS = 3e7  # pairs visited by one walker between looks at the clock and at Ctrl-C: under a second
TUNING_FRAMES = 100
CHECK_CHUNK = 12  # frames between the check's configurations that can be written


class Run:
    """An inversion with its samplers. Everything that decides the next step is in `state`.

    ``make_sampler`` is given the stage. The check has a sampler of its own, which starts from random positions.
    """

    SAVED = ("stage", "walkers", "frame_sweeps", "anchor", "untuned")

    def __init__(self, inversion: Inversion, make_sampler: Callable[[str], Sampler]) -> None:
        self.inversion, self._make_sampler = inversion, make_sampler
        self.stage: str | None = None  # of the present sampler
        self.walkers = self.frame_sweeps = self.untuned = 0
        self.anchor: list[Array] = []  # where the last good block ended, or the check began
        self._clock = time.perf_counter()

    def advance(self, walkers: int) -> None:
        """Do the next piece of work; ``walkers`` is how many the inversion's sampler has."""
        inversion = self.inversion
        if self.stage != inversion.stage:
            self._begin_stage(walkers)
        elif frames := inversion.frames_wanted(self.walkers, self.frame_sweeps):
            self._sample(frames)
        else:
            inversion.conclude()
        self._tick()

    def _tick(self) -> None:
        now = time.perf_counter()
        self.inversion.seconds, self._clock = self.inversion.seconds + now - self._clock, now

    def _begin_stage(self, walkers: int) -> None:
        inversion = self.inversion
        if self.stage == "invert":  # the check may be too short for a slow separation to happen again
            inversion.symptoms = sorted(self._symptoms() & {"separated"})
        self.stage = inversion.stage
        self.sampler = self._make_sampler(self.stage)
        sweeps = min(PREPARATION, inversion.budget // walkers // 2) if self.stage == "invert" else CHECK_PREPARATION
        used, costs = zip(*self.sampler.prepare(inversion.table, sweeps), strict=True)
        self.walkers, self.frame_sweeps, self.anchor = len(used), max(costs), self.sampler.positions()
        if self.stage == "invert":
            inversion.sweeps += sum(used)
        else:
            inversion.check_sweeps += sum(used)

    def _sample(self, frames: int) -> None:
        inversion, problem, sampler = self.inversion, self.inversion.problem, self.sampler
        pairs = problem.ideal(inversion.shells).sum() + 50 * problem.numbers.sum()
        settling = inversion.check.skip if self.stage == "check" else 0
        longest = CHECK_CHUNK if self.stage == "check" else 3 * TUNING_FRAMES
        frames = min(settling or frames, int(np.clip(CHUNK_PAIRS / pairs, 1, longest)))
        updates = inversion.controller.updates
        counts, sweeps = zip(*sampler.sample(inversion.table, inversion.shells, frames), strict=True)
        self._tick()
        inversion.observe(np.array(counts), sum(sweeps))
        self.untuned += frames
        if inversion.controller.updates > updates or self.untuned >= TUNING_FRAMES:
            sampler.tune()
            self.untuned = 0
        if inversion.controller.updates > updates and inversion.controller.undone:
            sampler.place(self.anchor)
        elif inversion.controller.updates > updates or settling:
            self.anchor = sampler.positions()
        if inversion.stage == "done":
            inversion.symptoms = sorted(self._symptoms().union(inversion.symptoms))
        inversion.regulate()

    def _symptoms(self) -> set[str]:
        problem = self.inversion.problem
        kinds, walks = kinds_of(problem.numbers), zip(self.anchor, self.sampler.positions(), strict=True)
        return set().union(*(diagnose(problem.box, kinds, *ends) for ends in walks))

    def state(self) -> dict[str, Any]:
        saved = {name: getattr(self, name) for name in self.SAVED}
        return saved | {"inversion": self.inversion.state(), "sampler": self.stage and self.sampler.state()}

    def restore(self, state: dict[str, Any]) -> None:
        for name in self.SAVED:
            setattr(self, name, state[name])
        self.inversion.restore(state["inversion"])
        if self.stage:
            self.sampler = self._make_sampler(self.stage)
            self.sampler.restore(state["sampler"])
