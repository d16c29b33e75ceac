"""The seam for states: one system to sample, and the model's terms as they appear in it."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..errors import InputError
from ..geometry.layout import Layout
from ..geometry.pairs import pair_index, pair_products, type_pairs
from ..geometry.shells import EDGE_SLACK, Shells
from ..geometry.system import System
from ..liquid.ornstein_zernike import Structure, closed_box_factor
from ..targets.survey import Survey
from .bonded_terms import Shares
from .histogram import Histogram, bonded_histogram, pair_histogram, spread
from .model import Model
from .table import BondedTable, Table, bonded_grid

STEPS_PER_SIZE = 500  # of the sampled table; the steps' bias falls as their square, to under 0.002 kT here
SOFTEST = 1e-4  # of the Poisson response: the least that theory may claim


class State:
    """A frame's *features* are those of its fitted histograms, pairs first.

    Their covariance is minus their response to the state's own coefficients: those of the model at ``columns``, times
    ``beta``.

    Attributes:
        survey, structure: The target's g(r), and the bulk structure that it implies.
        shares: The distribution of each of the system's bonded terms.
        shells: Those that the pair potentials reach.
        poisson: The features' covariance if all bins were independent.
        scored: The rows by which errors and steps are summarised.
    """

    def __init__(
        self, model: Model, survey: Survey, structure: Structure, system: System, shares: Sequence[Shares]
    ) -> None:
        self.model, self.survey, self.structure, self.system, self.shares = model, survey, structure, system, shares
        self.target = target = survey.target
        self.beta = model.kT / target.kT
        pairs = [(target.types[a], target.types[b]) for a, b in type_pairs(len(target.types))]
        self.pairs = [model.pairs[pair_index(model.types, pair)] for pair in pairs]
        self.bonded = [next(term for term in model.bonded if term.name == name) for name in system.groups]
        self.fitted = [pair for pair, term in enumerate(self.pairs) if term.fitted]
        self.layout = Layout(len(pairs), tuple(each.bins for each in shares), system.charges is not None)
        self.r_cut = float(max(term.basis.knots[-1] for term in self.pairs))
        self.shells = survey.shells.covering(self.r_cut)
        if self.shells.reach > system.box.half + EDGE_SLACK * self.shells.width:
            raise InputError(
                f"The range {self.shells.reach:.5g} is beyond half the model's box, {system.box.half:.5g}. "
                "Use a shorter cutoff or more particles."
            )
        parts = int(np.ceil(self.shells.width * STEPS_PER_SIZE / survey.sizes.min()))
        self._blank = Table(self.shells, parts, np.zeros(0), self.r_cut, np.array([t.hard_core for t in self.pairs]))
        self._grids = [bonded_grid(each.bins) for each in shares]
        places = [self._blank.r] * len(pairs) + self._grids
        self._energies = [(term, term.at(x)) for term, x in zip(self.pairs + self.bonded, places, strict=True)]

        self.g = survey.g[:, : self.shells.count]
        self.box_factor = closed_box_factor(structure.s_zero, system.numbers)  # from the target's box, or none, to ours
        if target.is_box:
            self.box_factor = self.box_factor / closed_box_factor(structure.s_zero, target.numbers)
        self.expected = self.ideal(self.shells) * self.g * self.box_factor
        self.histograms = self._histograms()
        if not self.histograms:
            raise InputError("No pair is to be fitted, and no other term. Leave at least one of each state free.")
        self.columns = np.concatenate([np.arange(model.size)[model.columns[h.term.name]] for h in self.histograms])
        self.pair_size = sum(self.pairs[pair].basis.count for pair in self.fitted)
        self.poisson = linalg.block_diag(*[h.gram(h.expected + 1e-6 * h.expected.max()) for h in self.histograms])
        self.poisson += np.diag(1e-4 * np.diag(self.poisson) + 1e-12)
        self.scored = linalg.block_diag(*[h.scored for h in self.histograms])

    def _histograms(self) -> list[Histogram]:
        table, layout = self.table(self.model.start), self.layout
        fine = spread(np.maximum(self.g, 1e-30), table.with_coulomb(self.target.couplings))
        found = [
            pair_histogram(self.pairs[p], layout, p, table, self.g[p], fine[p], self.expected[p]) for p in self.fitted
        ]
        lengths = [each.shares @ each.bins.centres for each in self.shares if each.bins.variable.is_length]
        arm = float(np.mean(lengths or self.system.spacing))
        for index, (term, seen) in enumerate(zip(self.bonded, self.shares, strict=True)):
            if term.fitted:
                found.append(bonded_histogram(term, layout, index, seen, len(self.system.groups[term.name]), arm))
        return found

    @property
    def cost(self) -> float:
        """Roughly the work of one sweep, in pairs."""
        return float(self.ideal(self.shells).sum() + 10 * self.system.numbers.sum())

    def ideal(self, shells: Shells) -> Array:
        """Return the system's pair counts at g = 1 (normalised by N²), shape (pairs, shells)."""
        return np.outer(pair_products(self.system.numbers) / self.system.box.volume, shells.volumes)

    def coefficients(self, theta: Array) -> Array:
        """Return the state's own coefficients."""
        return self.beta * self.model.coefficients(theta)[self.columns]

    def features(self, frames: Array) -> Array:
        return np.concatenate([each.read(frames) @ each.design for each in self.histograms], axis=-1)

    def pair_features(self, counts: Array) -> Array:
        """Return the pairs' features of shell counts, shape (..., pairs, shells)."""
        return self.features(self.layout.join(counts[..., : self.shells.count]))[..., : self.pair_size]

    def gram(self, variances: Array) -> Array:
        """Return the features' covariance if all bins were independent, with a frame of ``variances``."""
        return linalg.block_diag(*[each.gram(each.read(variances)) for each in self.histograms])

    def rows(self, name: str) -> Array:
        """Return the indices of one term's features."""
        own = self.model.columns[name]
        return np.flatnonzero((self.columns >= own.start) & (self.columns < own.stop))

    def changes(self, shells: Shells) -> Array:
        """Return the pairs' design, shape (pairs, shells, pair features), on shells that reach past the cutoff."""
        design = np.zeros((len(self.pairs), shells.count, self.pair_size))
        for pair, each in zip(self.fitted, self.histograms, strict=False):
            design[pair, : self.shells.count][:, self.rows(each.term.name)] = each.design
        return design

    def table(self, theta: Array) -> Table:
        """Return the table that a sampler uses. The pairs' is shifted to zero at the cutoff."""
        rows = [self.beta * energies(theta[self.model.slots[term.name]]) for term, energies in self._energies]
        nodes, bonded = np.array(rows[: len(self.pairs)]), rows[len(self.pairs) :]
        tables = tuple(
            BondedTable(b.variable, b, x, u) for b, x, u in zip(self.layout.bins, self._grids, bonded, strict=True)
        )
        return replace(self._blank, nodes=nodes - nodes[:, -1:], bonded=tables)

    def added(self, table: Table, present: Collection[str]) -> Table:
        """Return a table less the references of the pairs named as ``present``, which a simulation has."""
        given = self.beta * np.array([term.basis.given(table.r) * (term.name in present) for term in self.pairs])
        return replace(table, nodes=table.nodes - given + given[:, -1:])

    @cached_property
    def steepness(self) -> Array:
        """How fast diffusion decorrelates the features, in units that make a shell's width one."""
        slopes = linalg.block_diag(*[each.steepness for each in self.histograms])
        return slopes * self.shells.width**2 + 1e-6 * self.poisson

    @cached_property
    def theory(self) -> Array:
        """The features' covariance without noise: by HNC theory for pairs, and as if alone for bonded terms."""
        blocks = [self._pair_theory()] if self.fitted else []
        for each in self.histograms[len(self.fitted) :]:
            mean = each.expected @ each.design
            blocks.append(each.gram(each.expected) - np.outer(mean, mean) / each.expected.sum())
        covariance = linalg.block_diag(*blocks)
        values, vectors = linalg.eigh((covariance + covariance.T) / 2, self.poisson)
        modes = self.poisson @ vectors
        return (modes * np.clip(np.abs(values), SOFTEST, 1 / SOFTEST)) @ modes.T

    def _pair_theory(self) -> Array:
        shells = self.shells.covering(self.structure.reach)
        g = 1 + self.structure.indirect(shells)
        known = min(shells.count, self.survey.shells.count)
        g[:, :known] = self.survey.g[:, :known]
        response = self.structure.response(g, shells, self.changes(shells))
        return -self.pair_features(np.moveaxis(response, -1, 0) * self.ideal(shells))
