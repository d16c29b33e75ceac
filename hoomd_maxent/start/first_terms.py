"""The terms from which a fit starts: from a reference, from a trajectory's frames, or from theory."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

from ..errors import InputError
from ..geometry.pairs import pair_labels
from ..model.forms import Splines
from ..model.many_body_terms import can_be_fitted, many_body_term
from ..model.pair_basis import PairBasis
from ..model.term import Term
from .borrowing import FEWEST_PAIRS, borrowed_means
from .core_terms import core_term, intervals_of
from .frames_guess import started_from_frames
from .pair_terms import PairData, PairOptions, pair_term, reference_term, start_by_theory, with_form
from .state_input import Draft

FOR_BONDED_TERMS = 0.3  # the share of the frames that score matching needs, if it is to start only those


def listed(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _has_molecular_frames(draft: Draft) -> bool:
    """Boltzmann inversion counts twice what bonded terms share, so their frames are asked instead."""
    snapshots = draft.setting.target.snapshots
    return bool(draft.system.groups and snapshots and snapshots.molecules)


def _many_body_terms(drafts: Sequence[Draft]) -> list[Term]:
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
            drafts[0].setting.notes.append(f"{name} is left out: hardly any neighbours lie within its radius.")
    if not terms and any(target.many_body for target in targets):
        raise InputError("Hardly any neighbours lie within the many-body radius. Give a longer one, in the unit of r.")
    return terms


def _is_counted_mixture(drafts: Sequence[Draft], types: Sequence[str]) -> bool:
    """Whether there are pairs enough for a mixing rule, all soft and counted by us. They share knots and a prior."""
    surveys = [draft.setting.survey for draft in drafts]
    counted = all(survey.counts is not None and not survey.hard_core.any() for survey in surveys)
    return counted and len(pair_labels(types)) >= FEWEST_PAIRS


def _started_by_theory(
    pairs: Sequence[Term], data: Mapping[str, list[PairData]], options: Sequence[PairOptions], draft: Draft
) -> list[Term]:
    """Start bare cores at theory's guess, and centre each one's prior on what the others' guesses suggest."""
    starts = {
        term.name: start_by_theory(cast(PairBasis, term.basis), data[term.name], own)
        for term, own in zip(pairs, options, strict=True)
        if term.fitted
    }
    survey = draft.setting.survey
    whole = survey.target.pairs == list(data)
    means = borrowed_means({term.name: term for term in pairs}, starts, survey.target.types, survey) if whole else {}
    return [
        replace(term, form=Splines(term.basis, starts[term.name], means.get(term.name, 0.0))) if term.fitted else term
        for term in pairs
    ]


def _terms_from_frames(
    drafts: Sequence[Draft],
    types: Sequence[str],
    options: Sequence[PairOptions],
    others: Sequence[Term],
    kT: float,
    mixture: bool,
) -> list[Term]:
    """Start every pair from theory or else as a core, and then all terms together from the frames."""
    data = {
        label: [draft.pairs[pair] for draft in drafts if pair in draft.pairs]
        for pair, label in enumerate(pair_labels(types))
    }
    intervals = intervals_of(data, [own.r_cut for own in options])
    has_theory = all(draft.structure for draft in drafts)
    if has_theory and not mixture:
        splines = [own if own.fixed else own._replace(form="spline") for own in options]
        pairs = [pair_term(name, data[name], own, kT) for name, own in zip(data, splines, strict=True)]
    else:
        pairs = list(map(core_term, data, data.values(), options, intervals))
        pairs = _started_by_theory(pairs, data, options, drafts[0]) if has_theory else pairs
    if unmet := [label for label, count, own in zip(data, intervals, options, strict=True) if not (count or own.fixed)]:
        drafts[0].setting.notes.append(
            f"These pairs never meet within the cutoff, or are all excluded: {listed(unmet)}. Each keeps a plain core "
            "of the size that the other pairs suggest, with a wide band."
        )
    # Forces say little of a liquid's smooth attraction, and may put it several kT off. Theory does better.
    pairs_by_theory = all(draft.structure and not draft.system.many_body for draft in drafts)
    states = [(draft.setting.survey, draft.bonded) for draft in drafts]
    terms = [*pairs, *others]
    if others or not pairs_by_theory:
        terms = started_from_frames(terms, types, kT, states, FOR_BONDED_TERMS if pairs_by_theory else 1.0)
    if pairs_by_theory:
        terms = [*pairs, *terms[len(pairs) :]]
    formed = [with_form(term, data[term.name][0], own, kT) for term, own in zip(terms, options, strict=False)]
    return formed + terms[len(formed) :]


def first_terms(
    drafts: Sequence[Draft],
    types: Sequence[str],
    options: Sequence[PairOptions],
    bonded: Sequence[Term],
    kT: float,
    even_knots: bool,
) -> list[Term]:
    """Start the pairs from their reference, from the frames, or from theory. Return all terms.

    ``even_knots`` gives a mixture the splines of a simple fluid, as checkpoints before format 4 have them.
    """
    many_body = _many_body_terms(drafts)
    guided = any(draft.setting.guided for draft in drafts)
    if many_body and guided:
        raise InputError("Many-body terms need a trajectory of every state, and totals are none. Leave them out.")
    without_theory = any(draft.structure is None for draft in drafts) or all(map(_has_molecular_frames, drafts))
    mixture = _is_counted_mixture(drafts, types) and not even_knots
    if many_body or mixture or (without_theory and not guided):
        return _terms_from_frames(drafts, types, options, [*bonded, *many_body], kT, mixture)
    terms = []
    for pair, label in enumerate(pair_labels(types)):
        data = [draft.pairs[pair] for draft in drafts if pair in draft.pairs]
        start = pair_term if all(each.guess is not None for each in data) else reference_term
        terms.append(start(label, data, options[pair], kT))
    return [*terms, *bonded]
