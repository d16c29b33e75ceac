"""Where we chose a model's terms, a statistic that it misses adds the term that it calls for."""

from collections.abc import Sequence
from itertools import chain, islice

from .. import limits
from ..start.first_terms import listed
from ..targets.spare_terms import arguments_with, terms_holding
from ..targets.target import Target
from ..unfitted.statistic import Judgement

MOST_FITS = 3
NEAREST = 2  # of the separations along the bonds that want terms, so many get them in one round
MOST_ADDED = 12  # terms in one round, the worst first


def needed_terms(targets: Sequence[Target]) -> list[str]:
    """Return the terms without which some excluded pair would be free to overlap."""
    needed = (name for target in targets for name, term in (target.spare_terms or {}).items() if term.needed)
    return list(dict.fromkeys(needed))


def notes_on_added(rounds: Sequence[Sequence[str]]) -> list[str]:
    """Say which terms were added: at the start, and after each check."""
    first, *later = rounds
    notes = (
        [f"No torsion holds some excluded pairs, so bonds were added across them: {listed(first)}."] if first else []
    )
    return notes + [f"The check missed some distances, so the fit went on with {listed(names)}." for names in later]


def with_terms(targets: Sequence[Target], names: Sequence[str]) -> list[Target]:
    """Return the targets with these spare terms added, wherever their molecules are."""
    return [
        target.replace(**arguments_with(target.arguments(), names), check=False)
        if names and target.system.terms
        else target
        for target in targets
    ]


def terms_called_for(targets: Sequence[Target], judgements: Sequence[Sequence[Judgement]]) -> list[str]:
    """Return the spare terms that act on the distances which the states' checks have missed."""
    names: list[str] = []
    for target, of_state in zip(targets, judgements, strict=True):
        for judgement in of_state:
            choices = (terms_holding(target.spare_terms or {}, pairs) for pairs in judgement.loose_pairs)
            names += chain(*islice(filter(None, choices), NEAREST))
    room = limits.BONDED_TERMS - max(len(target.system.terms) for target in targets)
    return list(dict.fromkeys(names))[: min(MOST_ADDED, room)]
