"""The stopping rule, as numbers in and decisions out."""

from dataclasses import replace

import numpy as np
import pytest

from hoomd_maxent.inference.stopping import Errors, StoppingRule, is_mostly_noise

RULE = StoppingRule(parameters=30, coefficients=30)


@pytest.mark.parametrize(
    ("tolerance", "errors", "longest_time", "needed"),
    [
        pytest.param(None, Errors(0.02, 0.03), 5, 9000, id="to half the target's error"),
        pytest.param(None, Errors(0.001, 0.008), 5, 4000, id="to a negligible error"),
        pytest.param(0.05, Errors(0.03, 0.08), 5, 4000, id="to a tolerance"),
        pytest.param(0.01, Errors(0.04, 0.02), 5, 4000, id="to a quarter of a target's error that forbids it"),
        pytest.param(None, Errors(0.1, 0.05), 200, 8000, id="for forty correlation times"),
        pytest.param(0.5, Errors(0.3, 0.24), 200, 3240, id="or until thrice the error would do"),
        pytest.param(None, Errors(0.1, 0.01), 5, 2500, id="for enough frames to know the error"),
        pytest.param(None, Errors(0.1, 0.01), 500, 2500, id="but not for a slow mode that cannot matter"),
    ],
)
def test_the_frames_that_are_needed(tolerance, errors, longest_time, needed):
    assert replace(RULE, tolerance=tolerance).frames_needed(1000, errors, longest_time) == pytest.approx(needed)


@pytest.mark.parametrize(("budget", "needed"), [(np.inf, 56_250), (5000, 5000), (250, 4000)])
def test_a_budget_ends_a_run_only_once_its_result_is_sound(budget, needed):
    assert RULE.frames_needed(1000, Errors(0.001, 0.03), 5, budget) == pytest.approx(needed)


def test_a_step_is_noise_within_three_errors():
    assert is_mostly_noise(0.029, Errors(0.0, 0.01), np.inf)
    assert not is_mostly_noise(0.031, Errors(0.0, 0.01), np.inf)
    assert is_mostly_noise(0.031, Errors(0.0, 0.01), previous_model_error=0.02)
