"""Correlation times of pooled blocks."""

import numpy as np
import pytest
from known import state_of

from hoomd_maxent.control.fit import Fit
from hoomd_maxent.control.pooling import slow_ratio
from hoomd_maxent.model.averages import Averages


def test_a_few_chance_events_do_not_pass_for_a_slow_mode():
    variances, times = np.array([1e-7, 3.0, 40.0]), np.array([1000.0, 2.0, 25.0])
    pooled = Averages(np.zeros(3), 2000, np.zeros(5), np.diag(variances), np.diag(variances * times), 0.0, times)
    assert pooled.longest_time == pytest.approx(25, rel=0.01)


@pytest.mark.parametrize("with_blocks", [True, False])
def test_the_target_s_noise_does_not_depend_on_how_our_sampler_moves(target, with_blocks):
    state = state_of(target if with_blocks else target.replace(blocks=None), 2.0)
    (constraint,), covariance = Fit([state]).constraints[0], state.theoretical_covariance
    counts, theta = state.layout.join(state.histograms[0].expected[None]), state.model.start
    mode = covariance.sum(axis=1) / np.sqrt(covariance.sum())
    quick, slow = (
        constraint.residual(Averages(theta, 1e4, counts, covariance, over_lags, 0.0, times), theta).target_noise
        for over_lags, times in ((covariance, [1]), (3 * covariance + 200 * np.outer(mode, mode), [3, 3, 203]))
    )
    assert slow == pytest.approx(quick)


def test_a_slow_mode_of_the_features_is_one_of_the_bins(target):
    """The mode moves the counts by a smooth share of themselves, and lasts 500 frames longer than the others."""
    state = state_of(target, 2.0)
    histogram = state.histograms[0]
    shape = histogram.design @ np.cos(np.linspace(0, 3, histogram.design.shape[1]))
    counts = 0.01 * shape * histogram.expected
    mode = counts @ histogram.design
    covariance = state.poisson + np.outer(mode, mode)
    over_lags = 2 * covariance + 500 * np.outer(mode, mode)
    pooled = Averages(np.zeros(len(mode)), 1e4, counts, covariance, over_lags, 0.0, [2, 2, 502])
    added = slow_ratio(state, pooled) * 2 * histogram.expected
    assert added == pytest.approx(500 * counts**2, rel=0.02, abs=0.5 * counts.max() ** 2)
