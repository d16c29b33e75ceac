"""The seam for states: one system to sample, and the model's terms as they appear in it."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..arrays import Array
from ..errors import InputError
from ..geometry.bins import Bins
from ..geometry.environment import EnvironmentBins
from ..geometry.environment_forces import ManyBodyTable
from ..geometry.layout import Layout
from ..geometry.pairs import pairs_in_model
from ..geometry.place import Place
from ..geometry.shells import EDGE_SLACK, Shells
from ..geometry.system import System
from ..geometry.variables import GroupVariable
from ..liquid.ornstein_zernike import Structure
from ..setting.setting import Setting
from .bonded_histogram import BondedHistogram
from .bonded_terms import BondedData
from .field_terms import FieldHistogram
from .histogram import Histogram
from .many_body_terms import ManyBodyHistogram, in_unit_of, many_body_grid
from .model import Model
from .pair_histogram import PairHistogram
from .pair_table import node_positions
from .table import Table, TermTable, bonded_grid
from .term import Term

STEPS_PER_SIZE = 500  # of the sampled table; the steps' bias falls as their square, to under 0.002 kT here
ALL_STEPS, FEWEST_STEPS = 45_000, 160  # the tables of many pairs share the first, to stay in the cache; and per size
MOST_SCORED = 2500  # points over all terms
SOFTEST_THEORY = 1e-4  # of the Poisson response: the least that theory may claim


class State:
    """One thermodynamic state of the model.

    A frame's *features* φ are those of its histograms, one after another. The state's energy is ``βU = c · φ`` plus a
    fixed part, so the features' response to the state's `coefficients` c is minus their covariance.

    Args:
        structure: The bulk structure that the target implies, or None if it is no uniform liquid.
        bonded: The target's distribution of each of the system's bonded terms.

    Attributes:
        terms: Those of the model that act in this state, pairs first. ``layout`` and tables follow their order.
        histograms: One for each term. ``fitted`` are those of the terms that are not fixed.
        beta: The model's kT over this state's.
        shells: Those that the pair potentials reach. ``g`` is the target's on them.
        box_factor: What the target's g is multiplied by, for the size of the model's box.
        columns: Where the state's coefficients lie among the model's.
    """

    def __init__(
        self,
        model: Model,
        setting: Setting,
        structure: Structure | None,
        system: System,
        bonded: Mapping[str, BondedData],
    ) -> None:
        self.model = model
        self.setting = setting
        self.target_rdf = target_rdf = setting.target_rdf
        self.structure = structure
        self.system = system
        self.target = target = target_rdf.target
        self.beta = model.kT / target.kT

        self.pairs = [model.pairs[pair] for pair in pairs_in_model(target.types, model.types)]
        fitted_names = {term.name for term in model.terms}
        counted = (target.many_body or {}).items()
        many_body = {name: in_unit_of(model.term(name), data) for name, data in counted if name in fitted_names}
        self.terms = [*self.pairs, *map(model.term, bonded), *map(model.term, many_body)]
        self.r_cut = float(max(term.basis.knots[-1] for term in self.pairs))
        self.shells = target_rdf.shells.covering(self.r_cut)
        if self.shells.reach > system.box.half + EDGE_SLACK * self.shells.width:
            raise InputError(
                f"The range {self.shells.reach:.5g} is beyond half the model's box, {system.box.half:.5g}. "
                "Use a shorter cutoff or more particles."
            )
        bins: list[Bins | EnvironmentBins | Shells] = [self.shells] * len(self.pairs)
        bins += [data.bins for data in bonded.values()]
        bins += [counts.bins for counts in many_body.values()]
        self.layout = Layout(tuple(bins), charged=system.charges is not None, inner_size=system.inner_size)

        size = target_rdf.sizes.min()
        steps_per_size = np.clip(ALL_STEPS / len(self.pairs) * size / self.r_cut, FEWEST_STEPS, STEPS_PER_SIZE)
        steps_per_shell = int(np.ceil(self.shells.width * steps_per_size / size))
        self._grids = [node_positions(self.shells, steps_per_shell)] * len(self.pairs)
        self._grids += [bonded_grid(data.bins) for data in bonded.values()]
        self._grids += [many_body_grid(counts.bins) for counts in many_body.values()]
        self._energies = [term.at(x) for term, x in zip(self.terms, self._grids, strict=True)]

        self.g = target_rdf.g[:, : self.shells.count]
        self.box_factor = setting.box_factor(structure, system)
        self.histograms: list[Histogram] = [*self._pair_histograms(), *self._bonded_histograms(bonded)]
        for index, counts in enumerate(many_body.values(), len(self.histograms)):
            centres = system.numbers[target.types.index(counts.bins.variable.centre)]
            kind = FieldHistogram if isinstance(counts.bins.variable, Place) else ManyBodyHistogram
            self.histograms.append(kind.of(self.terms[index], self.layout, index, counts, centres))
        self.fitted = [histogram for histogram in self.histograms if histogram.term.fitted]
        if not self.fitted:
            raise InputError("No pair is to be fitted, and no other term. Leave at least one of each state free.")
        all_columns = np.arange(model.size)
        self.columns = np.concatenate([all_columns[model.columns[term.name]] for term in self.terms])

    @cached_property
    def _pair_densities(self) -> Array:
        return self.setting.pair_densities(self.system)

    @property
    def liquid(self) -> Structure:
        """The ``structure``, for what only a uniform liquid has."""
        assert self.structure is not None
        return self.structure

    def _pair_histograms(self) -> list[PairHistogram]:
        couplings = self.target.couplings
        first_table = self.table(self.model.start).pairs.with_coulomb(couplings)
        expected = self.ideal(self.shells) * self.g * self.box_factor
        return [
            PairHistogram(
                term,
                self.layout,
                pair,
                expected[pair],
                g=self.g[pair],
                pair_density=self._pair_densities[pair],
                couplings=couplings,
                first_table=first_table,
                levels_off=self.structure is not None,
            )
            for pair, term in enumerate(self.pairs)
        ]

    def _bonded_histograms(self, bonded: Mapping[str, BondedData]) -> list[BondedHistogram]:
        lengths = [data.shares @ data.bins.centres for data in bonded.values() if data.bins.variable.is_length]
        bond_length = float(np.mean(lengths or self.system.spacing))
        histograms = []
        for index, (name, data) in enumerate(bonded.items(), len(self.pairs)):
            expected = len(self.system.groups[name]) * data.shares
            histograms.append(BondedHistogram(self.terms[index], self.layout, index, expected, data, bond_length))
        return histograms

    def histogram(self, term: Term) -> Histogram:
        return self.histograms[self.terms.index(term)]

    def ideal(self, shells: Shells) -> Array:
        """Return the system's pair counts where the target's g is 1, shape (pairs, shells)."""
        return np.outer(self._pair_densities, shells.volumes)

    @property
    def cost(self) -> float:
        """Roughly the work of one sweep, in pairs."""
        return float(self.ideal(self.shells).sum() + 10 * self.system.numbers.sum())

    # From parameters to energies

    def coefficients(self, theta: Array) -> Array:
        """Return c, in this state's kT."""
        return self.beta * self.model.coefficients(theta)[self.columns]

    def table(self, theta: Array) -> Table:
        """Return the table that a sampler uses."""
        tables, many_body = [], []
        for term, bins, x, energies in zip(self.terms, self.layout.bins, self._grids, self._energies, strict=True):
            nodes = self.beta * energies(theta[self.model.slots[term.name]])
            if term in self.pairs:
                nodes = nodes - nodes[-1]  # zero at the cutoff
            if isinstance(bins, EnvironmentBins):
                many_body.append(ManyBodyTable(bins, x, nodes))
            else:
                assert isinstance(term.variable, GroupVariable)
                tables.append(TermTable(term.variable, bins, x, nodes, term.hard_core))
        return Table(tuple(tables), self.r_cut, tuple(many_body))

    def added(self, table: Table, present: Collection[str]) -> Table:
        """Return a table less the references of the pairs named as ``present``, which a simulation has."""
        r = table.pairs.r
        given = self.beta * np.array([term.basis.given(r) * (term.name in present) for term in self.pairs])
        return table.with_pairs(table.pairs.nodes - given + given[:, -1:])

    # From frames to features

    def features(self, frames: Array) -> Array:
        """Return ``φ = Bᵀ n``, shape (..., features)."""
        return np.concatenate([histogram.read(frames) @ histogram.design for histogram in self.fitted], axis=-1)

    def rows(self, name: str) -> Array:
        """Return the indices of one term's features."""
        columns = self.model.columns[name]
        return np.flatnonzero((self.columns >= columns.start) & (self.columns < columns.stop))

    @cached_property
    def pair_size(self) -> int:
        """How many of the features are the pairs'."""
        return sum(term.basis.count for term in self.pairs if term.fitted)

    def pair_features(self, counts: Array) -> Array:
        """Return the pairs' features of shell counts, shape (..., pairs, shells)."""
        return self.features(self.layout.join(counts[..., : self.shells.count]))[..., : self.pair_size]

    def pair_design(self, shells: Shells) -> Array:
        """Return the pairs' splines, shape (pairs, shells, pair features), on shells that reach past the cutoff."""
        design = np.zeros((len(self.pairs), shells.count, self.pair_size))
        for pair, term in enumerate(self.pairs):
            design[pair, : self.shells.count][:, self.rows(term.name)] = self.histograms[pair].design
        return design

    @cached_property
    def scored_by_term(self) -> list[Array]:
        """For each fitted term, the rows that give βu at the points by which errors and steps are summarised."""
        rows = [histogram.scored for histogram in self.fitted]
        every = -(-sum(map(len, rows)) // MOST_SCORED)
        return [own[::every] for own in rows]

    @cached_property
    def scored(self) -> Any:
        """Those rows of all terms, as a sparse matrix that acts on all the state's coefficients."""
        return sparse.block_diag(list(map(sparse.coo_array, self.scored_by_term)), format="csr")

    # The features' fluctuations, as far as they are known without sampling

    def gram(self, variances: Array) -> Array:
        """Return the features' covariance if all bins were independent, with a frame of ``variances``."""
        return linalg.block_diag(*[histogram.gram(histogram.read(variances)) for histogram in self.fitted])

    @cached_property
    def poisson(self) -> Array:
        """``Bᵀ diag(n) B``: the covariance of Poisson counts, with a ridge that keeps it positive in empty bins."""
        blocks = [histogram.gram(histogram.expected + 1e-6 * histogram.expected.max()) for histogram in self.fitted]
        covariance = linalg.block_diag(*blocks)
        return covariance + np.diag(1e-4 * np.diag(covariance) + 1e-12)

    @cached_property
    def dirichlet_form(self) -> Array:
        """The rate at which diffusion decorrelates the features, with lengths in particle sizes."""
        rates = linalg.block_diag(*[histogram.dirichlet_form for histogram in self.fitted])
        return rates * self.target_rdf.sizes.mean() ** 2 + 0.01 * self.poisson

    @cached_property
    def theoretical_covariance(self) -> Array:
        """The features' covariance by HNC theory for a liquid's pairs, and for each other term as if it were alone."""
        blocks = []
        if self.structure is None:
            blocks.append(self.poisson[: self.pair_size, : self.pair_size])
        elif self.pair_size:
            shells, response = self.hnc_response()
            blocks.append(-self.pair_features(np.moveaxis(response, -1, 0) * self.ideal(shells)))
        blocks += [histogram.isolated_covariance for histogram in self.fitted if histogram.term not in self.pairs]
        covariance = linalg.block_diag(*blocks)
        # Theory can give a mode a negative variance, or none. Each is kept within a factor of Poisson's.
        ratios, vectors = linalg.eigh((covariance + covariance.T) / 2, self.poisson)
        modes = self.poisson @ vectors
        return (modes * np.clip(np.abs(ratios), SOFTEST_THEORY, 1 / SOFTEST_THEORY)) @ modes.T

    def bulk_g(self, shells: Shells) -> Array:
        """Return the target's g(r) on its own shells, continued by theory where ``shells`` reach further."""
        g = 1 + self.liquid.indirect(shells)
        known = min(shells.count, self.target_rdf.shells.count)
        g[:, :known] = self.target_rdf.g[:, :known]
        return g

    def hnc_response(self) -> tuple[Shells, Array]:
        """Return long shells, and on them ``∂g/∂c`` of the target's fluid, shape (pairs, shells, pair features)."""
        shells = self.shells.covering(self.liquid.reach)
        return shells, self.liquid.response(self.bulk_g(shells), shells, self.pair_design(shells))
