"""The integrator's steps, on a harmonic oscillator, whose motion is known exactly."""

import numpy as np
import pytest

from hoomd_maxent.sampling.integrator import GAIN, Integrator, stages


def propagator(steps, time):
    """Return the matrix that moves (x, v) of an oscillator of unit frequency on by ``time``."""
    matrix = np.eye(2)
    for first_kick, drift, last_kick in steps * time:
        matrix = np.array([[1, 0], [-first_kick, 1]]) @ matrix
        matrix = np.array([[1, drift], [0, 1]]) @ matrix
        matrix = np.array([[1, 0], [-last_kick, 1]]) @ matrix
    return matrix


def energy_error(steps, time):
    """Return the largest relative change of the energy, over all starting points."""
    return np.abs(np.linalg.svd(propagator(steps, time), compute_uv=False) ** 2 - 1).max()


@pytest.mark.parametrize("staged", [False, True])
@pytest.mark.parametrize("steps", [1, 2, 3, 4, 6, 12])
def test_steps_follow_the_exact_motion_and_can_be_retraced(steps, staged):
    integrator, time = Integrator(12, staged), 0.1
    exact = np.array([[np.cos(time), np.sin(time)], [-np.sin(time), np.cos(time)]])
    reverse = np.diag([1, -1])
    for rows in (integrator.steps(steps), integrator.outer_steps(steps)):
        forwards = propagator(rows, time)
        np.testing.assert_allclose(forwards, exact, atol=time**3)
        np.testing.assert_allclose(reverse @ forwards @ reverse @ forwards, np.eye(2), atol=1e-14)
    assert len(integrator.steps(steps)) * len(integrator.outer_steps(steps)) == 12


@pytest.mark.parametrize("together", [2, 3])
def test_longer_stages_keep_the_energy_better_than_as_many_equal_steps(together):
    time = 0.8  # about what a liquid's particles oscillate through in six equal steps
    assert energy_error(stages(6, together), GAIN * time) < energy_error(stages(6, 1), time)


def test_a_list_of_near_pairs_serves_all_but_the_last_step():
    assert Integrator(6, staged=False).list_age(3) == pytest.approx(2)
    assert Integrator(6, staged=True).list_age(1) == 0
