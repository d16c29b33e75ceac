"""The outer loop: it watches the misfit, sets the controller's gains, and ends phases and the run."""

import numpy as np

from ..formats.schema import Schema
from ..inference.step import next_radius
from ..inference.stopping import StoppingRule, is_mostly_noise, next_block_length
from ..inference.tuning import TUNING
from ..theory import pi_gain
from .controller import Loop
from .estimate import Estimate
from .newton import NewtonController
from .pi import FLOOR_DECAY, GAIN_CAP, GAIN_FLOOR, PIController

MOST_PLANNED = 60  # phases that a progress bar counts on
SETTLING_BLOCKS = 2  # and the further blocks that it allows a potential which still drifts
OVERRUN = 1.2  # times the frames that seem to be needed: a run ends only at an estimate of those that it has passed


class PILoop(Loop):
    """The paper's second PI law, which steers χ² to one.

    Attributes:
        phases: After how many the run ends. None never ends it.
        summed_excess: Σ (χ² − 1) over the phase's sweeps, of which ``samples_seen`` are in it.
    """

    SCHEMA = Schema("finished", "settled", "gave_up", "phases", excess="summed_excess", seen="samples_seen")

    def __init__(self, controller: PIController, phases: int | None) -> None:
        super().__init__()
        self._controller = controller
        self.phases = phases
        self.summed_excess = 0.0
        self.samples_seen = 0

    def frames_left(self, walkers: int) -> float:
        if self.phases is None:
            return np.inf
        planned = sum(map(self._controller.settings.length, range(min(self.phases, MOST_PLANNED))))
        return max(planned - self._controller.all_samples, 0)

    def regulate(self) -> None:
        controller = self._controller
        if controller.samples == self.samples_seen:
            return
        self.summed_excess += (controller.samples - self.samples_seen) * (controller.chi2 - 1)
        self.samples_seen = controller.samples
        phase_length = controller.settings.length(controller.updates)
        controller.k_p, controller.k_i = self._gains(phase_length)
        if controller.samples >= phase_length:
            self._end_phase()

    def _gains(self, phase_length: int) -> tuple[float, float]:
        """Return k_p and k_I."""
        controller = self._controller
        settings = controller.settings
        if not settings.yields_potential:
            return np.inf, 0.0
        k_p = pi_gain(controller.chi2, self.summed_excess, settings.c1, settings.c2)
        k_i = pi_gain(controller.chi2, self.summed_excess, settings.d1, settings.d2)
        if not settings.safeguards:
            return k_p, k_i
        lengthening = phase_length / settings.phase_sweeps
        lowest = GAIN_FLOOR / lengthening**FLOOR_DECAY * controller.samples
        bounded = float(np.clip(k_p, lowest, GAIN_CAP * controller.samples))
        ratio = k_i / k_p if k_p > 0 else settings.d1 / (settings.c1 or np.inf)
        return bounded, bounded * max(ratio, 0) / lengthening

    def _end_phase(self) -> None:
        controller = self._controller
        self.settled = controller.updates > 0
        self.finished = controller.updates + 1 == self.phases
        if not self.finished:
            controller.refine()
            controller.k_p = controller.k_i = 0.0
            self.summed_excess = 0.0
            self.samples_seen = 0


class NewtonLoop(Loop):
    """Applies the stopping rule after each block, and sets the next one's length and trust radius.

    Attributes:
        drifting: The blocks in a row whose steps were mostly signal.
        pooled_frames, frames_needed: Those since the potential settled, and those at which the run will stop.
        model_error, misfit: Those of the last estimate.
    """

    SCHEMA = Schema(
        "finished", "settled", "gave_up", "drifting", "pooled_frames", "model_error", "misfit", "aim",
        seen="blocks_seen", needed="frames_needed",
    )  # fmt: skip

    def __init__(self, controller: NewtonController, rule: StoppingRule) -> None:
        super().__init__()
        self._controller = controller
        self._rule = rule
        self.blocks_seen = self.drifting = self.pooled_frames = 0
        self.model_error = self.misfit = self.frames_needed = np.inf

    def frames_left(self, walkers: int) -> float:
        """Those are any steering, the blocks until θ settles, and then what the stopping rule still asks for."""
        controller = self._controller
        block = controller.block_frames
        of_steering = controller.steering.frames_left(walkers) if controller.steering else 0.0
        to_settle = 0.0 if self.settled or controller.steering or controller.keeps_steered else SETTLING_BLOCKS * block
        needed = self.frames_needed if np.isfinite(self.frames_needed) else self._rule.fewest_frames
        unfinished = walkers * sum(recorder.frames for recorder in controller.recorders)
        return of_steering + to_settle + max(max(OVERRUN * needed - self.pooled_frames, block) - unfinished, 0)

    def regulate(self) -> None:
        controller = self._controller
        if controller.updates == self.blocks_seen or self.gave_up:
            return
        self.blocks_seen = controller.updates
        best = controller.estimate
        if best is not None:
            self._plan(best)
        compromise = best is not None and best.compromise  # its misfit is not expected to fall
        stalled = min(controller.stalled, self.drifting) >= TUNING.stalled and not compromise
        if controller.failed or stalled:
            controller.retreat()
        if controller.failed or self.drifting >= TUNING.patience:
            self.finished = self.gave_up = True

    def _plan(self, best: Estimate) -> None:
        controller = self._controller
        errors = best.mean_errors(controller.fit)
        full_step = not (controller.undone or controller.limited)
        self.settled = full_step and (
            controller.keeps_steered or is_mostly_noise(controller.step, errors, self.model_error)
        )
        self.model_error = errors.model
        if self.settled:
            self.drifting = 0
            self.pooled_frames += controller.block_frames
        else:
            self.drifting += 1
            self.pooled_frames = controller.block_frames
        self.aim = self._rule.aim(errors.target)
        self.frames_needed = self._rule.frames_needed(self.pooled_frames, errors, best.longest_time, self.budget)
        self.finished = bool(self.settled and self.pooled_frames >= self.frames_needed)

        if controller.undone:
            controller.radius /= 2
        else:
            controller.radius = next_radius(controller.radius, self.misfit, best.misfit)
        self.misfit = best.misfit
        controller.block_frames = next_block_length(
            controller.block_frames,
            settled=self.settled,
            setback=bool(controller.undone or controller.stalled),
            pooled=self.pooled_frames,
            needed=self.frames_needed,
        )
