"""Build the bonded terms, from their distributions or from fixed tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geometry.bins import Bins
from ..geometry.variables import variable_of
from ..targets.distribution import Distribution, noise_level
from ..targets.target import Target
from .bonded_basis import boltzmann_inversion
from .forms import Fixed, Splines
from .term import Curve, Term

PROBED_RANGE = 20.0  # particle spacings: a fixed bond's well is looked for within this
PROBES, THERMAL_RANGE = 20_000, 14.0  # points, and kT above the lowest


class Shares(NamedTuple):
    """A term's distribution in one state. Unless it is ``measured`` it is only that of a fixed table alone."""

    bins: Bins
    shares: Array
    blocks: Array | None
    measured: bool


def shares_of(target: Target, name: str, fixed: Curve | None, beta: float) -> Shares:
    """Return the target's distribution of a term, on bins that a model can be counted on."""
    if distribution := (target.distributions or {}).get(name):
        try:
            distribution.check(name)
            return Shares(*distribution.on_bins(name, target.dimensions), measured=True)
        except InputError:
            if fixed is None:
                raise
    if fixed is None:
        raise InputError(f"{name} has no distribution to be fitted to. Give one, or a table with --fix {name}=FILE.")
    variable = variable_of(name)
    low, high = variable.domain
    if variable.is_length:
        x = np.geomspace(1e-4, PROBED_RANGE, PROBES) * target.densities.sum() ** (-1 / target.dimensions)
        u = beta * fixed(x)
        low, high = x[u < u.min() + THERMAL_RANGE][[0, -1]]
    bins = Bins(variable, low, max(high - low, 1e-3 * high) / 360, 360, target.dimensions)
    u = beta * fixed(bins.centres)
    ideal = Distribution(bins.centres, bins.volumes * np.exp(u.min() - u))
    return Shares(*ideal.on_bins(name, target.dimensions), measured=False)


def bonded_term(name: str, seen: Sequence[tuple[Shares, float]], fixed: Mapping[str, Curve | None]) -> Term:
    """Build one term from its distribution and β in each state. The hottest state's range is the widest."""
    (bins, shares, *_), beta = min(seen, key=lambda each: each[1])
    basis = boltzmann_inversion(bins, shares, noise_level(shares))
    basis = replace(basis, guess=basis.guess / beta)
    if name in fixed:
        return Term(name, basis, Fixed(fixed[name] or basis.background))
    return Term(name, basis, Splines(basis, np.zeros(basis.count)))
