"""The two loops and the final check, as one object that any sampler can feed."""

from dataclasses import asdict
from typing import Any

import numpy as np

from . import limits
from .arrays import Array
from .blocks import Recorder
from .chi_square import NEGLIGIBLE, NewtonLoop, PILoop
from .errors import require_choice, require_positive, require_whole
from .estimate import Estimate
from .newton import NewtonController
from .pi import PI, PIController
from .problem import Problem
from .shells import Shells
from .table import Table

CHECK_FRAMES = (1500, 0.15, 8000)  # the check: at least, as a share of the inversion, at most
CHECK_SETTLING = 100  # frames that each walker discards
CHECK_WALK = 400  # frames that each walker keeps at least: enough for a fluid to flow
PATIENT_MOVES = 1.2e9  # particle moves after which a run without a bound gives up: minutes
PI_RECORDS = 250  # samples between entries in the history of the pi controller
HISTORY = ("sweeps", "seconds", "chi2", "target_error", "model_error", "theta")


class Inversion:
    """A driver asks for `frames_wanted` under `table`, passes them to `observe`, and calls `regulate`.

    ``stage`` goes from "invert" to "check", in which the table is final, to "done".
    """

    SAVED = ("stage", "sweeps", "check_sweeps", "frames", "seconds", "history", "theta", "squares", "symptoms")

    def __init__(
        self,
        problem: Problem,
        controller: str | PI = "newton",
        sweeps: int | None = None,
        tolerance: float | None = None,
        good_enough: float = NEGLIGIBLE,
    ) -> None:
        self.problem = problem
        self.tolerant = tolerance is not None  # the user has said what error will do
        if tolerance is not None:
            tolerance = require_positive("The tolerance", tolerance) / problem.target.kT
        self.budget = int(PATIENT_MOVES / max(problem.numbers.sum(), 500))
        if sweeps is not None:
            self.budget = require_whole("The number of sweeps", sweeps, 1, limits.SWEEPS)
        self.controller: NewtonController | PIController
        self.loop: Any
        if controller == "pi" or isinstance(controller, PI):
            settings = controller if isinstance(controller, PI) else PI()
            self.controller = PIController(problem, settings)
            refines = sweeps is not None and settings.phases > 1
            self.loop = PILoop(None if refines else settings.phases)
        else:
            require_choice("The controller", controller, ("newton", "pi"))
            self.controller, self.loop = NewtonController(problem), NewtonLoop(tolerance, good_enough)
        self.stage, self.seconds = "invert", 0.0
        self.sweeps = self.check_sweeps = self.frames = 0
        self.history: list[dict[str, Any]] = []
        self.theta = problem.start
        self.estimate: Estimate | None = None
        self.check = Recorder(problem, CHECK_SETTLING)
        self.check_length = 1.0  # a slow sampler may shorten the check
        self.squares: Array | float = 0.0  # the check's summed squared counts
        self.symptoms: list[str] = []  # see `order.diagnose`
        self._final_table: Table | None = None

    @property
    def table(self) -> Table:
        """The table to sample with now."""
        return self._final_table or self.controller.table

    @property
    def yields_potential(self) -> bool:
        return not isinstance(self.controller, PIController) or self.controller.settings.yields_potential

    @property
    def shells(self) -> Shells:
        """The shells to count on now."""
        return self.controller.shells if self.stage == "invert" else self.problem.constraint.checked_shells

    def frames_wanted(self, walkers: int, frame_sweeps: int) -> int:
        """Return how many frames, of at most ``frame_sweeps``, each walker may make under `table`."""
        if self.stage == "invert":
            affordable = max(self.budget - self.sweeps, 0) // (walkers * frame_sweeps)
            return min(self.controller.frames_wanted(walkers), affordable)
        least, share, most = CHECK_FRAMES
        frames = np.clip(share * self.frames, self.check_length * least, most)
        return self.check.wanted(max(int(frames) // walkers, CHECK_WALK))

    def share_done(self, walkers: int) -> float:
        """Return a rough share of the work that is done, for a progress bar."""
        if self.stage != "invert":
            left = self.frames_wanted(walkers, 1)
            return 1 - CHECK_FRAMES[1] * left / (left + self.check.frames)
        share = self.loop.share_done(self.controller)
        return (1 - CHECK_FRAMES[1]) * min(max(share, self.sweeps / self.budget), 1.0)

    def observe(self, counts: Array, sweeps: int) -> None:
        """Take shell counts of shape (walkers, frames, pairs, shells) that cost ``sweeps`` in all."""
        if self.stage == "check":
            self.check_sweeps += sweeps
            self.squares = self.squares + np.square(counts[:, self.check.skip :], dtype=float).sum(axis=(0, 1))
            self.check.add(counts)
            if not self.frames_wanted(len(counts), 1):
                self.stage = "done"
            return
        controller, updates, before = self.controller, self.controller.updates, self.frames
        self.sweeps += sweeps
        self.frames += counts.shape[0] * counts.shape[1]
        controller.observe(counts)
        if isinstance(controller, PIController):
            if self.frames // PI_RECORDS > before // PI_RECORDS:
                self._record(np.nan, np.nan)
        elif controller.updates > updates and controller.estimate is not None:
            self._record(*(float(part.mean()) for part in controller.estimate.errors(self.problem.scored)))

    def _record(self, target_error: float, model_error: float) -> None:
        entry = self.sweeps, self.seconds, self.controller.chi2, target_error, model_error, self.controller.theta
        self.history.append(dict(zip(HISTORY, entry, strict=True)))

    def regulate(self) -> None:
        """Run the chi-square loop once."""
        if self.stage == "invert":
            self.loop.regulate(self.controller)
            if self.loop.finished:
                self.conclude()

    def conclude(self) -> None:
        """Fix the potential and begin the check."""
        self.theta, self.estimate = self.controller.conclude()
        self.stage, self._final_table = "check", self.problem.table(self.theta)

    def state(self) -> dict[str, Any]:
        parts = {"controller": self.controller.state(), "loop": self.loop.state(), "check": self.check.state()}
        estimate = self.estimate and asdict(self.estimate)
        return {name: getattr(self, name) for name in self.SAVED} | parts | {"estimate": estimate}

    def restore(self, state: dict[str, Any]) -> None:
        for name in self.SAVED:
            setattr(self, name, state[name])
        self.controller.restore(state["controller"])
        self.loop.restore(state["loop"])
        self.check.restore(state["check"])
        self.estimate = state["estimate"] and Estimate(**state["estimate"])
        self._final_table = None if self.stage == "invert" else self.problem.table(self.theta)
