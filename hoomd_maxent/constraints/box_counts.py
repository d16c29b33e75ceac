"""A simulated box's g(r), as a part of `sampled.SampledCounts`."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..arrays import Array, robust_variance
from ..liquid.curve_shape import roughness
from ..model.averages import CheckAverages
from ..model.state import State
from ..targets.pair_curves import weightless
from .constraint import Comparison
from .sampled import FEWEST_BLOCKS, noise_of_difference

WHITE_RATIO = 3.5  # counting noise falls with r; noise that is this much larger far out is not counting noise
CHECKED_RANGE = 8.0  # sizes; the check counts no farther, or to twice the cutoff
TOLERATED = 0.01  # in g: at its peak beyond the cutoff, in rms within
NOISE_WINDOW = 11  # shells over which the scatter of blocks is averaged


class BoxCounts:
    """The pair counts that the target's g(r) stands for in the model's box."""

    def __init__(self, state: State) -> None:
        self._state, found, target = state, state.survey, state.target
        farthest = max(CHECKED_RANGE * found.sizes.max(), 2 * state.r_cut)
        self.checked_shells = found.shells.within(min(found.shells.reach, state.system.box.half, farthest))
        count, resize = self.checked_shells.count, state.box_factor
        self._scale = state.ideal(self.checked_shells) * resize * found.divisor[:, None]
        self._g = (found.g / found.divisor[:, None])[:, :count]
        counts = self._scale * self._g
        self.rows, self.features = np.arange(state.pair_size), state.pair_features(counts)
        slips = [state.pair_features(counts * doubt) for doubt in (found.doubt[:, None], (resize - 1) / 2)]
        self.systematic: Array = np.sum([np.outer(slip, slip) for slip in slips], axis=0)

        self.blocks: Array | None = None
        self._ignored = np.zeros(counts.shape, dtype=bool)
        if target.blocks is not None and len(target.blocks) >= FEWEST_BLOCKS:
            blocks = found.on_shells(target.blocks)[..., :count] * self._scale
            self.blocks = state.pair_features(blocks)
            draws = blocks.std(axis=0, ddof=1) / np.sqrt(len(blocks))
        elif target.errors is not None:
            draws = found.on_shells(np.where(weightless(target.errors), 0, target.errors))[:, :count] * self._scale
            self._ignored = found.on_shells(1.0 * weightless(target.errors))[:, :count] > 0
        else:
            draws = np.array([roughness(self.checked_shells.centres, g) for g in self._g]) * self._scale
        self._set_noise(draws, counts, rough=self.blocks is None and target.errors is None)

    def _set_noise(self, draws: Array, counts: Array, rough: bool) -> None:
        """Find the counts' variance over the Poisson variance of one frame, and any white noise beside it."""

        def variance(values: Array) -> float:
            return max(robust_variance(values) if rough else float(np.mean(values**2)), 1e-14)

        state, filled = self._state, self._g > np.minimum(0.3, self._g.max(axis=1, keepdims=True) / 2)
        relative = draws / np.sqrt(np.maximum(counts, 1e-300))
        self.level = variance(relative[filled])
        inner, _, outer = np.array_split(relative.T[filled.T], 3)
        white = _rounding(state.target.values) ** 2 / 12
        if self.blocks is None and len(inner) > 20 and variance(outer) > WHITE_RATIO * variance(inner):
            white, self.level = variance((draws / self._scale)[filled]), variance(inner)
        independent = (white * (counts > 0) + self._ignored) * self._scale**2
        self.systematic = self.systematic + state.gram(state.layout.join(independent))[np.ix_(self.rows, self.rows)]
        self._variances = self.level * counts + self.level**2 + independent
        self._scatter = (not rough) * uniform_filter1d(draws**2, NOISE_WINDOW, axis=1)

    def compare(self, checked: CheckAverages) -> Comparison:
        """Set the check's mean counts beside the target's, in its normalisation."""
        state = self._state
        counts, quick, slow = (
            state.layout.pairs(part) for part in (checked.averages.counts, checked.quick, checked.slow)
        )
        count = min(counts.shape[1], self.checked_shells.count)
        counts, quick, slow, g, scale, variances, scatter = (
            part[:, :count] for part in (counts, quick, slow, self._g, self._scale, self._variances, self._scatter)
        )
        noise, slow = noise_of_difference(checked, quick, slow, variances)
        # Blocks show slow modes that the model, moving otherwise, may not have.
        seen = np.maximum(scatter - variances, 0)
        noise, slow = np.sqrt(noise**2 + seen) / scale, np.sqrt(slow**2 + seen) / scale
        r, used = (
            self.checked_shells.centres[:count],
            (g > 0) & ~self._ignored[:, :count] & [[term.fitted] for term in state.pairs],
        )
        beyond = np.array([r >= term.basis.knots[-1] for term in state.pairs])
        return Comparison(r, g, counts / scale, noise, used, slow=slow, beyond=beyond, tolerated=TOLERATED)


def _rounding(values: Array) -> float:
    """Return the step to which the values near one were rounded, or 0 if it is too fine to matter."""
    large = values[values > 1]
    for digits in range(1, 6):
        if large.size and np.allclose(large, np.round(large, digits), rtol=0, atol=1e-9):
            return 10.0**-digits
    return 0.0
