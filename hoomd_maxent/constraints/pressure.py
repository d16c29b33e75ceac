"""The constraint that the model has a given pressure."""

import numpy as np

from ..arrays import Array
from ..model.averages import Averages, CheckAverages
from ..model.mechanics import pressure
from ..model.state import State
from .constraint import HARD, Comparison, Residual

USUAL_ERROR = 0.01  # of ρkT, where the user gives no uncertainty
TOLERATED = 0.1  # of ρkT


class Pressure:
    """It is firm: where the structure implies another pressure, it is the structure that gives way."""

    frames_per_parameter = 20

    def __init__(self, state: State, wanted: float) -> None:
        self._state, self._wanted, self._ideal = state, wanted, state.target.densities.sum() * state.target.kT
        self._error = state.target.pressure_error or USUAL_ERROR * self._ideal
        self.shells = self.checked_shells = state.shells

    def residual(self, pooled: Averages, theta: Array) -> Residual:
        found = pressure(self._state, theta, pooled.counts)
        extra = found.remainder * pooled.typical_time / pooled.frames
        values, noise = np.array([found.value - self._wanted]), np.array([[self._error**2]])
        return Residual(values, found.by_features[None], noise, HARD, extra, found.by_coefficients[None])

    def compare(self, checked: CheckAverages, theta: Array) -> list[Comparison]:
        pooled = checked.averages
        found = pressure(self._state, theta, pooled.counts)
        noise = np.sqrt(self._error**2 + found.variance(pooled) * pooled.frames / checked.frames)
        target, model, noises = (np.array([[value]]) for value in (self._wanted, found.value, noise))
        used, tolerated = np.ones((1, 1), dtype=bool), TOLERATED * self._ideal
        return [Comparison(np.zeros(1), target, model, noises, used, "pressure", slow=noises, tolerated=tolerated)]
