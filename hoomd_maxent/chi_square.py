"""The outer loop: it watches the misfit, sets the controller's gains, and ends phases and the run."""

from typing import Any

import numpy as np

from .newton import LONGEST_STEP, NewtonController
from .pi import GAIN_CAP, GAIN_FLOOR, PIController
from .theory import pi_gain

ENOUGH = 0.5  # the model's error over the target's: endless sweeps would then gain another 11%
NEGLIGIBLE = 0.002  # kT: a model error that is not worth reducing, however good the target
SLOW_ENOUGH = 0.015  # kT: the same for HPMC, which is a hundred times slower
NOISE_STEPS = 3.0  # a step within this many model errors is mostly noise
GROWTH = (1.25, 2.0)  # of blocks, while steps are mostly signal and once they are mostly noise
LONGEST_BLOCK = 20_000  # frames; bounds the memory, and the time between looks at the error
# Frames per coefficient before the error itself is trusted: for a box, and for a measurement, whose own
# errors show only once the model's noise is below them.
LEAST_FRAMES = (20, 300)
PATIENCE = 25  # blocks in a row that are mostly signal, before the run gives up


class Loop:
    """What both loops share. ``finished`` ends the run; ``settled`` says that the table had stopped drifting."""

    def __init__(self) -> None:
        self.finished = self.settled = False

    def state(self) -> dict[str, Any]:
        return dict(vars(self))

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update(state)


class PILoop(Loop):
    """The paper's second PI law, which steers χ² to one. ``phases`` of None never ends the run."""

    def __init__(self, phases: int | None) -> None:
        super().__init__()
        self.phases, self.excess, self.seen = phases, 0.0, 0

    def share_done(self, controller: PIController) -> float:
        return (controller.updates + controller.samples / controller.settings.phase_sweeps) / (self.phases or np.inf)

    def regulate(self, controller: PIController) -> None:
        settings, samples = controller.settings, controller.samples
        if samples == self.seen:
            return
        self.excess += (samples - self.seen) * (controller.chi2 - 1)
        self.seen = samples
        if not settings.yields_potential:
            k_p, k_i = np.inf, 0.0
        else:
            k_p = pi_gain(controller.chi2, self.excess, settings.c1, settings.c2)
            k_i = pi_gain(controller.chi2, self.excess, settings.d1, settings.d2)
            if settings.safeguards:
                bounded = min(max(k_p, GAIN_FLOOR), GAIN_CAP * samples)
                ratio = k_i / k_p if k_p > 0 else settings.d1 / (settings.c1 or np.inf)
                k_p, k_i = bounded, bounded * max(ratio, 0)
        controller.k_p, controller.k_i = k_p, k_i
        if samples >= settings.phase_sweeps:
            self.settled = controller.updates > 0
            self.finished = controller.updates + 1 == self.phases
            if not self.finished:
                controller.refine()
                controller.k_p = controller.k_i = self.excess = self.seen = 0


class NewtonLoop(Loop):
    """Lengthens blocks as steps shrink, and stops when more sweeps would hardly lower the error.

    ``tolerance`` is a mean error in kT at which to stop instead. ``good_enough`` is a model error at which
    to stop, whatever the target's.
    """

    def __init__(self, tolerance: float | None, good_enough: float = NEGLIGIBLE) -> None:
        super().__init__()
        self.tolerance, self.good_enough = tolerance, good_enough
        self.seen = self.drifting = self.pooled_frames = 0
        self.model_error = self.needed = np.inf

    def share_done(self, controller: NewtonController) -> float:
        return (self.pooled_frames + controller.recorder.frames) / self.needed

    def regulate(self, controller: NewtonController) -> None:
        if controller.updates == self.seen or controller.estimate is None:
            return
        self.seen = controller.updates
        floor, model = (float(part.mean()) for part in controller.estimate.errors(controller.problem.scored))
        # The step was made from the last estimate, whose error it corrects.
        noise = max(self.model_error if np.isfinite(self.model_error) else 0.0, model, floor / 4)
        self.settled = not (controller.undone or controller.limited) and controller.step < NOISE_STEPS * noise
        self.model_error = model
        controller.radius = controller.radius / 2 if controller.undone else min(1.5 * controller.radius, LONGEST_STEP)
        self.drifting = 0 if self.settled else self.drifting + 1
        self.pooled_frames = self.pooled_frames * self.settled + controller.block_frames

        goal = max(ENOUGH * floor, self.good_enough)
        if self.tolerance is not None:
            goal = max(np.sqrt(max(self.tolerance**2 - floor**2, 0)), min(goal, floor / 4))
        least = LEAST_FRAMES[not controller.problem.target.is_box] * len(controller.theta)
        self.needed = needed = max(self.pooled_frames * (model / goal) ** 2, least)
        self.finished = (self.settled and needed <= self.pooled_frames) or self.drifting >= PATIENCE
        length = GROWTH[self.settled and controller.step < 0.1] * controller.block_frames
        if controller.undone:  # the step was at fault, not the noise
            length = controller.block_frames
        if self.settled:
            length = min(length, max(1.15 * needed - self.pooled_frames, self.pooled_frames / 5))
        controller.block_frames = int(min(length, LONGEST_BLOCK))
