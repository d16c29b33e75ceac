"""Build the pair terms, from the first guesses of the states that have each pair."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geometry.variables import PAIR
from ..liquid.curve_shape import local_noise
from ..model.forms import Fixed, Splines
from ..model.formula import formula_of
from ..model.formula_form import FormulaForm
from ..model.pair_basis import WALL_DEPTH, Guess, PairBasis, levelled, place_knots, with_core, with_knots_at_features
from ..model.pair_table import inverse_distance
from ..model.term import Curve, Form, Term
from ..setting.target_rdf import TargetRDF

ION_DECAY = 0.1  # sizes: the longest decay of an ion's core
WALL_RISE, SHORTEST_RISE = (
    2.0,
    0.08,
)  # kT by which u rises within one length inside the data; and that length at least, in sizes
RESOLVED, SHORTEST_RANGE = 0.05, 1.2  # sizes: the least spacing of knots about a reference, and the least cutoff
# The prior of a correction to such a reference: kT at most, and the least power of its decay. Unbounded, it would grow
# until it could chase errors of the data through modes that the fluid hardly feels.
MOST_CORRECTION, LEAST_DECAY = 1.0, 2.0
TURNING = 0.1  # of the core's radius: how far within it a turned attraction has become level
LEAST_CAP = 0.2  # sizes: opposite charges are kept from collapsing within this, even without a core


class PairData(NamedTuple):
    """A pair as one state shows it.

    Attributes:
        pair: Its index in ``target_rdf``.
        guess: βu on the target's shells, at that state's own kT; or None where no theory gives one.
        beta: The model's kT over the state's.
    """

    target_rdf: TargetRDF
    pair: int
    guess: Array | None
    beta: float

    def g(self, r: Array) -> Array:
        return np.interp(r, self.target_rdf.shells.centres, self.target_rdf.g[self.pair])

    @property
    def coupling(self) -> float:
        """The βu of Coulomb times r."""
        couplings = self.target_rdf.target.couplings
        return 0.0 if couplings is None else float(couplings[self.pair])


class PairOptions(NamedTuple):
    """What the user asks of one pair. A ``fixed`` pair keeps its reference, or without one its first guess."""

    r_cut: float
    reference: Curve | None = None
    fixed: bool = False
    form: Any = "spline"

    @property
    def fixed_at_reference(self) -> bool:
        return self.fixed and self.reference is not None


def _guess_where_known(data: PairData, options: PairOptions) -> Guess:
    """Return one state's first guess, in the model's kT, on the shells in which it has counts."""
    target_rdf, pair = data.target_rdf, data.pair
    shells = target_rdf.shells.covering(options.r_cut)
    g = target_rdf.g[pair, : shells.count]
    innermost = shells.edges[:-1] if target_rdf.hard_core[pair] else shells.centres
    known = (g > 0) & (innermost >= target_rdf.inner[pair] * (1 - 1e-9))
    if known.sum() < 4:
        raise InputError(
            f"The cutoff {options.r_cut:.4g} hardly reaches past the core of {target_rdf.target.pairs[pair]}, "
            f"at {target_rdf.inner[pair]:.4g}. Use a longer one, in the unit of r."
        )
    r, g = shells.centres[known], g[known]

    assert data.guess is not None
    u = data.guess[: shells.count][known] / data.beta
    u = u - np.mean(u[-max(1, len(r) // 20) :])  # zero at the cutoff
    if options.reference is not None:
        u = u + options.reference(np.array([options.r_cut * (1 - 1e-9)]))[0]
        if target_rdf.target.structure_factor:  # a transform blurs the core, which the reference knows better
            wall = np.minimum(options.reference(r), WALL_DEPTH)
            u = np.where(wall > 0, np.maximum(u, wall), u)

    # The noise of ln g has the shape of Poisson's, and the level that the curve's roughness shows.
    poisson = 1 / np.sqrt(g * shells.volumes[known])
    roughness = local_noise(target_rdf.shells.centres, target_rdf.g[pair])[: shells.count][known]
    level = max(float(np.median(roughness / g / poisson)), 1e-6 / poisson.min())
    return Guess(r, u, poisson * level)


def _mean_guess(r: Array, states: Sequence[PairData], options: PairOptions) -> Array:
    """Average the states' guesses at ``r``. Theory is best where the fluid is thin and the counts are many."""
    guesses, weights = [], []
    for data in states:
        guess = _guess_where_known(data, options)
        target = data.target_rdf.target
        reduced_density = target.densities.sum() * data.target_rdf.sizes.mean() ** target.dimensions
        guesses.append(np.interp(r, guess.r, guess.u))
        weights.append((r >= guess.r[0]) * (np.minimum(data.g(r), 1) + 1e-9) / (reduced_density**2 + 0.01))
    return np.average(guesses, axis=0, weights=np.add(weights, 1e-300))


def coulomb_cap(strength: float, inner: float, r_cut: float, r: Array) -> Array:
    """Return what turns the attraction ``−strength / r`` into its tangent inside the core, so that it cannot win."""
    tangent = (2 - r / inner) / inner
    return strength * (inverse_distance(r, r_cut) - tangent) * (r < inner)


def turning_cap(strength: float, inner: float, r_cut: float, r: Array) -> Array:
    """Return a `coulomb_cap` that also turns the attraction round. A hydrogen's reference has no core to do that."""
    depth = np.maximum(inner - r, 0)
    return coulomb_cap(strength, inner, r_cut, r) + strength / inner**2 * depth**2 / (2 * TURNING * inner)


def least_wall(inner: float, length: float, kT: float, r: Array) -> Array:
    """From the first knot, g takes the ``length`` to reach one half, and u falls by some 5 kT.

    Inwards it is steeper.
    """
    depth = np.maximum(inner - r, 0) / length
    return kT * WALL_RISE * depth * (1 + depth)


def level_floor(inner: float, r: Array) -> Array:
    """Return a wall that only forbids the energy to fall inside the first knot."""
    return 1e-9 * (r < inner)


def _basis(data: PairData, guess: Guess, options: PairOptions) -> PairBasis:
    target_rdf, pair = data.target_rdf, data.pair
    size, inner = target_rdf.sizes[pair], target_rdf.inner[pair]
    finest = target_rdf.shells.width
    basis = PairBasis(place_knots(inner, options.r_cut, size, finest), size, reference=options.reference)
    if target_rdf.native and not target_rdf.target.data.curves.transformed:
        # Checkpoints of format version 2 have no snapshots, and their knots must be found again as they were.
        basis = with_knots_at_features(basis, levelled(basis, guess) if target_rdf.target.snapshots else guess, finest)
    if inner and not (target_rdf.hard_core[pair] or options.fixed_at_reference):
        basis = with_core(basis, guess)
    if target_rdf.target.charge:  # theory errs by a share of the Coulomb energy, which passes for a long, soft core
        basis = replace(basis, decay=min(basis.decay, ION_DECAY * size))
    if target_rdf.target.structure_factor:
        highest_k = (
            max(each.k[-1] for each in target_rdf.target.totals)
            if target_rdf.target.totals
            else target_rdf.target.x[-1]
        )
        basis = replace(basis, resolution=1 / highest_k)
    return basis


def _form(basis: PairBasis, guess: Guess, g: Array, options: PairOptions, kT: float) -> Form:
    if options.fixed_at_reference:
        return Fixed(basis.background)
    if formula := formula_of(options.form, basis.size, kT):
        if options.reference is not None or options.fixed:
            raise InputError("A formula is the whole potential of its pair. Leave out --reference or --fix for it.")
        return FormulaForm(formula, basis, kT, guess.r, guess.u, weights=g)
    splines = Splines(basis, start=basis.fit(guess.r, guess.u, guess.noise**-2))
    return Fixed(lambda x: splines.at(x)(splines.start)) if options.fixed else splines


def start_by_theory(basis: PairBasis, states: Sequence[PairData], options: PairOptions) -> Array:
    """Return the coefficients that come nearest to the states' first guesses."""
    deepest = min(states, key=lambda data: data.target_rdf.inner[data.pair])
    guess = _guess_where_known(deepest, options)
    return basis.fit(guess.r, _mean_guess(guess.r, states, options), guess.noise**-2)


def pair_term(name: str, states: Sequence[PairData], options: PairOptions, kT: float) -> Term:
    """Shape a term to the state whose data reach furthest into the core. ``kT`` is the model's."""
    deepest = min(states, key=lambda data: data.target_rdf.inner[data.pair])
    target_rdf, pair = deepest.target_rdf, deepest.pair
    size, inner, hard_core = target_rdf.sizes[pair], target_rdf.inner[pair], target_rdf.hard_core[pair]
    guess = _guess_where_known(deepest, options)
    guess = guess._replace(u=_mean_guess(guess.r, states, options))
    g = deepest.g(guess.r)
    basis = _basis(deepest, guess, options)
    term = Term(name, PAIR, basis, _form(basis, guess, g, options, kT), hard_core=hard_core)

    free_splines = options.reference is None and not term.form.names
    if basis.height and free_splines:
        length = max(guess.r[np.argmax(g >= min(0.5, g.max()))] - inner, SHORTEST_RISE * size)
        rising, level = partial(least_wall, inner, length, 1 / deepest.beta), partial(level_floor, inner)
        term = replace(term, wall=level if deepest.coupling > 0 else rising)  # Coulomb may be all of a like pair's core
    return with_coulomb_cap(term, deepest, options.r_cut)


def reference_term(name: str, states: Sequence[PairData], options: PairOptions, kT: float) -> Term:
    """Start a term at its reference. Diffraction resolves no fine detail, and many pairs share the few data."""
    deepest = min(states, key=lambda data: data.target_rdf.inner[data.pair])
    target_rdf, pair = deepest.target_rdf, deepest.pair
    if options.r_cut < SHORTEST_RANGE * target_rdf.sizes[pair]:
        raise InputError(f"The cutoff {options.r_cut:.4g} hardly reaches past the core of {name}. Use a longer one.")
    finest = RESOLVED * target_rdf.sizes.max() * np.sqrt(max(len(target_rdf.sizes) / 3, 1))
    knots = place_knots(target_rdf.inner[pair], options.r_cut, target_rdf.sizes[pair], finest)
    basis = PairBasis(knots, target_rdf.sizes[pair], reference=options.reference)
    basis = replace(basis, most_amplitude=MOST_CORRECTION, least_power=LEAST_DECAY)
    form = Fixed(basis.background) if options.fixed else Splines(basis, start=np.zeros(basis.count))
    term = Term(name, PAIR, basis, form)
    if deepest.coupling < 0:
        term = replace(term, cap=partial(turning_cap, -deepest.coupling / deepest.beta, knots[0], options.r_cut))
    return with_form(term, deepest, options._replace(reference=None), kT)


def with_coulomb_cap(term: Term, data: PairData, r_cut: float) -> Term:
    """Add the `coulomb_cap` that opposite charges need."""
    if data.coupling >= 0 or term.hard_core:
        return term
    radius = max(term.basis.knots[0], LEAST_CAP * data.target_rdf.sizes[data.pair])
    return replace(term, cap=partial(coulomb_cap, -data.coupling / data.beta, radius, r_cut))


def _kept_as_formula(term: Term, options: PairOptions, kT: float) -> Term:
    """A pair that never meets keeps a plain core. If the others are formulas, so is that, for an engine may need it."""
    assert isinstance(term.basis, PairBasis)
    formula = formula_of(options.form, term.basis.size, kT)
    if formula is None:
        return term
    r = np.linspace(max(term.basis.knots[0], options.r_cut / 100), options.r_cut, 100)
    form = FormulaForm(formula, term.basis, kT, r, term.basis.background(r), weights=np.ones(len(r)))
    parameters = dict(zip(form.names, form.start.tolist(), strict=True))
    return replace(term, form=Fixed(lambda x: form.at(x)(form.start), {"name": form.name, "parameters": parameters}))


def with_form(term: Term, data: PairData, options: PairOptions, kT: float) -> Term:
    """Give a term of splines the form that was asked for, starting from the curve that it has."""
    if not term.fitted:
        return term if options.fixed else _kept_as_formula(term, options, kT)
    if options.form == "spline" and not options.fixed:
        return term
    assert isinstance(term.basis, PairBasis)
    r = data.target_rdf.shells.centres
    r = r[(r > term.basis.knots[0]) & (r < options.r_cut) & (data.g(r) > 0)]
    guess = Guess(r, term.form.at(r)(term.form.start), 1 / np.sqrt(data.g(r)))
    form = _form(term.basis, guess, data.g(r), options, kT)
    return replace(term, form=form, wall=np.zeros_like if form.names else term.wall)
