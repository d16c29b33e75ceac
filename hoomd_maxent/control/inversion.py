"""The two loops and the final check, as one object that any sampler can feed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import require_choice, require_positive, require_whole
from ..formats.schema import Record, Schema
from ..geometry.shells import Shells
from ..inference.stopping import StoppingRule
from ..inference.tuning import TUNING
from ..model.averages import CheckAverages
from ..model.table import Table
from .check import SETTLING, Check
from .chi_square import NewtonLoop, PILoop
from .controller import Controller, Loop
from .estimate import Estimate
from .fit import Fit
from .force_matching import ForceMatching, NoLoop
from .newton import NewtonController
from .pi import PI, PIController

SHORTEST_CHECK, CHECK_SHARE, LONGEST_CHECK = 1500, 0.15, 8000  # frames, and their share of the inversion's
SHORT_SHARE = 0.3  # of a short inversion's frames, unless more is cheap: a longer check only sees its noise
CHECK_WALK = 400  # frames that each walker keeps at least: enough for a fluid to flow
CHECK_COST = 1.5  # of a frame, over that of the fit: it is counted further out
PATIENT_MOVES = 1.2e9  # particle moves per state after which a run without a bound gives up: minutes
FEWEST_MOVED = 500  # particles: a sweep of fewer is no cheaper
CHEAP = 4e5  # particles times frames: a check of a fraction of a second
FORCES = "forces"  # in place of a controller's name
HISTORY = ("sweeps", "seconds", "chi2", "misfit", "target_error", "model_error", "theta")


def _controller_and_loop(fit: Fit, controller: str | PI, rule: StoppingRule, bounded: bool) -> tuple[Controller, Loop]:
    """This is the one place that tells the kinds of controller apart. A ``bounded`` run has a limit on its sweeps."""
    if controller == FORCES:
        return ForceMatching(fit), NoLoop()
    if not isinstance(controller, PI):
        require_choice("The controller", controller, ("newton", "pi"))
    if controller == "newton":
        newton = NewtonController(fit)
        return newton, NewtonLoop(newton, rule)
    settings = controller if isinstance(controller, PI) else PI()
    pi = PIController(fit, settings)
    return pi, PILoop(pi, phases=None if bounded and settings.phases > 1 else settings.phases)


class Inversion:
    """A driver asks for `frames_wanted` under `tables`, passes them to `observe`, and calls `regulate`.

    States are given by their index. ``speed`` is that of the sampler over the kernel's, and scales the budget that
    applies if neither ``sweeps`` nor a ``tolerance`` is given.

    Attributes:
        stage: It goes from "invert" to "check", in which the tables are final, to "done".
        most_sweeps: The sweeps after which the inversion ends in any case.
        tolerant: The user has said what error will do.
        theta, estimate: The final parameters and their errors, from the check on.
        check_length: A factor on the shortest check, which a slow sampler may lower.
        symptoms: What `Setting.symptoms` found.
    """

    SCHEMA = Schema("stage", "sweeps", "check_sweeps", "frames", "seconds", "history", "theta", "symptoms")

    def __init__(
        self,
        fit: Fit,
        controller: str | PI = "newton",
        sweeps: int | None = None,
        tolerance: float | None = None,
        speed: float = 1.0,
    ) -> None:
        self.fit = fit
        self.tolerant = tolerance is not None
        if sweeps is None:
            sweeps_per_move = sum(1 / max(state.system.numbers.sum(), FEWEST_MOVED) for state in fit.states)
            self.most_sweeps = int(PATIENT_MOVES * sweeps_per_move)
            self._budget = speed * TUNING.budget * sweeps_per_move
        else:
            self.most_sweeps = require_whole("The number of sweeps", sweeps, 1, limits.SWEEPS)
        if sweeps is not None or tolerance is not None:
            self._budget = np.inf
        in_kT = None if tolerance is None else require_positive("The tolerance", tolerance) / fit.model.kT
        rule = StoppingRule(parameters=len(fit.model.start), coefficients=fit.model.size, tolerance=in_kT)
        self.controller, self.loop = _controller_and_loop(fit, controller, rule, bounded=sweeps is not None)
        self.stage = "invert"
        self.seconds = 0.0
        self.sweeps = self.check_sweeps = 0
        self.frames = [0] * len(fit.states)
        self.history: list[dict[str, Any]] = []
        self.theta = fit.model.start
        self.estimate: Estimate | None = None
        self.checks = [Check(state) for state in fit.states]
        self.check_length = 1.0
        self.symptoms: list[str] = []
        self._final_tables: list[Table] = []

    @property
    def tables(self) -> list[Table]:
        """The tables to sample with now."""
        return self._final_tables or self.controller.tables

    @property
    def latest_theta(self) -> Array:
        """The parameters of those tables."""
        return self.controller.theta if self.stage == "invert" else self.theta

    @property
    def shells(self) -> list[Shells]:
        """The shells to count on now."""
        return self.fit.shells if self.stage == "invert" else self.fit.checked_shells

    def _check_frames(self, fitted_frames: int) -> int:
        """Return the length of a state's check, over all walkers."""
        cheap = CHEAP / max(len(state.system.kinds) for state in self.fit.states)
        shortest = min(self.check_length * SHORTEST_CHECK, max(SHORT_SHARE * fitted_frames, cheap))
        return int(np.clip(CHECK_SHARE * fitted_frames, shortest, LONGEST_CHECK))

    def frames_wanted(self, walkers: int) -> list[int]:
        """Return how many frames each walker of each state should make under `tables`."""
        if self.stage == "invert":
            return list(self.controller.frames_wanted(walkers))
        return [
            check.wanted(max(self._check_frames(fitted_frames) // walkers, CHECK_WALK))
            for check, fitted_frames in zip(self.checks, self.frames, strict=True)
        ]

    def frames_made(self, walkers: int) -> float:
        """Return those of all states and walkers. The check's count for more, by their cost."""
        return sum(self.frames) + CHECK_COST * walkers * sum(check.frames for check in self.checks)

    def frames_left(self, walkers: int) -> float:
        """Return those that seem to be left of the fit and its check, counted in the same way."""
        if self.stage != "invert":
            return CHECK_COST * walkers * sum(self.frames_wanted(walkers))
        done = self.frames_made(walkers)
        within_bound = done * max(self.most_sweeps / max(self.sweeps, 1) - 1, 0)
        left = min(self.loop.frames_left(walkers), within_bound)
        states = len(self.checks)
        of_check = max(self._check_frames(int(done + left) // states), walkers * CHECK_WALK) + walkers * SETTLING
        return left + CHECK_COST * states * of_check

    def share_done(self, walkers: int) -> float:
        """Return the frames that are made, over those and the ones that are left."""
        done = self.frames_made(walkers)
        return done / max(done + self.frames_left(walkers), 1)

    def go_on_from(self, earlier: "Inversion") -> None:
        """Count the work on an earlier model of the same targets as this one's."""
        self.sweeps, self.check_sweeps, self.seconds = earlier.sweeps, earlier.check_sweeps, earlier.seconds

    def spend(self, sweeps: int) -> None:
        """Count sweeps towards the present stage."""
        if self.stage == "invert":
            self.sweeps += sweeps
        else:
            self.check_sweeps += sweeps

    def observe(self, index: int, counts: Array, sweeps: int) -> None:
        """Take one state's frames, of shape (walkers, frames, bins), that cost ``sweeps`` in all."""
        walkers, length, _ = counts.shape
        self.spend(sweeps)
        if self.stage != "invert":
            self.checks[index].add(counts)
            self.stage = "check" if any(self.frames_wanted(walkers)) else "done"
            return
        revision = self.controller.revision
        self.frames[index] += walkers * length
        self.controller.observe(index, counts)
        if self.controller.revision != revision:
            self._extend_history()

    def _extend_history(self) -> None:
        controller = self.controller
        errors = controller.estimate.mean_errors(self.fit) if controller.estimate else (np.nan, np.nan)
        misfit = controller.estimate.misfit if controller.estimate else np.nan
        entry = self.sweeps, self.seconds, controller.chi2, misfit, *errors, controller.theta
        self.history.append(dict(zip(HISTORY, entry, strict=True)))

    def regulate(self) -> None:
        """Run the chi-square loop once."""
        if self.stage == "invert":
            self.loop.budget = self._budget * max(sum(self.frames), 1) / max(self.sweeps, 1)
            self.loop.regulate()
            if self.loop.finished:
                self.conclude()

    def give_up(self) -> None:
        """End an inversion that more sweeps would not help."""
        self.loop.finished = self.loop.gave_up = True

    def conclude(self) -> None:
        """Fix the potential and begin the check."""
        self.theta, self.estimate = self.controller.conclude()
        self.stage = "check"
        self._final_tables = [state.table(self.theta) for state in self.fit.states]

    def outcomes(self) -> list[CheckAverages]:
        """Return what each state's check found. A fit that drifted would pass that off as a slow mode."""
        known: Sequence[Array | None] = [None] * len(self.checks)
        if self.estimate and self.loop.finished and not self.loop.gave_up:
            known = self.estimate.slow_ratios or known
        each = zip(self.checks, self.frames, known, strict=True)
        return [check.outcome(self.theta, frames, ratio) for check, frames, ratio in each]

    def record(self) -> Record:
        return self.SCHEMA.record(self) | {
            "controller": self.controller.record(),
            "loop": self.loop.record(),
            "checks": [check.record() for check in self.checks],
            "estimate": self.estimate and self.estimate.record(),
        }

    def restore(self, record: Record) -> None:
        self.SCHEMA.restore(self, record)
        self.controller.restore(record["controller"])
        self.loop.restore(record["loop"])
        for check, check_record in zip(self.checks, record["checks"], strict=True):
            check.restore(check_record)
        self.estimate = record["estimate"] and Estimate.from_record(record["estimate"])
        self._final_tables = [] if self.stage == "invert" else [state.table(self.theta) for state in self.fit.states]
