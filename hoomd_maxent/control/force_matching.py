"""The controller of ``--fit forces``. It asks the sampler for no frames: only the check samples the model."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..constraints.forces.equations import force_equations
from ..constraints.forces.solution import fit_forces
from ..errors import InputError
from ..formats.schema import Record, Schema
from .controller import Loop
from .estimate import Estimate
from .fit import Fit


class ForceMatching:
    """`conclude` does all the work. ``explained`` is then each state's share of the mean square force."""

    SCHEMA = Schema("theta", "explained", "notes")
    chi2 = np.nan
    updates = revision = 0
    undone = every_sweep = False
    most_threads: int | None = None
    yields_potential = True

    def __init__(self, fit: Fit) -> None:
        if any(state.target.pressure is not None for state in fit.states):
            raise InputError("--pressure is met by sampling, which --fit forces does not do. Leave one of them out.")
        self._fit = fit
        self.theta = fit.model.start
        self.tables = [state.table(self.theta) for state in fit.states]
        self.estimate: Estimate | None = None
        self.explained: list[float] = []
        self.notes: list[str] = []

    @property
    def gains(self) -> dict[str, float]:
        return {}

    def latest(self, index: int) -> Array | None:
        return None

    def frames_wanted(self, walkers: int) -> Sequence[int]:
        return [0] * len(self.tables)

    def observe(self, index: int, counts: Array) -> None:
        raise AssertionError("no frames were asked for")

    def conclude(self) -> tuple[Array, Estimate | None]:
        equations = list(map(force_equations, self._fit.states))
        self.theta, covariance, hyperparameters, self.explained = fit_forces(self._fit.states, equations)
        self.notes = [note for own in equations for note in own.notes]
        self.estimate = Estimate(self.theta, covariance, covariance, hyperparameters)
        return self.theta, self.estimate

    def record(self) -> Record:
        return self.SCHEMA.record(self)

    def restore(self, record: Record) -> None:
        self.SCHEMA.restore(self, record)


class NoLoop(Loop):
    """There is nothing to regulate."""

    SCHEMA = Schema("finished", "settled", "gave_up")

    def __init__(self) -> None:
        super().__init__()
        self.finished = self.settled = True

    def regulate(self) -> None:
        pass

    def frames_left(self, walkers: int) -> float:
        return 0.0
