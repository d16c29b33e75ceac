"""What a controller works on: states that share a model, and what is known about each."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..constraints.choice import constraints_of
from ..geometry.shells import Shells
from ..model.state import State


def _widest(shells: Iterable[Shells]) -> Shells:
    return max(shells, key=lambda grid: grid.count)


class Fit:
    """Attributes:
    constraints: A list for each of ``states``.
    shells, checked_shells: How far each state must count its pairs, while it is fitted and in the check.
    scored_splines: The sparse rows from all coefficients to βu at the points where the states have data.
    changes_shape: As `Setting.changes_shape`, of every state.
    """

    def __init__(self, states: Sequence[State]) -> None:
        self.states = list(states)
        self.model = states[0].model
        self.constraints = [constraints_of(state) for state in states]
        self.shells = [_widest(one.shells for one in of_state) for of_state in self.constraints]
        self.checked_shells = [_widest(one.checked_shells for one in of_state) for of_state in self.constraints]
        self.changes_shape = all(state.setting.changes_shape for state in states)
        identity = sparse.eye_array(self.model.size, format="csr")
        self._from_model = {state: state.beta * identity[state.columns] for state in states}
        self.scored_splines = sparse.vstack([self.on_model(state, state.scored) for state in states], format="csr")

    @property
    def notes(self) -> list[str]:
        """What was assumed of each state."""
        notes = []
        for number, state in enumerate(self.states, 1):
            prefix = f"State {number}: " if len(self.states) > 1 else ""
            notes += [prefix + note for note in state.setting.notes]
        return notes

    def on_model(self, state: State, rows: Any) -> Any:
        """Turn rows that act on a state's own coefficients into rows that act on the model's. They may be sparse."""
        return rows @ self._from_model[state]

    def scored(self, theta: Array) -> Any:
        """Return ∂βu/∂θ at the points where the states have data, as a sparse matrix."""
        return self.scored_splines @ self.model.jacobian(theta)

    def distances(self, theta: Array, other: Array) -> Array:
        """Return how far apart two potentials are at those points, in kT."""
        return np.abs(self.scored_splines @ (self.model.coefficients(theta) - self.model.coefficients(other)))

    def quadratic_form(self, theta: Array, matrices: Sequence[Array]) -> Array:
        """Add up a quadratic form of each state's coefficients, as one of a step from ``theta``."""
        total = np.zeros((self.model.size, self.model.size))
        for state, matrix in zip(self.states, matrices, strict=True):
            total = total + self.on_model(state, self.on_model(state, matrix).T)
        jacobian = self.model.jacobian(theta)
        return jacobian.T @ total @ jacobian
