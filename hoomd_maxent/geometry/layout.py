"""How all the histograms of one configuration are laid out in one vector, a *frame*."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from .bins import Bins
from .environment import EnvironmentBins
from .shells import Shells


@dataclass(frozen=True)
class Layout:
    """``bins`` has an entry for each term, and a term is given by its index there. The pairs' entries come first.

    A frame begins with its *head*: the Coulomb energy in kT if the system is ``charged``, the counts of each term
    that is no pair, and ``inner_size`` counts of the pairs within molecules. The pairs' shells come last, so that a
    frame may reach further than their terms do.
    """

    bins: tuple[Bins | EnvironmentBins | Shells, ...]
    charged: bool = False
    inner_size: int = 0

    @cached_property
    def n_pairs(self) -> int:
        return sum(isinstance(bins, Shells) for bins in self.bins)

    @cached_property
    def in_head(self) -> dict[int, slice]:
        """Where the counts of each term that is no pair lie."""
        places = {}
        start = int(self.charged)
        for term in range(self.n_pairs, len(self.bins)):
            places[term] = slice(start, start + self.bins[term].count)
            start = places[term].stop
        return places

    @cached_property
    def head_size(self) -> int:
        return max((place.stop for place in self.in_head.values()), default=int(self.charged)) + self.inner_size

    def inner(self, frames: Array) -> Array:
        """Return a view of the flat counts of `inner_pairs.InnerPairs`."""
        return frames[..., self.head_size - self.inner_size : self.head_size]

    def counts(self, frames: Array, term: int) -> Array:
        """Return a view of one term's counts, shape (..., its bins)."""
        if term in self.in_head:
            return frames[..., self.in_head[term]]
        return self.pairs(frames)[..., term, : self.bins[term].count]

    def pairs(self, frames: Array) -> Array:
        """Return a view of all shell counts, as far as the frames reach, shape (..., pairs, shells)."""
        return frames[..., self.head_size :].reshape(*frames.shape[:-1], self.n_pairs, -1)

    def coulomb(self, frame: Array) -> float:
        return float(frame[0]) if self.charged else 0.0

    def join(self, pairs: Array, others: Sequence[Array] = (), coulomb: float = 0.0) -> Array:
        """Make frames of shell counts, and of the other terms' counts or else zeros."""
        leading = pairs.shape[:-2]
        head = np.zeros((*leading, self.head_size))
        head[..., : int(self.charged)] = coulomb
        for place, counts in zip(self.in_head.values(), others, strict=False):
            head[..., place] = counts
        return np.concatenate([head, pairs.reshape(*leading, -1)], axis=-1)

    def within_terms(self, frames: Array) -> Array:
        """Drop the shells that lie beyond the pairs' terms."""
        pairs = self.pairs(frames)[..., : self.bins[0].count]
        return np.concatenate([frames[..., : self.head_size], pairs.reshape(*frames.shape[:-1], -1)], axis=-1)
