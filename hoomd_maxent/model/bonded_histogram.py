"""A bonded term as one state counts it: each of a fixed number of groups falls into one bin."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .bonded_terms import BondedData
from .histogram import Histogram, Resolved
from .table import Table

SCORED_SHARE = 0.05  # of the distribution's peak: errors are summarised where it exceeds this
SCORED_POINTS = 60  # at most


@dataclass(frozen=True, eq=False)
class BondedHistogram(Histogram):
    """``data`` is the target's distribution, and ``bond_length`` a typical one of the system."""

    data: BondedData
    bond_length: float

    def _splines_on_bins(self) -> Array:
        return self.term.basis.matrix(self.data.bins.centres)

    @property
    def scored(self) -> Array:
        """The term's constant does not matter, so the mean over the points is taken off."""
        shares = self.data.shares
        rows = self.design[shares > SCORED_SHARE * shares.max()]
        rows = rows[:: math.ceil(len(rows) / SCORED_POINTS)]
        return rows - rows.mean(axis=0)

    @property
    def bin_length(self) -> float:
        return self.data.bins.variable.displacement(self.data.bins.width, self.bond_length)

    def mean_and_width(self, frame: Array) -> tuple[float, float]:
        """Return the mean and the standard deviation of the term's variable in a mean frame."""
        x, counts = self.data.bins.centres, self.read(frame)
        mean = float(np.average(x, weights=counts))
        return mean, float(np.sqrt(np.average((x - mean) ** 2, weights=counts)))

    def moments_by_features(self, frame: Array) -> Array:
        """Return how the mean and the variance follow the features as the splines change, shape (2, features)."""
        counts = self.read(frame)
        offsets = self.data.bins.centres - self.mean_and_width(frame)[0]
        splines = self.fluctuating_part(self.design, counts)
        moments_by_coefficients = np.array([offsets, offsets**2]) * counts / counts.sum() @ splines
        return moments_by_coefficients @ np.linalg.pinv(splines.T @ (counts[:, None] * splines))

    def fluctuating_part(self, values: Array, counts: Array) -> Array:
        return values - counts @ values / counts.sum()

    def resolved(self, frame: Array, table: Table) -> Resolved:
        """The bins are fine enough. The energy is counted from its lowest."""
        own = table.terms[self.index]
        edges = self.data.bins.edges
        return Resolved(edges, np.interp(edges, own.x, own.nodes - own.nodes.min()), self.read(frame))

    def on_bins(self, values: Array, counts: Array) -> Array:
        return values
