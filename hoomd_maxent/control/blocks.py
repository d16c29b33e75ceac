"""Frames sampled under one table, and the statistics of several such blocks pooled."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft, linalg

from ..arrays import Array
from ..formats.schema import Schema
from ..model.averages import Averages
from ..model.state import State
from ..theory import chi_square

BATCH = 4  # frames averaged into one point of the series that autocorrelation is read from
WINDOW = 5.0  # correlation times over which the autocorrelation is summed
SAME_RESPONSE = 0.15  # kT, root mean square: blocks further apart than this do not share a covariance
THEORY_WORTH = 0.7  # independent frames per coefficient that the theoretical covariance counts for
SOFTEST = 1e-6  # of theory: the least response that sampling may claim
GUESSED_TIME = 4.0  # frames: the correlation time that weights blocks against each other

BLOCK = Schema("theta", "frames", "counts", "covariance", "series")


@dataclass(frozen=True, eq=False)
class Block:
    """One state's mean frame under the parameters ``theta``, with the fluctuations of its features."""

    of: State
    theta: Array
    frames: int
    counts: Array
    covariance: Array
    series: Array  # (walkers, batches, features), centred

    @cached_property
    def coefficients(self) -> Array:
        return self.of.coefficients(self.theta)

    @cached_property
    def _fitted(self) -> tuple[Array, Array]:
        """The counts of the fitted histograms, and those that the target suggests."""
        histograms = self.of.fitted
        return np.concatenate([h.read(self.counts) for h in histograms]), np.concatenate(
            [h.expected for h in histograms]
        )

    @property
    def chi2(self) -> float:
        counts, expected = self._fitted
        return chi_square(self.frames * counts, expected, self.frames)

    @cached_property
    def misfit(self) -> float:
        """How far the counts are from the target's, as a root-mean-square share."""
        counts, expected = self._fitted
        return float(np.sqrt(np.sum((counts - expected) ** 2 / (counts + expected + 1e-9)) * 2 / expected.sum()))

    @property
    def misfit_noise(self) -> float:
        """The `misfit` that sampling alone would give."""
        expected = self._fitted[1]
        return float(np.sqrt(GUESSED_TIME * expected.size / self.frames / expected.sum()))

    def state(self) -> dict[str, Any]:
        return BLOCK.record(self)


class Recorder:
    """Collects one block, after discarding the first ``skip`` frames of every walker."""

    def __init__(self, state: State, skip: int) -> None:
        self._state, self.skip = state, skip
        self.frames = 0  # of each walker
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

    def close(self, theta: Array) -> Block:
        """Summarise the frames so far."""
        features = np.concatenate(self._features, axis=1)
        walkers, frames, size = features.shape
        centred = features - features.mean(axis=(0, 1))
        flat, batches = centred.reshape(-1, size), frames // BATCH
        series = centred[:, : batches * BATCH].reshape(walkers, batches, BATCH, size).mean(axis=2)
        covariance, counts = flat.T @ flat / max(len(flat) - 1, 1), np.asarray(self._sums) / len(flat)
        return Block(self._state, theta, len(flat), counts, covariance, series.astype(np.float32))

    def state(self) -> dict[str, Any]:
        self._features = self._features and [np.concatenate(self._features, axis=1)]
        return {"skip": self.skip, "frames": self.frames, "sums": self._sums, "features": self._features}

    def restore(self, state: dict[str, Any]) -> None:
        self.skip, self.frames, self._sums = state["skip"], state["frames"], state["sums"]
        self._features = list(state["features"])


def pool(state: State, blocks: Sequence[Block]) -> Averages:
    """Merge blocks, each weighted by its frames and by how safely it extrapolates to the last one's table."""
    size = len(state.columns)
    frames = np.array([block.frames for block in blocks], dtype=float)
    places = np.array([block.coefficients for block in blocks])
    offsets = places - places[-1]
    apart = np.sqrt(np.mean((offsets @ state.scored.T) ** 2, axis=1))
    shares = frames * np.exp(-((apart / SAME_RESPONSE) ** 2))
    independent = shares.sum() / GUESSED_TIME
    sampled = np.average([block.covariance for block in blocks], axis=0, weights=shares)
    covariance = _steadied(sampled, state.theoretical_covariance, size / independent)

    blur = min(size / independent, 1.0)
    distance = np.sum(offsets @ covariance * offsets, axis=1) / size
    weights = 1 / (1 / frames + (blur + apart**2) * distance / GUESSED_TIME)
    counts = np.average([block.counts for block in blocks], axis=0, weights=weights)
    near = [block.series for block, share in zip(blocks, shares, strict=True) if share > 0.5 * block.frames]
    long_run = _long_run(near, covariance, sampled, state.poisson)
    return Averages(np.average(places, axis=0, weights=weights), weights.sum(), counts, covariance, long_run, blur)


def _steadied(sampled: Array, theory: Array, scarcity: float) -> Array:
    """Pull a covariance from few frames towards theory, without stiffening modes that are truly soft.

    ``scarcity`` is the coefficients over the independent frames. By Marchenko and Pastur, no sampled variance is
    too low by more than a factor (1 − √scarcity)².
    """
    ratios, vectors = linalg.eigh(sampled, theory)
    ratios, trust = np.maximum(ratios, 0), 1 / (1 + THEORY_WORTH * scarcity)
    highest = np.maximum(ratios, SOFTEST) / (1 - np.sqrt(scarcity)) ** 2 if scarcity < 1 else np.inf
    ratios = np.minimum(trust * ratios + (1 - trust) * np.minimum(1, 5 * ratios + (1 - trust) ** 2), highest)
    modes = theory @ vectors
    return (modes * ratios) @ modes.T


def _long_run(series: Sequence[Array], covariance: Array, sampled: Array, poisson: Array) -> Array:
    """Return the covariance of the mean features times the frames, with autocorrelation counted."""
    stiffness, vectors = linalg.eigh(covariance, poisson)
    vectors = vectors / np.sqrt(np.maximum(stiffness, 1e-12))
    modes, size = covariance @ vectors, len(vectors)
    walks = [walk @ vectors for block in series for walk in block if len(walk) > 1]
    if not walks:
        return GUESSED_TIME * covariance
    longest = max(map(len, walks))
    lagged, total = np.zeros((longest, size)), sum(map(len, walks))
    for walk in walks:
        power = np.abs(fft.rfft(walk, 2 * len(walk), axis=0)) ** 2
        lagged[: len(walk)] += fft.irfft(power, axis=0)[: len(walk)] / total
    summed = 2 * np.cumsum(lagged, axis=0) - lagged[0]
    lags = np.arange(longest)[:, None]
    done = (lags * lagged[0] >= WINDOW * summed) | (lags >= longest // 3)
    window = np.argmax(done, axis=0)
    # Each block was centred on its own mean, which takes a little off every lag.
    lost = np.minimum((2 * window + 1) * len(series) / total, 0.5)
    variances = BATCH * np.maximum(summed[window, np.arange(size)] / (1 - lost), lagged[0] / 2)
    times = np.maximum(variances / np.maximum(np.einsum("ij,ij->j", vectors, sampled @ vectors), 1e-12), 1)

    span = max(1, int(np.percentile(window, 90)))
    sums = np.vstack([walk[: len(walk) // span * span].reshape(-1, span, size).sum(axis=1) for walk in walks])
    sums = sums / np.maximum(np.linalg.norm(sums, axis=0), 1e-30)
    trust = len(sums) / (len(sums) + 3 * size)
    correlation = trust * sums.T @ sums
    np.fill_diagonal(correlation, 1)
    return (modes * np.sqrt(times)) @ correlation @ (modes * np.sqrt(times)).T
