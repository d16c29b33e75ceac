"""A result's tables, as the rows of its CSV files."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..arrays import Array
from ..geometry.place import Place
from ..geometry.variables import BONDED, PAIR
from ..potentials.potential import Potential
from .quantities import quantity_of
from .state_result import StateResult

PAIR_FILE, BONDED_FILE, MANY_BODY_FILE = "potential.csv", "bonded.csv", "many_body.csv"
EXTERNAL_FILE, PARTIALS_FILE = "external.csv", "partials.csv"


class Rows(NamedTuple):
    """Each of ``curves`` holds its labels, and then its columns."""

    header: tuple[str, ...]
    curves: list[tuple[Any, ...]]


def sheets(potential: Potential | None, shell_centres: Array, states: Sequence[StateResult]) -> dict[str, Rows]:
    """Return the files that have something to say. With several states, curves get a first column `state`."""
    files = {PAIR_FILE: Rows(("pair", "r", "u", "u_err"), [])}
    for name, term in potential.terms.items() if potential else ():
        file = PAIR_FILE if term.variable == PAIR else BONDED_FILE if term.variable.name in BONDED else MANY_BODY_FILE
        file = EXTERNAL_FILE if isinstance(term.variable, Place) else file
        files.setdefault(file, Rows(("term", "x", "u", "u_err"), [])).curves.append((name, *term.listed(shell_centres)))
    for number, state in enumerate(states, 1):
        if partials := state.partials:
            rows = files.setdefault(PARTIALS_FILE, Rows(("state", "pair", "r", "g", "g_err", "n", "n_err"), []))
            for label, (pair, *numbers) in partials.neighbours().items():
                rows.curves.append((str(number), label, partials.r, partials.g[pair], partials.g_err[pair], *numbers))
        for comparison in state.distinct_comparisons:
            quantity = quantity_of(comparison)
            if quantity.sheet is None:
                continue
            prefix = {"state": str(number)} if len(states) > 1 or quantity.sheet.always_has_state else {}
            rows = files.setdefault(quantity.sheet.file, Rows((*prefix, *quantity.sheet.columns), []))
            labels = quantity.curve_labels(comparison, state.target.pairs)
            for label, target, model in zip(labels, comparison.target, comparison.model, strict=True):
                rows.curves.append((*prefix.values(), label, comparison.x, target, model))
    return files
