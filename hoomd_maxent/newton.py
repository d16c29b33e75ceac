"""The default controller: the paper's feedback loop with a matrix gain."""

from dataclasses import asdict
from typing import Any

import numpy as np
from scipy import linalg

from .arrays import Array
from .blocks import Block, Recorder, pool
from .estimate import Estimate, estimate
from .prior import CENTRE
from .problem import Problem
from .shells import Shells
from .theory import chi_square

FIRST_BLOCK = 96  # frames over all walkers; theory stands in for the covariance this early
SHORTEST_WALK = 12  # frames a walker in one block
LONGEST_STEP = 0.4  # kT; the response is far from linear beyond
LONGEST_CORE_STEP = 1.5  # kT, where pairs are too rare to disturb the fluid
SETTLING = (8, 0.04, 50)  # frames discarded after a step: at least, as a share of the block, at most
WORSE = 2.0  # a step is undone if it multiplies the misfit by this
BAD_MISFIT = 0.03  # and leaves it above this, as a root-mean-square share of the counts
FORGOTTEN = 0.6  # kT, root mean square: blocks this far from the present table are dropped


class NewtonController:
    """Holds the table fixed for a block of frames, then steps to the best estimate from all blocks.

    The response of the counts to the table is minus their covariance, so its inverse is the gain that
    removes the error in one step. The chi-square loop sets ``block_frames`` and ``radius``.
    """

    SAVED = ("theta", "block_frames", "radius", "updates", "chi2", "misfit", "step", "limited", "undone")

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.theta, self.table = problem.start, problem.table(problem.start)
        self.block_frames, self.radius = FIRST_BLOCK, LONGEST_STEP
        self.blocks: list[Block] = []
        self.estimate: Estimate | None = None
        self.recorder = Recorder(problem, skip=2 * SETTLING[0])
        self.updates, self.chi2, self.misfit, self.step = 0, np.nan, np.inf, np.inf
        self.limited = self.undone = False

    @property
    def shells(self) -> Shells:
        """The shells on which it wants counts."""
        return self.problem.constraint.shells

    @property
    def gains(self) -> tuple[float, float]:
        """The longest step in kT, and the frames in a block."""
        return self.radius, self.block_frames

    @property
    def counts(self) -> Array | None:
        """The latest mean shell counts."""
        return self.blocks[-1].counts if self.blocks else None

    def frames_wanted(self, walkers: int) -> int:
        """Return the frames that each walker should make before the table next changes."""
        return self.recorder.wanted(max(-(-self.block_frames // walkers), SHORTEST_WALK))

    def observe(self, counts: Array) -> None:
        """Take shell counts of shape (walkers, frames, pairs, shells)."""
        self.recorder.add(counts)
        if self.frames_wanted(len(counts)) == 0:
            self._update()

    def _update(self) -> None:
        problem, block = self.problem, self.recorder.close(self.theta)
        counts, expected = block.counts[problem.fitted, : problem.shells.count], problem.expected[problem.fitted]
        self.chi2 = chi_square(block.frames * counts, expected, block.frames)
        misfit = self._misfit(block)
        noise = np.sqrt(4 * counts.size / block.frames / expected.sum())
        self.undone = not self.undone and bool(misfit > max(WORSE * self.misfit, BAD_MISFIT, 2 * noise))
        if self.undone:
            self.theta = (3 * self.blocks[-1].theta + self.theta) / 4
        else:
            self.misfit = misfit
            self.blocks = [*filter(self._still_useful, self.blocks), block]
            pooled = pool(problem, self.blocks)
            self.estimate = estimate(problem, pooled, self.estimate.shape if self.estimate else CENTRE)
            step = self.estimate.theta - self.theta
            self.step = float(np.abs(problem.scored @ step).mean())
            self.limited = bool(np.abs(problem.scored @ step).max() > self.radius)
            self.theta = self.theta + self._damped(step, pooled.covariance)
        self.table = problem.table(self.theta)
        self.updates += 1
        skip = int(np.clip(SETTLING[1] * block.frames, SETTLING[0], SETTLING[2]))
        self.recorder = Recorder(problem, skip)

    def _misfit(self, block: Block) -> float:
        problem = self.problem
        counts, expected = block.counts[problem.fitted, : problem.shells.count], problem.expected[problem.fitted]
        return float(np.sqrt(np.sum((counts - expected) ** 2 / (counts + expected + 1e-9)) * 2 / expected.sum()))

    def _still_useful(self, block: Block) -> bool:
        """A block that fitted far worse than the latest may have been drifting, which passes for a stiff response."""
        near = np.sqrt(np.mean((self.problem.scored @ (block.theta - self.theta)) ** 2)) < FORGOTTEN
        return bool(near and self._misfit(block) < max(WORSE * self.misfit, BAD_MISFIT))

    def _damped(self, step: Array, covariance: Array) -> Array:
        """Shorten a step by Levenberg's rule, which holds back the soft modes first."""
        stiffness, vectors = linalg.eigh(covariance, self.problem.poisson)
        amplitudes, damping = vectors.T @ self.problem.poisson @ step, 0.0
        while np.abs(self.problem.scored @ step).max() > self.radius:
            damping = max(1.3 * damping, 1e-5)
            step = vectors @ (amplitudes * stiffness / (stiffness + damping))
        return np.clip(step, -LONGEST_CORE_STEP, LONGEST_CORE_STEP)

    def conclude(self) -> tuple[Array, Estimate | None]:
        """Return the coefficients to report, using the unfinished block too, and their estimate."""
        blocks = self.blocks
        if self.recorder.frames >= SHORTEST_WALK:
            blocks = [*blocks, self.recorder.close(self.theta)]
        if not blocks:
            return self.theta, None
        pooled = pool(self.problem, blocks)
        best = estimate(self.problem, pooled, self.estimate.shape if self.estimate else CENTRE, final=True)
        theta = self.theta + self._damped(best.theta - self.theta, pooled.covariance)
        return theta, best.moved_to(theta)

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.SAVED} | {
            "blocks": [vars(block) for block in self.blocks],
            "estimate": self.estimate and asdict(self.estimate),
            "recorder": self.recorder.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        for name in self.SAVED:
            setattr(self, name, state[name])
        self.blocks = [Block(**block) for block in state["blocks"]]
        self.estimate = state["estimate"] and Estimate(**state["estimate"])
        self.recorder.restore(state["recorder"])
        self.table = self.problem.table(self.theta)
