"""A state's mean histograms, with their fluctuations."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..arrays import Array

RARE_VARIANCE = 0.02  # counts² per frame: a mode that varies less is a few chance events, with no correlation time
POWER_STEPS = 30  # each multiplies a mode by its τ, until only the slowest are left


@dataclass(frozen=True, eq=False)
class Averages:
    """What some frames of one state show. Correlation times are in frames, and are 1 for independent ones.

    Attributes:
        coefficients: The mean of those under which the frames were sampled.
        frames: How many they are worth.
        counts: Their mean frame.
        covariance: C, that of one frame's features.
        asymptotic_covariance: Σ, the sum of their covariance over all lags. Their mean has the covariance Σ / frames.
        relative_variance: That of the entries of C, which is itself an estimate.
        times: The correlation times of the modes of C.
    """

    coefficients: Array
    frames: float
    counts: Array
    covariance: Array
    asymptotic_covariance: Array
    relative_variance: float
    times: Array

    @property
    def shell_time(self) -> float:
        """The correlation time of a single shell's count: that of the quickest modes."""
        return float(np.percentile(self.times, 15))

    @property
    def typical_time(self) -> float:
        """That of the slower collective modes."""
        return float(np.percentile(self.times, 75))

    @property
    def longest_time(self) -> float:
        """That of the slowest mode, as far as the frames can show it."""
        without_rare_modes = self.covariance + RARE_VARIANCE * np.eye(len(self.covariance))
        factor = linalg.cho_factor(without_rare_modes)
        mode = np.sqrt(1 / np.diag(self.covariance).clip(RARE_VARIANCE))
        for _ in range(POWER_STEPS):
            mode = linalg.cho_solve(factor, self.asymptotic_covariance @ mode, check_finite=False)
            mode /= np.linalg.norm(mode)
        return float(max(mode @ self.asymptotic_covariance @ mode / (mode @ without_rare_modes @ mode), 1.0))


class CheckAverages(NamedTuple):
    """What the check found, bin by bin. The variance of a bin's mean is ``(quick + slow) / frames``.

    Attributes:
        quick, slow: The bin's own part, and that of collective modes.
        frames: It counts the noise of the frames that fixed the potential too.
        batches: Mean frames of successive stretches, shape (batches, bins).
    """

    averages: Averages
    quick: Array
    slow: Array
    frames: float
    batches: Array
