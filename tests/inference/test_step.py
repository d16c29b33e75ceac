"""The trust region, on problems of two modes that can be solved by hand."""

import numpy as np
import pytest

from hoomd_maxent.inference.step import damped_step, next_radius, step_size


def test_a_long_step_is_cut_in_its_soft_mode():
    covariance, identity = np.diag([1.0, 1e-3]), np.eye(2)
    stiff, soft = damped_step(
        np.array([0.3, 5.0]), covariance, identity, lambda step: np.abs(step).max(), 0.4, np.ones(2, dtype=bool)
    )
    assert 0.3 < soft <= 0.4
    assert stiff == pytest.approx(0.3 / (1 + 1e-3 * (5 / soft - 1)))


def test_terms_that_cancel_make_a_smaller_step_than_terms_that_add_up():
    twins = np.ones((2, 2))  # two terms of one and the same feature
    assert step_size(np.array([0.5, -0.5]), np.eye(2), twins) == pytest.approx(0.5)
    assert step_size(np.array([0.5, 0.5]), np.eye(2), twins) == pytest.approx(4.0)


def test_the_region_narrows_only_after_a_misfit_that_rose_beyond_the_noise():
    assert next_radius(0.8, 5.0, 9.0) < 0.8 < next_radius(0.8, 9.0, 5.0) == next_radius(0.8, 0.5, 1.5)
