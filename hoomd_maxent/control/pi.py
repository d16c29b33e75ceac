"""The paper's controller: a proportional-integral law, shell by shell."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, require_whole
from ..formats.schema import Record, Schema
from ..limits import SWEEPS
from ..theory import chi_square, error_signal, pi_output
from .estimate import Estimate
from .fit import Fit

# Bounds on k_p over the phase's sweeps, which is the share of one sweep's error that reaches the table. Without the
# floor the gain dies once χ² nears one, long before the soft modes are right. Without the cap it follows the noise.
GAIN_FLOOR, GAIN_CAP = 0.03, 0.05
FLOOR_DECAY = 0.25  # the floor falls as this power of a phase's length, and the table's jitter with it
# Sweeps for which a table is held. One that answers each sweep's own noise heats the fluid, which biases the result.
HOLD = 8
SHARING = 2  # chains that may sample a held table side by side. Each one more raises the gain that the others feel
RECORDED = 250  # samples between entries in the history
SPARSE_COUNT = 1.0  # pairs a frame: the gain is scaled down in shells that expect fewer
# At infinite gain only the error's direction counts. It is scaled to this root mean square in kT, against which
# thermal moves are negligible, and the shells that the target leaves empty are walled off.
QUENCH, QUENCH_WALL = 30.0, 1e5


@dataclass(frozen=True)
class PI:
    """Settings of the paper's controller; the defaults are the paper's coefficients.

    Args:
        c1, c2: ``k_p = c1 (χ² − 1) + c2 Σ (χ² − 1)``. ``c1 = inf`` is pure minimisation.
        d1, d2: The same for ``k_I``. Both zero is proportional-only control.
        phase_sweeps: The length of the first phase and of the first refinement phase.
        phases: How many there are, unless a bound on the sweeps is given.
        safeguards: Bound the gains, hold each table for a few sweeps, let the refinement phases double, and average
            the table over them. False is the paper read literally.
    """

    c1: float = 1.0
    c2: float = 1e-3
    d1: float = 5e-3
    d2: float = 5e-6
    phase_sweeps: int = 6000
    phases: int = 4
    safeguards: bool = True

    def __post_init__(self) -> None:
        if not (self.c1 >= 0 and all(0 <= value < np.inf for value in (self.c2, self.d1, self.d2))):
            raise InputError("The coefficients c1, c2, d1 and d2 must be zero or more; only c1 may be infinite.")
        require_whole("The length of a phase", self.phase_sweeps, 1, SWEEPS)
        require_whole("The number of phases", self.phases, 1, SWEEPS)

    @classmethod
    def proportional_only(cls, **settings: Any) -> "PI":
        """The limit without an integral term, in one phase: it leaves an offset."""
        return replace(cls(d1=0.0, d2=0.0, phases=1), **settings)

    @classmethod
    def pure_minimization(cls, **settings: Any) -> "PI":
        """The limit of infinite gain: it matches g(r), and yields no potential."""
        return cls.proportional_only(c1=np.inf, **settings)

    @property
    def yields_potential(self) -> bool:
        return bool(np.isfinite(self.c1))

    def length(self, phase: int) -> int:
        """Return the sweeps of a phase, counted from 0."""
        return self.phase_sweeps << (max(phase - 1, 0) if self.safeguards and self.yields_potential else 0)


def _require_one_plain_rdf(fit: Fit) -> None:
    state = fit.states[0]
    if state.target.structure_factor:
        raise InputError("The pi controller works on g(r) only. Use the newton controller for S(k).")
    one_constraint = len(fit.states) == len(fit.constraints[0]) == 1
    pairs_only = state.terms == state.pairs and not state.layout.charged
    splines_only = len(fit.model.start) == fit.model.size
    if not (one_constraint and pairs_only and splines_only) or state.target.position_error:
        raise InputError(
            "The pi controller fits one g(r) shell by shell. Use the newton controller for bonded terms, charges, "
            "several states, a pressure, a formula or blurred positions."
        )


class PIController:
    """``u = k_p e + Σ k_I e + u⁽⁰⁾``, with the gains that the chi-square loop sets.

    The output is interpolated between shell centres, because a table that is flat across each shell
    biases the result. Arrays have shape (pairs, shells), and energies are relative to the first guess.

    Attributes:
        samples, totals: The sweeps of this phase, and their summed counts.
        integral, background, output: ``Σ k_I e``, ``u⁽⁰⁾`` and u.
        summed: The output, summed over this phase's sweeps.
        refined, refined_samples: The same over the refinement phases before this one, and their sweeps.
    """

    SCHEMA = Schema(
        "samples", "totals", "integral", "background", "output", "summed", "refined", "refined_samples",
        "k_p", "k_i", "chi2", "updates",
    )  # fmt: skip
    undone = False
    every_sweep = True

    def __init__(self, fit: Fit, settings: PI) -> None:
        _require_one_plain_rdf(fit)
        self.settings = settings
        self.yields_potential = settings.yields_potential
        self._holds = settings.safeguards and settings.yields_potential
        self.most_threads: int | None = SHARING if self._holds else 1
        self.estimate: Estimate | None = None
        self._state = fit.states[0]
        self._first_table = self._state.table(fit.model.start)
        self.tables = [self._first_table]
        self._expected = np.array([histogram.expected * histogram.term.fitted for histogram in self._state.histograms])
        self.totals = np.zeros((len(self._expected), fit.shells[0].count))
        self.integral = self.background = self.output = self.summed = self.refined = np.zeros_like(self._expected)
        self.samples = self.refined_samples = self.updates = 0
        self.k_p = self.k_i = self._quench = 0.0
        self.chi2 = np.nan

    @property
    def all_samples(self) -> int:
        """The sweeps of all phases so far."""
        return sum(map(self.settings.length, range(self.updates))) + self.samples

    @property
    def revision(self) -> int:
        return self.all_samples // RECORDED

    @property
    def gains(self) -> dict[str, float]:
        """An infinite gain is logged as that which it is scaled to."""
        return {"k_p": self.k_p if np.isfinite(self.k_p) else self._quench, "k_i": self.k_i}

    def latest(self, index: int) -> Array | None:
        return self.totals.ravel() / self.samples if self.samples else None

    def frames_wanted(self, walkers: int) -> list[int]:
        left = self.settings.length(self.updates) - self.samples
        return [max(min(left // walkers, HOLD if self._holds else 1), 1)]

    def observe(self, index: int, counts: Array) -> None:
        samples = counts.shape[0] * counts.shape[1]
        expected = self._expected
        self.samples += samples
        self.totals = self.totals + counts.sum(axis=(0, 1), dtype=float).reshape(self.totals.shape)
        self.summed = self.summed + samples * self.output
        totals = self.totals[:, : expected.shape[1]]
        self.chi2 = chi_square(totals, expected, self.samples)
        # Half a count on both sides keeps the logarithm finite in a shell that is still empty.
        error = error_signal(totals + 0.5, (self.samples * expected + 0.5) * (expected > 0))
        if self.settings.safeguards:
            error = error * expected / (expected + SPARSE_COUNT)
        self.integral = self.integral + samples * self.k_i * error
        if np.isfinite(self.k_p):
            self.output = pi_output(error, self.k_p, self.integral, self.background)
        else:
            self._quench = QUENCH / max(float(error[expected > 0].std()), 1e-12)
            self.output = self._quench * error + QUENCH_WALL * (self._state.g == 0)
        self._set_table()

    def _set_table(self) -> None:
        r_cut = self._state.r_cut
        first = self._first_table.pairs
        centres = np.minimum(self._state.shells.centres, r_cut)
        edges = first.grid.edges
        nodes = first.nodes + [np.interp(edges, centres, row) for row in self.output]
        self.tables = [self._first_table.with_pairs(np.where(edges > r_cut * (1 + 1e-9), 0.0, nodes))]

    def _phase_output(self) -> Array:
        return self.summed / self.samples if self.settings.safeguards and self.samples else self.output

    def refine(self) -> None:
        """End the phase: its output becomes the next one's background."""
        self.background = self.output = self._phase_output()
        if self.updates:
            self.refined = self.refined + self.summed
            self.refined_samples += self.samples
        self.totals = np.zeros_like(self.totals)
        self.integral = self.summed = np.zeros_like(self.output)
        self.samples = 0
        self.updates += 1
        self._set_table()

    @property
    def theta(self) -> Array:
        """The spline coefficients nearest to the potential so far."""
        state = self._state
        output = self._phase_output()
        if self.settings.safeguards and self.refined_samples:
            output = (self.refined + self.summed) / (self.refined_samples + self.samples)
        if not self.settings.yields_potential:
            return state.model.start
        return state.model.start + np.linalg.solve(state.poisson, state.pair_features(self._expected * output))

    def conclude(self) -> tuple[Array, Estimate | None]:
        """Return the coefficients to report. Feedback hides the fluctuations that an estimate needs."""
        return self.theta, None

    def record(self) -> Record:
        return self.SCHEMA.record(self)

    def restore(self, record: Record) -> None:
        self.SCHEMA.restore(self, record)
        self._set_table()
