"""Correlation times, against autoregressive series whose own are known exactly."""

import numpy as np
import pytest
from scipy import linalg
from scipy.signal import lfilter

from hoomd_maxent.inference.time_series import (
    BATCH,
    asymptotic_covariance,
    asymptotic_variance,
    autocovariance,
    correlation_times,
    shrunk_covariance,
    variance_of_mean,
)

MEMORIES = np.array([0.0, 0.5, 0.8, 0.95])
TIMES = (1 + MEMORIES) / (1 - MEMORIES)


def autoregressive(length, seed):
    """Return a series of unit variance for each of `MEMORIES`."""
    noise = np.random.default_rng(seed).standard_normal((len(MEMORIES), length + 500))
    return np.transpose(
        [lfilter([np.sqrt(1 - a**2)], [1, -a], row)[500:] for a, row in zip(MEMORIES, noise, strict=True)]
    )


def test_the_autocovariance_decays_by_the_memory():
    gamma = autocovariance([autoregressive(100_000, seed) for seed in range(4)])
    assert gamma[:10] == pytest.approx(MEMORIES ** np.arange(10)[:, None], abs=0.04)


def test_the_asymptotic_variance():
    variances, windows = asymptotic_variance([autoregressive(200_000, seed) for seed in range(4)], means_removed=0)
    assert variances == pytest.approx(TIMES, rel=0.1)
    assert np.all(windows >= 4 * TIMES)


def test_removing_the_means_of_short_walks_leaves_little_bias():
    walks = [walk - walk.mean(axis=0) for walk in np.split(autoregressive(400_000, 0), 1000)]
    assert asymptotic_variance(walks, means_removed=1000)[0][:3] == pytest.approx(TIMES[:3], rel=0.1)


def test_the_asymptotic_covariance_of_mixed_modes():
    mixing = np.random.default_rng(0).standard_normal((4, 4)) + 2 * np.eye(4)
    covariance, poisson = mixing @ mixing.T, mixing / [1, 2, 3, 4] @ mixing.T
    features = np.array([autoregressive(200_000, seed) @ mixing.T for seed in range(2)])
    series = features.reshape(2, -1, BATCH, 4).mean(axis=2)
    found, _ = asymptotic_covariance([series], covariance, np.cov(features.reshape(-1, 4).T), poisson)
    assert linalg.eigvalsh(found, mixing * TIMES @ mixing.T) == pytest.approx(1, abs=0.2)


def test_the_correlation_times_of_batched_frames():
    series = np.array([autoregressive(200_000, seed) for seed in range(2)]).reshape(2, -1, BATCH, 4).mean(axis=2)
    assert correlation_times([series], np.ones(4)) == pytest.approx(TIMES, rel=0.15)


@pytest.mark.parametrize(("correlation", "least"), [(0.0, 0.93), (0.3, 0.88), (0.6, 0.82)])
def test_two_errors_hold_the_true_mean_of_ten_blocks(correlation, least):
    """With a plain scatter the last case would be covered at 62%."""
    blocks = lfilter([1], [1, -correlation], np.random.default_rng(0).standard_normal((60, 3000)), axis=0)[-10:]
    assert least < np.mean(blocks.mean(axis=0) ** 2 < 4 * variance_of_mean(blocks)) < 0.97


def test_shrinkage_brings_a_scarce_sample_nearer_to_the_truth():
    rng, truth = np.random.default_rng(0), np.diag(np.geomspace(0.5, 2, 30))

    def steins_loss(covariance):
        ratios = linalg.eigvalsh(covariance, truth)
        return np.sum(ratios - np.log(ratios) - 1)

    sampled = np.cov(rng.multivariate_normal(np.zeros(30), truth, 45).T)
    assert steins_loss(shrunk_covariance(sampled, np.eye(30), scarcity=30 / 45)) < steins_loss(sampled) / 2
    assert shrunk_covariance(truth, np.eye(30), scarcity=1e-9) == pytest.approx(truth, abs=1e-6)


def test_shrinkage_leaves_a_truly_soft_mode_soft():
    shrunk = shrunk_covariance(np.diag([1e-4, 1.0]), np.eye(2), scarcity=0.25)
    assert shrunk[0, 0] <= 1e-4 / (1 - 0.5) ** 2 * (1 + 1e-9)
