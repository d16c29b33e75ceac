"""A many-body term's distribution, as a part of `sampled.SampledCounts`."""

import numpy as np

from ..arrays import Array
from ..geometry.environment_kinds import ENVIRONMENTS
from ..limits import FEWEST_BLOCKS
from ..model.averages import CheckAverages
from ..model.many_body_terms import ManyBodyHistogram
from ..model.state import State
from ..targets.distribution import FILLED, noise_level
from .constraint import Comparison
from .distributions import SEEN
from .quantity import Plot, Quantity, Sheet
from .sampled import noise_of_difference

TOLERATED = 0.03  # of the peak, in rms. Neighbours that count in full give a density sharp peaks, which no F removes

SURROUNDINGS = Quantity(
    "surroundings",
    Plot(
        "per centre",
        lambda comparison, _: ENVIRONMENTS[comparison.name.partition(":")[0]].label,
        "target",
        from_zero=False,
        first_page=True,
    ),
    Sheet("surroundings.csv", ("term", "x", "p_target", "p_model")),
)


class ManyBodyTargetCounts:
    """The counts that the target's distribution stands for in the model."""

    quantity = SURROUNDINGS

    def __init__(self, state: State, histogram: ManyBodyHistogram) -> None:
        self._histogram = histogram
        expected, design = histogram.expected, histogram.design
        self.checked_shells = state.shells
        self.rows = state.rows(histogram.term.name)
        self.features = expected @ design
        self.blocks: Array | None = None
        self.level = expected.sum() * noise_level(expected / expected.sum()) if expected.any() else 1.0
        blocks = histogram.centres * histogram.data.blocks
        if len(blocks) >= FEWEST_BLOCKS:
            self.blocks = blocks @ design
            filled = expected > FILLED * expected.max()
            if filled.any():
                self.level = float(np.mean(blocks.var(axis=0, ddof=1)[filled] / expected[filled])) / len(blocks)
        self.systematic = 1e-6 * self.level**2 * np.eye(len(self.rows))

    def _shown(self) -> tuple[Array | float, Array | bool]:
        """Return what a count in each bin is shown as, and which bins are worth judging."""
        bins = self._histogram.data.bins
        return bins.unit / (self._histogram.centres * bins.width), True

    def compare(self, check: CheckAverages) -> Comparison:
        histogram, bins = self._histogram, self._histogram.data.bins
        expected = histogram.expected
        quick, slow = histogram.read(check.quick), histogram.read(check.slow)
        noise, slow = noise_of_difference(check.frames, quick, slow, self.level * (expected + self.level))
        per_count, judged = self._shown()
        target, model = per_count * np.array([[expected], [histogram.read(check.averages.counts)]])
        peak = np.max(target * judged)
        return Comparison(
            x=bins.centres,
            target=target,
            model=model,
            noise=per_count * noise[None],
            used=judged & (np.maximum(target, model) > SEEN * peak),
            kind=self.quantity.kind,
            name=histogram.term.name,
            slow=per_count * slow[None],
            tolerated=TOLERATED * peak,
            scale=peak,
        )
