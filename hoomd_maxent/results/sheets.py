"""A result's tables, as the rows of its CSV files."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..model.potential import Potential
from .state_result import StateResult

NAMES = ("potential.csv", "rdf.csv", "sk.csv", "bonded.csv", "distributions.csv", "totals.csv")
BONDED_ROWS = 5  # one in so many of a bonded potential's points is written

Sheet = tuple[tuple[str, ...], list[tuple[Any, ...]]]  # a header, and curves: their labels, then their columns


def _potentials(potential: Potential | None, radii: Array) -> dict[str, Sheet]:
    pairs, bonded = [], []
    if potential is not None:
        for pair, label in enumerate(potential.pairs):
            r = radii[radii >= potential.r_min[pair]]
            pairs.append((label, r, potential(r, pair), potential.error(r, pair)))
        for name, term in potential.bonded.items():
            kept = np.arange(len(term.x)) % BONDED_ROWS == 0
            kept[term.u.argmin()] = True
            bonded.append((name, term.x[kept], term.u[kept], term.u_err[kept]))
    return {"potential.csv": (("pair", "r", "u", "u_err"), pairs), "bonded.csv": (("term", "x", "u", "u_err"), bonded)}


def sheets(potential: Potential | None, radii: Array, states: Sequence[StateResult]) -> dict[str, Sheet]:
    """Return the files that have something to say. With several states, curves get a first column `state`."""
    first = ("state",) * (len(states) > 1)
    found: dict[str, Sheet] = _potentials(potential, radii) | {
        "rdf.csv": ((*first, "pair", "r", "g_target", "g_model"), []),
        "sk.csv": ((*first, "pair", "k", "s_target", "s_model"), []),
        "distributions.csv": ((*first, "term", "x", "p_target", "p_model"), []),
        "totals.csv": (("state", "file", "k", "target", "model"), []),
    }
    for number, state in enumerate(states, 1):
        own = (str(number),) * len(first)
        for name, both in (("rdf.csv", state.rdf), ("sk.csv", state.structure_factor)):
            curves = zip(state.target.pairs, both.target, both.model, strict=True) if both else ()
            found[name][1].extend((*own, label, both and both.x, *columns) for label, *columns in curves)
        for name, labels, named in (
            ("distributions.csv", own, state.distributions),
            ("totals.csv", (str(number),), state.totals),
        ):
            found[name][1].extend(
                (*labels, label, both.x, both.target[0], both.model[0]) for label, both in named.items()
            )
    return {name: sheet for name, sheet in found.items() if sheet[1] or name == "potential.csv"}
