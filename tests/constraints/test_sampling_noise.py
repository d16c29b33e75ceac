"""The noise of a scattering curve, from eight batches."""

import numpy as np
import pytest

from hoomd_maxent.constraints.sampling_noise import with_slow_waves

K = np.linspace(1, 20, 60)
TYPICAL = np.full(len(K), 0.01)


def estimates(true_noise):
    """Return the scatter of the mean of eight batches in each of many checks, and what is made of it."""
    batches = np.random.default_rng(0).standard_normal((2000, 8, len(K)))
    scatters = true_noise * batches.std(axis=1, ddof=1)
    return scatters, np.array([with_slow_waves(TYPICAL, scatter) for scatter in scatters])


def test_batches_that_agree_by_chance_do_not_hide_a_slow_wave():
    true_noise = TYPICAL * np.hypot(1, 4 / K)
    scatters, found = estimates(true_noise)
    too_low = 0.6 * true_noise[0]
    assert np.mean(found[:, 0, 0] < too_low) < np.mean(scatters[:, 0] < too_low) / 2
    assert np.median(found[:, 0], axis=0) == pytest.approx(true_noise, rel=0.12)


def test_without_slow_waves_little_of_the_noise_is_slow():
    whole, slow = np.mean(estimates(TYPICAL)[1] ** 2, axis=(0, 2))
    assert slow < 0.1 * whole
