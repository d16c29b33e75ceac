"""Which earlier blocks the Newton controller goes on using, and how it shares out frames."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import lfilter

from hoomd_maxent.control.blocks import Recorder
from hoomd_maxent.control.newton import optimal_allocation
from hoomd_maxent.control.pooling import pool, still_useful


def block(frames, u=0.0, misfit=0.01, walkers=2):
    state, series = SimpleNamespace(scored=np.eye(3)), np.zeros((walkers, 1, 3))
    return SimpleNamespace(state=state, frames=frames, coefficients=np.full(3, u), misfit=misfit, series=series)


@pytest.mark.parametrize(
    ("old", "slowest", "kept"),
    [
        pytest.param(block(200), 4, True, id="short, but many correlation times"),
        pytest.param(block(200), 100, False, id="hardly a correlation time"),
        pytest.param(block(2000), 1000, True, id="brief, but so is the latest"),
        pytest.param(block(800, walkers=1), 100, True, id="one long chain"),
        pytest.param(block(800, walkers=8), 100, False, id="as many frames in short chains"),
        pytest.param(block(2000, u=1.0), 4, False, id="under a distant table"),
        pytest.param(block(2000, misfit=0.2), 4, False, id="fitted badly"),
    ],
)
def test_blocks_are_kept_while_they_can_be_trusted(old, slowest, kept):
    assert still_useful(old, block(4000), slowest) == kept


@pytest.mark.parametrize("memory", [0.0, 0.95])
def test_the_covariance_is_trusted_by_the_independent_frames_behind_it(memory):
    """The relative variance of C is the number of features over that of independent frames, M / τ."""
    identity, frames = np.eye(3), 40_000
    state = SimpleNamespace(
        columns=range(3), features=np.asarray, coefficients=np.asarray, scored=identity, poisson=identity,
        theoretical_covariance=identity,
    )  # fmt: skip
    recorder = Recorder(state, skip=0)
    recorder.add(lfilter([1], [1, -memory], np.random.default_rng(0).standard_normal((1, frames, 3)), axis=1))
    time = (1 + memory) / (1 - memory)
    assert pool(state, [recorder.block(np.zeros(3))]).relative_variance == pytest.approx(3 * time / frames, rel=0.3)


def test_frames_are_shared_out_so_that_no_other_split_of_the_cost_does_better():
    per_frame, costs = np.array([4.0, 1.0, 2.0]), np.array([1.0, 2.0, 3.0])

    def variance_at_unit_cost(shares):
        return np.sum(per_frame / shares) * (costs @ shares)

    best = np.array(optimal_allocation(per_frame / 100, [100] * 3, costs))
    others = np.random.default_rng(0).dirichlet([3] * 3, 200)
    assert variance_at_unit_cost(best) <= min(map(variance_at_unit_cost, others))
