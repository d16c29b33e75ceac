"""Steering, on a linear system whose answer is known: features that relax towards −C (θ − θ*) at their own rates."""

from types import SimpleNamespace

import numpy as np
import pytest

from hoomd_maxent.control.steering import Steering

VARIANCES, TIMES = np.array([1e6, 3e3, 1e3]), np.array([3000.0, 30.0, 2.0])  # C, and the relaxation in frames
ANSWER, WALKERS = np.array([0.02, -0.3, 0.5]), 2


def linear_fit():
    state = SimpleNamespace(
        fitted=[SimpleNamespace(expected=np.zeros(3), design=np.eye(3))],
        features=lambda counts: counts,
        poisson=1e3 * np.eye(3),
        setting=SimpleNamespace(frames_worth=lambda system: 1000),
        system=None,
    )
    model = SimpleNamespace(
        start=np.zeros(3),
        size=3,
        prior_mean=np.zeros_like,
        prior_covariance=lambda theta, hyperparameters: [np.eye(3)],
        jacobian=lambda theta: np.eye(3),
        after_step=np.add,
    )
    return SimpleNamespace(
        states=[state], model=model, on_model=lambda state, rows: rows, quadratic_form=lambda theta, each: sum(each)
    )


def steer(seed, interrupt_at=None):
    """Return the last θ, and the furthest that the slow feature strayed."""
    rng, steering, memory = np.random.default_rng(seed), Steering(linear_fit()), np.exp(-1 / TIMES)
    x, furthest = np.zeros((WALKERS, 3)), 0.0
    while not steering.done:
        frames = []
        for _ in range(steering.frames_wanted()[0]):
            noise = np.sqrt(VARIANCES * (1 - memory**2)) * rng.standard_normal(x.shape)
            x = memory * x - (1 - memory) * VARIANCES * (steering.theta - ANSWER) + noise
            frames.append(x)
        furthest = max(furthest, abs(x[:, 0].mean()))
        steering.observe(0, np.swapaxes(frames, 0, 1))
        if steering.updates == interrupt_at:
            saved, steering = steering.record(), Steering(linear_fit())
            steering.restore(saved)
    return steering.theta, furthest


def test_it_nears_the_answer_in_less_than_the_slowest_relaxation():
    thetas, furthest = zip(*map(steer, range(12)), strict=True)
    assert np.mean(thetas, axis=0) == pytest.approx(ANSWER, rel=0.3)
    assert max(furthest) < VARIANCES[0] * ANSWER[0] / 10  # left alone, it would go all that way


def test_it_resumes_exactly():
    assert np.array_equal(steer(0)[0], steer(0, interrupt_at=50)[0])
