"""When a fit has done enough, and how long its next block is. Numbers go in, and decisions come out.

Errors are means over the points where there are data, in kT.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .tuning import TUNING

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
    return bool(step < TUNING.noise_steps * max(previous, errors.model, TUNING.enough / 2 * errors.target))


def frames_for(wanted: float, frames: int, errors: Errors) -> float:
    """Return the frames that bring the model's error to ``wanted``. It falls as their square root."""
    return frames * (errors.model / wanted) ** 2


@dataclass(frozen=True)
class StoppingRule:
    """A run stops once its last step was mostly noise, and it has pooled `frames_needed`.

    Attributes:
        parameters, coefficients: How many the model has. A formula has fewer of the first.
        tolerance: The whole error that the user will accept, or None.
    """

    parameters: int
    coefficients: int
    tolerance: float | None = None

    @property
    def fewest_frames(self) -> float:
        """Those that a usual run needs whatever its errors are."""
        return max(TUNING.frames_per_parameter * self.parameters, TUNING.fewest_frames)

    def aim(self, target_error: float) -> float:
        """Return the model error to stop at: ``max(σ_target / 2, negligible)``, or ``√(tolerance² − σ_target²)``.

        The few parameters of a formula are read to more digits than a table is, so less is negligible for them.
        """
        share = max(np.sqrt(self.parameters / self.coefficients), TUNING.enough)
        usual = max(TUNING.enough * target_error, share * TUNING.negligible)
        if self.tolerance is None:
            return float(usual)
        left_for_model = np.sqrt(max(self.tolerance**2 - target_error**2, 0))
        if_out_of_reach = min(usual, TUNING.enough / 2 * target_error)
        return float(max(left_for_model, if_out_of_reach))

    def frames_needed(self, frames: int, errors: Errors, longest_time: float, budget: float = np.inf) -> float:
        """Return the frames at which to stop, given that ``frames`` have these errors and this correlation time.

        The ``budget``, in frames, may end a run short of its aim, which the verdict then says. It does not end one
        whose error is not yet known, or would be a finding.
        """
        for_aim = frames_for(self.aim(errors.target), frames, errors)
        for_sound_result = frames_for(TUNING.enough * max(TUNING.rough, errors.target), frames, errors)
        affordable = max(budget, for_sound_result)
        for_accuracy = min(for_aim, affordable)
        for_error_bar = min(TUNING.fewest_frames, affordable) if self.tolerance is None else 0
        for_covariance = max(TUNING.frames_per_parameter * self.parameters, TUNING.fewest_frames / 4)
        # A short run may underrate its error. That does no harm if even several times the error would be enough.
        for_slowest_mode = min(TUNING.relaxations * longest_time, TUNING.noise_steps**2 * for_accuracy)
        return max(for_accuracy, for_error_bar, for_covariance, for_slowest_mode)


def next_block_length(length: int, settled: bool, setback: bool, pooled: int, needed: float) -> int:
    """Return the frames of the next block, after one of ``length``.

    ``settled`` says that the step was mostly noise. A ``setback`` was the step's fault, which no length would cure.
    """
    if not settled:
        return int(min(length if setback else TUNING.block_growth * length, LONGEST_BLOCK))
    to_be_the_last = max(needed - pooled, 0) + needed / 8  # with a margin, for `needed` is itself an estimate
    return int(min(2 * length, to_be_the_last, LONGEST_BLOCK))
