"""How all the histograms of one configuration are laid out in one vector, a *frame*."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from ..arrays import Array
from .bins import Bins


@dataclass(frozen=True)
class Layout:
    """The Coulomb energy in kT if the system is ``charged``, each bonded term's bins, then each pair's shells.

    The shells come last, so that a frame may reach as far as it likes.
    """

    n_pairs: int
    bins: tuple[Bins, ...] = ()
    charged: bool = False

    @cached_property
    def starts(self) -> list[int]:
        """Where each bonded term begins, and then where the pairs do."""
        return list(accumulate((bins.count for bins in self.bins), initial=int(self.charged)))

    def pairs(self, frames: Array) -> Array:
        """Return the shell counts, shape (..., pairs, shells)."""
        return frames[..., self.starts[-1] :].reshape(*frames.shape[:-1], self.n_pairs, -1)

    def bonded(self, frames: Array, term: int) -> Array:
        """Return one bonded term's counts, shape (..., bins)."""
        return frames[..., self.starts[term] : self.starts[term + 1]]

    def coulomb(self, frame: Array) -> float:
        return float(frame[0]) if self.charged else 0.0

    def join(self, pairs: Array, bonded: Sequence[Array] = (), coulomb: float = 0.0) -> Array:
        """Make frames of shell counts, and of the bonded terms' counts or else zeros."""
        head = np.zeros((*pairs.shape[:-2], self.starts[-1]))
        head[..., : int(self.charged)] = coulomb
        for term, counts in enumerate(bonded):
            self.bonded(head, term)[:] = counts
        return np.concatenate([head, pairs.reshape(*pairs.shape[:-2], -1)], axis=-1)

    def within(self, frames: Array, shells: int) -> Array:
        """Keep the first ``shells`` of each pair."""
        pairs = self.pairs(frames)[..., :shells].reshape(*frames.shape[:-1], -1)
        return np.concatenate([frames[..., : self.starts[-1]], pairs], axis=-1)
