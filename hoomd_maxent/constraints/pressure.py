"""The constraint that the model has a given pressure."""

import numpy as np

from ..arrays import Array
from ..model import mechanics
from ..model.averages import Averages, CheckAverages
from ..model.state import State
from .constraint import HARD, Comparison, Residual
from .quantity import Quantity

USUAL_ERROR = 0.01  # of ρkT, where the user gives no uncertainty

PRESSURE = Quantity("pressure", hard=True)


class Pressure:
    """It is a hard constraint: where the structure implies another pressure, it is the structure that gives way."""

    def __init__(self, state: State, wanted: float) -> None:
        self.shells = self.checked_shells = state.shells
        self._state = state
        self._wanted = wanted
        ideal = state.target.densities.sum() * state.target.kT
        self._error = state.target.pressure_error or USUAL_ERROR * ideal

    def residual(self, averages: Averages, theta: Array) -> Residual:
        pressure = mechanics.pressure(self._state, theta, averages.counts)
        return Residual(
            values=np.array([pressure.value - self._wanted]),
            by_features=pressure.by_features[None],
            target_noise=np.array([[self._error**2]]),
            weight=HARD,
            extra_noise=pressure.remainder * averages.typical_time / averages.frames,
            by_coefficients=pressure.by_coefficients[None],
        )

    def compare(self, check: CheckAverages, theta: Array) -> list[Comparison]:
        averages = check.averages
        pressure = mechanics.pressure(self._state, theta, averages.counts)
        variance = self._error**2 + pressure.variance(averages) * averages.frames / check.frames
        noise = np.full((1, 1), np.sqrt(variance))
        comparison = Comparison(
            x=np.zeros(1),
            target=np.full((1, 1), self._wanted),
            model=np.full((1, 1), pressure.value),
            noise=noise,
            used=np.full((1, 1), True),
            kind=PRESSURE.kind,
            slow=noise,
            tolerated=0.0,
        )
        return [comparison]
