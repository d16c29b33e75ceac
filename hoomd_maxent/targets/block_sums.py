"""The means of a trajectory's blocks, freed from the swings of its volume.

At constant pressure every count follows the density ρ. The model has the run's mean density, so that part of the
blocks' scatter is no error of the target. It is taken out by regression: ``y_b − slope × (ρ_b − ρ̄)``.
"""

import numpy as np

from ..arrays import Array

STEADY_VOLUME = 1e-5  # a relative change that is only rounding


class BlockSums:
    """Sums of one array a frame. Later frames may be shorter along the last axis."""

    def __init__(self, blocks: int, shape: tuple[int, ...]) -> None:
        self._sums = np.zeros((blocks, *shape))
        self._frames, self._swings = np.zeros(blocks), np.zeros(blocks)
        self._products, self._squares = np.zeros(shape), 0.0

    def add(self, block: int, values: Array, swing: float) -> None:
        """``swing`` is the frame's density over the first frame's, less one."""
        length = values.shape[-1]
        self._sums, self._products = self._sums[..., :length], self._products[..., :length]
        self._sums[block] += values
        self._frames[block] += 1
        if swing:
            self._swings[block] += swing
            self._products += swing * values
            self._squares += swing**2

    @property
    def mean(self) -> Array:
        return self._sums.sum(axis=0) / self._frames.sum()

    @property
    def density_spread(self) -> float:
        """The density's relative standard deviation, or zero at constant volume."""
        frames = self._frames.sum()
        spread = np.sqrt(max(self._squares / frames - (self._swings.sum() / frames) ** 2, 0.0))
        return float(spread) if spread > STEADY_VOLUME else 0.0

    @property
    def blocks(self) -> Array:
        means = (self._sums.T / self._frames).T
        if not self.density_spread:
            return means
        frames = self._frames.sum()
        mean_swing = self._swings.sum() / frames
        slope = (self._products / frames - mean_swing * self.mean) / self.density_spread**2
        return means - np.multiply.outer(self._swings / self._frames - mean_swing, slope)
