"""A simulated box's g(r), as a part of `sampled.SampledCounts`."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..arrays import Array, robust_variance
from ..limits import FEWEST_BLOCKS
from ..liquid.curve_shape import roughness
from ..model.averages import CheckAverages
from ..model.state import State
from ..targets.pair_curves import weightless
from .constraint import Comparison
from .quantity import RDF
from .sampled import noise_of_difference

WHITE_RATIO = 3.5  # counting noise falls with r; noise that is this much larger far out is not counting noise
FILLED_G = 0.3  # the noise is read from the shells above this
CHECKED_RANGE = 8.0  # sizes; the check counts no farther, or to twice the cutoff
NOISE_WINDOW = 11  # shells over which the scatter of blocks is averaged


class BoxCounts:
    """The pair counts that the target's g(r) stands for in the model's box. Arrays are on the checked shells."""

    def __init__(self, state: State) -> None:
        target_rdf = state.target_rdf
        self._state = state
        farthest = max(CHECKED_RANGE * target_rdf.sizes.max(), 2 * state.r_cut)
        self.checked_shells = target_rdf.shells.within(min(target_rdf.shells.reach, state.system.box.half, farthest))
        divisor = target_rdf.divisor[:, None]
        self._g = (target_rdf.g / divisor)[:, : self.checked_shells.count]  # in the target's own normalisation
        self._counts_per_g = state.ideal(self.checked_shells) * state.box_factor * divisor
        self._counts = self._counts_per_g * self._g
        # A shift of r by δ changes g by −g′ δ.
        self._shift_of_r = (state.target.r_error or 0.0) * np.gradient(self._g, self.checked_shells.width, axis=1)
        self.rows = np.arange(state.pair_size)
        self.features = state.pair_features(self._counts)

        self.blocks: Array | None = None
        self._weightless = np.zeros(self._g.shape, dtype=bool)
        self._set_noise(*self._noise_in_counts())

    def _on_checked_shells(self, values: Array) -> Array:
        return self._state.target_rdf.on_shells(values)[..., : self.checked_shells.count]

    def _noise_in_counts(self) -> tuple[Array, bool]:
        """Return each shell's standard error, from the target's blocks or its errors.

        With neither, return a draw of each shell's noise from the curve's roughness, and say so.
        """
        target = self._state.target
        if target.blocks is not None and len(target.blocks) >= FEWEST_BLOCKS:
            blocks = self._on_checked_shells(target.blocks) * self._counts_per_g
            self.blocks = self._state.pair_features(blocks)
            return blocks.std(axis=0, ddof=1) / np.sqrt(len(blocks)), False
        if target.errors is not None:
            ignored = weightless(target.errors)
            self._weightless = self._on_checked_shells(ignored.astype(float)) > 0
            return self._on_checked_shells(np.where(ignored, 0, target.errors)) * self._counts_per_g, False
        draws = np.array([roughness(self.checked_shells.centres, g) for g in self._g])
        return draws * self._counts_per_g, True

    def _set_noise(self, noise: Array, from_roughness: bool) -> None:
        """Split the variance of a count n into ``level × n``, as of counting, and a part that is white in g."""

        def mean_square(values: Array) -> float:
            return max(robust_variance(values) if from_roughness else float(np.mean(values**2)), 1e-14)

        state, counts = self._state, self._counts
        filled = self._g > np.minimum(FILLED_G, self._g.max(axis=1, keepdims=True) / 2)
        over_poisson = noise / np.sqrt(np.maximum(counts, 1e-300))
        self.level = mean_square(over_poisson[filled]) if filled.any() else 1.0
        white = _rounding(state.target.values) ** 2 / 12
        near, _, far = np.array_split(over_poisson.T[filled.T], 3)
        if self.blocks is None and len(near) > 20 and mean_square(far) > WHITE_RATIO * mean_square(near):
            white = mean_square((noise / self._counts_per_g)[filled])
            self.level = mean_square(near)
        independent = (white * (counts > 0) + self._weightless) * self._counts_per_g**2
        self._variances = self.level * counts + self.level**2 + independent
        self._scatter = 0 * noise if from_roughness else uniform_filter1d(noise**2, NOISE_WINDOW, axis=1)

        # Two errors scale all counts at once: of the normalisation, and of the correction for the box's size.
        normalisation = state.pair_features(counts * state.target_rdf.divisor_error[:, None])
        box_size = state.pair_features(counts * ((state.box_factor - 1) / 2))
        self.systematic = np.outer(normalisation, normalisation) + np.outer(box_size, box_size)
        if state.target_rdf.counts is not None:  # where data are thin, a whole spline may have no counts at all
            independent = independent + self.level**2
        self.systematic += state.gram(state.layout.join(independent))[np.ix_(self.rows, self.rows)]

    def compare(self, check: CheckAverages) -> Comparison:
        """Set the check's mean counts beside the target's, in its normalisation."""
        state = self._state
        counts = state.layout.pairs(check.averages.counts)
        count = min(counts.shape[1], self.checked_shells.count)
        both_have = np.s_[:, :count]
        quick = state.layout.pairs(check.quick)[both_have]
        slow = state.layout.pairs(check.slow)[both_have]
        noise, slow_noise = noise_of_difference(check.frames, quick, slow, self._variances[both_have])
        # Blocks show slow modes that the model, moving otherwise, may not have.
        only_in_blocks = np.maximum(self._scatter - self._variances, 0)[both_have]

        r = self.checked_shells.centres[:count]
        g = self._g[both_have]
        counts_per_g = self._counts_per_g[both_have]
        of_target = only_in_blocks + (self._shift_of_r[both_have] * counts_per_g) ** 2
        return Comparison(
            x=r,
            target=g,
            model=counts[both_have] / counts_per_g,
            noise=np.sqrt(noise**2 + of_target) / counts_per_g,
            used=(g > 0) & ~self._weightless[both_have] & [[term.fitted] for term in state.pairs],
            kind=RDF.kind,
            slow=np.sqrt(slow_noise**2 + of_target) / counts_per_g,
            beyond=np.array([r >= term.basis.knots[-1] for term in state.pairs]),
            tolerated=state.setting.tolerated,
            scale=state.setting.scale_of_g,
        )


def _rounding(values: Array) -> float:
    """Return the step to which the values near one were rounded, or 0 if it is too fine to matter."""
    large = values[values > 1]
    for digits in range(1, 6):
        if large.size and np.allclose(large, np.round(large, digits), rtol=0, atol=1e-9):
            return 10.0**-digits
    return 0.0
