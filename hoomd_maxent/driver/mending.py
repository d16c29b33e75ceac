"""Where we chose a model's terms, a statistic that it misses adds the term that it calls for."""

from collections.abc import Sequence
from itertools import chain, islice

from .. import limits
from ..control.inversion import Inversion
from ..start.first_terms import listed
from ..targets.spare_terms import arguments_with, terms_holding
from ..targets.target import Target
from ..unfitted.judging import judge_unfitted
from ..unfitted.statistic import Judgement

MOST_FITS = 3
NEAREST = 2  # of the separations along the bonds that want terms, so many get them in one round
MOST_ADDED = 12  # terms in one round, the worst first


def needed_terms(targets: Sequence[Target]) -> list[str]:
    """Return the terms without which some excluded pair would be free to overlap."""
    needed = (name for target in targets for name, term in (target.spare_terms or {}).items() if term.needed)
    return list(dict.fromkeys(needed))


def notes_on_added(rounds: Sequence[Sequence[str]]) -> list[str]:
    """Say which terms were added: at the start, and in each later round."""
    first, *later = rounds
    notes = (
        [f"No torsion holds some excluded pairs, so bonds were added across them: {listed(first)}."] if first else []
    )
    return notes + [f"The model missed some distances, so the fit went on with {listed(names)}." for names in later]


def with_terms(targets: Sequence[Target], names: Sequence[str]) -> list[Target]:
    """Return the targets with these spare terms added, wherever their molecules are."""
    return [
        target.replace(**arguments_with(target.arguments(), names), check=False)
        if names and target.system.terms
        else target
        for target in targets
    ]


class Mender:
    """Finds the terms that the model of one fit lacks, after so many ``rounds`` that added some.

    Attributes:
        may_add: There are spare terms, and another fit is allowed.
        called_for: The spare terms that act on the distances which were missed.
    """

    def __init__(self, inversion: Inversion, rounds: int) -> None:
        self._inversion = inversion
        self._targets = [state.target for state in inversion.fit.states]
        self.may_add = rounds < MOST_FITS and any(target.spare_terms for target in self._targets)
        self.called_for: list[str] = []

    def preview(self) -> bool:
        """Return whether a fit that has only just settled plainly lacks a term. That spares its end and its check.

        It has fewer frames than a check, so only a gap beyond their noise counts.
        """
        plain = []
        for state, check in zip(self._inversion.fit.states, self._inversion.checks, strict=True):
            judgements = judge_unfitted(state, check.configurations)
            plain.append([each for each in judgements if each.outcome.gap > each.outcome.noise])
        self._call_for_terms(plain)
        return bool(self.called_for)

    def review(self, judgements: Sequence[Sequence[Judgement]]) -> None:
        """Take what any check has shown of each state. A fit that was cut short says little of its terms."""
        if self._inversion.stage == "done" and self._inversion.loop.finished:
            self._call_for_terms(judgements)

    def _call_for_terms(self, judgements: Sequence[Sequence[Judgement]]) -> None:
        affordable = 0 < 2 * self._inversion.sweeps < self._inversion.most_sweeps  # another fit needs as many sweeps
        if not (self.may_add and affordable):
            return
        names: list[str] = []
        for target, of_state in zip(self._targets, judgements, strict=True):
            for judgement in of_state:
                choices = (terms_holding(target.spare_terms or {}, pairs) for pairs in judgement.loose_pairs)
                names += chain(*islice(filter(None, choices), NEAREST))
        room = limits.BONDED_TERMS - max(len(target.system.terms) for target in self._targets)
        self.called_for = list(dict.fromkeys(names))[: min(MOST_ADDED, room)]
