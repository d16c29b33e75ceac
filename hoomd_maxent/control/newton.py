"""The default controller: the paper's feedback loop with a matrix gain."""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..formats.schema import Record, Schema
from ..inference.prior import HYPERPRIOR_MEAN
from ..inference.step import damped_step, step_size
from ..inference.tuning import TUNING
from ..model.averages import Averages
from .blocks import BLOCK, Block, Recorder
from .estimate import Estimate, estimate
from .fit import Fit
from .pooling import pool, still_useful
from .steering import Steering

FRAMES_PER_COEFFICIENT = 3  # at least, in the first block
SHORTEST_WALK = 12  # frames per walker in one block
USELESS_SHARE = 0.1  # of a frame for each coefficient: a step from an unfinished block with fewer would be noise
LEAST_SKIP, SKIPPED_SHARE, MOST_SKIP = 8, 0.04, 50  # frames that are discarded after a step, and their share of a block
PROGRESS = 0.93  # a misfit below this share of the best so far is progress
LEAST_SHARE = 0.25  # of an even share of a block's frames, for a state that adds little to the error


class NewtonController:
    """Holds the tables fixed for a block of frames, then steps to the best estimate from all blocks.

    The response of the counts to the table is minus their covariance, so its inverse is the gain that removes the
    error in one step.

    Attributes:
        block_frames, radius: The next block's length, and the trust radius in kT. The chi-square loop sets them.
        shares: Each state's share of a block's frames.
        step: The mean size in kT of the last full Newton step. ``limited`` says that it was shortened.
        undone: The last block fitted far worse, so most of the step before it was taken back.
        stalled: The blocks since a bad misfit last fell.
        failed: No estimate could be made.
        steering: What sets θ before the first block, in a system that changes its shape slowly; or None.
        keeps_steered: θ is still where the steering left it, because every step since would have been within the
            target's error.
    """

    SCHEMA = Schema(
        "theta", "block_frames", "shares", "radius", "updates", "chi2", "misfit", "step", "limited", "undone",
        "best_misfit", "best_theta", "stalled", "failed", held="keeps_steered",
    )  # fmt: skip
    every_sweep = False
    most_threads: int | None = None
    yields_potential = True

    def __init__(self, fit: Fit) -> None:
        n_states = len(fit.states)
        self.fit = fit
        self.theta = self.best_theta = fit.model.start
        self.block_frames = max(TUNING.first_block * n_states, FRAMES_PER_COEFFICIENT * fit.model.size)
        self.shares = [1 / n_states] * n_states
        self.radius = TUNING.first_radius
        self.blocks: list[list[Block]] = [[] for _ in fit.states]
        self.recorders = [Recorder(state, skip=2 * LEAST_SKIP) for state in fit.states]
        self.estimate: Estimate | None = None
        self.updates = self.stalled = 0
        self.chi2 = np.nan
        self.misfit = self.best_misfit = self.step = np.inf
        self.limited = self.undone = self.failed = self.keeps_steered = False
        self.steering = Steering(fit) if fit.changes_shape else None
        self._pooled = lru_cache(1)(_pool_each)  # the final estimate mostly has the blocks of the last
        self._set_tables()

    def _set_tables(self) -> None:
        self.tables = [state.table(self.theta) for state in self.fit.states]

    @property
    def revision(self) -> int:
        return self.updates

    @property
    def gains(self) -> dict[str, float]:
        return {"longest_step": self.radius, "block_frames": self.block_frames}

    def latest(self, index: int) -> Array | None:
        return self.blocks[index][-1].counts if self.blocks[index] else None

    def frames_wanted(self, walkers: int) -> list[int]:
        if self.steering:
            return self.steering.frames_wanted()
        wanted = []
        for recorder, share in zip(self.recorders, self.shares, strict=True):
            length = max(int(np.ceil(share * self.block_frames / walkers)), SHORTEST_WALK)
            wanted.append(recorder.wanted(length))
        return wanted

    def observe(self, index: int, counts: Array) -> None:
        if self.steering:
            self._steer(self.steering, index, counts)
            return
        self.recorders[index].add(counts)
        if not any(self.frames_wanted(walkers=len(counts))):
            self._end_block()

    def _steer(self, steering: Steering, index: int, counts: Array) -> None:
        steering.observe(index, counts)
        if steering.theta is not self.theta:
            self.theta = self.best_theta = steering.theta
            self._set_tables()
        if steering.done:
            self.steering = None
            self.keeps_steered = True

    def _end_block(self) -> None:
        blocks = [recorder.block(self.theta) for recorder in self.recorders]
        self._judge(blocks)
        if self.undone:
            last_good = self.blocks[0][-1].theta
            self.theta = (3 * last_good + self.theta) / 4
        else:
            self._keep(blocks)
            self._step()
        self._set_tables()
        self.updates += 1
        self.recorders = [
            Recorder(block.state, skip=int(np.clip(SKIPPED_SHARE * block.frames, LEAST_SKIP, MOST_SKIP)))
            for block in blocks
        ]

    def _judge(self, blocks: Sequence[Block]) -> None:
        """Set what the misfit of the latest blocks shows: ``chi2``, the best θ, ``stalled`` and ``undone``."""
        self.chi2 = float(np.mean([block.chi2 for block in blocks]))
        misfit = max(block.misfit for block in blocks)
        noise = max(block.misfit_noise for block in blocks)
        bad = misfit > max(TUNING.bad_misfit, TUNING.worse * noise)
        no_progress = misfit > PROGRESS * self.best_misfit
        self.stalled = self.stalled + 1 if bad and no_progress else 0
        if misfit < self.best_misfit:
            self.best_misfit = misfit
            self.best_theta = self.theta
        self.undone = bool(bad and misfit > TUNING.worse * self.misfit and not self.undone)  # never twice in a row
        if not self.undone:
            self.misfit = misfit

    def _keep(self, blocks: Sequence[Block]) -> None:
        """Add each state's latest block to those that are pooled, and drop those that are no longer useful."""
        longest_time = self.estimate.longest_time if self.estimate else 0.0
        for index, latest in enumerate(blocks):
            own_time = self.shares[index] * longest_time
            self.blocks[index] = [*(old for old in self.blocks[index] if still_useful(old, latest, own_time)), latest]

    def _estimate(self, blocks: Sequence[Sequence[Block]], final: bool) -> tuple[Estimate, list[Averages]] | None:
        """Return None where a fit that has run away leaves nothing that can be computed."""
        hyperparameters = self.estimate.hyperparameters if self.estimate else HYPERPRIOR_MEAN
        try:
            with np.errstate(all="ignore"):
                averages = self._pooled(tuple(map(tuple, blocks)))
                best = estimate(self.fit, averages, self.theta, hyperparameters, final)
        except ValueError:  # as are NumPy's and SciPy's complaints of singular and infinite matrices
            return None
        finite = np.isfinite(best.theta).all() and np.isfinite(best.covariance).all()
        return (best, averages) if finite else None

    def _step(self) -> None:
        outcome = self._estimate(self.blocks, final=False)
        self.failed = outcome is None
        if outcome is None:
            return
        self.estimate, averages = outcome
        step = self.estimate.theta - self.theta
        self.step = float(np.abs(self.fit.scored(self.theta) @ step).mean())
        # Such a step gains nothing, and the response of the slowest modes is too poorly known to make it safely.
        self.keeps_steered = self.keeps_steered and self.step < self.estimate.mean_errors(self.fit).target
        if not self.keeps_steered:
            self.theta, self.limited = self._towards(self.estimate, averages)
        self.shares = optimal_allocation(
            self.estimate.variance_shares,
            frames=[state_averages.frames for state_averages in averages],
            costs=[state.cost for state in self.fit.states],
        )

    def _towards(self, best: Estimate, averages: Sequence[Averages]) -> tuple[Array, bool]:
        """Return θ after as much of the step to ``best`` as the trust radius allows, and whether that cut it short."""
        fit, theta = self.fit, self.theta
        covariance = fit.quadratic_form(theta, [state_averages.covariance for state_averages in averages])
        particles = sum(len(state.system.kinds) for state in fit.states)
        size = partial(step_size, to_energies=fit.scored(theta), covariance_per_particle=covariance / particles)
        whole = best.theta - theta
        if size(whole) <= self.radius:
            return fit.model.after_step(theta, whole), False
        poisson = fit.quadratic_form(theta, [state.poisson for state in fit.states])
        step = damped_step(whole, covariance, poisson, size, self.radius, ~fit.model.at_bound(theta))
        if best.misfit < TUNING.worse:
            # The data are met. Damping would hold back for good the modes that only the prior sets.
            rest = whole - step
            step = step + rest * self.radius / max(size(rest), self.radius)
        return fit.model.after_step(theta, step), True

    def retreat(self) -> None:
        """Go back to the table that fitted best, and keep to it."""
        self.theta = self.best_theta
        self.failed = True
        self._set_tables()

    def conclude(self) -> tuple[Array, Estimate | None]:
        """Return the parameters to report, using the unfinished block too, and their estimate."""
        fewest = max(SHORTEST_WALK, USELESS_SHARE * self.fit.model.size)
        blocks = [
            [*kept, recorder.block(self.theta)] if recorder.frames >= fewest else kept
            for kept, recorder in zip(self.blocks, self.recorders, strict=True)
        ]
        outcome = self._estimate(blocks, final=True) if all(blocks) and not self.failed else None
        if outcome is None:
            return self.theta, self.estimate and self.estimate.moved_to(self.theta)
        best, averages = outcome
        if self.keeps_steered:
            return self.theta, best.widened_to(self.theta)
        theta, _ = self._towards(best, averages)
        return theta, best.moved_to(theta)

    def record(self) -> Record:
        return self.SCHEMA.record(self) | {
            "blocks": [[BLOCK.record(block) for block in kept] for kept in self.blocks],
            "estimate": self.estimate and self.estimate.record(),
            "steering": self.steering and self.steering.record(),
            "recorders": [recorder.record() for recorder in self.recorders],
        }

    def restore(self, record: Record) -> None:
        if len(record["theta"]) != len(self.theta):
            raise InputError("The checkpoint has a model with other knots than this job now gets. Start afresh.")
        self.SCHEMA.restore(self, record)
        for index, state in enumerate(self.fit.states):
            self.blocks[index] = [Block(state, **BLOCK.attributes(block)) for block in record["blocks"][index]]
            self.recorders[index].restore(record["recorders"][index])
        if self.steering and record.get("steering"):
            self.steering.restore(record["steering"])
        else:
            self.steering = None
        self.estimate = record["estimate"] and Estimate.from_record(record["estimate"])
        self._set_tables()


def _pool_each(blocks: Sequence[Sequence[Block]]) -> list[Averages]:
    return [pool(own[-1].state, own) for own in blocks]


def optimal_allocation(variances: Sequence[float], frames: Sequence[float], costs: Sequence[float]) -> list[float]:
    """Share out frames in proportion to ``√(variance × frames / cost)``, which lowers the summed variance fastest."""
    worth = np.sqrt(np.multiply(variances, np.divide(frames, costs)))
    shares = np.maximum(worth / worth.sum(), LEAST_SHARE / len(worth))
    return (shares / shares.sum()).tolist()
