"""From targets and options to a model and its states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError, require_positive, require_whole
from ..geometry.connectivity import all_of, molecule_labels
from ..geometry.growth import excluded_counts, excluded_counts_in_starts
from ..geometry.pairs import Pair, pair_index, pair_labels, pair_products, type_pairs
from ..geometry.shells import Shells
from ..geometry.system import System
from ..geometry.variables import BOND, BONDED, listing_order, variable_of
from ..liquid.ornstein_zernike import HIGHEST_K, Structure
from ..setting.choice import setting_of
from ..setting.guided import Pilot
from ..setting.setting import Setting
from ..targets.target import Target
from .bonded_formulas import FOR_GEOMETRIES, with_bonded_form
from .bonded_terms import BondedData, bonded_data, bonded_term
from .core_terms import core_term, intervals_of
from .frames_guess import started_from_frames
from .many_body_terms import can_be_fitted, many_body_term
from .model import Model
from .pair_terms import PairData, PairOptions, pair_term, reference_term, with_form
from .springs import Spring, spring_term
from .state import State
from .stiff_bonds import LEAST_WIDTH, rigid_bonds, spring
from .term import Curve, Term

COARSE_THEORY = 0.5  # of the wave numbers that the theory should have


@dataclass(frozen=True)
class Design:
    """What the user asks of the terms. Curves are in the first state's kT, and pairs are named in any usual way.

    Attributes:
        r_cut: For all pairs, or by pair, where "*" is the rest; None chooses.
        reference: The background of some pairs; and by name, of the bonded terms of molecules that scatter.
        fixed: The curve at which each of some terms is kept. None keeps a reference, or else the first guess.
        form: A name or a formula, for all pairs or by term. A kind, such as "bond", names all its terms.
        pilots: Each state's, or None for one that has none; or nothing at all.
    """

    r_cut: float | Mapping[Pair, float] | None = None
    reference: Mapping[Pair, Curve] = field(default_factory=dict)
    fixed: Mapping[Pair, Curve | None] = field(default_factory=dict)
    form: Any = None
    pilots: Sequence[Pilot | None] = ()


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
    """Return a value for each pair that has one, by the pair's index."""
    if isinstance(given, Mapping):
        named = {pair_index(types, pair): value for pair, value in given.items() if pair != "*"}
        return _by_pair(types, given.get("*")) | named
    return {} if given is None else dict.fromkeys(range(len(pair_labels(types))), given)


def _split_forms(form: Any, bonded: Sequence[str]) -> tuple[Any, dict[str, Any]]:
    """Return the forms of the pairs as they were given, and those of the bonded terms by name and by kind."""
    if isinstance(form, str) and form in FOR_GEOMETRIES:
        form = {
            variable_of(name).name: form for name in bonded if variable_of(name).geometry in FOR_GEOMETRIES[form]
        } or form
    if not isinstance(form, Mapping):
        return form, {}
    of_bonded = {key: value for key, value in form.items() if str(key).partition(":")[0] in BONDED}
    known = {*bonded, *(variable_of(name).name for name in bonded)}
    if unknown := [key for key in of_bonded if key not in known]:
        raise InputError(
            f"There is no {unknown[0]} to give a form. The bonded terms are: {', '.join(bonded) or 'none'}."
        )
    return {key: value for key, value in form.items() if key not in of_bonded}, of_bonded


def _pairs_of(target: Target, types: Sequence[str]) -> list[int]:
    """Return the model's index of each of a target's pairs."""
    return [pair_index(types, (target.types[a], target.types[b])) for a, b in type_pairs(len(target.types))]


def _cutoffs(
    settings: Sequence[Setting], systems: Sequence[System | int | None], types: Sequence[str], asked: dict[int, float]
) -> list[float]:
    """Return each pair's cutoff: what every state that has the pair allows."""
    allowed: list[list[float]] = [[] for _ in pair_labels(types)]
    for setting, system in zip(settings, systems, strict=True):
        pairs = _pairs_of(setting.target, types)
        half_box = system.box.half if isinstance(system, System) else np.inf
        default = 0.0 if asked.keys() >= set(pairs) else setting.default_cutoff(half_box)
        for pair in pairs:
            allowed[pair].append(setting.checked_cutoff(asked[pair]) if pair in asked else default)
    for label, cutoffs in zip(pair_labels(types), allowed, strict=True):
        if not cutoffs:
            raise InputError(f"No state has the pair {label}. Add a mixture of its types, or invert the states apart.")
    return [min(cutoffs) for cutoffs in allowed]


def _excluded_g(system: System, bonded: Mapping[str, BondedData], shells: Shells) -> Array | None:
    """Return the g(r) of the excluded pairs, or None unless the system's own bonds say where they all are."""
    if not system.excluded.size or system.kinds.min() < 0:
        return None
    ideal = np.outer(pair_products(system.numbers) / system.box.volume, shells.volumes)
    if system.starts is not None:
        return excluded_counts_in_starts(system, shells) / ideal
    molecules = molecule_labels(len(system.kinds), {"": all_of(system.groups, BOND)})
    i, j = np.divmod(system.excluded, len(system.kinds))
    if np.any(molecules[i] != molecules[j]):
        return None
    counts = excluded_counts(system, [(data.bins, data.shares) for data in bonded.values()], shells)
    return counts / ideal


class _Draft(NamedTuple):
    """A state before there is a model. ``pairs`` holds its data by the model's index of each pair."""

    setting: Setting
    structure: Structure | None
    system: System
    pairs: dict[int, PairData]
    bonded: dict[str, BondedData]


def _draft(
    setting: Setting,
    system: System | int | None,
    cutoffs: Mapping[int, float],
    fixed: Mapping[str, Curve | None],
    kT: float,
) -> _Draft:
    """``cutoffs`` are those of the state's own pairs, and ``kT`` is the model's."""
    target, survey = setting.target, setting.survey
    beta = kT / target.kT
    r_cut = max(cutoffs.values())
    if not isinstance(system, System):
        system = setting.system(r_cut, particles=system)
    if target.many_body:
        system = replace(system, many_body=target.types)
    bonded = {
        name: bonded_data(target, name, fixed.get(name), beta)._replace(most_bins=setting.bonded_bins(name))
        for name in system.groups
    }
    for name, data in bonded.items():
        if data.unknown is not None:
            low, high = data.bins.centres[~data.unknown][[0, -1]]
            survey.notes.append(
                f"The table of {name} is cut short. Outside {low:.4g} to {high:.4g} it is taken as unknown."
            )
    structure = setting.structure(r_cut, None if setting.guided else _excluded_g(system, bonded, survey.shells))
    if structure and not setting.guided and structure.k[-1] * survey.sizes.min() < COARSE_THEORY * HIGHEST_K:
        survey.notes.append(
            f"The liquid theory has only {len(structure.k)} wave numbers for this range and these types. The first "
            "guess is rougher for it, and so is any correction from the model's box to the target's."
        )
    guesses = setting.first_guess(structure, survey.shells.covering(r_cut))
    pairs = {
        pair: PairData(survey, index, None if guesses is None else guesses[index], beta)
        for index, pair in enumerate(cutoffs)
    }
    return _Draft(setting, structure, system, pairs, bonded)


def _listed(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _has_molecular_frames(draft: _Draft) -> bool:
    """Boltzmann inversion counts twice what bonded terms share, so their frames are asked instead."""
    snapshots = draft.setting.target.snapshots
    return bool(draft.system.groups and snapshots and snapshots.molecules)


def _many_body_terms(drafts: Sequence[_Draft]) -> list[Term]:
    """Each acts wherever its types are, so every such state must have counted it, with the same radii."""
    targets = [draft.setting.target for draft in drafts]
    terms = []
    for name in dict.fromkeys(name for target in targets for name in target.many_body or ()):
        counted = [target.many_body[name] for target in targets if name in (target.many_body or ())]  # type: ignore[index]
        variable = counted[0].bins.variable
        needing = sum(set(variable.types) <= set(target.types) for target in targets)
        if len(counted) < needing or any(each.bins.variable != variable for each in counted):
            raise InputError(f"The states differ in {name}. Give each a trajectory, and all the same radii.")
        if any(map(can_be_fitted, counted)):
            terms.append(many_body_term(name, counted))
        else:
            drafts[0].setting.survey.notes.append(f"{name} is left out: hardly any neighbours lie within its radius.")
    if not terms and any(target.many_body for target in targets):
        raise InputError("Hardly any neighbours lie within the many-body radius. Give a longer one, in the unit of r.")
    return terms


def _terms_from_frames(
    drafts: Sequence[_Draft], types: Sequence[str], options: Sequence[PairOptions], others: Sequence[Term], kT: float
) -> list[Term]:
    """Start every pair from theory or else as a core, and then all terms together from the frames."""
    data = {
        label: [draft.pairs[pair] for draft in drafts if pair in draft.pairs]
        for pair, label in enumerate(pair_labels(types))
    }
    intervals = intervals_of(data, [own.r_cut for own in options])
    if all(draft.structure for draft in drafts):
        splines = [own if own.fixed else own._replace(form="spline") for own in options]
        pairs = [pair_term(name, data[name], own, kT) for name, own in zip(data, splines, strict=True)]
    else:
        pairs = list(map(core_term, data, data.values(), options, intervals))
    if unmet := [label for label, count, own in zip(data, intervals, options, strict=True) if not (count or own.fixed)]:
        drafts[0].setting.survey.notes.append(
            f"These pairs never meet within the cutoff, or are all excluded: {_listed(unmet)}. Each keeps a plain core "
            "of the size that the other pairs suggest, with a wide band."
        )
    terms = started_from_frames(
        [*pairs, *others], types, kT, [(draft.setting.survey, draft.bonded) for draft in drafts]
    )
    if all(draft.structure and not draft.system.many_body for draft in drafts):
        # Forces say little of a liquid's smooth attraction, and may put it several kT off. Theory does better.
        terms = [*pairs, *terms[len(pairs) :]]
    formed = [with_form(term, data[term.name][0], own, kT) for term, own in zip(terms, options, strict=False)]
    return formed + terms[len(formed) :]


def _first_terms(
    drafts: Sequence[_Draft], types: Sequence[str], options: Sequence[PairOptions], bonded: Sequence[Term], kT: float
) -> list[Term]:
    """Start the pairs from their reference, from the frames, or from theory. Return all terms."""
    many_body = _many_body_terms(drafts)
    guided = any(draft.setting.guided for draft in drafts)
    if many_body and guided:
        raise InputError("Many-body terms need a trajectory of every state, and totals are none. Leave them out.")
    without_theory = any(draft.structure is None for draft in drafts) or all(map(_has_molecular_frames, drafts))
    if many_body or (without_theory and not guided):
        return _terms_from_frames(drafts, types, options, [*bonded, *many_body], kT)
    terms = []
    for pair, label in enumerate(pair_labels(types)):
        data = [draft.pairs[pair] for draft in drafts if pair in draft.pairs]
        start = pair_term if all(each.guess is not None for each in data) else reference_term
        terms.append(start(label, data, options[pair], kT))
    return [*terms, *bonded]


def _kept_at_reference(
    settings: Sequence[Setting], design: Design, springs: Mapping[str, Spring]
) -> dict[str, Curve | None]:
    """Return the bonded terms of molecules that scatter, other than their springs."""
    kept: dict[str, Curve | None] = {}
    for setting in settings:
        names = [name for name in setting.target.system.terms if setting.guided and name not in springs]
        kept |= {name: design.fixed.get(name) or design.reference[name] for name in names}
        if unasked := [name for name in names if name not in design.fixed]:
            setting.survey.notes.append(f"Totals hardly show {_listed(unasked)}, which keep the topology's functions.")
    return kept


def build_states(targets: Sequence[Target], design: Design, systems: Sequence[System | int | None]) -> list[State]:
    """Return the states, which share one model. Each of ``systems`` is given, or a size, or None to choose."""
    types = shared_types(targets)
    kT = targets[0].kT
    bonded = bonded_names(targets)
    asked_cutoffs = {pair: require_positive("The cutoff", r) for pair, r in _by_pair(types, design.r_cut).items()}
    for size in systems:
        if size is not None and not isinstance(size, System):
            require_whole("The model's size", size, limits.FEWEST_PARTICLES, limits.MODEL_PARTICLES)
    fixed_bonded = {str(name): curve for name, curve in design.fixed.items() if name in bonded}
    fixed_pairs = _by_pair(types, {name: curve for name, curve in design.fixed.items() if name not in bonded})
    of_pairs = {name: curve for name, curve in design.reference.items() if name not in bonded}
    references = _by_pair(types, of_pairs) | {pair: curve for pair, curve in fixed_pairs.items() if curve}
    pair_forms, bonded_forms = _split_forms(design.form, bonded)
    forms = _by_pair(types, pair_forms)
    if not isinstance(pair_forms, Mapping):  # one form for all means all that are not fixed
        forms = {pair: form for pair, form in forms.items() if pair not in fixed_pairs}

    settings = list(map(setting_of, targets, design.pilots or [None] * len(targets)))
    springs = {name: Spring(*own) for pilot in design.pilots[::-1] if pilot for name, own in pilot.springs.items()}
    fixed_bonded |= _kept_at_reference(settings, design, springs)
    for name, length in rigid_bonds(targets).items():
        if not fixed_bonded.get(name):
            fixed_bonded[name] = spring(length)
            settings[0].survey.notes.append(
                f"{name} is rigid, at {length:.4g}. It is fixed as a stiff spring with a width of {LEAST_WIDTH:.1%}."
            )
    cutoffs = _cutoffs(settings, systems, types, asked_cutoffs)
    at_start = {name: own.curve(variable_of(name)) for name, own in springs.items()}
    drafts = []
    for setting, system in zip(settings, systems, strict=True):
        own_cutoffs = {pair: cutoffs[pair] for pair in _pairs_of(setting.target, types)}
        drafts.append(_draft(setting, system, own_cutoffs, fixed_bonded | at_start, kT))

    options = [
        PairOptions(cutoffs[pair], references.get(pair), pair in fixed_pairs, forms.get(pair, "spline"))
        for pair in range(len(cutoffs))
    ]
    bonded_states = {name: [draft.bonded[name] for draft in drafts if name in draft.bonded] for name in bonded}
    others = [
        spring_term(name, springs[name], data[0], kT) if name in springs else bonded_term(name, data, fixed_bonded)
        for name, data in bonded_states.items()
        if data
    ]
    terms = _first_terms(drafts, types, options, others, kT)
    for index, term in enumerate(terms[len(options) : len(options) + len(others)], len(options)):
        if term.name in springs:
            continue
        of_kind = bonded_forms.get(term.variable.name, "spline") if term.fitted else "spline"
        terms[index] = with_bonded_form(term, bonded_forms.get(term.name, of_kind), bonded_states[term.name][0], kT)
    model = Model(types, kT, terms)
    return [State(model, draft.setting, draft.structure, draft.system, draft.bonded) for draft in drafts]
