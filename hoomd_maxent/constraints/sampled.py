"""The constraint that histograms from a simulation put on the model: match them, to their noise."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..geometry.shells import Shells
from ..inference.noise import sampling_covariance
from ..inference.time_series import variance_of_mean
from ..inference.tuning import TUNING
from ..model import mechanics
from ..model.averages import Averages, CheckAverages
from ..model.state import State
from .constraint import Comparison, Residual

RARE = 0.05  # counts per frame: such a bin may stay empty by chance


class Counts(Protocol):
    """Some of a target's histograms.

    Attributes:
        rows, features: Which of the state's features they give, and the target's values of those.
        blocks: The features of each block of frames, or None if there are too few.
        level: The variance of the counts over the Poisson variance of one frame.
        systematic: The covariance of the errors that are not from sampling.
    """

    rows: Array
    features: Array
    blocks: Array | None
    level: float
    systematic: Array
    checked_shells: Shells

    def compare(self, check: CheckAverages) -> Comparison: ...


class SampledCounts:
    """Compares the model's features with those of histograms that were sampled together."""

    def __init__(self, state: State, parts: Sequence[Counts]) -> None:
        self.shells = state.shells
        self.checked_shells = parts[0].checked_shells
        self._state = state
        self._parts = parts
        self._rows = np.concatenate([part.rows for part in parts])
        # The first part sets the level of noise. But all pairs of one small molecule may be excluded, and show none.
        self._level = next((part.level for part in parts if part.features.any()), parts[0].level)
        blocks = [part.blocks for part in parts if part.blocks is not None]
        self._blocks = np.hstack(blocks) if blocks else None
        self._counting_noise = lru_cache(1)(self._noise_of_counts)  # the final estimate has the averages of the last

    def residual(self, averages: Averages, theta: Array) -> Residual:
        state = self._state
        own = np.ix_(self._rows, self._rows)
        unseen = self._unseen_covariance(averages.counts)[own]
        noise = linalg.block_diag(*[part.systematic for part in self._parts]) + self._level * unseen
        if self._rows.size:
            noise += self._counting_noise(averages)
            noise += self._temperature_noise(averages, theta, noise)
        features = state.features(averages.counts)
        return Residual(
            values=features[self._rows] - np.concatenate([part.features for part in self._parts]),
            by_features=np.eye(len(features))[self._rows],
            target_noise=noise,
            weight=state.target.weight or 1.0,
            extra_noise=unseen * averages.shell_time / averages.frames,
        )

    def _noise_of_counts(self, averages: Averages) -> Array:
        """Counts are scaled to the model's size. So one frame of a smaller target varies more than one of the model."""
        state, own = self._state, np.ix_(self._rows, self._rows)
        particles = state.system.numbers.sum()
        ratio = particles / (state.target.particles or particles)
        matrices = (ratio * matrix[own] for matrix in (averages.covariance, state.dirichlet_form, state.poisson))
        covariance, dirichlet_form, poisson = matrices
        return sampling_covariance(covariance, dirichlet_form, poisson, self._level / ratio, self._blocks)

    def _unseen_covariance(self, frame: Array) -> Array:
        """Return what one frame's covariance misses, where the model lacks rare counts that the target has."""
        blocks = []
        for histogram in self._state.fitted:
            lacking = np.maximum(histogram.expected - histogram.read(frame), 0)
            blocks.append(histogram.gram((histogram.expected < RARE) * lacking))
        return linalg.block_diag(*blocks)

    def _temperature_noise(self, averages: Averages, theta: Array, other_noise: Array) -> Array:
        """Return what an error of the target's temperature adds: its thermostat's, and a slow one that blocks show.

        A relative change of kT moves the features by ``cov(φ, βU)``. That matters most under Coulomb forces.
        """
        state = self._state
        per_particle = mechanics.energy(state, theta, averages.counts).by_features
        energy = per_particle * state.system.numbers.sum() / state.target.kT  # βU = energy · φ
        shift = (averages.covariance @ energy)[self._rows]
        variance = TUNING.temperature_error**2
        if self._blocks is not None and len(self._rows) == len(energy):
            scatter = variance_of_mean((self._blocks @ energy)[:, None])[0]
            unexplained = max(scatter - energy @ other_noise @ energy, 0)
            heat_capacity = max(energy @ shift, 1e-300)
            variance += unexplained / heat_capacity**2
        return variance * np.outer(shift, shift)

    def compare(self, check: CheckAverages, theta: Array) -> list[Comparison]:
        return [part.compare(check) for part in self._parts]


def noise_of_difference(frames: float, quick: Array, slow: Array, target_variances: Array) -> tuple[Array, Array]:
    """Return the whole and the slow part of the noise between a target's counts and the check's, bin by bin.

    The first three are as in `CheckAverages`. The target's slow modes are taken to be as slow as the model's.
    """
    collective = slow * (1 / frames + target_variances / np.maximum(quick, 1e-300))
    return np.sqrt(target_variances + quick / frames + collective), np.sqrt(collective)
