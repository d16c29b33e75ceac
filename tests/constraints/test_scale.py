"""The scale of a total against a model that has errors of its own."""

import numpy as np
import pytest

from hoomd_maxent.constraints.totals import range_of_scale
from hoomd_maxent.results.sample_notes import is_no_calibration

K = np.linspace(0.5, 30, 4000)
SIGNAL, ERRORS = np.sin(K) * np.exp(-K / 20), np.full(len(K), 0.1)
BACKGROUNDS = np.vander(K / K[-1], 3)


def range_for(scale, model_noise):
    rng = np.random.default_rng(0)
    values = scale * SIGNAL + 0.3 - 0.01 * K + ERRORS * rng.standard_normal(len(K))
    return range_of_scale(values, ERRORS, SIGNAL + model_noise * rng.standard_normal(len(K)), BACKGROUNDS)


@pytest.mark.parametrize("scale", [0.5, 1.0, 4.0])
def test_an_exact_model_fixes_the_scale(scale):
    assert range_for(scale, model_noise=0.0) == pytest.approx((scale, scale), rel=0.04)


def test_a_noisy_model_does_not_pass_for_a_small_scale():
    least, most = range_for(1.0, model_noise=0.35)
    assert least < 0.65
    assert most == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("scale", "error", "found"),
    [(1.1, 0.003, False), (0.78, 0.003, True), (0.78, 0.08, False), (0.01, 0.002, True), (12.6, 2.0, True)],
)
def test_a_scale_is_a_finding_only_beyond_its_own_error(scale, error, found):
    assert is_no_calibration(scale, error, scale_error=0.05) == found
