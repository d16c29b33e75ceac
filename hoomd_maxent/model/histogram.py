"""A term as one state counts it. Its *features* are its counts summed against its splines, ``φ = Bᵀ n``."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..geometry.layout import Layout
from ..geometry.variables import GroupVariable
from .table import Table
from .term import Term


class Resolved(NamedTuple):
    """A histogram on steps that are fine enough for sums of the energy and of the virial.

    Attributes:
        x, u: The steps' edges, and βu there.
        counts: On each step.
        coulomb: The Coulomb energy of one count on each step, where there is any.
    """

    x: Array
    u: Array
    counts: Array
    coulomb: Array | float = 0.0


@dataclass(frozen=True, eq=False)
class Histogram(ABC):
    """There is a kind for each way of counting: `pair_histogram`, `bonded_histogram` and `many_body_terms`.

    Attributes:
        index: The term's place in ``layout``, and in the state's table.
        expected: The counts that the target suggests for one frame.
    """

    term: Term
    layout: Layout
    index: int
    expected: Array

    @cached_property
    def design(self) -> Array:
        """``B``: the splines averaged over each bin, shape (bins, coefficients). A fixed term has no coefficients."""
        return self._splines_on_bins() if self.term.fitted else np.zeros((len(self.expected), 0))

    @abstractmethod
    def _splines_on_bins(self) -> Array: ...

    @property
    @abstractmethod
    def scored(self) -> Array:
        """The rows that give βu at the points by which errors and steps are summarised."""

    @property
    @abstractmethod
    def bin_length(self) -> float:
        """Roughly how far a particle moves to cross one bin."""

    @abstractmethod
    def fluctuating_part(self, values: Array, counts: Array) -> Array:
        """Return values by bin, less any constant whose sum over the counts cannot fluctuate."""

    @abstractmethod
    def resolved(self, frame: Array, table: Table) -> Resolved:
        """Return a mean frame's counts on fine steps."""

    @abstractmethod
    def on_bins(self, values: Array, counts: Array) -> Array:
        """Average values on the steps of `resolved`, which hold these counts, over each bin."""

    def energies(self, frame: Array, x: Array, u: Array) -> Array:
        """Return what one count adds to the energy on each step of `resolved`. ``u`` may have several columns."""
        return (u[1:] + u[:-1]) / 2

    def virials(self, frame: Array, x: Array, u: Array) -> Array:
        """Return the same for the virial: ``−u′(x) dx / d ln L``, which for a length is ``−r u′(r)``."""
        assert isinstance(self.term.variable, GroupVariable)
        middles = (x[1:] + x[:-1]) / 2
        return -(np.diff(u, axis=0).T * self.term.variable.dilation(middles) / np.diff(x)).T

    def read(self, frames: Array) -> Array:
        """Pick its counts out of frames."""
        return self.layout.counts(frames, self.index)

    def gram(self, variances: Array) -> Array:
        """Return ``Bᵀ diag(variances) B``: the features' covariance if bins were independent."""
        return self.design.T @ (variances[:, None] * self.design)

    @property
    def dirichlet_form(self) -> Array:
        """``Σ n B′ᵀ B′``, with slopes by distance: the rate at which diffusion decorrelates the features."""
        slopes = np.diff(self.design, axis=0) / self.bin_length
        return slopes.T @ (self.expected[1:, None] * slopes)

    @property
    def isolated_covariance(self) -> Array:
        """The features' covariance if a fixed number of counts fell independently: that of a multinomial."""
        mean = self.expected @ self.design
        return self.gram(self.expected) - np.outer(mean, mean) / self.expected.sum()
