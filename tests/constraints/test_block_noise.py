"""The noise of blocks that are correlated."""

import numpy as np
import pytest

from hoomd_maxent.constraints.sampling_noise import unrelaxed_covariance


@pytest.mark.parametrize("frames", [100, 2000])
def test_the_noise_of_modes_that_outlast_the_run(frames):
    """Autoregressive modes of unit variance, whose times span four decades. None has a quick part."""
    rng, times = np.random.default_rng(frames), np.geomspace(0.3, 3000, 200)
    memory, series = np.exp(-1 / times), [rng.standard_normal(len(times))]
    for _ in range(frames - 1):
        series.append(memory * series[-1] + np.sqrt(1 - memory**2) * rng.standard_normal(len(times)))
    blocks = np.reshape(series, (10, -1, len(times))).mean(axis=1)
    found = np.diag(unrelaxed_covariance(np.eye(len(times)), np.diag(1 / times), 0.0, blocks))
    lengths = frames / times
    exact = 2 * (lengths - 1 + np.exp(-lengths)) / lengths**2
    assert np.all(np.abs(np.log(np.sqrt(found / exact)))[times > 3] < 0.4)


@pytest.mark.parametrize("seed", range(20))
def test_a_long_run_is_not_taken_for_one_that_stood_still(seed):
    """Its 1500 frames are independent, so its blocks have only the quick noise."""
    times, level = np.geomspace(0.001, 1, 60), 1 / 1500
    blocks = np.sqrt(10 * level) * np.random.default_rng(seed).standard_normal((10, len(times)))
    assert np.diag(unrelaxed_covariance(np.eye(len(times)), np.diag(1 / times), level, blocks)).max() < 0.01
