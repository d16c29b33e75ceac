"""Build the bonded terms, from their distributions or from fixed tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geometry.bins import Bins
from ..geometry.variables import variable_of
from ..targets.distribution import MOST_BINS, Distribution, noise_level
from ..targets.target import Target
from .arc_basis import arc_inversion
from .bonded_basis import BINS_PER_INTERVAL, USUAL_FEWEST, boltzmann_inversion
from .cut_histogram import continued
from .forms import Fixed, Splines
from .stiff_bonds import rigid_length
from .term import Curve, Term

PROBED_RANGE = (1e-4, 20.0)  # particle spacings: a fixed bond's well is looked for within this
PROBES = 20_000
THERMAL_RANGE = 14.0  # kT above the lowest: the edge of that well
FIXED_BINS = 360


class BondedData(NamedTuple):
    """A bonded term's distribution in one state.

    Attributes:
        shares: Of each of ``bins``; they sum to one. ``blocks`` are those of each block of frames, or None.
        measured: It is the target's. Otherwise it is that which a fixed table would give if it acted alone.
        beta: The model's kT over the state's.
        unknown: Marks the bins beyond the end of a histogram that was cut short. Their shares are only a guess.
        most_bins: Where data are thin, the first guess and the plots merge bins until the data span this many.
    """

    bins: Bins
    shares: Array
    blocks: Array | None
    measured: bool
    beta: float
    unknown: Array | None = None
    most_bins: int = MOST_BINS

    @property
    def merged(self) -> int:
        """How many bins make one of `coarse_bins`. An angle's fill its domain exactly."""
        merged = max(-(-int(np.ptp(np.flatnonzero(self.shares))) // self.most_bins), 1)
        while not self.bins.variable.is_length and self.bins.count % merged:
            merged -= 1
        return merged

    @property
    def fewest_intervals(self) -> int:
        """Thin data get fewer than usual. On more, each stray sample would dig a pocket of its own."""
        return min(USUAL_FEWEST, self.most_bins // BINS_PER_INTERVAL)

    @property
    def coarse_bins(self) -> Bins:
        return replace(self.bins, width=self.merged * self.bins.width, count=-(-self.bins.count // self.merged))

    def coarse(self, values: Array) -> Array:
        """Add up values, given by bin on their last axis, over each of `coarse_bins`."""
        return np.add.reduceat(values, np.arange(0, self.bins.count, self.merged), axis=-1)


def _boltzmann_distribution(target: Target, name: str, fixed: Curve, beta: float) -> Distribution:
    """Return ``Jacobian × exp(−βu)`` of a fixed table."""
    variable = variable_of(name)
    low, high = variable.domain
    if variable.is_length:
        spacing = target.densities.sum() ** (-1 / target.dimensions)
        x = np.geomspace(*PROBED_RANGE, PROBES) * spacing
        u = beta * fixed(x)
        low, high = x[u < u.min() + THERMAL_RANGE][[0, -1]]
    bins = Bins(variable, low, max(high - low, 1e-3 * high) / FIXED_BINS, FIXED_BINS, target.dimensions)
    u = beta * fixed(bins.centres)
    return Distribution(bins.centres, bins.volumes * np.exp(u.min() - u))


def bonded_data(target: Target, name: str, fixed: Curve | None, beta: float) -> BondedData:
    """Return the target's distribution of a term, on bins that a model can be counted on."""
    distribution = (target.distributions or {}).get(name)
    if distribution and rigid_length(name, distribution) is None:
        try:
            distribution.check(name)
            bins, shares, blocks = distribution.on_bins(name, target.dimensions)
            completed, unknown = continued(bins, shares, distribution.x[0], distribution.x[-1])
            if not unknown.any():
                return BondedData(bins, shares, blocks, measured=True, beta=beta)
            blocks = None if blocks is None else completed + (blocks - shares) * completed[~unknown].sum()
            return BondedData(bins, completed, blocks, measured=True, beta=beta, unknown=unknown)
        except InputError:
            if fixed is None:  # a fixed term does not need its distribution
                raise
    if fixed is None:
        raise InputError(f"{name} has no distribution to be fitted to. Give one, or a table with --fix {name}=FILE.")
    distribution = _boltzmann_distribution(target, name, fixed, beta)
    return BondedData(*distribution.on_bins(name, target.dimensions), measured=False, beta=beta)


def bonded_term(
    name: str, states: Sequence[BondedData], fixed: Mapping[str, Curve | None], free_ends: bool = False
) -> Term:
    """Build one term from its distribution in the hottest state, whose range is the widest."""
    hottest = min(states, key=lambda data: data.beta)
    shares = hottest.coarse(hottest.shares)
    histogram = hottest.coarse_bins, shares, noise_level(shares), hottest.fewest_intervals
    on_arc = arc_inversion(*histogram) if variable_of(name).one_well else None
    basis = (on_arc or replace(boltzmann_inversion(*histogram), free_ends=free_ends)).scaled(1 / hottest.beta)
    if name in fixed:
        return Term(name, variable_of(name), basis, Fixed(fixed[name] or basis.background))
    return Term(name, variable_of(name), basis, Splines(basis, start=np.zeros(basis.count)))
