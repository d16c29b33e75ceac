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
from ..targets.survey import Survey
from .forms import Fixed, Splines
from .formula import formula_of
from .formula_form import FormulaForm
from .pair_basis import WALL_DEPTH, PairBasis, build_pair_basis
from .pair_table import inverse_distance
from .term import Curve, Form, Term

ION_DECAY = 0.1  # sizes: the longest decay of an ion's core
WALL_RISE, FOOT = 2.0, 0.08  # kT over the first foot inside the data; and the shortest foot, in sizes
LEAST_SHIELD = 0.2  # sizes: opposite charges are kept from collapsing within this, even without a core


class Sighting(NamedTuple):
    """A pair as one state shows it. ``guess`` is βu on the survey's shells, at that state's own ``beta``."""

    survey: Survey
    pair: int
    guess: Array
    beta: float


class Wishes(NamedTuple):
    """What the user asks of one pair. A ``fixed`` pair keeps its reference, or without one its first guess."""

    r_cut: float
    reference: Curve | None = None
    fixed: bool = False
    form: Any = "spline"


def _points(seen: Sighting, wishes: Wishes) -> tuple[Array, Array, Array]:
    """Return r, the guess in the first state's kT, and its noise, where the state has data."""
    found, pair, guess, beta = seen
    shells = found.shells.covering(wishes.r_cut)
    r, g = shells.centres, found.g[pair, : shells.count]
    known = (g > 0) & ((shells.edges[:-1] if found.hard_core[pair] else r) >= found.inner[pair] * (1 - 1e-9))
    if known.sum() < 4:
        raise InputError(
            f"The cutoff {wishes.r_cut:.4g} hardly reaches past the core of {found.target.pairs[pair]}, "
            f"at {found.inner[pair]:.4g}. Use a longer one, in the unit of r."
        )
    u = guess[: shells.count][known] / beta
    u = u - np.mean(u[-max(1, known.sum() // 20) :])
    if wishes.reference is not None:
        u = u + wishes.reference(np.array([wishes.r_cut * (1 - 1e-9)]))[0]
        if found.target.structure_factor:  # a transform blurs the core, which the reference knows better
            wall = np.minimum(wishes.reference(r[known]), WALL_DEPTH)
            u = np.where(wall > 0, np.maximum(u, wall), u)
    poisson = 1 / np.sqrt(g[known] * shells.volumes[known])
    whole = local_noise(found.shells.centres, found.g[pair])[: shells.count][known]
    return r[known], u, poisson * max(float(np.median(whole / g[known] / poisson)), 1e-6 / poisson.min())


def _merged(r: Array, sightings: Sequence[Sighting], wishes: Wishes) -> Array:
    """Average the states' guesses at ``r``. Theory is best where the fluid is thin and the counts are many."""
    guesses, weights = [], []
    for seen in sightings:
        x, u, _ = _points(seen, wishes)
        found = seen.survey
        crowding = found.target.densities.sum() * found.sizes.mean() ** found.target.dimensions
        g = np.interp(r, found.shells.centres, found.g[seen.pair])
        guesses.append(np.interp(r, x, u))
        weights.append((r >= x[0]) * (np.minimum(g, 1) + 1e-9) / (crowding**2 + 0.01))
    return np.average(guesses, axis=0, weights=np.add(weights, 1e-300))


def coulomb_shield(strength: float, inner: float, r_cut: float, r: Array) -> Array:
    """Return what turns the attraction ``−strength / r`` into its tangent inside the core, so that it cannot win."""
    return strength * (inverse_distance(r, r_cut) - (2 - r / inner) / inner) * (r < inner)


def _least_wall(inner: float, foot: float, kT: float, r: Array) -> Array:
    """From the first knot, g takes a ``foot`` to reach one half, and u falls by some 5 kT. Inwards it is steeper."""
    depth = np.maximum(inner - r, 0) / foot
    return kT * WALL_RISE * depth * (1 + depth)


def _form(basis: PairBasis, wishes: Wishes, kT: float, r: Array, u: Array, noise: Array, g: Array) -> Form:
    if wishes.fixed and wishes.reference is not None:
        return Fixed(basis.background)
    if formula := formula_of(wishes.form, basis.size, kT):
        if wishes.reference is not None or wishes.fixed:
            raise InputError("A formula is the whole potential of its pair. Leave out --reference or --fix for it.")
        return FormulaForm(formula, basis, kT, r, u, g)
    splines = Splines(basis, basis.fit(r, u, noise**-2))
    return Fixed(lambda x: splines.at(x)(splines.start)) if wishes.fixed else splines


def pair_term(name: str, sightings: Sequence[Sighting], wishes: Wishes, kT: float) -> Term:
    """Shape a term to the state whose data reach furthest into the core. ``kT`` is the first state's."""
    found, pair, _, beta = main = min(sightings, key=lambda seen: seen.survey.inner[seen.pair])
    r, _, noise = _points(main, wishes)
    u, size, inner, hard = _merged(r, sightings, wishes), found.sizes[pair], found.inner[pair], found.hard_core[pair]
    bare = bool(hard) or (wishes.fixed and wishes.reference is not None)
    sharp = found.native and not found.target.data.curves.transformed
    basis = build_pair_basis(r, u, noise, inner, wishes.r_cut, size, found.shells.width, bare, wishes.reference, sharp)
    couplings = found.target.couplings
    if couplings is not None:  # theory errs by a share of the Coulomb energy, which passes for a long, soft core
        basis = replace(basis, decay=min(basis.decay, ION_DECAY * size))
    g = np.interp(r, found.shells.centres, found.g[pair])
    term = Term(name, PAIR, basis, _form(basis, wishes, kT, r, u, noise, g), hard_core=hard)
    repelled = couplings is not None and couplings[pair] > 0  # Coulomb may then be all of the core
    if basis.height and wishes.reference is None and not term.form.names and not repelled:
        foot = max(r[np.argmax(g >= min(0.5, g.max()))] - inner, FOOT * size)
        term = replace(term, wall=partial(_least_wall, inner, foot, 1 / beta))
    if couplings is None or couplings[pair] >= 0 or hard:
        return term
    shield = partial(coulomb_shield, -couplings[pair] / beta, max(inner, LEAST_SHIELD * size), wishes.r_cut)
    return replace(term, shield=shield)
