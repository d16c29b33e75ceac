"""The stand-alone driver: it carries frames from samplers to an `Inversion` until that is done."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..control.check import WATCHED
from ..control.inversion import Inversion
from ..formats.schema import Record, Schema
from ..sampling.sampler import Sampler, preparation

CHUNK_PAIRS = 6e7  # pairs visited by one walker between looks at the clock and at Ctrl-C: under a second
TUNING_FRAMES = 100
FLOWING = 3000  # sweeps in which a liquid's particles have left their places
FEWEST_PREVIEWED = 24  # configurations: fewer do not show their own noise

WALKERS = Schema("frame_sweeps", "untuned", "anchor", walkers="count")


@dataclass(eq=False)
class Walkers:
    """One state's walkers.

    Attributes:
        frame_sweeps: The most sweeps that one frame can take.
        untuned: The frames since their steps were tuned.
        anchor: Their positions where the last good block ended, or where the check began.
    """

    sampler: Sampler
    count: int
    frame_sweeps: int
    untuned: int
    anchor: list[Array]

    def tune(self) -> None:
        self.sampler.tune()
        self.untuned = 0


class Run:
    """An inversion with its samplers. Everything that decides the next step is in `record`.

    ``make_sampler`` is given the stage and a state's index. The check has samplers of its own, which start afresh;
    but a system that remembers its start goes on from where the inversion left it, far from the target's frames.
    Every thread and rank has a walker in every state, so that none waits however the frames are shared out.

    Any ``preview`` is called once the fit has settled, with some of its configurations in the inversion's checks. If it
    returns true, the run has `ended` there.
    """

    def __init__(
        self,
        inversion: Inversion,
        make_sampler: Callable[[str, int], Sampler],
        preview: Callable[[], bool] | None = None,
    ) -> None:
        self.inversion = inversion
        self.stage: str | None = None  # of the present samplers
        self.walkers: list[Walkers] = []
        self.sampled = 0  # the state that was moved last
        self._make_sampler = make_sampler
        self._preview = preview
        self._abandoned = False
        self._clock = time.perf_counter()

    @property
    def ended(self) -> bool:
        return self._abandoned or self.inversion.stage == "done"

    def advance(self, walker_count: int) -> None:
        """Do the next piece of work; ``walker_count`` is how many each of the inversion's samplers has."""
        if self.stage != self.inversion.stage:
            self._begin_stage(walker_count)
        else:
            self._sample_or_conclude()
        self._tick()

    def _tick(self) -> None:
        now = time.perf_counter()
        self.inversion.seconds += now - self._clock
        self._clock = now

    def _begin_stage(self, walker_count: int) -> None:
        inversion = self.inversion
        states = inversion.fit.states
        if self.stage == "invert":  # the check may be too short for a slow separation to happen again
            inversion.symptoms = sorted(self._symptoms() & {"separated"})
        self.stage = inversion.stage
        relaxed = [walkers.sampler.positions() for walkers in self.walkers]
        self.walkers = []
        for index, (state, table) in enumerate(zip(states, inversion.tables, strict=True)):
            inversion.checks[index].forget_configurations()
            sampler = self._make_sampler(self.stage, index)
            sweeps = preparation(state.system)
            goes_on = relaxed and state.system.remembers_start
            if goes_on:
                sampler.place(relaxed[index])
            if self.stage == "invert":
                half_budget = (inversion.most_sweeps - inversion.sweeps) // walker_count // len(states) // 2
                sweeps = min(sweeps, half_budget)
            elif not goes_on:  # no blocks follow in which a fresh fluid could relax
                sweeps *= 2
            used, frame_sweeps = zip(*sampler.prepare(table, sweeps), strict=True)
            self.walkers.append(Walkers(sampler, len(used), max(frame_sweeps), untuned=0, anchor=sampler.positions()))
            inversion.spend(sum(used))

    def _sample_or_conclude(self) -> None:
        """Move the state that wants most frames, unless the sweeps have run out."""
        inversion = self.inversion
        wanted = inversion.frames_wanted(self.walkers[0].count)
        self.sampled = int(np.argmax(wanted))
        frames = wanted[self.sampled]
        if self.stage == "invert":
            walkers = self.walkers[self.sampled]
            frames = min(frames, (inversion.most_sweeps - inversion.sweeps) // (walkers.count * walkers.frame_sweeps))
        if frames > 0:
            self._sample(self.sampled, frames)
        else:
            inversion.conclude()

    def _sample(self, index: int, wanted: int) -> None:
        inversion = self.inversion
        controller = inversion.controller
        state, shells, walkers = inversion.fit.states[index], inversion.shells[index], self.walkers[index]
        settling = inversion.checks[index].skip if self.stage == "check" else 0
        previewing = self._previewing
        watching = previewing or (self.stage == "check" and not settling)
        longest = WATCHED if watching else 3 * TUNING_FRAMES
        pairs_per_frame = state.ideal(shells).sum() + 50 * state.system.numbers.sum()
        frames = min(settling or wanted, int(np.clip(CHUNK_PAIRS / pairs_per_frame, 1, longest)))
        counts, sweeps = zip(*walkers.sampler.sample(inversion.tables[index], shells, frames), strict=True)
        self._tick()

        updates = controller.updates
        inversion.observe(index, np.array(counts), sum(sweeps))
        if watching and state.target.snapshots:
            inversion.checks[index].watch(np.array(walkers.sampler.positions()))
        walkers.untuned += frames
        if controller.updates > updates:
            self._end_block()
        else:
            if walkers.untuned >= TUNING_FRAMES:
                walkers.tune()
            if settling:
                walkers.anchor = walkers.sampler.positions()
        if inversion.stage == "done":
            inversion.symptoms = sorted(self._symptoms().union(inversion.symptoms))
        inversion.regulate()
        if previewing and controller.updates > updates:
            self._end_previewed_block()

    @property
    def _previewing(self) -> bool:
        """Whether this block may be the first that is settled, or follows settled ones that were too short."""
        inversion = self.inversion
        if self.stage != "invert" or self._preview is None:
            return False
        return not inversion.loop.settled or any(check.watched for check in inversion.checks)

    def _end_previewed_block(self) -> None:
        assert self._preview is not None
        settled, checks = self.inversion.loop.settled, self.inversion.checks
        if settled and any(0 < check.watched < FEWEST_PREVIEWED for check in checks):
            return
        self._abandoned = settled and self._preview()
        for check in checks:
            check.forget_configurations()

    def _is_glass(self) -> bool:
        """Whether a model that was cooled from a pilot has stood still for a whole long block. It will not settle."""
        inversion = self.inversion
        ends = [0, *(entry["sweeps"] for entry in inversion.history)]
        long_block = ends[-1] - ends[-2] > FLOWING * sum(walkers.count for walkers in self.walkers)
        return (
            long_block and any(state.setting.piloted for state in inversion.fit.states) and "frozen" in self._symptoms()
        )

    def _end_block(self) -> None:
        if self._is_glass():
            self.inversion.give_up()
        for walkers in self.walkers:
            walkers.tune()
            if self.inversion.controller.undone:
                walkers.sampler.place(walkers.anchor)
            else:
                walkers.anchor = walkers.sampler.positions()

    def _symptoms(self) -> set[str]:
        symptoms = set()
        for state, walkers in zip(self.inversion.fit.states, self.walkers, strict=True):
            for before, after in zip(walkers.anchor, walkers.sampler.positions(), strict=True):
                symptoms.update(state.setting.symptoms(state.system, before, after))
        return symptoms

    def record(self) -> Record:
        crews = [WALKERS.record(walkers) | {"sampler": walkers.sampler.record()} for walkers in self.walkers]
        return {"stage": self.stage, "crews": crews, "inversion": self.inversion.record()}

    def restore(self, record: Record) -> None:
        self.stage = record["stage"]
        self.inversion.restore(record["inversion"])
        for index, saved in enumerate(record["crews"]):
            sampler = self._make_sampler(self.stage or "", index)
            sampler.restore(saved["sampler"])
            self.walkers.append(Walkers(sampler, **WALKERS.attributes(saved)))
