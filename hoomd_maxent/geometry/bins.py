"""The even bins on which a variable is counted."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .variables import GroupVariable


@dataclass(frozen=True)
class Bins:
    """``count`` bins of one ``width``. Those at the ends of the variable's domain may be cut short."""

    variable: GroupVariable
    start: float
    width: float
    count: int
    dimensions: int = 3

    @property
    def edges(self) -> Array:
        return np.clip(self.start + self.width * np.arange(self.count + 1), *self.variable.domain)

    @property
    def centres(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def volumes(self) -> Array:
        """The Jacobian's integral over each bin."""
        return self.variable.ideal_counts(self.edges, self.dimensions)

    def tally(self, values: Array) -> Array:
        """Count values. The first and the last bin take what lies outside."""
        index = np.clip(np.floor((values - self.start) / self.width), 0, self.count - 1)
        return np.bincount(index.astype(int), minlength=self.count)
