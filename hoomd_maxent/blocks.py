"""Frames sampled under one table, and the statistics of several such blocks pooled."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, linalg

from .arrays import Array
from .problem import Problem

BATCH = 4  # frames averaged into one point of the series that autocorrelation is read from
WINDOW = 5.0  # correlation times over which the autocorrelation is summed
SAME_RESPONSE = 0.15  # kT, root mean square: blocks further apart than this do not share a covariance
THEORY_WORTH = 0.7  # independent frames per coefficient that the theoretical covariance counts for
GUESSED_TIME = 4.0  # frames: the correlation time that weights blocks against each other


@dataclass(frozen=True, eq=False)
class Block:
    """The mean shell counts under coefficients ``theta``, with the fluctuations of their features."""

    theta: Array
    frames: int
    counts: Array
    covariance: Array
    series: Array  # (walkers, batches, features), centred


class Recorder:
    """Collects one block, after discarding the first ``skip`` frames of every walker."""

    def __init__(self, problem: Problem, skip: int) -> None:
        self.problem, self.skip = problem, skip
        self.frames = 0  # of each walker
        self._sums: Array | float = 0.0
        self._features: list[Array] = []

    def wanted(self, length: int) -> int:
        """Return the frames that each walker has yet to make for a block of ``length`` each."""
        return self.skip + max(length - self.frames, 0)

    def add(self, counts: Array) -> None:
        """Take shell counts of shape (walkers, frames, pairs, shells)."""
        skipped = min(self.skip, counts.shape[1])
        self.skip, counts = self.skip - skipped, counts[:, skipped:]
        if counts.size:
            self.frames += counts.shape[1]
            self._sums = self._sums + counts.sum(axis=(0, 1), dtype=float)
            self._features.append(self.problem.features(counts))

    def close(self, theta: Array) -> Block:
        """Summarise the frames so far."""
        features = np.concatenate(self._features, axis=1)
        walkers, frames, size = features.shape
        centred = features - features.mean(axis=(0, 1))
        flat, batches = centred.reshape(-1, size), frames // BATCH
        series = centred[:, : batches * BATCH].reshape(walkers, batches, BATCH, size).mean(axis=2)
        covariance = flat.T @ flat / max(len(flat) - 1, 1)
        return Block(theta, len(flat), np.asarray(self._sums) / len(flat), covariance, series.astype(np.float32))

    def state(self) -> dict[str, Any]:
        self._features = self._features and [np.concatenate(self._features, axis=1)]
        return {"skip": self.skip, "frames": self.frames, "sums": self._sums, "features": self._features}

    def restore(self, state: dict[str, Any]) -> None:
        self.skip, self.frames, self._sums = state["skip"], state["frames"], state["sums"]
        self._features = list(state["features"])


@dataclass(frozen=True, eq=False)
class Pool:
    """Blocks merged into one observation at the mean coefficients ``theta``, worth ``frames`` frames.

    ``long_run / frames`` is the covariance of its mean features, and ``blur`` the relative variance of
    ``covariance`` itself.
    """

    theta: Array
    frames: float
    counts: Array
    covariance: Array
    long_run: Array
    blur: float

    @property
    def shell_time(self) -> float:
        """The correlation time, in frames, of a single shell's count: that of the quickest modes."""
        return self._time(15)

    @property
    def typical_time(self) -> float:
        """The correlation time, in frames, of the slower collective modes."""
        return self._time(75)

    def _time(self, percentile: float) -> float:
        return max(float(np.percentile(linalg.eigvalsh(self.long_run, self.covariance), percentile)), 1.0)


def pool(problem: Problem, blocks: Sequence[Block]) -> Pool:
    """Merge blocks, each weighted by its frames and by how safely it extrapolates to the last one's table."""
    size = len(problem.start)
    frames = np.array([block.frames for block in blocks], dtype=float)
    thetas = np.array([block.theta for block in blocks])
    offsets = thetas - thetas[-1]
    apart = np.sqrt(np.mean((offsets @ problem.scored.T) ** 2, axis=1))
    shares = frames * np.exp(-((apart / SAME_RESPONSE) ** 2))
    independent = shares.sum() / GUESSED_TIME
    sampled = np.average([block.covariance for block in blocks], axis=0, weights=shares)
    covariance = _steadied(sampled, problem.theory, independent / (independent + THEORY_WORTH * size))

    blur = min(size / independent, 1.0)
    distance = np.einsum("bi,ij,bj->b", offsets, covariance, offsets) / size
    weights = 1 / (1 / frames + (blur + apart**2) * distance / GUESSED_TIME)
    counts = np.average([block.counts for block in blocks], axis=0, weights=weights)
    near = [block.series for block, share in zip(blocks, shares, strict=True) if share > 0.5 * block.frames]
    long_run = _long_run(near, covariance, sampled, problem.poisson)
    return Pool(np.average(thetas, axis=0, weights=weights), weights.sum(), counts, covariance, long_run, blur)


def _steadied(sampled: Array, theory: Array, trust: float) -> Array:
    """Pull a covariance from few frames towards theory, without stiffening modes that are truly soft."""
    ratios, vectors = linalg.eigh(sampled, theory)
    ratios = np.maximum(ratios, 0)
    ratios = trust * ratios + (1 - trust) * np.minimum(1, 5 * ratios + (1 - trust) ** 2)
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
