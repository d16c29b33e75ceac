"""What a controller works on: states that share a model, and what is known about each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..constraints.choice import constraints_of
from ..model.state import State


class Errors(NamedTuple):
    """The two parts of a mean error in kT: what would remain after endless sweeps, and the rest."""

    target: float
    model: float


class Fit:
    """``shells`` and ``checked_shells`` say how far each state must count, while it is fitted and in the check."""

    def __init__(self, states: Sequence[State]) -> None:
        self.states, self.model = list(states), states[0].model
        self.constraints = [constraints_of(state) for state in states]
        self.shells = [max((each.shells for each in own), key=lambda s: s.count) for own in self.constraints]
        self.checked_shells = [
            max((each.checked_shells for each in own), key=lambda s: s.count) for own in self.constraints
        ]
        self.least_frames = max(each.least_frames for own in self.constraints for each in own)
        self._scored = np.vstack([self.placed(state, state.scored) for state in states])

    @property
    def notes(self) -> list[str]:
        """What was assumed of each state."""
        several = len(self.states) > 1
        return [
            f"State {n}: " * several + note for n, state in enumerate(self.states, 1) for note in state.survey.notes
        ]

    def placed(self, state: State, rows: Array) -> Array:
        """Turn rows that act on a state's own coefficients into rows that act on the model's."""
        whole = np.zeros((len(rows), self.model.size))
        whole[:, state.columns] = state.beta * rows
        return whole

    def scored(self, theta: Array) -> Array:
        """Return the rows that turn a small change of θ into changes of βu, where the states have data."""
        return self._scored @ self.model.jacobian(theta)

    def distances(self, theta: Array, other: Array) -> Array:
        """Return how far apart two potentials are at those points."""
        return np.abs(self._scored @ (self.model.coefficients(theta) - self.model.coefficients(other)))

    def summed(self, theta: Array, matrices: Sequence[Array]) -> Array:
        """Add up a quadratic form of each state's coefficients, as one of θ."""
        total = sum(
            self.placed(state, self.placed(state, each).T) for state, each in zip(self.states, matrices, strict=True)
        )
        jacobian = self.model.jacobian(theta)
        return jacobian.T @ total @ jacobian
