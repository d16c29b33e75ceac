"""How much the mean of a correlated series varies: its asymptotic covariance ``Σ = Σₜ cov(φ₀, φₜ)``, over all lags.

The sum is cut off by the automatic window of Madras and Sokal, J. Stat. Phys. 50, 109 (1988).
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft, linalg

from ..arrays import Array

BATCH = 4  # frames that are averaged into one point of a series, to save memory
WINDOW = 5.0  # correlation times over which the autocovariance is summed
GUESSED_TIME = 4.0  # frames: the correlation time that is assumed where none can be measured
SAMPLES_PER_MODE = 3  # batch sums for each mode at which their correlations are half believed


def autocovariance(walks: Sequence[Array]) -> Array:
    """Return ``γ(t) = ⟨xₛ xₛ₊ₜ⟩`` by lag and column, over centred walks of shape (time, columns)."""
    points = sum(map(len, walks))
    gamma = np.zeros((max(map(len, walks)), walks[0].shape[1]))
    for walk in walks:
        power = np.abs(fft.rfft(walk, 2 * len(walk), axis=0)) ** 2
        gamma[: len(walk)] += fft.irfft(power, axis=0)[: len(walk)] / points
    return gamma


def asymptotic_variance(walks: Sequence[Array], means_removed: int) -> tuple[Array, Array]:
    """Return ``γ(0) + 2 Σ γ(t)`` of each column, summed to the first lag W that exceeds `WINDOW` correlation times.

    Also returns W. ``means_removed`` is how many separate means the walks were centred on.
    """
    gamma = autocovariance(walks)
    partial_sums = 2 * np.cumsum(gamma, axis=0) - gamma[0]
    lags = np.arange(len(gamma))[:, None]
    long_enough = lags * gamma[0] >= WINDOW * partial_sums
    window = np.argmax(long_enough | (lags >= len(gamma) // 3), axis=0)
    variance = partial_sums[window, np.arange(gamma.shape[1])]
    # Removing a mean lowers γ at every lag by the variance of that mean.
    bias = np.minimum((2 * window + 1) * means_removed / sum(map(len, walks)), 0.5)
    return np.maximum(variance / (1 - bias), gamma[0] / 2), window


def correlation_of_sums(walks: Sequence[Array], span: int) -> Array:
    """Return the correlation matrix of sums over ``span`` points, shrunk towards the identity if they are few."""
    columns = walks[0].shape[1]
    sums = np.vstack([walk[: len(walk) // span * span].reshape(-1, span, columns).sum(axis=1) for walk in walks])
    sums = sums / np.maximum(np.linalg.norm(sums, axis=0), 1e-30)
    belief = len(sums) / (len(sums) + SAMPLES_PER_MODE * columns)
    correlation = belief * sums.T @ sums
    np.fill_diagonal(correlation, 1)
    return correlation


def asymptotic_covariance(series: Sequence[Array], covariance: Array, sampled: Array, poisson: Array) -> Array:
    """Return Σ of the features, by giving each of their modes its own correlation time.

    Args:
        series: For each block, its centred features in batches, shape (walkers, batches, features).
        covariance: The best estimate of one frame's covariance C.
        sampled: That which these frames themselves show.
        poisson: The modes are the v of ``C v = λ poisson v``. Large λ are collective, and tend to be slow.
    """
    eigenvalues, vectors = linalg.eigh(covariance, poisson)
    to_modes = vectors / np.sqrt(np.maximum(eigenvalues, 1e-12))  # each mode has unit variance under C
    walks = [walk @ to_modes for block in series for walk in block if len(walk) > 1]
    if not walks:
        return GUESSED_TIME * covariance

    variances, windows = asymptotic_variance(walks, means_removed=len(series))
    one_frame = np.einsum("ij,ij->j", to_modes, sampled @ to_modes)
    times = np.maximum(BATCH * variances / np.maximum(one_frame, 1e-12), 1)
    correlation = correlation_of_sums(walks, span=max(1, int(np.percentile(windows, 90))))
    from_modes = covariance @ to_modes * np.sqrt(times)
    return from_modes @ correlation @ from_modes.T
