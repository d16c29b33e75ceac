"""A bonded term's distribution, as a part of `sampled.SampledCounts`."""

import numpy as np

from ..arrays import Array
from ..formats.figures import variable_label
from ..geometry.variables import variable_of
from ..inference.tuning import TUNING
from ..limits import FEWEST_BLOCKS
from ..model.averages import CheckAverages
from ..model.bonded_histogram import BondedHistogram
from ..model.state import State
from ..targets.distribution import FILLED, noise_level
from .constraint import Comparison
from .quantity import Plot, Quantity, Sheet
from .sampled import noise_of_difference

SEEN = 1e-3  # of the peak: bins below this are not compared
GUESSED_MODES = 3

DISTRIBUTION = Quantity(
    "distribution",
    Plot("p", lambda comparison, units: variable_label(variable_of(comparison.name), units), "target", from_zero=False),
    Sheet("distributions.csv", ("term", "x", "p_target", "p_model")),
)


def _covariance_of_guess(expected: Array, unknown: Array, design: Array) -> Array:
    """Return the features' covariance if the counts beyond a cut are uncertain by all their size, smoothly."""
    guess = np.where(unknown, expected, 0.0)
    places = np.cumsum(unknown) / unknown.sum()
    changes = guess * np.cos(np.pi * np.outer(np.arange(GUESSED_MODES), places))
    changes -= np.outer(changes.sum(axis=1), expected / expected.sum())  # the number of groups stays
    return (changes @ design).T @ (changes @ design)


class BondedCounts:
    """The counts that the target's distribution stands for in the model. Those of a fixed term are only shown."""

    def __init__(self, state: State, histogram: BondedHistogram) -> None:
        self._histogram = histogram
        self._groups = groups = len(state.system.groups[histogram.term.name])
        shares, blocks = histogram.data.shares, histogram.data.blocks
        design = histogram.design
        self.checked_shells = state.shells
        self.rows = state.rows(histogram.term.name)
        self.features = histogram.expected @ design
        self.blocks: Array | None = None
        self.level = groups * noise_level(histogram.data.coarse(shares))
        if blocks is not None and len(blocks) >= FEWEST_BLOCKS:
            filled = shares > FILLED * shares.max()
            self.blocks = groups * blocks @ design
            self.level = groups * float(np.mean(blocks.var(axis=0, ddof=1)[filled] / shares[filled])) / len(blocks)
        # An empty bin is only known to hold less than one count.
        self.systematic = self.level**2 * (design.T @ design + 1e-6 * np.eye(len(self.rows)))
        self._known = np.ones(len(shares), dtype=bool)
        if (unknown := histogram.data.unknown) is not None:
            self._known = ~unknown
            self.systematic = self.systematic + _covariance_of_guess(histogram.expected, unknown, design)

    def compare(self, check: CheckAverages) -> Comparison:
        histogram = self._histogram
        bins, coarse = histogram.data.coarse_bins, histogram.data.coarse
        expected = coarse(histogram.expected)
        quick, slow = coarse(histogram.read(check.quick)), coarse(histogram.read(check.slow))
        noise, slow = noise_of_difference(check.frames, quick, slow, self.level * (expected + self.level))
        unit_area = self._groups * np.diff(bins.edges)[None]
        target = expected / unit_area
        model = coarse(histogram.read(check.averages.counts)) / unit_area
        known = coarse((~self._known).astype(int)) == 0
        if not known.all():  # only the shape of what is known can be compared
            target = target * model[:, known].sum() / target[:, known].sum()
        return Comparison(
            x=bins.centres,
            target=target,
            model=model,
            noise=noise / unit_area,
            used=known & (np.maximum(target, model) > SEEN * target.max()),
            kind=DISTRIBUTION.kind,
            name=histogram.term.name,
            slow=slow / unit_area,
            tolerated=TUNING.tolerated * target.max() if histogram.term.fitted else np.inf,
            scale=target.max(),
        )
