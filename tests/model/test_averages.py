"""Correlation times of pooled blocks."""

import numpy as np
import pytest

from hoomd_maxent.model.averages import Averages


def test_a_few_chance_events_do_not_pass_for_a_slow_mode():
    variances, times = np.array([1e-7, 3.0, 40.0]), np.array([1000.0, 2.0, 25.0])
    pooled = Averages(np.zeros(3), 2000, np.zeros(5), np.diag(variances), np.diag(variances * times), 0.0)
    assert pooled.longest_time == pytest.approx(25, rel=0.01)
