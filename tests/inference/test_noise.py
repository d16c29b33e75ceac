"""The noise models, against series and curves whose true noise is known exactly."""

import numpy as np
import pytest
from scipy.signal import lfilter

from hoomd_maxent.inference import noise
from hoomd_maxent.inference.noise import Component, restricted_maximum_likelihood, sampling_covariance
from hoomd_maxent.inference.tuning import Tuning


def blocks_of(times, frames, seed):
    """Return ten blocks of autoregressive modes of unit variance, and the exact variances of their overall means."""
    rng, memories = np.random.default_rng(seed), np.exp(-1 / times)
    series = [
        lfilter([np.sqrt(1 - a**2)], [1, -a], rng.standard_normal(frames), zi=[a * rng.normal()])[0] for a in memories
    ]
    lags = np.arange(1, frames)
    exact = (1 + 2 * memories[:, None] ** lags @ (1 - lags / frames)) / frames
    return np.reshape(series, (len(times), 10, -1)).mean(axis=2).T, exact


def found_variances(times, frames, blocks):
    identity = np.eye(len(times))
    return np.diag(sampling_covariance(identity, np.diag(100 / times), identity, 1 / frames, blocks))


def test_the_scatter_of_blocks_counts_once():
    """Adding it to the level of the counts, which holds it already, would give twice the truth."""
    times = np.geomspace(0.01, 0.3, 200)
    blocks, exact = blocks_of(times, 1000, seed=0)
    assert np.mean(found_variances(times, 1000, blocks) / exact) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("frames", [100, 2000])
def test_modes_that_outlast_the_run(frames, monkeypatch):
    """Their times span four decades. The blocks of the slowest agree, although their mean is far off."""
    monkeypatch.setattr(noise, "TUNING", Tuning(hidden=0.0))  # these modes are the true ones
    times = np.geomspace(0.3, 3000, 200)
    blocks, exact = blocks_of(times, frames, seed=frames)
    ratios = np.sqrt(found_variances(times, frames, blocks) / exact)
    assert np.mean(ratios.reshape(5, -1), axis=1) == pytest.approx(1, abs=0.25)


def test_one_mode_that_is_far_slower_than_diffusion_suggests():
    times = np.geomspace(0.5, 0.2, 50)
    blocks, exact = blocks_of(np.r_[50.0, times[1:]], 10_000, seed=1)
    found = found_variances(times, 10_000, blocks)
    assert found[0] > exact[0] / 4 > 20 * np.median(found)


def test_splines_that_no_frame_reaches_do_not_change_the_noise_of_the_rest():
    times = np.geomspace(0.01, 1, 40)
    blocks, exact = blocks_of(times, 1000, seed=2)
    found = found_variances(np.r_[times, np.geomspace(0.1, 1e4, 25)], 1000, np.pad(blocks, ((0, 0), (0, 25))))
    assert np.mean(found[:40] / exact) == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize("seed", range(10))
def test_a_long_run_is_not_taken_for_one_that_stood_still(seed):
    times = np.geomspace(0.001, 1, 60)
    assert found_variances(times, 1500, blocks_of(times, 1500, seed)[0]).max() < 0.01


def test_the_sizes_of_a_measurement_s_errors_are_found_whatever_the_signal():
    rng, x = np.random.default_rng(0), np.linspace(0, 100, 400)
    wavy = np.exp(-((x[:, None] - x) ** 2) / 2)
    design = np.vander(x / 100, 3)
    errors = rng.multivariate_normal(np.zeros(400), 0.02**2 * wavy + 0.03**2 * np.eye(400))
    found = restricted_maximum_likelihood(
        errors + design @ [5.0, -3.0, 1.0], design, np.zeros((3, 3)), known=0 * wavy, white=np.full(400, 0.01**2),
        least_white=1.0, components=[Component(slice(None), wavy)],
    )  # fmt: skip
    assert 0.01 * np.sqrt(found.white_variance) == pytest.approx(0.03, rel=0.15)
    assert np.sqrt(found.variances[0]) == pytest.approx(0.02, rel=0.3)
