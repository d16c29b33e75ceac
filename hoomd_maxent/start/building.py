"""From targets and options to a model and its states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, require_positive, require_whole
from ..formats.schema import Record
from ..geometry.pairs import Pair, pair_index, pair_labels, pairs_in_model
from ..geometry.system import System
from ..geometry.variables import BONDED, listing_order, variable_of
from ..model.bonded_formulas import FOR_GEOMETRIES, with_bonded_form
from ..model.bonded_terms import bonded_term
from ..model.model import Model
from ..model.springs import Spring, spring_term
from ..model.state import State
from ..model.stiff_bonds import LEAST_WIDTH, rigid_bonds, spring
from ..model.term import Curve, Term
from ..setting.choice import setting_of
from ..setting.piloted import Pilot
from ..setting.setting import Setting
from ..targets.target import Target
from .by_forces import start_by_forces
from .first_terms import first_terms, listed
from .pair_terms import PairOptions
from .records import as_recorded
from .state_input import state_input_of


@dataclass(frozen=True)
class Design:
    """What the user asks of the terms. Curves are in the first state's kT, and pairs are named in any usual way.

    Attributes:
        r_cut: For all pairs, or by pair, where "*" is the rest; None chooses.
        reference: The background of some pairs; and by name, of the bonded terms of molecules that scatter.
        fixed: The curve at which each of some terms is kept. None keeps a reference, or else the first guess.
        form: A name or a formula, for all pairs or by term. A kind, such as "bond", names all its terms.
        pilots: Each state's, or None for one that has none; or nothing at all.
        recorded: The terms that a checkpoint stores; see `records`.
        by_forces: The terms are to be fitted to forces.
    """

    r_cut: float | Mapping[Pair, float] | None = None
    reference: Mapping[Pair, Curve] = field(default_factory=dict)
    fixed: Mapping[Pair, Curve | None] = field(default_factory=dict)
    form: Any = None
    pilots: Sequence[Pilot | None] = ()
    recorded: Mapping[str, Record] = field(default_factory=dict)
    by_forces: bool = False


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


def _cutoffs(
    settings: Sequence[Setting], systems: Sequence[System | int | None], types: Sequence[str], asked: dict[int, float]
) -> list[float]:
    """Return each pair's cutoff: what every state that has the pair allows."""
    allowed: list[list[float]] = [[] for _ in pair_labels(types)]
    for setting, system in zip(settings, systems, strict=True):
        pairs = pairs_in_model(setting.target.types, types)
        half_box = system.box.half if isinstance(system, System) else np.inf
        default = 0.0 if asked.keys() >= set(pairs) else setting.default_cutoff(half_box)
        for pair in pairs:
            allowed[pair].append(setting.checked_cutoff(asked[pair]) if pair in asked else default)
    for label, cutoffs in zip(pair_labels(types), allowed, strict=True):
        if not cutoffs:
            raise InputError(f"No state has the pair {label}. Add a mixture of its types, or invert the states apart.")
    return [min(cutoffs) for cutoffs in allowed]


def _kept_at_reference(
    settings: Sequence[Setting], design: Design, springs: Mapping[str, Spring]
) -> dict[str, Curve | None]:
    """Return the bonded terms of molecules that scatter, other than their springs."""
    kept: dict[str, Curve | None] = {}
    for setting in settings:
        names = [name for name in setting.target.system.terms if setting.piloted and name not in springs]
        kept |= {name: design.fixed.get(name) or design.reference[name] for name in names}
        if unasked := [name for name in names if name not in design.fixed]:
            setting.notes.append(f"Totals hardly show {listed(unasked)}, which keep the topology's functions.")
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
            settings[0].notes.append(
                f"{name} is rigid, at {length:.4g}. It is fixed as a stiff spring with a width of {LEAST_WIDTH:.1%}."
            )
    cutoffs = _cutoffs(settings, systems, types, asked_cutoffs)
    at_start = {name: own.curve(variable_of(name)) for name, own in springs.items()}
    state_inputs = []
    for setting, system in zip(settings, systems, strict=True):
        own_cutoffs = {pair: cutoffs[pair] for pair in pairs_in_model(setting.target.types, types)}
        state_inputs.append(state_input_of(setting, system, own_cutoffs, fixed_bonded | at_start, kT))

    options = [
        PairOptions(cutoffs[pair], references.get(pair), pair in fixed_pairs, forms.get(pair, "spline"))
        for pair in range(len(cutoffs))
    ]
    bonded_states = {
        name: [state_input.bonded[name] for state_input in state_inputs if name in state_input.bonded]
        for name in bonded
    }
    others = [
        spring_term(name, springs[name], data[0], kT)
        if name in springs
        else bonded_term(name, data, fixed_bonded, design.by_forces)
        for name, data in bonded_states.items()
        if data
    ]
    terms = first_terms(state_inputs, types, options, others, kT, even_knots="even_knots" in design.recorded)
    for index, term in enumerate(terms[len(options) : len(options) + len(others)], len(options)):
        if term.name in springs:
            continue
        of_kind = bonded_forms.get(term.variable.name, "spline") if term.fitted else "spline"
        terms[index] = with_bonded_form(term, bonded_forms.get(term.name, of_kind), bonded_states[term.name][0], kT)

    def states_of(terms: Sequence[Term]) -> list[State]:
        model = Model(types, kT, terms)
        return [State(model, each.setting, each.structure, each.system, each.bonded) for each in state_inputs]

    states = states_of([as_recorded(term, design.recorded) for term in terms])
    theta = None if design.recorded or design.by_forces else start_by_forces(states)
    return states if theta is None else states_of(states[0].model.started_at(theta))
