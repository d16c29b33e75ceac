"""The terms from which a fit starts: from a reference, from a trajectory's frames, or from theory."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

from ..errors import InputError
from ..geometry.pairs import pair_labels
from ..model.field_terms import field_term
from ..model.forms import Splines
from ..model.many_body_terms import can_be_fitted, many_body_term
from ..model.pair_basis import PairBasis
from ..model.term import Term
from .borrowing import FEWEST_PAIRS, borrowed_means
from .core_terms import core_term, intervals_of
from .frames_guess import started_from_frames
from .pair_terms import PairData, PairOptions, pair_term, reference_term, start_by_theory, with_form
from .state_input import StateInput

FOR_BONDED_TERMS = 0.3  # the share of the frames that score matching needs, if it is to start only those


def listed(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _has_molecular_frames(state_input: StateInput) -> bool:
    """Boltzmann inversion counts twice what bonded terms share, so they are started by score matching."""
    snapshots = state_input.setting.target.snapshots
    return bool(state_input.system.groups and snapshots and snapshots.molecules)


def _many_body_terms(state_inputs: Sequence[StateInput]) -> list[Term]:
    """Each acts wherever its types are, so every such state must have counted it, with the same radii."""
    targets = [state_input.setting.target for state_input in state_inputs]
    names = [name for target in targets for name in target.many_body or () if name not in target.fields]
    terms = []
    for name in dict.fromkeys(names):
        counted = [target.many_body[name] for target in targets if name in (target.many_body or ())]  # type: ignore[index]
        variable = counted[0].bins.variable
        needing = sum(set(variable.types) <= set(target.types) for target in targets)
        if len(counted) < needing or any(each.bins.variable != variable for each in counted):
            raise InputError(f"The states differ in {name}. Give each a trajectory, and all the same radii.")
        if any(map(can_be_fitted, counted)):
            terms.append(many_body_term(name, counted))
        else:
            state_inputs[0].setting.notes.append(f"{name} is left out: hardly any neighbours lie within its radius.")
    if names and not terms:
        raise InputError("Hardly any neighbours lie within the many-body radius. Give a longer one, in the unit of r.")
    return terms


def _field_terms(state_inputs: Sequence[StateInput]) -> list[Term]:
    """A field acts in its own state alone."""
    targets = [each.setting.target for each in state_inputs if each.setting.target.fields]
    if len(targets) > 1:
        raise InputError("Only one state can have walls or a field. Fit the others apart, or use runs of the bulk.")
    terms = []
    for target in targets:
        if target.pressure is not None:
            raise InputError("A fluid between walls or in a field has no one pressure. Leave --pressure out.")
        assert target.snapshots is not None
        for data in target.fields.values():
            particles = target.numbers[target.types.index(data.bins.variable.centre)]
            terms.append(field_term(data, samples=particles * target.snapshots.counted))
    return terms


def _is_counted_mixture(state_inputs: Sequence[StateInput], types: Sequence[str]) -> bool:
    """Whether there are pairs enough for a mixing rule, all soft and counted by us. They share knots and a prior."""
    rdfs = [state_input.setting.target_rdf for state_input in state_inputs]
    counted = all(target_rdf.counts is not None and not target_rdf.hard_core.any() for target_rdf in rdfs)
    return counted and len(pair_labels(types)) >= FEWEST_PAIRS


def _started_by_theory(
    pairs: Sequence[Term], data: Mapping[str, list[PairData]], options: Sequence[PairOptions], state_input: StateInput
) -> list[Term]:
    """Start bare cores at theory's guess, and centre each one's prior on what the others' guesses suggest."""
    starts = {
        term.name: start_by_theory(cast(PairBasis, term.basis), data[term.name], own)
        for term, own in zip(pairs, options, strict=True)
        if term.fitted
    }
    target_rdf = state_input.setting.target_rdf
    whole = target_rdf.target.pairs == list(data)
    means = (
        borrowed_means({term.name: term for term in pairs}, starts, target_rdf.target.types, target_rdf)
        if whole
        else {}
    )
    return [
        replace(term, form=Splines(term.basis, starts[term.name], means.get(term.name, 0.0))) if term.fitted else term
        for term in pairs
    ]


def _terms_from_frames(
    state_inputs: Sequence[StateInput],
    types: Sequence[str],
    options: Sequence[PairOptions],
    others: Sequence[Term],
    kT: float,
    mixture: bool,
) -> list[Term]:
    """Start every pair from theory or else as a core, and then all terms together from the frames."""
    data = {
        label: [state_input.pairs[pair] for state_input in state_inputs if pair in state_input.pairs]
        for pair, label in enumerate(pair_labels(types))
    }
    intervals = intervals_of(data, [own.r_cut for own in options])
    has_theory = all(state_input.structure for state_input in state_inputs)
    if has_theory and not mixture:
        splines = [own if own.fixed else own._replace(form="spline") for own in options]
        pairs = [pair_term(name, data[name], own, kT) for name, own in zip(data, splines, strict=True)]
    else:
        pairs = list(map(core_term, data, data.values(), options, intervals))
        pairs = _started_by_theory(pairs, data, options, state_inputs[0]) if has_theory else pairs
    if unmet := [label for label, count, own in zip(data, intervals, options, strict=True) if not (count or own.fixed)]:
        state_inputs[0].setting.notes.append(
            f"These pairs never meet within the cutoff, or are all excluded: {listed(unmet)}. Each keeps a plain core "
            "of the size that the other pairs suggest, with a wide band."
        )
    # Forces say little of a liquid's smooth attraction, and may put it several kT off. Theory does better.
    pairs_by_theory = all(state_input.structure and not state_input.system.many_body for state_input in state_inputs)
    states = [(state_input.setting.target_rdf, state_input.bonded) for state_input in state_inputs]
    terms = [*pairs, *others]
    if others or not pairs_by_theory:
        terms = started_from_frames(terms, types, kT, states, FOR_BONDED_TERMS if pairs_by_theory else 1.0)
    if pairs_by_theory:
        terms = [*pairs, *terms[len(pairs) :]]
    formed = [with_form(term, data[term.name][0], own, kT) for term, own in zip(terms, options, strict=False)]
    return formed + terms[len(formed) :]


def first_terms(
    state_inputs: Sequence[StateInput],
    types: Sequence[str],
    options: Sequence[PairOptions],
    bonded: Sequence[Term],
    kT: float,
    even_knots: bool,
) -> list[Term]:
    """Start the pairs from their reference, from the frames, or from theory. Return all terms.

    ``even_knots`` gives a mixture the splines of a simple fluid, as checkpoints before format 4 have them.
    """
    many_body = _many_body_terms(state_inputs) + _field_terms(state_inputs)
    piloted = any(state_input.setting.piloted for state_input in state_inputs)
    if many_body and piloted:
        raise InputError(
            "Fields and many-body terms need a trajectory of every state, and totals are none. Leave them out."
        )
    without_theory = any(state_input.structure is None for state_input in state_inputs) or all(
        map(_has_molecular_frames, state_inputs)
    )
    mixture = _is_counted_mixture(state_inputs, types) and not even_knots
    if many_body or mixture or (without_theory and not piloted):
        return _terms_from_frames(state_inputs, types, options, [*bonded, *many_body], kT, mixture)
    terms = []
    for pair, label in enumerate(pair_labels(types)):
        data = [state_input.pairs[pair] for state_input in state_inputs if pair in state_input.pairs]
        start = pair_term if all(each.guess is not None for each in data) else reference_term
        terms.append(start(label, data, options[pair], kT))
    return [*terms, *bonded]
