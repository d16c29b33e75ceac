"""The outer loop: it watches the misfit, sets the controller's gains, and ends phases and the run."""

import numpy as np

from ..formats.schema import Schema
from ..theory import pi_gain
from .controller import Goal, Loop
from .newton import LONGEST_STEP, NewtonController
from .pi import FLOOR_DECAY, GAIN_CAP, GAIN_FLOOR, PIController

ENOUGH = 0.5  # the model's error over the target's: endless sweeps would then gain another 11%
NEGLIGIBLE = 0.004  # kT: a model error that is not worth reducing, however good the target
FORMULA_SHARE = 0.4  # of that, at least, for a formula: its few parameters are read to more digits than a table
SLOW_ENOUGH = 0.015  # kT: the same for HPMC, which is a hundred times slower
NOISE_STEPS = 3.0  # a step within this many model errors is mostly noise
GROWTH = (1.25, 2.0)  # of blocks, while steps are mostly signal and once they are mostly noise
LONGEST_BLOCK = 20_000  # frames; bounds the memory, and the time between looks at the error
FEWEST_FRAMES = 600  # before the error itself is trusted, however few the parameters
RELAXATIONS = 40  # of the slowest mode; a shorter run underrates its correlation time, and with it the error
LONGEST_WAIT = 60_000  # frames that are spent on those at most
CHEAP = 1.5e6  # particles times frames: a second of the kernel, which is worth even a small gain
MOST_PLANNED = 60  # phases that a progress bar counts on
PATIENCE = 25  # blocks in a row that are mostly signal, before the run gives up
STALLED = 6  # the same while a bad misfit does not fall


class PILoop(Loop):
    """The paper's second PI law, which steers χ² to one. ``phases`` of None never ends the run."""

    SCHEMA = Schema("finished", "settled", "gave_up", "phases", "excess", "seen")

    def __init__(self, controller: PIController, phases: int | None) -> None:
        super().__init__()
        self._controller, self.phases, self.excess, self.seen = controller, phases, 0.0, 0

    def share_done(self) -> float:
        controller, length = self._controller, self._controller.settings.length
        if self.phases is None:
            return 0.0
        planned = sum(map(length, range(min(self.phases, MOST_PLANNED))))
        return (sum(map(length, range(controller.updates))) + controller.samples) / planned

    def regulate(self) -> None:
        controller = self._controller
        settings, samples = controller.settings, controller.samples
        if samples == self.seen:
            return
        self.excess += (samples - self.seen) * (controller.chi2 - 1)
        self.seen, length = samples, settings.length(controller.updates)
        if not settings.yields_potential:
            k_p, k_i = np.inf, 0.0
        else:
            k_p = pi_gain(controller.chi2, self.excess, settings.c1, settings.c2)
            k_i = pi_gain(controller.chi2, self.excess, settings.d1, settings.d2)
            if settings.safeguards:
                longer = length / settings.phase_sweeps
                bounded = float(np.clip(k_p, GAIN_FLOOR / longer**FLOOR_DECAY * samples, GAIN_CAP * samples))
                ratio = k_i / k_p if k_p > 0 else settings.d1 / (settings.c1 or np.inf)
                k_p, k_i = bounded, bounded * max(ratio, 0) / longer
        controller.k_p, controller.k_i = k_p, k_i
        if samples >= length:
            self.settled = controller.updates > 0
            self.finished = controller.updates + 1 == self.phases
            if not self.finished:
                controller.refine()
                controller.k_p = controller.k_i = self.excess = self.seen = 0


class NewtonLoop(Loop):
    """Lengthens blocks as steps shrink, and stops when more sweeps would hardly lower the error."""

    SCHEMA = Schema("finished", "settled", "gave_up", "seen", "drifting", "pooled_frames", "model_error", "needed")

    def __init__(self, controller: NewtonController, goal: Goal) -> None:
        super().__init__()
        self._controller, self._goal = controller, goal
        self.seen = self.drifting = self.pooled_frames = 0
        self.model_error = self.needed = np.inf

    def share_done(self) -> float:
        return (self.pooled_frames + sum(recorder.frames for recorder in self._controller.recorders)) / self.needed

    def regulate(self) -> None:
        controller = self._controller
        if controller.updates == self.seen:
            return
        self.seen, best = controller.updates, controller.estimate
        if best is not None:
            self._plan(*best.mean_errors(controller.fit), best.slowest)
        stalled = min(controller.stalled, self.drifting) >= STALLED and not (best and best.compromise)
        if controller.failed or stalled or self.drifting >= PATIENCE:
            self.finished = self.gave_up = True
            if controller.failed or stalled:
                controller.retreat()

    def _plan(self, floor: float, model: float, slowest: float) -> None:
        controller, (tolerance, good_enough) = self._controller, self._goal
        # The step was made from the last estimate, whose error it corrects.
        noise = max(self.model_error if np.isfinite(self.model_error) else 0.0, model, floor / 4)
        self.settled = not (controller.undone or controller.limited) and controller.step < NOISE_STEPS * noise
        self.model_error = model
        controller.radius = controller.radius / 2 if controller.undone else min(1.5 * controller.radius, LONGEST_STEP)
        self.drifting = 0 if self.settled else self.drifting + 1
        self.pooled_frames = self.pooled_frames * self.settled + controller.block_frames

        freedom = len(controller.theta) / controller.fit.model.size
        goal = max(ENOUGH * floor, good_enough * max(np.sqrt(freedom), FORMULA_SHARE))
        if tolerance is not None:
            goal = max(np.sqrt(max(tolerance**2 - floor**2, 0)), min(goal, floor / 4))
        least: float = max(controller.fit.least_frames * len(controller.theta), FEWEST_FRAMES)
        least = max(least, min(RELAXATIONS * slowest, LONGEST_WAIT))
        if tolerance is None:
            particles = np.mean([len(state.system.kinds) for state in controller.fit.states])
            cheap = CHEAP / particles * (NEGLIGIBLE / good_enough) ** 2
            least = max(least, min(cheap, self.pooled_frames * (model / good_enough) ** 2))
        self.needed = needed = max(self.pooled_frames * (model / goal) ** 2, least)
        self.finished = bool(self.settled and needed <= self.pooled_frames)
        length = GROWTH[self.settled and controller.step < 0.1] * controller.block_frames
        if controller.undone or controller.stalled:  # the step was at fault, not the noise
            length = controller.block_frames * (1 + self.settled)
        if self.settled:
            length = min(length, max(1.15 * needed - self.pooled_frames, self.pooled_frames / 5))
        controller.block_frames = int(min(length, LONGEST_BLOCK))
