"""The default controller: the paper's feedback loop with a matrix gain."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..formats.schema import Schema
from ..model.averages import Averages
from ..model.smoothness import HYPERPRIOR_MEAN
from .blocks import BLOCK, Block, Recorder, pool
from .estimate import Estimate, estimate
from .fit import Fit

FIRST_BLOCK = 96  # frames over all walkers; theory stands in for the covariance this early
SHORTEST_WALK = 12  # frames a walker in one block
LONGEST_STEP = 0.4  # kT; the response is far from linear beyond
SETTLING = (8, 0.04, 50)  # frames discarded after a step: at least, as a share of the block, at most
WORSE = 2.0  # a step is undone if it multiplies the misfit by this
BAD_MISFIT = 0.03  # and leaves it above this, as a root-mean-square share of the counts
FAR_OFF = 0.3  # the same where the counts come from a rough transform, which no potential need match
BETTER = 0.93  # of the best misfit so far: progress
FORGOTTEN = 0.6  # kT, root mean square: blocks this far from the present table are dropped
BRIEF = (5.0, 0.4)  # so are those below both: correlation times a walker, and a share of the latest block
LEAST_SHARE = 0.25  # of an even share of a block's frames, for a state that adds little to the error


class NewtonController:
    """Holds the tables fixed for a block of frames, then steps to the best estimate from all blocks.

    The response of the counts to the table is minus their covariance, so its inverse is the gain that
    removes the error in one step. The chi-square loop sets ``block_frames`` and ``radius``.

    ``stalled`` counts the blocks since a bad misfit last fell. ``failed`` says that no estimate could be made.
    """

    SCHEMA = Schema(
        "theta", "block_frames", "shares", "radius", "updates", "chi2", "misfit", "step", "limited", "undone",
        "best_misfit", "best_theta", "stalled", "failed",
    )  # fmt: skip
    every_sweep, yields_potential = False, True

    def __init__(self, fit: Fit) -> None:
        self.fit, count = fit, len(fit.states)
        self.theta = self.best_theta = fit.model.start
        self.block_frames, self.shares, self.radius = FIRST_BLOCK * count, [1 / count] * count, LONGEST_STEP
        self.blocks: list[list[Block]] = [[] for _ in fit.states]
        self.estimate: Estimate | None = None
        self.recorders = [Recorder(state, skip=2 * SETTLING[0]) for state in fit.states]
        self.updates = self.stalled = 0
        self.chi2, self.misfit, self.best_misfit, self.step = np.nan, np.inf, np.inf, np.inf
        self.limited = self.undone = self.failed = False
        self._set_tables()

    def _set_tables(self) -> None:
        self.tables = [state.table(self.theta) for state in self.fit.states]

    @property
    def revision(self) -> int:
        return self.updates

    @property
    def gains(self) -> dict[str, float]:
        return {"longest_step": self.radius, "block_frames": self.block_frames}

    def latest(self, state: int) -> Array | None:
        return self.blocks[state][-1].counts if self.blocks[state] else None

    def frames_wanted(self, walkers: int) -> list[int]:
        lengths = (max(int(np.ceil(share * self.block_frames / walkers)), SHORTEST_WALK) for share in self.shares)
        return [recorder.wanted(length) for recorder, length in zip(self.recorders, lengths, strict=True)]

    def observe(self, state: int, counts: Array) -> None:
        self.recorders[state].add(counts)
        if not any(self.frames_wanted(len(counts))):
            self._update()

    def _update(self) -> None:
        blocks = [recorder.close(self.theta) for recorder in self.recorders]
        self.chi2 = float(np.mean([block.chi2 for block in blocks]))
        misfit, noise = max(block.misfit for block in blocks), max(block.misfit_noise for block in blocks)
        bad = misfit > max(BAD_MISFIT, 2 * noise)
        hopeless = bad and any(block.misfit > (BAD_MISFIT if block.of.survey.exact else FAR_OFF) for block in blocks)
        self.stalled = self.stalled + 1 if hopeless and misfit > BETTER * self.best_misfit else 0
        if misfit < self.best_misfit:
            self.best_misfit, self.best_theta = misfit, self.theta
        self.undone = bool(bad and not self.undone and misfit > WORSE * self.misfit)
        if self.undone:
            self.theta = (3 * self.blocks[0][-1].theta + self.theta) / 4
        else:
            self.misfit = misfit
            slowest = self.estimate.slowest if self.estimate else 0.0
            for kept, block, share in zip(self.blocks, blocks, self.shares, strict=True):
                kept[:] = [*(old for old in kept if _still_useful(old, block, share * slowest)), block]
            self._step()
        self._set_tables()
        self.updates += 1
        skips = (int(np.clip(SETTLING[1] * block.frames, SETTLING[0], SETTLING[2])) for block in blocks)
        self.recorders = list(map(Recorder, self.fit.states, skips))

    def _estimate(self, blocks: Sequence[Sequence[Block]], final: bool) -> tuple[Estimate, list[Averages]] | None:
        """Return None where a fit that has run away leaves nothing that can be computed."""
        try:
            with np.errstate(all="ignore"):
                pools = list(map(pool, self.fit.states, blocks))
                best = estimate(
                    self.fit, pools, self.theta, self.estimate.shape if self.estimate else HYPERPRIOR_MEAN, final
                )
        except ValueError:  # as are NumPy's and SciPy's complaints of singular and infinite matrices
            return None
        return (best, pools) if np.isfinite(best.theta).all() and np.isfinite(best.covariance).all() else None

    def _step(self) -> None:
        found = self._estimate(self.blocks, final=False)
        self.failed = found is None
        if found is None:
            return
        self.estimate, pools = found
        changes = np.abs(self.fit.scored(self.theta) @ (self.estimate.theta - self.theta))
        self.step, self.limited = float(changes.mean()), bool(changes.max() > self.radius)
        self.theta = self._towards(self.estimate.theta, pools)
        # The variance falls fastest with frames in proportion to the root of each state's blame a frame over its cost.
        worth = np.sqrt(
            np.multiply(self.estimate.blame, [p.frames / s.cost for p, s in zip(pools, self.fit.states, strict=True)])
        )
        shares = np.maximum(worth / worth.sum(), LEAST_SHARE / len(worth))
        self.shares = (shares / shares.sum()).tolist()

    def _towards(self, goal: Array, pools: Sequence[Averages]) -> Array:
        """Shorten a step by Levenberg's rule, which holds back the soft modes first."""
        fit, step, damping = self.fit, goal - self.theta, 0.0
        scored, poisson = fit.scored(self.theta), fit.summed(self.theta, [state.poisson for state in fit.states])
        if np.abs(scored @ step).max() > self.radius:
            poisson += np.diag(1e-12 * np.diag(poisson) + 1e-300)
            stiffness, vectors = linalg.eigh(fit.summed(self.theta, [pooled.covariance for pooled in pools]), poisson)
            amplitudes, free = vectors.T @ poisson @ step, ~fit.model.at_bound(self.theta)
            while np.abs(scored @ step).max() > self.radius:
                damping = max(1.3 * damping, 1e-5)
                step = free * (vectors @ (amplitudes * stiffness / (stiffness + damping)))
        return fit.model.after_step(self.theta, step)

    def retreat(self) -> None:
        """Go back to the table that fitted best, and keep to it."""
        self.theta, self.failed = self.best_theta, True
        self._set_tables()

    def conclude(self) -> tuple[Array, Estimate | None]:
        """Return the parameters to report, using the unfinished block too, and their estimate."""
        blocks = [
            [*kept, recorder.close(self.theta)] if recorder.frames >= SHORTEST_WALK else kept
            for kept, recorder in zip(self.blocks, self.recorders, strict=True)
        ]
        if self.failed or not all(blocks) or (found := self._estimate(blocks, final=True)) is None:
            return self.theta, self.estimate and self.estimate.moved_to(self.theta)
        theta = self._towards(found[0].theta, found[1])
        return theta, found[0].moved_to(theta)

    def state(self) -> dict[str, Any]:
        return self.SCHEMA.record(self) | {
            "blocks": [[block.state() for block in kept] for kept in self.blocks],
            "estimate": self.estimate and self.estimate.record(),
            "recorders": [recorder.state() for recorder in self.recorders],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.SCHEMA.restore(self, state)
        both = zip(self.fit.states, state["blocks"], strict=True)
        self.blocks = [[Block(own, **BLOCK.attributes(block)) for block in kept] for own, kept in both]
        self.estimate = state["estimate"] and Estimate.from_record(state["estimate"])
        for recorder, saved in zip(self.recorders, state["recorders"], strict=True):
            recorder.restore(saved)
        self._set_tables()


def _still_useful(old: Block, latest: Block, slowest: float) -> bool:
    """A block that fitted far worse than the latest may have been drifting, which passes for a stiff response.

    One that was hardly longer than the ``slowest`` mode still bears the mark of the random start.
    """
    near = np.sqrt(np.mean((latest.of.scored @ (old.coefficients - latest.coefficients)) ** 2)) < FORGOTTEN
    brief = old.frames < min(BRIEF[0] * slowest * len(old.series), BRIEF[1] * latest.frames)
    return bool(near and not brief and old.misfit < max(WORSE * latest.misfit, BAD_MISFIT))
