"""Build pair terms where no theory gives a first guess: a core, and as many splines as the counts can fill."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from scipy import optimize

from ..arrays import Array
from ..geometry.variables import PAIR
from ..inference.prior import HYPERPRIOR_MEAN, amplitude
from ..inference.tuning import TUNING
from ..model.forms import Fixed, Splines
from ..model.pair_basis import PairBasis, stretched
from ..model.term import Term
from .pair_terms import SHORTEST_RISE, PairData, PairOptions, least_wall, level_floor, with_coulomb_cap

FEWEST_COUNTS = 20  # within the cutoff, in the whole run: with fewer, a pair never meets
FEWEST_SHELLS = 3
KNOT_POWER, FEWEST_INTERVALS, MOST_INTERVALS = 0.22, 2, 30  # a pair has its counts to this power of intervals
COEFFICIENTS = 1200  # of all pairs together, as far as each can keep its fewest. A step costs the cube of this
KNOT_ORIGIN = 0.2  # sizes inside the first knot, at least: intervals grow in proportion to the distance from there
USUAL_HEIGHT, CORE_DEVIATION = (
    4.0,
    0.5,
)  # kT, of a core at the first knot; and the deviation of its logarithm and its decay's
CORE_RANGE = 1.12  # sizes: a core is fitted to the counts within this
PLENTY = 400.0  # counts in a shell, beyond which an exponential is no better a fit
NO_CORE = (0.0, 1.0)
MOST_AMPLITUDE = 2.0  # kT, of the prior. Terms that can cancel each other would otherwise grow without bound
UNSEEN_CORE = 0.9  # of the size: the first knot of a pair that never meets


def _counts(data: PairData, r_cut: float) -> Array:
    """Return a pair's counts in the whole run, on the shells within the cutoff. A liquid has plenty."""
    target_rdf = data.target_rdf
    counts = 1e6 * target_rdf.g if target_rdf.counts is None else target_rdf.counts
    return counts[data.pair, : target_rdf.shells.within(r_cut).count]


def intervals_of(pairs: Mapping[str, Sequence[PairData]], cutoffs: Sequence[float]) -> list[int]:
    """Share out the knots. A pair that never meets gets none."""
    wanted = []
    for states, r_cut in zip(pairs.values(), cutoffs, strict=True):
        counts = [_counts(data, r_cut) for data in states]
        total, shells = sum(map(np.sum, counts)), max(map(np.count_nonzero, counts))
        meets = total >= FEWEST_COUNTS and shells >= FEWEST_SHELLS
        wanted.append(min(total**KNOT_POWER, MOST_INTERVALS, shells / 1.5) if meets else 0.0)
    meeting = np.array(wanted) > 0
    share = min((COEFFICIENTS - 2 * meeting.sum()) / max(sum(wanted), 1), 1.0)
    return (np.maximum(np.rint(share * np.array(wanted)), FEWEST_INTERVALS) * meeting).astype(int).tolist()


def _knots(inner: float, outer: float, r_cut: float, size: float, intervals: int) -> Array:
    """Space knots geometrically over the data, which end at ``outer``. The last interval reaches the cutoff."""
    offset = size * (max(KNOT_ORIGIN, 0.03 * intervals) if 0 < inner < size else 2.0)
    knots = inner - offset + np.geomspace(offset, offset + outer - inner, intervals + 1)
    return np.r_[inner, knots[1:-1], r_cut]


def _prior_deviation(basis: PairBasis, r: Array) -> Array:
    log_amplitude, _, power, bend = HYPERPRIOR_MEAN
    smooth = amplitude(stretched(r, basis.size), log_amplitude, power, bend)
    return np.hypot(smooth, TUNING.core_freedom * basis.core(r)) * (r < basis.knots[-1])


def _fitted_core(data: PairData, counts: Array, inner: float, size: float) -> tuple[float, float]:
    """Fit ``ln g = level − height × exp((inner − r) / decay)`` to the counts around the contact, as if Poisson's."""
    shells = data.target_rdf.shells
    near = shells.centres[: len(counts)] < CORE_RANGE * size
    near &= shells.centres[: len(counts)] > inner - SHORTEST_RISE * size
    r, volumes, seen = (values[: len(counts)][near] for values in (shells.centres, shells.volumes, counts))
    usual = np.log([USUAL_HEIGHT, max(size - inner, SHORTEST_RISE * size) / 2])

    def misfits(logs: Array) -> Array:
        height, decay = np.exp(logs)
        shape = volumes * np.exp(-height * np.exp(np.minimum((inner - r) / decay, 3))) + 1e-300
        # The square root of a Poisson count has a standard deviation of a half.
        of_counts = 2 * (np.sqrt(seen.sum() * shape / shape.sum()) - np.sqrt(seen)) / np.sqrt(1 + seen / PLENTY)
        return np.r_[of_counts, (logs - usual) / CORE_DEVIATION]

    height, decay = np.exp(optimize.least_squares(misfits, usual).x)
    return float(height), float(decay)


def _needs_core(inner: float, size: float, options: PairOptions) -> bool:
    """A pair that overlaps has none, one that never touches shows none, and a reference may bring its own."""
    has_own = options.reference is not None and options.reference(np.array([max(inner, size / 5)]))[0] > 1
    return 0 < inner < size and not (options.fixed_at_reference or has_own)


def _level_then_wall(inner: float, contact: float, size: float, r: Array) -> Array:
    """A pair that never comes near is no more attractive inside its data, and has a core where others have theirs."""
    return level_floor(inner, r) + least_wall(contact, SHORTEST_RISE * size, 1.0, r)


def core_term(name: str, states: Sequence[PairData], options: PairOptions, intervals: int) -> Term:
    """Return a pair that starts as a bare core. It stays one if it has no ``intervals``."""
    deepest = min(states, key=lambda data: data.target_rdf.inner[data.pair])
    target_rdf, r_cut = deepest.target_rdf, options.r_cut
    size, inner = float(target_rdf.sizes[deepest.pair]), float(target_rdf.inner[deepest.pair])
    if not intervals:
        inner = min(UNSEEN_CORE * size, inner, UNSEEN_CORE * r_cut)
        core = (USUAL_HEIGHT, SHORTEST_RISE * size / 2) if _needs_core(inner, size, options) else NO_CORE
        basis = PairBasis(np.linspace(inner, r_cut, 3), size, *core, reference=options.reference)
        prior_error = np.zeros_like if options.fixed_at_reference else partial(_prior_deviation, basis)
        return with_coulomb_cap(
            Term(name, PAIR, basis, Fixed(basis.background), prior_error=prior_error), deepest, r_cut
        )

    counts = _counts(deepest, r_cut)
    outer = target_rdf.shells.edges[1 + np.flatnonzero(counts)[-1]]
    core = _fitted_core(deepest, counts, inner, size) if _needs_core(inner, size, options) else NO_CORE
    knots = _knots(inner, outer, r_cut, size, intervals)
    basis = PairBasis(knots, size, *core, reference=options.reference, most_amplitude=MOST_AMPLITUDE)
    form = Fixed(basis.background) if options.fixed_at_reference else Splines(basis, np.zeros(basis.count))
    wall = partial(_level_then_wall, inner, min(inner, size), size) if options.reference is None else np.zeros_like
    return with_coulomb_cap(Term(name, PAIR, basis, form, wall=wall), deepest, r_cut)
