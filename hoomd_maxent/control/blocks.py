"""A block: the frames that were sampled under one table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..formats.schema import Record, Schema
from ..inference.time_series import BATCH, mean_correlation_time
from ..inference.tuning import TUNING
from ..model.state import State
from ..theory import chi_square

BLOCK = Schema("theta", "frames", "counts", "covariance", "series")


@dataclass(frozen=True, eq=False)
class Block:
    """One state's frames under the parameters ``theta``.

    Attributes:
        counts: Their mean.
        covariance: That of their features.
        series: The centred features in batches, shape (walkers, batches, features).
    """

    state: State
    theta: Array
    frames: int
    counts: Array
    covariance: Array
    series: Array

    @cached_property
    def coefficients(self) -> Array:
        return self.state.coefficients(self.theta)

    @cached_property
    def _fitted_counts(self) -> Array:
        return np.concatenate([histogram.read(self.counts) for histogram in self.state.fitted])

    @cached_property
    def _target_counts(self) -> Array:
        return np.concatenate([histogram.expected for histogram in self.state.fitted])

    @property
    def chi2(self) -> float:
        """The paper's χ², against the Poisson noise of these frames."""
        return chi_square(self.frames * self._fitted_counts, self._target_counts, self.frames)

    @cached_property
    def misfit(self) -> float:
        """The relative distance of the counts n from the target's μ, ``√(2 Σ (n − μ)²/(n + μ) / Σ μ)``."""
        n, mu = self._fitted_counts, self._target_counts
        return float(np.sqrt(np.sum((n - mu) ** 2 / (n + mu + 1e-9)) * 2 / mu.sum()))

    @property
    def misfit_noise(self) -> float:
        """The `misfit` that a right model would have: from its sampling, from the target's, and from rough counts."""
        mu = self._target_counts
        inverse_frames = 1 / self.frames + 1 / self.state.setting.frames_worth(self.state.system)
        time = mean_correlation_time([self.series], np.diag(self.covariance))
        of_sampling = np.sqrt(time * mu.size * inverse_frames / mu.sum())
        return float(np.hypot(of_sampling, 0.0 if self.state.target_rdf.exact else TUNING.rough_counts))


class Recorder:
    """Collects one block, after discarding the first ``skip`` frames of every walker. ``frames`` are each walker's."""

    SCHEMA = Schema("skip", "frames", sums="_sums", features="_features")

    def __init__(self, state: State, skip: int) -> None:
        self.skip = skip
        self.frames = 0
        self._state = state
        self._sums: Array | float = 0.0
        self._features: list[Array] = []

    def wanted(self, length: int) -> int:
        """Return the frames that each walker has yet to make for a block of ``length`` each."""
        return self.skip + max(length - self.frames, 0)

    def add(self, counts: Array) -> None:
        """Take frames of shape (walkers, frames, bins)."""
        skipped = min(self.skip, counts.shape[1])
        self.skip -= skipped
        if counts.shape[1] > skipped:
            self._keep(counts[:, skipped:])

    def _keep(self, counts: Array) -> None:
        self.frames += counts.shape[1]
        self._sums = self._sums + counts.sum(axis=(0, 1), dtype=float)
        self._features.append(self._state.features(counts))

    def _joined(self) -> Array:
        """Return all features so far, shape (walkers, frames, features)."""
        if len(self._features) > 1:
            self._features = [np.concatenate(self._features, axis=1)]
        return self._features[0]

    def latest_features(self, frames: int) -> Array:
        """Return the mean features of each walker's last ``frames``."""
        latest = np.concatenate([part[:, -frames:] for part in self._features[-frames:]], axis=1)
        return latest[:, -frames:].mean(axis=(0, 1))

    def covariance_of_changes(self, lag: int) -> Array:
        """Return half the covariance of the features' changes over ``lag`` frames.

        That is their response within this time, and has no steady drift in it.
        """
        features = self._joined()
        changes = features[:, lag:] - features[:, :-lag]
        return np.atleast_2d(np.cov(changes.reshape(-1, features.shape[2]), rowvar=False)) / 2

    def block(self, theta: Array) -> Block:
        """Summarise the frames so far."""
        features = self._joined()
        walkers, length, size = features.shape
        frames = walkers * length
        centred = features - features.mean(axis=(0, 1))
        rows = centred.reshape(frames, size)
        batches = length // BATCH
        series = centred[:, : batches * BATCH].reshape(walkers, batches, BATCH, size).mean(axis=2)
        return Block(
            self._state,
            theta,
            frames,
            counts=np.asarray(self._sums) / frames,
            covariance=rows.T @ rows / max(len(rows) - 1, 1),
            series=series.astype(np.float32),
        )

    def record(self) -> Record:
        if self._features:
            self._joined()
        return self.SCHEMA.record(self)

    def restore(self, record: Record) -> None:
        self.SCHEMA.restore(self, record)
        self._features = list(self._features)
