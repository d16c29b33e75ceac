"""The two loops and the final check, as one object that any sampler can feed."""

from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import require_choice, require_positive, require_whole
from ..formats.schema import Schema
from ..geometry.shells import Shells
from ..model.table import Table
from .check import Check
from .chi_square import CHEAP, NEGLIGIBLE, NewtonLoop, PILoop
from .controller import Controller, Goal, Loop
from .estimate import Estimate
from .fit import Fit
from .newton import NewtonController
from .pi import PI, PIController

CHECK_FRAMES = (1500, 0.15, 8000)  # the check: at least, as a share of the inversion, at most
SHORT_SHARE = 0.3  # of a short inversion's frames, unless more is cheap: a longer check only sees its noise
CHECK_WALK = 400  # frames that each walker keeps at least: enough for a fluid to flow
PATIENT_MOVES = 1.2e9  # particle moves a state after which a run without a bound gives up: minutes
HISTORY = ("sweeps", "seconds", "chi2", "target_error", "model_error", "theta")


def _choose(fit: Fit, controller: str | PI, goal: Goal, bounded: bool) -> tuple[Controller, Loop]:
    """Make a controller with its loop. This is the one place that tells their kinds apart."""
    if not isinstance(controller, PI):
        require_choice("The controller", controller, ("newton", "pi"))
    if controller == "newton":
        newton = NewtonController(fit)
        return newton, NewtonLoop(newton, goal)
    pi = PIController(fit, controller if isinstance(controller, PI) else PI())
    return pi, PILoop(pi, None if bounded and pi.settings.phases > 1 else pi.settings.phases)


class Inversion:
    """A driver asks for `frames_wanted` under `tables`, passes them to `observe`, and calls `regulate`.

    ``stage`` goes from "invert" to "check", in which the tables are final, to "done". States are given by their index.
    """

    SCHEMA = Schema("stage", "sweeps", "check_sweeps", "frames", "seconds", "history", "theta", "symptoms")

    def __init__(
        self,
        fit: Fit,
        controller: str | PI = "newton",
        sweeps: int | None = None,
        tolerance: float | None = None,
        good_enough: float = NEGLIGIBLE,
    ) -> None:
        self.fit = fit
        self.tolerant = tolerance is not None  # the user has said what error will do
        if tolerance is not None:
            tolerance = require_positive("The tolerance", tolerance) / fit.model.kT
        self.budget = int(sum(PATIENT_MOVES / max(state.system.numbers.sum(), 500) for state in fit.states))
        if sweeps is not None:
            self.budget = require_whole("The number of sweeps", sweeps, 1, limits.SWEEPS)
        self.controller, self.loop = _choose(fit, controller, Goal(tolerance, good_enough), sweeps is not None)
        self.stage, self.seconds = "invert", 0.0
        self.sweeps = self.check_sweeps = 0
        self.frames = [0] * len(fit.states)
        self.history: list[dict[str, Any]] = []
        self.theta = fit.model.start
        self.estimate: Estimate | None = None
        self.checks = [Check(state) for state in fit.states]
        self.check_length = 1.0  # a slow sampler may shorten the check
        self.symptoms: list[str] = []  # see `Setting.symptoms`
        self._final_tables: list[Table] = []

    @property
    def tables(self) -> list[Table]:
        """The tables to sample with now."""
        return self._final_tables or self.controller.tables

    @property
    def shells(self) -> list[Shells]:
        """The shells to count on now."""
        return self.fit.shells if self.stage == "invert" else self.fit.checked_shells

    def frames_wanted(self, walkers: int) -> list[int]:
        """Return how many frames each walker of each state should make under `tables`."""
        if self.stage == "invert":
            return list(self.controller.frames_wanted(walkers))
        least, share, most = CHECK_FRAMES
        cheap = CHEAP / 4 / max(len(state.system.kinds) for state in self.fit.states)
        floors = (min(self.check_length * least, max(SHORT_SHARE * n, cheap)) for n in self.frames)
        lengths = (np.clip(share * n, floor, most) for n, floor in zip(self.frames, floors, strict=True))
        return [check.wanted(max(int(n) // walkers, CHECK_WALK)) for check, n in zip(self.checks, lengths, strict=True)]

    def share_done(self, walkers: int) -> float:
        """Return a rough share of the work that is done, for a progress bar."""
        if self.stage != "invert":
            left = sum(self.frames_wanted(walkers))
            return 1 - CHECK_FRAMES[1] * left / (left + sum(check.frames for check in self.checks))
        return (1 - CHECK_FRAMES[1]) * min(max(self.loop.share_done(), self.sweeps / self.budget), 1.0)

    def spend(self, sweeps: int) -> None:
        """Count sweeps towards the present stage."""
        if self.stage == "invert":
            self.sweeps += sweeps
        else:
            self.check_sweeps += sweeps

    def observe(self, state: int, counts: Array, sweeps: int) -> None:
        """Take one state's frames, of shape (walkers, frames, bins), that cost ``sweeps`` in all."""
        self.spend(sweeps)
        if self.stage != "invert":
            self.checks[state].add(counts)
            self.stage = "check" if any(self.frames_wanted(len(counts))) else "done"
            return
        controller, before = self.controller, self.controller.revision
        self.frames[state] += counts.shape[0] * counts.shape[1]
        controller.observe(state, counts)
        if controller.revision != before:
            errors = controller.estimate.mean_errors(self.fit) if controller.estimate else (np.nan, np.nan)
            entry = self.sweeps, self.seconds, controller.chi2, *errors, controller.theta
            self.history.append(dict(zip(HISTORY, entry, strict=True)))

    def regulate(self) -> None:
        """Run the chi-square loop once."""
        if self.stage == "invert":
            self.loop.regulate()
            if self.loop.finished:
                self.conclude()

    def conclude(self) -> None:
        """Fix the potential and begin the check."""
        self.theta, self.estimate = self.controller.conclude()
        self.stage = "check"
        self._final_tables = [state.table(self.theta) for state in self.fit.states]

    def state(self) -> dict[str, Any]:
        parts = {"controller": self.controller.state(), "loop": self.loop.state()}
        checks = {
            "checks": [check.state() for check in self.checks],
            "estimate": self.estimate and self.estimate.record(),
        }
        return self.SCHEMA.record(self) | parts | checks

    def restore(self, state: dict[str, Any]) -> None:
        self.SCHEMA.restore(self, state)
        self.controller.restore(state["controller"])
        self.loop.restore(state["loop"])
        for check, saved in zip(self.checks, state["checks"], strict=True):
            check.restore(saved)
        self.estimate = state["estimate"] and Estimate.from_record(state["estimate"])
        self._final_tables = [] if self.stage == "invert" else [each.table(self.theta) for each in self.fit.states]
