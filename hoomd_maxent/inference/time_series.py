"""What a correlated series says of its own covariance C, and of the variance of its mean.

The mean of M frames has the covariance Σ / M, where ``Σ = Σₜ cov(φ₀, φₜ)`` sums over all lags. A feature's correlation
time is Σ over C, and is 1 for independent frames. The sum is cut off by the automatic window of Madras and Sokal,
J. Stat. Phys. 50, 109 (1988).
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from scipy import fft, linalg, special
from scipy.ndimage import convolve1d

from ..arrays import Array
from .tuning import TUNING

BATCH = 4  # frames that are averaged into one point of a series, to save memory
ENOUGH_COLUMNS = 250  # for a mean over them


def outer_square(columns: Array) -> Array:
    """Return ``A Aᵀ``. Written so, it costs half of any other product."""
    return columns @ columns.T


def autocovariance(walks: Sequence[Array]) -> Array:
    """Return ``γ(t) = ⟨xₛ xₛ₊ₜ⟩`` by lag and column, over centred walks of shape (time, columns)."""
    points = sum(map(len, walks))
    gamma = np.zeros((max(map(len, walks)), walks[0].shape[1]))
    for length, alike in groupby(walks, len):
        padded = fft.next_fast_len(2 * length, real=True)
        spectra = (fft.rfft(walk, padded, axis=0) for walk in alike)
        power = sum(spectrum.real**2 + spectrum.imag**2 for spectrum in spectra)
        gamma[:length] += fft.irfft(power, padded, axis=0)[:length] / points
    return gamma


def asymptotic_variance(walks: Sequence[Array], means_removed: int) -> tuple[Array, Array]:
    """Return ``γ(0) + 2 Σ γ(t)`` of each column, summed to the first lag W that exceeds five correlation times.

    Also returns W. ``means_removed`` is how many separate means the walks were centred on.
    """
    gamma = autocovariance(walks)
    partial_sums = 2 * np.cumsum(gamma, axis=0) - gamma[0]
    lags = np.arange(len(gamma))[:, None]
    long_enough = lags * gamma[0] >= TUNING.window * partial_sums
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
    belief = len(sums) / (len(sums) + TUNING.samples_per_mode * columns)
    correlation = belief * (sums.T @ sums).astype(float)
    np.fill_diagonal(correlation, 1)
    return correlation


def correlation_times(series: Sequence[Array], variances: Array) -> Array:
    """Return each column's correlation time in frames.

    Args:
        series: For each block, its centred columns in batches, shape (walkers, batches, columns).
        variances: Those of the columns in one frame.
    """
    walks = [walk for block in series for walk in block]
    of_batches, _ = asymptotic_variance(walks, means_removed=len(series))
    return np.maximum(BATCH * of_batches / np.maximum(variances, 1e-300), 1)


def mean_correlation_time(series: Sequence[Array], variances: Array) -> float:
    """Return the mean of `correlation_times`, over enough of the columns."""
    some = np.linspace(0, len(variances) - 1, min(len(variances), ENOUGH_COLUMNS)).round().astype(int)
    return float(correlation_times([block[..., some] for block in series], variances[some]).mean())


def shrunk_covariance(sampled: Array, theory: Array, scarcity: float) -> Array:
    """Pull each eigenvalue λ of ``sampled v = λ theory v`` towards one, without stiffening modes that are truly soft.

    This is linear shrinkage, after Ledoit and Wolf, J. Multivar. Anal. 88, 365 (2004), with two caps. ``scarcity``, q,
    is the number of features over that of independent frames. By the Marchenko-Pastur law, no sampled variance is too
    low by more than the factor (1 − √q)².
    """
    ratios, vectors = linalg.eigh(sampled, theory)
    ratios = np.maximum(ratios, 0)
    weight = 1 / (1 + TUNING.theory_worth * scarcity)  # of the sample
    goal = np.minimum(1, TUNING.softness * ratios + (1 - weight) ** 2)
    shrunk = weight * ratios + (1 - weight) * goal
    if scarcity < 1:
        highest = np.maximum(ratios, 1e-6) / (1 - np.sqrt(scarcity)) ** 2
        shrunk = np.minimum(shrunk, highest)
    modes = theory @ vectors
    return outer_square(modes * np.sqrt(shrunk))


def asymptotic_covariance(
    series: Sequence[Array], covariance: Array, sampled: Array, poisson: Array
) -> tuple[Array, Array]:
    """Return Σ of the features, by giving each of their modes its own correlation time; and those times.

    Args:
        series: As for `correlation_times`.
        covariance: The best estimate of one frame's covariance C.
        sampled: That which these frames themselves show.
        poisson: The modes are the v of ``C v = λ poisson v``. Large λ are collective, and tend to be slow.
    """
    eigenvalues, to_modes = linalg.eigh(covariance, poisson)
    to_modes /= np.sqrt(np.maximum(eigenvalues, 1e-12))  # each mode has unit variance under C
    walks = [walk for block in series for walk in block @ to_modes.astype(block.dtype)]
    variances, windows = asymptotic_variance(walks, means_removed=len(series))
    one_frame = np.einsum("ij,ij->j", to_modes, sampled @ to_modes)
    times = np.maximum(BATCH * variances / np.maximum(one_frame, 1e-12), 1)
    correlation = correlation_of_sums(walks, span=max(1, int(np.percentile(windows, 90))))
    from_modes = covariance @ to_modes * np.sqrt(times)
    return from_modes @ correlation @ from_modes.T, times


def _autoregression(centred: Array, correlation: float) -> tuple[Array, Array]:
    """Return each column's restricted log likelihood and the variance of its mean, given its lag-one correlation."""
    n = len(centred)
    matrix = linalg.toeplitz(correlation ** np.arange(n))
    inverse = np.linalg.inv(matrix)
    mean_weights = inverse.sum(axis=0)
    without_mean = inverse - np.outer(mean_weights, mean_weights) / mean_weights.sum()
    squares = np.sum(centred * (without_mean @ centred), axis=0) + 1e-300
    log_likelihood = -((n - 1) * np.log(squares) + np.linalg.slogdet(matrix)[1] + np.log(mean_weights.sum())) / 2
    return log_likelihood, squares / (n - 1) * matrix.mean()


def variance_of_mean(blocks: Array) -> Array:
    """Return that of each column of a few successive ``blocks``, taken as a first-order autoregression.

    Ten blocks say little of their correlation, so it is averaged over. The columns are modes in order of slowness, and
    each one's likelihood is pooled with half of its neighbours'. A plain scatter would miss what is slower than a
    block.
    """
    centred = blocks - blocks.mean(axis=0)
    correlations = np.arange(10) / 10
    log_likelihoods, variances = zip(*(_autoregression(centred, rho) for rho in correlations), strict=True)
    with_neighbours = convolve1d(np.array(log_likelihoods), (0.5, 1.0, 0.5), axis=1, mode="constant")
    probabilities = special.softmax(with_neighbours - correlations[:, None] / TUNING.block_memory, axis=0)
    return np.exp(np.sum(probabilities * np.log(variances), axis=0))
