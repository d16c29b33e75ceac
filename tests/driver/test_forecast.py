"""The time to go, on a made-up run with a made-up clock."""

from types import SimpleNamespace

import numpy as np
import pytest

from hoomd_maxent.driver.forecast import Forecast

BLOCKS, CHECK, CHUNK = (1000, 2000, 4000, 8000), 3000, 100  # frames


@pytest.mark.parametrize("estimate_seconds", [0.0, 5.0])
def test_the_time_to_go_allows_for_the_estimates(estimate_seconds):
    """A frame takes a millisecond, and compiling a minute."""
    ends, forecasts, times = np.cumsum(BLOCKS), [], [60.0]
    made, controller = 0, SimpleNamespace(updates=0)
    inversion = SimpleNamespace(controller=controller, stage="invert", frames_made=lambda _: made)
    inversion.frames_left = lambda _: ends[-1] + CHECK - made
    forecast = Forecast(inversion, walkers=2)
    assert np.isnan(forecast.seconds_left(0.0))
    for made in range(CHUNK, ends[-1] + CHECK, CHUNK):
        controller.updates += made in ends
        inversion.stage = "invert" if made < ends[-1] else "check"
        estimates = int(made in ends) + int(made == ends[-1])
        times.append(times[-1] + CHUNK / 1000 + estimates * estimate_seconds)
        forecasts.append(forecast.seconds_left(times[-1]))
    truth = times[-1] + CHUNK / 1000 - np.array(times[1:])
    after_first_block = slice(BLOCKS[0] // CHUNK, None)
    assert forecasts[after_first_block] == pytest.approx(truth[after_first_block], rel=0.4)
