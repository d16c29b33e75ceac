"""The histograms of a trajectory's bonded terms, on bins that are chosen from its first frame."""

from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..frames.trajectory import Snapshot
from ..geometry.bins import Bins
from ..geometry.connectivity import all_of
from ..geometry.variables import variable_of
from .block_sums import BlockSums
from .distribution import Distribution

STRAY = 1.5  # standard deviations beyond all later values
STRAY_SHARE = 0.3  # of a term's groups
POPULOUS = 50  # groups: the mean over fewer jumps whenever one of them changes its conformation
FEWEST_LATER = 30  # values, to tell a stray one by


def _powers(bins: Bins) -> Array:
    """Return x and x² on the bins. A torsion's x is its cosine."""
    x = np.cos(np.radians(bins.centres)) if bins.variable.periodic else bins.centres
    return np.array([x, x**2])


class BondedCounter:
    """All terms lie in one flat histogram, so that the groups of one variable are measured together."""

    def __init__(self, groups: dict[str, Array], first: Snapshot, blocks: int) -> None:
        variables = dict.fromkeys(map(variable_of, groups))
        self._groups = {variable: all_of(groups, variable) for variable in variables}
        self._bins = {}
        for variable in variables:
            for name in (name for name in groups if variable_of(name) == variable):
                values = variable.measure(first.box, first.positions, groups[name])
                self._bins[name] = Bins(variable, *variable.counting_bins(values), first.box.dimensions)
        ends = np.cumsum([0, *(bins.count for bins in self._bins.values())])
        self._places = {name: slice(*place) for name, place in zip(self._bins, pairwise(ends), strict=True)}
        self._size = int(ends[-1])
        # For each group, its term's bins.
        rows = [(bins.start, bins.width, bins.count, self._places[name].start) for name, bins in self._bins.items()]
        repeats = np.array([len(groups[name]) for name in self._bins], dtype=int)
        self._start, self._width, self._count, self._offset = np.repeat(np.reshape(rows, (-1, 4)), repeats, axis=0).T
        self._sums = BlockSums(blocks, (self._size,))
        self._first = self._tally(first)
        self._frames = 0
        self._powers = {name: _powers(bins) for name, bins in self._bins.items() if len(groups[name]) >= POPULOUS}

    def _tally(self, snapshot: Snapshot) -> Array:
        values = [variable.measure(snapshot.box, snapshot.positions, rows) for variable, rows in self._groups.items()]
        index = np.clip(np.floor((np.concatenate([[], *values]) - self._start) / self._width), 0, self._count - 1)
        return np.bincount((index + self._offset).astype(int), minlength=self._size)

    def add(self, block: int, snapshot: Snapshot, swing: float) -> Array:
        """Count a frame. Return the mean of each populous term, or of a torsion's cosine, and of its square."""
        counts = self._tally(snapshot)
        self._sums.add(block, counts, swing)
        self._frames += 1
        moments = np.zeros((2, len(self._powers)))
        for column, (name, powers) in enumerate(self._powers.items()):
            own = counts[self._places[name]]
            moments[:, column] = powers @ own / own.sum()
        return moments

    def distributions(self) -> dict[str, Distribution]:
        mean, blocks = self._sums.mean, self._sums.blocks
        return {
            name: Distribution(self._bins[name].centres, mean[place], blocks[:, place])
            for name, place in self._places.items()
        }

    def stray_in_first_frame(self) -> str | None:
        """Return a term whose values in the first frame lie well outside all later ones, as in a start made by hand."""
        later = np.rint(self._sums.mean * self._frames - self._first)
        for name, place in self._places.items():
            x, first, counts = self._bins[name].centres, self._first[place], later[place]
            if counts.sum() < FEWEST_LATER or self._bins[name].variable.periodic:
                continue
            deviation = np.sqrt(np.cov(x, aweights=counts, ddof=0))
            low, high = x[counts > 0][[0, -1]]
            outside = (x < low - STRAY * deviation) | (x > high + STRAY * deviation)
            if first[outside].sum() > STRAY_SHARE * first.sum():
                return name
        return None
