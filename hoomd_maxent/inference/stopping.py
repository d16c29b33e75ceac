"""When the Newton controller has done enough, and how long its next block is. Numbers go in, and decisions come out.

Errors are means over the scored points, in kT. `benchmarks/releases.py` shows what a change of a constant here costs
in time, and `benchmarks/error_bars.py` what it does to the coverage.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

ENOUGH = 0.5  # the model's error over the target's: endless sweeps would then gain another 11%
NEGLIGIBLE = 0.004  # kT: a model error that is not worth reducing, however good the target
MOLECULAR = 0.008  # kT: the same for molecules, whose sweeps are dearer and whose modes are slower
DEAR = 0.015  # kT: the same for any model, once it has cost what is affordable
AFFORDABLE, AFFORDABLE_MOLECULAR = 2.5e9, 2.5e8  # pairs times frames: some tens of seconds, with all that a frame costs
SLOW_ENOUGH = 0.015  # kT: the same for HPMC, which is a hundred times slower
FORMULA_SHARE = 0.4  # of that, at least, for a formula: its few parameters are read to more digits than a table
NOISE_STEPS = 3.0  # a step within this many model errors is mostly noise
FEWEST_FRAMES = 600  # before the error itself is trusted, however few the parameters
RELAXATIONS = 40  # of the slowest mode; a shorter run underrates its correlation time, and with it the error
FEWEST_RELAXATIONS, UNDERRATED = 4, 3.0  # a run of this many may underrate its error by this factor
LONGEST_WAIT = 60_000  # frames that are spent on those at most
CHEAP = 1.5e6  # particles times frames: a second of the kernel, which is worth even a small gain
SLOW_GROWTH, FAST_GROWTH = 1.25, 2.0  # of blocks, while steps are mostly signal and once they are mostly noise
SMALL_STEP = 0.1  # kT: blocks grow fast only below this
OVERSHOOT = 1.15  # the last block aims at this many times the frames needed, so that it is the last
LONGEST_BLOCK = 20_000  # frames; bounds the memory, and the time between looks at the error


class Errors(NamedTuple):
    """The two parts of a mean error in kT: what would remain after endless sweeps, and the rest."""

    target: float
    model: float


def is_mostly_noise(step: float, errors: Errors, previous_model_error: float) -> bool:
    """Test ``step < 3 max(σ_model, σ_target / 4)``.

    The step corrects the previous estimate, so that one's error counts if it was larger.
    """
    previous = previous_model_error if np.isfinite(previous_model_error) else 0.0
    return bool(step < NOISE_STEPS * max(previous, errors.model, errors.target / 4))


@dataclass(frozen=True)
class StoppingRule:
    """A run stops once its last step was mostly noise, and it has pooled `frames_needed`.

    Attributes:
        tolerance: The whole error that the user will accept, or None.
        negligible: A model error that is not worth reducing with this sampler.
        parameters, coefficients: How many the model has. A formula has fewer of the first.
        frames_per_parameter: Those that the constraints need before their noise can be trusted.
        particles: The mean number in a state's model.
        from_target: The model starts from the target's own frames, so it need not find its structure.
        affordable_frames: Those after which `DEAR` will do.
    """

    tolerance: float | None
    negligible: float
    parameters: int
    coefficients: int
    frames_per_parameter: int
    particles: float
    from_target: bool = False
    affordable_frames: float = np.inf

    def model_error_wanted(self, target_error: float) -> float:
        """Return ``max(σ_target / 2, negligible)``, or with a tolerance ``√(tolerance² − σ_target²)``."""
        share = max(np.sqrt(self.parameters / self.coefficients), FORMULA_SHARE)
        usual = max(ENOUGH * target_error, self.negligible * share)
        if self.tolerance is None:
            return float(usual)
        left_for_model = np.sqrt(max(self.tolerance**2 - target_error**2, 0))
        if_out_of_reach = min(usual, target_error / 4)
        return float(max(left_for_model, if_out_of_reach))

    def frames_needed(self, frames: int, errors: Errors, longest_time: float) -> float:
        """Return the frames at which to stop, given that ``frames`` have these errors and this correlation time."""
        for_accuracy = frames * (errors.model / self.model_error_wanted(errors.target)) ** 2
        if self.tolerance is None:
            coarser = replace(self, negligible=max(DEAR, self.negligible))
            if_dear = frames * (errors.model / coarser.model_error_wanted(errors.target)) ** 2
            for_accuracy = min(for_accuracy, max(if_dear, self.affordable_frames))
        for_covariance = max(self.frames_per_parameter * self.parameters, FEWEST_FRAMES)
        for_slowest_mode = min(RELAXATIONS * longest_time, LONGEST_WAIT)
        if self.from_target:  # a model error that is far below the one wanted may be underrated without harm
            enough = max(UNDERRATED**2 * for_accuracy, FEWEST_RELAXATIONS * longest_time)
            for_slowest_mode = min(for_slowest_mode, enough)
        while_cheap = 0.0
        if self.tolerance is None:
            one_second = CHEAP / self.particles * (NEGLIGIBLE / self.negligible) ** 2
            while_cheap = min(one_second, frames * (errors.model / self.negligible) ** 2)
        return max(for_accuracy, for_covariance, for_slowest_mode, while_cheap)


def next_block_length(length: int, step: float, settled: bool, setback: bool, pooled: int, needed: float) -> int:
    """Return the frames of the next block, after one of ``length`` that led to ``step``.

    ``settled`` says that the step was mostly noise. A ``setback`` was the step's fault, which no length would cure.
    """
    growth = FAST_GROWTH if settled and step < SMALL_STEP else SLOW_GROWTH
    if setback:
        growth = FAST_GROWTH if settled else 1.0
    wanted = growth * length
    if settled:
        wanted = min(wanted, max(OVERSHOOT * needed - pooled, pooled / 5))
    return int(min(wanted, LONGEST_BLOCK))
