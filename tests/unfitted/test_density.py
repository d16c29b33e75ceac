"""When a model has drifted away from its target's density profile."""

import numpy as np
import pytest

from hoomd_maxent.unfitted.density import PROFILE_BOUND, mean_curves, moved_shares

EDGES = np.linspace(-3, 3, 41)


def leaflets(rng, frames, thickness):
    """The heights of 72 head groups."""
    return np.repeat([-thickness / 2, thickness / 2], 36) + 0.25 * rng.standard_normal((frames, 72))


def profiles(heights):
    return np.array([np.histogram(frame, EDGES)[0][None] for frame in heights], dtype=float)


@pytest.mark.parametrize("seed", range(10))
def test_a_target_that_hardly_moves_does_not_convict_its_own_model_but_a_thinner_membrane_is_found(seed):
    rng = np.random.default_rng(seed)
    target = profiles(leaflets(rng, 1, 4.0) + 0.03 * rng.standard_normal((100, 72)))

    def moved(thickness):
        curves = mean_curves(target, profiles(leaflets(rng, 200, thickness)), independent=3)
        return moved_shares(*curves, np.diff(EDGES))[0]

    assert moved(4.0) < PROFILE_BOUND < moved(3.4)
