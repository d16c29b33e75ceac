"""The stand-alone driver: it carries frames from samplers to an `Inversion` until that is done."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array
from ..control.inversion import Inversion
from ..formats.schema import Schema
from ..sampling.sampler import Sampler, preparation

CHUNK_PAIRS = 6e7  # pairs visited by one walker between looks at the clock and at Ctrl-C: under a second
TUNING_FRAMES = 100
CHECK_CHUNK = 12  # frames between the check's configurations that can be written

WALKERS = Schema("walkers", "frame_sweeps", "untuned", "anchor")


@dataclass(eq=False)
class Crew:
    """One state's walkers. ``anchor`` is where the last good block ended, or where the check began."""

    sampler: Sampler
    walkers: int = 0
    frame_sweeps: int = 0
    untuned: int = 0
    anchor: list[Array] = field(default_factory=list)

    def record(self) -> dict[str, Any]:
        return WALKERS.record(self) | {"sampler": self.sampler.record()}


class Run:
    """An inversion with its samplers. Everything that decides the next step is in `state`.

    ``make_sampler`` is given the stage and a state's index. The check has samplers of its own, which start afresh.
    Every thread and rank has a walker in every state, so that none waits however the frames are shared out.
    """

    def __init__(self, inversion: Inversion, make_sampler: Callable[[str, int], Sampler]) -> None:
        self.inversion, self._make_sampler = inversion, make_sampler
        self.stage: str | None = None  # of the present samplers
        self.crews: list[Crew] = []
        self.sampled = 0  # the state that was moved last
        self._clock = time.perf_counter()

    def advance(self, walkers: int) -> None:
        """Do the next piece of work; ``walkers`` is how many each of the inversion's samplers has."""
        inversion = self.inversion
        if self.stage != inversion.stage:
            self._begin_stage(walkers)
        else:
            wanted = inversion.frames_wanted(self.crews[0].walkers)
            self.sampled = int(np.argmax(wanted))
            frames, crew = wanted[self.sampled], self.crews[self.sampled]
            if self.stage == "invert":
                frames = min(frames, (inversion.budget - inversion.sweeps) // (crew.walkers * crew.frame_sweeps))
            if frames > 0:
                self._sample(self.sampled, frames)
            else:
                inversion.conclude()
        self._tick()

    def _tick(self) -> None:
        now = time.perf_counter()
        self.inversion.seconds, self._clock = self.inversion.seconds + now - self._clock, now

    def _begin_stage(self, walkers: int) -> None:
        inversion, states = self.inversion, self.inversion.fit.states
        if self.stage == "invert":  # the check may be too short for a slow separation to happen again
            inversion.symptoms = sorted(self._symptoms() & {"separated"})
        self.stage, self.crews = inversion.stage, []
        for index, (state, table) in enumerate(zip(states, inversion.tables, strict=True)):
            sampler, sweeps = self._make_sampler(self.stage, index), preparation(state.system)
            sweeps = (
                min(sweeps, inversion.budget // walkers // len(states) // 2) if self.stage == "invert" else 2 * sweeps
            )
            used, costs = zip(*sampler.prepare(table, sweeps), strict=True)
            self.crews.append(Crew(sampler, len(used), max(costs), 0, sampler.positions()))
            inversion.spend(sum(used))

    def _sample(self, index: int, frames: int) -> None:
        inversion, crew, controller = self.inversion, self.crews[index], self.inversion.controller
        state, shells, updates = inversion.fit.states[index], inversion.shells[index], controller.updates
        pairs = state.ideal(shells).sum() + 50 * state.system.numbers.sum()
        settling = inversion.checks[index].skip if self.stage == "check" else 0
        longest = CHECK_CHUNK if self.stage == "check" and not settling else 3 * TUNING_FRAMES
        frames = min(settling or frames, int(np.clip(CHUNK_PAIRS / pairs, 1, longest)))
        counts, sweeps = zip(*crew.sampler.sample(inversion.tables[index], shells, frames), strict=True)
        self._tick()
        inversion.observe(index, np.array(counts), sum(sweeps))
        crew.untuned += frames
        updated = controller.updates > updates
        for each in self.crews if updated else [crew]:
            if updated or each.untuned >= TUNING_FRAMES:
                each.sampler.tune()
                each.untuned = 0
            if updated and controller.undone:
                each.sampler.place(each.anchor)
            elif updated or settling:
                each.anchor = each.sampler.positions()
        if inversion.stage == "done":
            inversion.symptoms = sorted(self._symptoms().union(inversion.symptoms))
        inversion.regulate()

    def _symptoms(self) -> set[str]:
        found = set()
        for state, crew in zip(self.inversion.fit.states, self.crews, strict=True):
            for ends in zip(crew.anchor, crew.sampler.positions(), strict=True):
                found.update(state.setting.symptoms(state.system, *ends))
        return found

    def record(self) -> dict[str, Any]:
        return {
            "stage": self.stage,
            "crews": [crew.record() for crew in self.crews],
            "inversion": self.inversion.record(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.stage = state["stage"]
        self.inversion.restore(state["inversion"])
        for index, saved in enumerate(state["crews"]):
            self.crews.append(Crew(self._make_sampler(self.stage or "", index), **WALKERS.attributes(saved)))
            self.crews[-1].sampler.restore(saved["sampler"])
