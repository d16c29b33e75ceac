"""Start the terms from the target's frames, by score matching; and let many pairs borrow from each other."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Array
from ..geometry.bins import Bins
from ..geometry.configurations import Configurations
from ..geometry.derivatives import Derivatives, of_distances
from ..geometry.pairs import pair_labels, pairs_in_model
from ..geometry.system import System
from ..geometry.variables import variable_of
from ..model.bonded_terms import BondedData, bonded_term
from ..model.forms import Splines
from ..model.many_body_terms import ManyBodyBasis, many_body_grid
from ..model.pair_table import inverse_distance
from ..model.stiff_bonds import LEAST_WIDTH, rigid_bonds
from ..model.table import bonded_grid
from ..model.term import Term
from ..model.term_derivatives import bonded_derivatives, many_body_derivatives
from ..setting.target_rdf import TargetRDF
from ..targets.distribution import Distribution
from ..targets.target import Target
from .borrowing import borrowed_means
from .score_matching import POINTS, ScoreEquations, ScoreSolver, TabulatedTerm, batches, score_equations

BEYOND = 1.005  # times the cutoff: pairs are looked for a little further, to take in the kink there
UNFITTED_BINS, UNFITTED_FRAMES = 40, 200  # for the rough potential of a bonded term that the model leaves to HOOMD


def _pair_derivatives(pair: int, frames: Configurations) -> tuple[Derivatives, None]:
    members, links = frames.pairs_of(pair)
    return of_distances(links, members, len(frames.kinds), frames.dimensions), None


def _rough_term(target: Target, name: str, rows: Array) -> tuple[Term, Bins]:
    """Return the Boltzmann inversion of a term that acts in the frames, but is no part of the model."""
    assert target.snapshots is not None
    variable, frames = variable_of(name), target.snapshots.frames(UNFITTED_FRAMES)
    values = np.concatenate([variable.measure(box, box.from_fixed(fixed), rows) for box, fixed in frames])
    fine = Bins(variable, *variable.counting_bins(values), target.dimensions)
    histogram = Distribution(fine.centres, fine.tally(values)).on_bins(name, target.dimensions)
    data = BondedData(*histogram, measured=True, beta=1.0, most_bins=UNFITTED_BINS)
    return bonded_term(name, [data], {}), data.bins


def _state_equations(
    target: Target,
    types: Sequence[str],
    terms: Mapping[str, Term],
    bonded: Mapping[str, BondedData],
    beta: float,
    share: float,
) -> tuple[list[Term], ScoreEquations]:
    """Return the terms that are fitted to one state's frames, and their equations at that state's own kT."""
    snapshots = target.snapshots
    assert snapshots is not None and snapshots.molecules is not None
    molecules, rigid = snapshots.molecules, rigid_bonds([target])
    box = next(snapshots.frames(1))[0]
    system = System(box, molecules.kinds, molecules.groups, molecules.excluded(target.exclusions or ()))
    labels = pair_labels(types)
    pairs = [terms[labels[pair]] for pair in pairs_in_model(target.types, types)]
    reach = BEYOND * max(term.basis.knots[-1] for term in pairs)

    tabulated_terms = []
    r = np.linspace(0, reach, POINTS)
    for pair, term in enumerate(pairs):
        energies = beta * term.at(r)(term.form.start)
        if target.couplings is not None:  # with a force that is shifted to zero at the reach
            energies += target.couplings[pair] * (inverse_distance(r, reach) + r / reach**2)
        tabulated_terms.append(TabulatedTerm(term, r, energies, partial(_pair_derivatives, pair)))
    for name, rows in molecules.groups.items():
        term, bins = (terms[name], bonded[name].bins) if name in bonded else _rough_term(target, name, rows)
        x = bonded_grid(bins)[::4]
        tabulated_terms.append(
            TabulatedTerm(term, x, beta * term.at(x)(term.form.start), partial(bonded_derivatives, name))
        )

    for name in (name for name in target.many_body or () if name in terms):
        term = terms[name]
        assert isinstance(term.basis, ManyBodyBasis)
        x = many_body_grid(term.basis.bins)[::4]
        # A field's walls are ours, and did not act in the frames. To cancel them, the splines would dig a trap.
        energies = beta * (term.at(x)(term.form.start) - term.fitted * term.basis.background(x))
        tabulated_terms.append(
            TabulatedTerm(term, x, energies, partial(many_body_derivatives, term.basis, target.types))
        )
        reach = max(reach, term.basis.bins.variable.reach)

    # A rigid bond is given the width of the spring that stands for it.
    blur = LEAST_WIDTH * min(rigid.values()) / np.sqrt(2) if rigid else 0.0
    triplets = any(data.bins.variable.weighted for data in (target.many_body or {}).values())
    equations = score_equations(tabulated_terms, batches(snapshots, system, reach, blur, triplets, share))
    return [tabulated.term for tabulated in tabulated_terms if tabulated.term.fitted], equations


def started_from_frames(
    terms: Sequence[Term],
    types: Sequence[str],
    kT: float,
    states: Sequence[tuple[TargetRDF, Mapping[str, BondedData]]],
    share: float = 1.0,
) -> list[Term]:
    """Return the terms with new starts, from all the states that have frames. Every form must be splines or fixed.

    ``share`` is that of the usual work, for a caller that needs only some of them.
    """
    by_name = {term.name: term for term in terms}
    parts = []
    for target_rdf, bonded in states:
        target = target_rdf.target
        if target.snapshots and target.snapshots.molecules:
            parts.append((kT / target.kT, *_state_equations(target, types, by_name, bonded, kT / target.kT, share)))
    fitted = list({term.name: term for _, own, _ in parts for term in own}.values())
    if not fitted:
        return list(terms)
    ends = np.cumsum([0, *(term.basis.count for term in fitted)])
    columns = {term.name: np.arange(start, stop) for term, start, stop in zip(fitted, ends, ends[1:], strict=False)}
    total = ScoreEquations(np.zeros((ends[-1],) * 2), np.zeros(ends[-1]), np.zeros((ends[-1],) * 2))
    for beta, own_terms, equations in parts:
        own = np.concatenate([np.zeros(0, dtype=int), *(columns[term.name] for term in own_terms)])
        total.gram[np.ix_(own, own)] += beta * equations.gram
        total.observed[own] += equations.observed
        total.noise[np.ix_(own, own)] += equations.noise

    mean, solver = np.zeros(ends[-1]), ScoreSolver(fitted, total)
    start = solver.most_probable(mean)
    alone = {term.name: start[columns[term.name]] for term in fitted}
    if borrowed := borrowed_means(by_name, alone, types, states[0][0]):
        for name, coefficients in borrowed.items():
            mean[columns[name]] = coefficients
        start = solver.most_probable(mean)
    return [
        replace(term, form=Splines(term.basis, start[columns[term.name]], mean[columns[term.name]]))
        if term.name in columns
        else term
        for term in terms
    ]
