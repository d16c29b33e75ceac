"""The constraint that a simulated box's g(r) puts on the model: match its pair counts, to their noise."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import linalg, optimize

from .arrays import Array
from .curve_shape import robust_variance, roughness

if TYPE_CHECKING:
    from .blocks import Pool
    from .problem import Problem

FEWEST_BLOCKS = 4  # fewer say less about the noise than the curve's roughness does
TREND_WEIGHT = 8.0  # blocks' worth of trust in the trend over modes, against one mode's own scatter
# A mode's log variance is linear in the logs of its correlation time in the model and under diffusion. Without
# blocks the coefficients are those of molecular dynamics with a frame every few collisions.
USUAL_TREND, TREND_SPREAD = np.array([0.1, 0.7, 0.2]), np.array([1.5, 0.5, 0.3])
WHITE_RATIO = 3.5  # counting noise falls with r; noise that is this much larger far out is not counting noise
CHECKED_RANGE = 8.0  # sizes; the check counts no farther, or to twice the cutoff


@dataclass(frozen=True, eq=False)
class Comparison:
    """Target and model side by side, shape (pairs, points). ``noise`` is that of their difference."""

    x: Array
    target: Array
    model: Array
    noise: Array
    used: Array


class Residual(NamedTuple):
    """The model's features less the target's, with the target's covariance and any that the model adds to its own."""

    features: Array
    target_noise: Array
    extra_noise: Array | float = 0.0


class BoxConstraint:
    """Compares features with those of a target that was itself sampled in a box.

    Such a target's noise has the shape of the model's own, so it is small in just the modes to which the
    potential is most sensitive. Only its level is taken from the data.
    """

    def __init__(self, problem: "Problem") -> None:
        self.problem, found, target = problem, problem.survey, problem.target
        self.shells = problem.shells
        farthest = max(CHECKED_RANGE * found.sizes.max(), 2 * problem.r_cut)
        self.checked_shells = found.shells.within(min(found.shells.reach, problem.box.half, farthest))
        count = self.checked_shells.count
        resize = problem.box_factor
        self._scale = problem.ideal(self.checked_shells) * resize * found.divisor[:, None]
        self.g = (found.g / found.divisor[:, None])[:, :count]
        counts = self._scale * self.g
        self.features = problem.features(counts)
        slips = [problem.features(counts * doubt) for doubt in (found.doubt[:, None], (resize - 1) / 2)]
        self._systematic = sum(np.outer(slip, slip) for slip in slips)

        self._blocks = None
        if target.blocks is not None and len(target.blocks) >= FEWEST_BLOCKS:
            blocks = found.on_shells(target.blocks)[..., :count] * self._scale
            self._blocks = problem.features(blocks)
            draws = blocks.std(axis=0, ddof=1) / np.sqrt(len(blocks))
        elif target.errors is not None:
            draws = found.on_shells(target.errors)[:, :count] * self._scale
        else:
            draws = np.array([roughness(self.checked_shells.centres, g) for g in self.g]) * self._scale
        self._set_noise(draws, counts, rough=self._blocks is None and target.errors is None)

    def _set_noise(self, draws: Array, counts: Array, rough: bool) -> None:
        """Find the counts' variance over the Poisson variance of one frame, and any white noise beside it."""

        def variance(values: Array) -> float:
            return max(robust_variance(values) if rough else float(np.mean(values**2)), 1e-14)

        filled = self.g > np.minimum(0.3, self.g.max(axis=1, keepdims=True) / 2)
        relative = draws / np.sqrt(np.maximum(counts, 1e-300))
        self._level = variance(relative[filled])
        inner, _, outer = np.array_split(relative.T[filled.T], 3)
        white = _rounding(self.problem.target.values) ** 2 / 12
        if self._blocks is None and len(inner) > 20 and variance(outer) > WHITE_RATIO * variance(inner):
            white, self._level = variance((draws / self._scale)[filled]), variance(inner)
        independent = white * self._scale**2 * (counts > 0)
        self._systematic = self._systematic + self.problem.gram(independent)
        self._variances = self._level * counts + self._level**2 + independent

    def residual(self, pooled: "Pool") -> Residual:
        """Compare the model's features with the target's."""
        noise = self._noise(pooled.covariance, pooled.long_run) + self._systematic
        return Residual(self.problem.features(pooled.counts) - self.features, noise)

    def _noise(self, covariance: Array, long_run: Array) -> Array:
        """Give each mode its variance. The modes are those of diffusion, which any dynamics roughly shares."""
        slowness, vectors = linalg.eigh(covariance, self.problem.steepness)
        slowness = np.maximum(slowness, 1e-12)
        vectors = vectors / np.sqrt(slowness)
        modes = covariance @ vectors
        coupled = vectors.T @ long_run @ vectors
        times = np.diag(coupled)
        # Both measures of slowness are relative to the quick modes, which set a curve's roughness.
        traits = np.array(
            [np.ones_like(times), *(np.log(np.maximum(x / np.percentile(x, 25), 1)) for x in (times, slowness))]
        )
        variances = self._level * np.exp(USUAL_TREND @ traits)
        if self._blocks is not None:
            degrees = len(self._blocks) - 1
            scatter = np.maximum((self._blocks @ vectors).var(axis=0, ddof=1) / len(self._blocks), 1e-300)

            def misfit(trend: Array) -> float:
                ratio = np.clip(scatter / self._level / np.exp(trend @ traits), 0.05, 20)
                return float(
                    degrees * np.sum(ratio - np.log(ratio)) + np.sum(((trend - USUAL_TREND) / TREND_SPREAD) ** 2)
                )

            trend = optimize.minimize(misfit, USUAL_TREND, method="Nelder-Mead").x
            variances = self._level * np.exp(trend @ traits)
            variances = (degrees * scatter + TREND_WEIGHT * variances) / (degrees + TREND_WEIGHT - 2)
        scaled = modes * np.sqrt(variances / times)
        return scaled @ coupled @ scaled.T

    def compare(self, counts: Array, variances: Array) -> tuple[Comparison, None]:
        """Set the check's mean counts, with their variances, beside the target's, in its normalisation."""
        count = counts.shape[1]
        g, scale = self.g[:, :count], self._scale[:, :count]
        noise = np.sqrt(self._variances[:, :count] + variances) / scale
        used = (g > 0) & np.isin(np.arange(len(g)), self.problem.fitted)[:, None]
        return Comparison(self.checked_shells.centres[:count], g, counts / scale, noise, used), None


def _rounding(values: Array) -> float:
    """Return the step to which the values near one were rounded, or 0 if it is too fine to matter."""
    large = values[values > 1]
    for digits in range(1, 6):
        if large.size and np.allclose(large, np.round(large, digits), rtol=0, atol=1e-9):
            return 10.0**-digits
    return 0.0
