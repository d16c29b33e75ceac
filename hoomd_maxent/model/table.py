"""The table of energies that a controller hands to a sampler."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..geometry.bins import Bins
from ..geometry.environment_forces import ManyBodyTable
from ..geometry.layout import Layout
from ..geometry.shells import Shells
from ..geometry.system import System
from ..geometry.variables import BONDED, PAIR, GroupVariable
from .pair_table import PairTable

BONDED_STEPS = 3600  # a bonded table is interpolated linearly, to well under 0.001 kT


def bonded_grid(bins: Bins) -> Array:
    """Return the even points of a bonded table. Where the domain allows, they reach well past the bins."""
    span = bins.width * bins.count
    low, high = bins.variable.widened(bins.start, bins.start + span, margin=span / 2)
    return np.linspace(low, high, BONDED_STEPS + 1)


@dataclass(frozen=True, eq=False)
class TermTable:
    """One term's βu, ``nodes``, at the even points ``x``.

    Attributes:
        bins: Those on which the term is counted, or None if it is not.
        hard_core: A radius, or 0.
    """

    variable: GroupVariable
    bins: Bins | Shells | None
    x: Array
    nodes: Array
    hard_core: float = 0.0

    @cached_property
    def mean_and_stiffness(self) -> tuple[float, float]:
        """⟨x⟩ and the mean curvature ⟨u″⟩, which equals ⟨u′²⟩, in the term's own Boltzmann distribution."""
        weights = np.exp(self.nodes.min() - (self.nodes[1:] + self.nodes[:-1]) / 2)
        weights /= weights.sum()
        slopes = np.diff(self.nodes) / (self.x[1] - self.x[0])
        return float(weights @ self.x[1:]), float(weights @ slopes**2)

    @cached_property
    def lookup(self) -> Array:
        """βu at the start of each step, and its rise over it, in single precision: shape (steps, 2)."""
        return np.column_stack([self.nodes[:-1], np.diff(self.nodes)]).astype(np.float32)

    def boltzmann(self, dimensions: int) -> tuple[Bins, Array]:
        """Return the table's steps, and their weights ``Jacobian × exp(−βu)`` if the term were alone."""
        steps = Bins(self.variable, self.x[0], self.x[1] - self.x[0], len(self.x) - 1, dimensions)
        return steps, steps.volumes * np.exp(self.nodes.min() - self.nodes[1:])


@dataclass(frozen=True, eq=False)
class Table:
    """The ``terms`` of one state: its pairs, which end at ``r_cut``, then the rest in the order of its groups.

    In a frame, those of ``many_body`` follow them.
    """

    terms: tuple[TermTable, ...]
    r_cut: float
    many_body: tuple[ManyBodyTable, ...] = ()

    @classmethod
    def of(cls, pairs: PairTable, others: Sequence[TermTable] = ()) -> "Table":
        r = pairs.r
        rows = zip(pairs.nodes, pairs.hard_core, strict=True)
        pair_terms = [TermTable(PAIR, pairs.shells, r, nodes, hard_core) for nodes, hard_core in rows]
        return cls((*pair_terms, *others), pairs.r_cut)

    @cached_property
    def pairs(self) -> PairTable:
        """The pair terms, stacked as samplers use them."""
        terms = [term for term in self.terms if term.variable == PAIR]
        shells = terms[0].bins
        assert isinstance(shells, Shells)
        nodes = np.array([term.nodes for term in terms])
        hard_cores = np.array([term.hard_core for term in terms])
        return PairTable(shells, (nodes.shape[1] - 1) // shells.count, nodes, self.r_cut, hard_cores)

    @property
    def bonded(self) -> list[TermTable]:
        """The terms that act on listed groups of particles."""
        return [term for term in self.terms if term.variable.name in BONDED]

    @property
    def shells(self) -> Shells:
        """Those that the pair terms reach."""
        return self.pairs.shells

    def layout(self, system: System) -> Layout:
        """Return how the frames of a system under this table are laid out."""
        counted = [term.bins for term in self.terms if term.bins]
        return Layout(
            (*counted, *(term.bins for term in self.many_body)), system.charges is not None, system.inner_size
        )

    def scaled(self, factor: float) -> "Table":
        """Return this table at another temperature. It has no many-body terms."""
        return Table(tuple(replace(term, nodes=factor * term.nodes) for term in self.terms), self.r_cut)

    def with_pairs(self, nodes: Array) -> "Table":
        """Return this table with other energies of the pairs."""
        return Table.of(replace(self.pairs, nodes=nodes), self.terms[len(nodes) :])
