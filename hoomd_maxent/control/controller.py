"""What an `Inversion` needs of a controller and of its chi-square loop."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..formats.schema import Record, Schema
from ..model.table import Table
from .estimate import Estimate


class Controller(Protocol):
    """Turns each state's frames into the next tables. States are given by their index.

    Attributes:
        updates: The blocks or phases that are complete.
        revision: Changes whenever there is something new for the history.
        undone: The last step was taken back, and samplers should go back too.
        every_sweep: It wants a frame of each sweep of single moves.
        most_threads: The chains on threads that it can keep busy, or None for any number.
    """

    tables: list[Table]
    estimate: Estimate | None
    chi2: float
    updates: int
    undone: bool
    every_sweep: bool
    most_threads: int | None
    yields_potential: bool

    @property
    def theta(self) -> Array: ...

    @property
    def revision(self) -> int: ...

    @property
    def gains(self) -> dict[str, float]:
        """What the chi-square loop has set, by the names under which it is logged."""

    def latest(self, index: int) -> Array | None:
        """Return the latest mean frame."""

    def frames_wanted(self, walkers: int) -> Sequence[int]:
        """Return the frames that each walker of each state should make before the tables next change."""

    def observe(self, index: int, counts: Array) -> None:
        """Take frames of shape (walkers, frames, bins)."""

    def conclude(self) -> tuple[Array, Estimate | None]:
        """Return the parameters to report, and their estimate if it has one."""

    def record(self) -> Record: ...

    def restore(self, record: Record) -> None: ...


class Loop:
    """``finished`` ends the run.

    ``settled`` says that the table had stopped drifting, ``gave_up`` that it never did. ``aim`` is the model error
    in kT at which the loop means to stop, and ``budget`` the frames that it may spend on that.
    """

    SCHEMA: Schema

    def __init__(self) -> None:
        self.finished = self.settled = self.gave_up = False
        self.aim = self.budget = np.inf

    def regulate(self) -> None:
        """Look at the controller, and set its gains."""
        raise NotImplementedError

    def frames_left(self, walkers: int) -> float:
        """Return about how many frames are yet to be made, over all states and walkers."""
        raise NotImplementedError

    def record(self) -> Record:
        return self.SCHEMA.record(self)

    def restore(self, record: Record) -> None:
        self.SCHEMA.restore(self, record)
