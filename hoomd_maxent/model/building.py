"""From targets and wishes to a model and its states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError, require_positive, require_whole
from ..geometry.growth import excluded_counts
from ..geometry.pairs import Pair, pair_index, pair_labels, pair_products, type_pairs
from ..geometry.system import System
from ..geometry.topology import all_of, molecule_labels
from ..geometry.variables import BOND, listing_order
from ..targets.cleaning import survey
from ..targets.survey import Survey
from ..targets.target import Target
from .bonded_terms import BondedData, bonded_data, bonded_term
from .first_guess import first_guess
from .model import Model
from .pair_terms import Sighting, Wishes, pair_term
from .sizing import check_cutoff, choose_cutoff, choose_system
from .state import State
from .term import Curve


@dataclass(frozen=True)
class Design:
    """What the user asks of the terms. Curves are in the first state's kT, and pairs are named in any usual way.

    Attributes:
        r_cut: For all pairs, or by pair, where "*" is the rest; None chooses.
        reference: The background of some pairs.
        fixed: The curve at which each of some terms is kept. None keeps a reference, or else the first guess.
        form: A name or a formula, for all pairs or by pair.
    """

    r_cut: float | Mapping[Pair, float] | None = None
    reference: Mapping[Pair, Curve] = field(default_factory=dict)
    fixed: Mapping[Pair, Curve | None] = field(default_factory=dict)
    form: Any = None


def shared_types(targets: Sequence[Target]) -> tuple[str, ...]:
    """Return the types of all states in the order that they first appear, refusing states that cannot share terms."""
    require_whole("The number of states", len(targets), 1, limits.STATES)
    for number, target in enumerate(targets[1:], 2):
        for what in ("length", "energy"):
            own, first = (getattr(each.units, what) for each in (target, targets[0]))
            if own and first and own != first:
                raise InputError(f"State {number} has its {what}s in {own}, and state 1 in {first}. Use one unit.")
        if target.dimensions != targets[0].dimensions:
            raise InputError(f"States 1 and {number} differ in their dimensions. Invert them apart.")
    types = tuple(dict.fromkeys(name for target in targets for name in target.types))
    require_whole("The number of types", len(types), 1, limits.TYPES)
    for name in types:
        if len({(target.charge or {}).get(name, 0.0) for target in targets if name in target.types}) > 1:
            raise InputError(f"The charge of {name} differs between states. Give it one charge in all of them.")
    return types


def bonded_names(targets: Sequence[Target]) -> list[str]:
    """Return the bonded terms of all states."""
    names = dict.fromkeys(name for target in targets if target.topology for name in target.topology.groups)
    return sorted(names, key=listing_order)


def _by_pair(types: Sequence[str], given: Any) -> dict[int, Any]:
    if isinstance(given, Mapping):
        named = {pair_index(types, pair): value for pair, value in given.items() if pair != "*"}
        return _by_pair(types, given.get("*")) | named
    return {} if given is None else dict.fromkeys(range(len(pair_labels(types))), given)


def _pairs_of(target: Target, types: Sequence[str]) -> list[int]:
    return [pair_index(types, (target.types[a], target.types[b])) for a, b in type_pairs(len(target.types))]


def _cutoffs(
    surveys: Sequence[Survey], types: Sequence[str], asked: dict[int, float], halves: Sequence[float]
) -> list[float]:
    """Return each pair's cutoff: what every state that has the pair allows."""
    allowed: list[list[float]] = [[] for _ in pair_labels(types)]
    for found, half in zip(surveys, halves, strict=True):
        pairs = _pairs_of(found.target, types)
        chosen = 0.0 if asked.keys() >= set(pairs) else choose_cutoff(found, half)
        for pair in pairs:
            allowed[pair].append(check_cutoff(found, asked[pair]) if pair in asked else chosen)
    for label, choices in zip(pair_labels(types), allowed, strict=True):
        if not choices:
            raise InputError(f"No state has the pair {label}. Add a mixture of its types, or invert the states apart.")
    return [min(choices) for choices in allowed]


def _left_out(found: Survey, system: System, shares: Mapping[str, BondedData]) -> Array | None:
    """Return the g(r) of the excluded pairs, if the system's own bonds say where they are."""
    labels, ends = (
        molecule_labels(len(system.kinds), {"": all_of(system.groups, BOND)}),
        np.divmod(system.excluded, len(system.kinds)),
    )
    if not system.excluded.size or system.kinds.min() < 0 or np.any(labels[ends[0]] != labels[ends[1]]):
        return None
    counts = excluded_counts(system, [(each.bins, each.shares) for each in shares.values()], found.shells)
    return counts / np.outer(pair_products(system.numbers) / system.box.volume, found.shells.volumes)


def build_states(targets: Sequence[Target], design: Design, systems: Sequence[System | int | None]) -> list[State]:
    """Return the states, which share one model. Each of ``systems`` is given, or a size, or None to choose."""
    types, kT, bonded = shared_types(targets), targets[0].kT, bonded_names(targets)
    asked = {pair: require_positive("The cutoff", r) for pair, r in _by_pair(types, design.r_cut).items()}
    for size in systems:
        if size is not None and not isinstance(size, System):
            require_whole("The model's size", size, limits.FEWEST_PARTICLES, limits.MODEL_PARTICLES)
    fixed_bonded = {str(name): curve for name, curve in design.fixed.items() if name in bonded}
    fixed = _by_pair(types, {name: curve for name, curve in design.fixed.items() if name not in bonded})
    reference = _by_pair(types, design.reference) | {pair: curve for pair, curve in fixed.items() if curve}
    forms = _by_pair(types, design.form)

    surveys = [survey(target) for target in targets]
    halves = [each.box.half if isinstance(each, System) else float("inf") for each in systems]
    cutoffs = _cutoffs(surveys, types, asked, halves)
    sightings: list[list[Sighting]] = [[] for _ in cutoffs]
    parts = []
    for found, size in zip(surveys, systems, strict=True):
        pairs, beta = _pairs_of(found.target, types), kT / found.target.kT
        r_cut = max(cutoffs[pair] for pair in pairs)
        system = size if isinstance(size, System) else choose_system(found, r_cut, size)
        shares = {name: bonded_data(found.target, name, fixed_bonded.get(name), beta) for name in system.groups}
        structure = found.structure(r_cut, _left_out(found, system, shares))
        for own, guess in enumerate(first_guess(found, structure, found.shells.covering(r_cut))):
            sightings[pairs[own]].append(Sighting(found, own, guess, beta))
        parts.append((found, structure, system, shares))

    terms = []
    for pair, label in enumerate(pair_labels(types)):
        form = forms.get(pair, "spline") if pair not in fixed or isinstance(design.form, Mapping) else "spline"
        terms.append(
            pair_term(label, sightings[pair], Wishes(cutoffs[pair], reference.get(pair), pair in fixed, form), kT)
        )
    for name in bonded:
        seen = [shares[name] for *_, shares in parts if name in shares]
        terms += [bonded_term(name, seen, fixed_bonded)] if seen else []
    model = Model(types, kT, terms)
    return [State(model, found, structure, system, shares) for found, structure, system, shares in parts]
