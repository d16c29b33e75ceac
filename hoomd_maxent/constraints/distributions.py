"""A bonded term's distribution, as a part of `sampled.SampledCounts`."""

import numpy as np

from ..model.averages import CheckAverages
from ..model.bonded_histogram import BondedHistogram
from ..model.state import State
from ..targets.distribution import noise_level
from .constraint import Comparison
from .sampled import FEWEST_BLOCKS, noise_of_difference

TOLERATED = 0.01  # of the peak, in rms
SEEN = 1e-3  # of the peak: bins below this are not compared


class BondedCounts:
    """The distribution of the state's bonded term number ``index``. That of a fixed term is only shown."""

    def __init__(self, state: State, histogram: BondedHistogram) -> None:
        self._state, self._histogram, self._term = state, histogram, histogram.term
        bins, shares, blocks, *_ = histogram.data
        self._number = number = len(state.system.groups[self._term.name])
        self.rows, self.checked_shells = state.rows(self._term.name), state.shells
        design = self._term.basis.matrix(bins.centres)[:, : len(self.rows)]
        self.features, self.blocks, self.level = number * shares @ design, None, number * noise_level(shares)
        if blocks is not None and len(blocks) >= FEWEST_BLOCKS:
            filled = shares > 0.02 * shares.max()
            self.blocks = number * blocks @ design
            self.level = number * float(np.mean(blocks.var(axis=0, ddof=1)[filled] / shares[filled])) / len(blocks)
        # An empty bin is only known to hold less than one count.
        self.systematic = self.level**2 * (design.T @ design + 1e-6 * np.eye(len(self.rows)))

    def compare(self, checked: CheckAverages) -> Comparison:
        bins, shares, *_ = self._histogram.data
        parts = checked.averages.counts, checked.quick, checked.slow
        counts, quick, slow = (self._histogram.read(part) for part in parts)
        noises = noise_of_difference(checked, quick, slow, self.level * (self._number * shares + self.level))
        target, model, noise, slow = np.array([[self._number * shares, counts, *noises]]).swapaxes(0, 1) / (
            self._number * np.diff(bins.edges)
        )
        tolerated = TOLERATED * target.max() if self._term.fitted else np.inf
        used = np.maximum(target, model) > SEEN * target.max()
        return Comparison(
            bins.centres, target, model, noise, used, "distribution", self._term.name, slow, False, tolerated
        )
