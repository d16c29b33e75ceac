"""A state's mean histograms, with their fluctuations."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..arrays import Array

RARE_VARIANCE = 0.02  # counts² a frame: a mode that varies less is a few chance events, which show no correlation time


@dataclass(frozen=True, eq=False)
class Pool:
    """Blocks merged into one mean frame ``counts`` at the state's mean ``coefficients``, worth ``frames`` frames.

    ``covariance`` is that of one frame's features, ``long_run / frames`` that of their mean, and ``blur`` the
    relative variance of ``covariance`` itself.
    """

    coefficients: Array
    frames: float
    counts: Array
    covariance: Array
    long_run: Array
    blur: float

    @cached_property
    def _times(self) -> Array:
        return np.maximum(linalg.eigvalsh(self.long_run, self.covariance), 1.0)

    @property
    def shell_time(self) -> float:
        """The correlation time, in frames, of a single shell's count: that of the quickest modes."""
        return float(np.percentile(self._times, 15))

    @property
    def longest_time(self) -> float:
        """That of the slowest mode, as far as the frames can show it."""
        usual = self.covariance + RARE_VARIANCE * np.eye(len(self.covariance))
        return float(max(linalg.eigvalsh(self.long_run, usual).max(), 1.0))

    @property
    def typical_time(self) -> float:
        """The correlation time, in frames, of the slower collective modes."""
        return float(np.percentile(self._times, 75))


class Checked(NamedTuple):
    """What the check found, bin by bin.

    Attributes:
        quick, slow: The two parts of each bin's variance, times the frames: its own, and that of collective modes.
        frames: What these are divided by. It counts the frames that fixed the potential too.
        batches: Mean frames of successive stretches, shape (batches, bins).
    """

    pooled: Pool
    quick: Array
    slow: Array
    frames: float
    batches: Array
