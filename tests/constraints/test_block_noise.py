"""The noise of blocks that are correlated."""

import numpy as np
import pytest
from scipy.signal import lfilter

from hoomd_maxent.constraints.block_noise import variance_of_mean


@pytest.mark.parametrize(("correlation", "least"), [(0.0, 0.93), (0.3, 0.88), (0.6, 0.82)])
def test_two_errors_hold_the_true_mean(correlation, least):
    """With a plain scatter the last case would be covered at 62%."""
    blocks = lfilter([1], [1, -correlation], np.random.default_rng(0).standard_normal((60, 3000)), axis=0)[-10:]
    assert least < np.mean(blocks.mean(axis=0) ** 2 < 4 * variance_of_mean(blocks)) < 0.97
