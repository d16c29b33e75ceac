"""Learn a potential from its competitors: cool melts, and raise the energy of what they became over that of the goal.

With f the features of one particle, the relative entropy falls along ``b = f(melts) − f(goal)``. A round takes the
step δ that minimises

    ½ δᵀ (C + λ M) δ − bᵀ δ + ½ μ ∫ u‴² dr

within the bounds. C is the melts' response while they were fluid. M is the size of a change, and λ the least for which
``δᵀ M δ`` is within a radius. M counts mostly curvature, because that is what slows a melt: long waves of the
potential are cheap, and it gets short ones only where the structure needs them.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import linalg, optimize

from ..arrays import Array
from ..formats.schema import Schema
from ..model.pair_table import PairTable
from .cooling import HOT, Cooled, Melt, cool
from .goal import Goal
from .shapes import PARTS, Shape, at_centres

Mapper = Callable[[Callable[..., Any], Iterable[Any]], Iterable[Any]]

WAVE = 6.0  # per spacing: the wave number at which the three parts of M are compared
HEIGHT, SLOPE, CURVATURE = 0.002, 0.02, 1.0  # their weights
ANYWHERE = 0.5  # of an ideal gas's pairs are added to M's weights, for the distances that no melt has yet tried
LEAST_RADIUS = 0.1  # of the goal's radius, once the melts are perfect
HALVING, FINEST = 0.7, 0.4  # the radius and μ halve in that share of the goal's rounds, down to this share of their own
LEAST_DAMPING, MOST_DAMPING = 1e-3, 1e4
REMEMBERED = 5  # rounds, over which C is averaged
WINDOW, PATIENCE = 0.28, 0.3  # of the goal's rounds: see `Learning.finished`


def pair_table(goal: Goal, shape: Shape, theta: Array) -> PairTable:
    return PairTable(goal.shells, PARTS, shape.energies(theta), goal.shells.reach, np.zeros(len(goal.closest)))


def _weights(goal: Goal, u: Array, counts: Array) -> Array:
    """Return how much each shell matters, shape (pairs, shells). No melt goes far up the core."""
    beyond_core = goal.shells.centres >= goal.spacing
    above = np.where(beyond_core, 0.0, np.maximum(u - u[:, beyond_core][:, :1], 0))
    ideal = goal.ideal_counts(goal.shells).reshape(u.shape)
    return counts.reshape(u.shape) + ANYWHERE * ideal * np.exp(-above / (4 * HOT))


def _roots_of_size(goal: Goal, weights: Array, change: Array) -> Array:
    """Return R with ``M = Rᵀ R``, for changes of βu of shape (pairs, shells, any)."""
    step = goal.shells.width * WAVE / goal.spacing
    slope = np.gradient(change, step, axis=1)
    parts = zip((HEIGHT, SLOPE, CURVATURE), (change, slope, np.gradient(slope, step, axis=1)), strict=True)
    roots = np.concatenate([np.sqrt(factor * weights)[..., None] * part for factor, part in parts])
    return roots.reshape(-1, change.shape[2])


def bounded_minimum(hessian: Array, downhill: Array, lowest: Array, highest: Array) -> Array:
    """Return the δ within the bounds that minimises ``½ δᵀ H δ − bᵀ δ``."""
    scales = np.sqrt(np.diag(hessian) + 1e-12 * np.trace(hessian) / len(hessian) + 1e-300)
    root = linalg.cholesky(hessian / np.outer(scales, scales) + 1e-9 * np.eye(len(scales)))
    wanted = linalg.solve_triangular(root, downhill / scales, trans="T")
    return optimize.lsq_linear(root, wanted, (scales * lowest, scales * highest), method="bvls").x / scales


@dataclass
class Learning:
    """Attributes:
    theta: The next to try.
    tried, shares, sweeps: Each round's θ, the share of the structure in its melts, and the work by its end.
    responses: The last few C.
    positions: Where each melt of a fluid goes on from.
    """

    theta: Array
    tried: list[Array] = field(default_factory=list)
    shares: list[float] = field(default_factory=list)
    sweeps: list[int] = field(default_factory=list)
    responses: list[Array] = field(default_factory=list)
    positions: list[Array] = field(default_factory=list)

    SCHEMA = Schema("theta", "tried", "shares", "sweeps", "responses", "positions")

    @property
    def work(self) -> int:
        return self.sweeps[-1] if self.sweeps else 0

    def _windows(self, goal: Goal) -> tuple[int, Array]:
        """Return the rounds in a window, and the mean share of each. Those that end in the first half do not count."""
        length = int(np.clip(len(self.shares) // 3, 1, round(WINDOW * goal.rounds)))
        means = np.convolve(self.shares, np.ones(length) / length, mode="valid")
        means[: min(len(self.shares), goal.rounds) // 2] = 0
        return length, means

    def finished(self, goal: Goal, most_sweeps: int) -> bool:
        """Learning ends when the last window is ample; or when a good one has long stood; or with the budget."""
        if len(self.shares) < goal.rounds:
            return self.work >= most_sweeps
        means = self._windows(goal)[1]
        good = means.max() > (goal.enough + 2 * goal.ample) / 3
        stands = good and len(means) - means.argmax() > PATIENCE * goal.rounds
        return self.work >= most_sweeps or means[-1] >= goal.ample or bool(stands)

    def best(self, goal: Goal) -> Array:
        """Return the mean θ of the best window of rounds."""
        length, means = self._windows(goal)
        return np.mean(self.tried[means.argmax() :][:length], axis=0)

    def go_on(self, goal: Goal, shape: Shape, seed: int, melts: int, each: Mapper) -> None:
        """Make one round. ``each`` maps a function over the melts."""
        number, pairs = len(self.tried), pair_table(goal, shape, self.theta)
        schedule, slopes = goal.lesson(number), shape.slopes(self.theta)
        features = slopes.reshape(-1, slopes.shape[2])

        def cooled(index: int) -> Cooled:
            melt = Melt(goal.system, pairs, [seed, 0, number, index], self.positions[index] if self.positions else None)
            return cool(melt, goal.system, goal.spacing, schedule, features)

        outcomes = list(each(cooled, range(melts)))
        self.tried.append(self.theta)
        self.shares.append(float(np.mean([goal.found(melt) for melt in outcomes])))
        self.sweeps.append(self.work + sum(melt.sweeps for melt in outcomes))
        self.responses = [*self.responses, np.mean([melt.response for melt in outcomes], axis=0)][-REMEMBERED:]
        self.positions = [] if goal.remelted else [melt.seen[-1] for melt in outcomes]

        counts = np.mean([melt.counts for melt in outcomes], axis=0)
        wanted = goal.wanted_counts(pairs, [seed, 1, number])
        weights = _weights(goal, at_centres(pairs.nodes), (counts + wanted) / 2)
        roots = _roots_of_size(goal, weights, slopes)
        size = roots.T @ roots  # M
        theta = self._stepped(goal, shape, weights, size, features.T @ (counts - wanted))

        # The whole potential is then scaled, as nearly as its shape allows.
        growth = (goal.strengthening(outcomes) - 1) * at_centres(shape.energies(theta) - shape.core)
        downhill = roots.T @ _roots_of_size(goal, weights, growth[..., None])[:, 0]
        theta = theta + bounded_minimum(size, downhill, shape.lowest - theta, shape.highest - theta)
        self.theta = np.clip(theta, shape.lowest, shape.highest)

    def _stepped(self, goal: Goal, shape: Shape, weights: Array, size: Array, downhill: Array) -> Array:
        """Return θ + δ. λ is found by bisection, with the true change of a formula."""
        response, here = goal.caution * np.mean(self.responses, axis=0), shape.energies(self.theta)
        fineness = max(0.5 ** (len(self.tried) / (HALVING * goal.rounds)), FINEST)
        response = response + fineness * goal.smoothing * shape.roughness
        downhill = downhill - fineness * goal.smoothing * shape.roughness @ self.theta
        radius = fineness * goal.radius * (1 - (1 - LEAST_RADIUS) * self.shares[-1])
        low, high, best = LEAST_DAMPING, MOST_DAMPING, self.theta
        for _ in range(7):
            damping = np.sqrt(low * high)
            step = bounded_minimum(
                response + damping * size, downhill, shape.lowest - self.theta, shape.highest - self.theta
            )
            theta = np.clip(self.theta + step, shape.lowest, shape.highest)
            change = _roots_of_size(goal, weights, at_centres(shape.energies(theta) - here)[..., None])
            if np.sum(change**2) < radius**2 * weights.sum():
                high, best = damping, theta
            else:
                low = damping
        return best
