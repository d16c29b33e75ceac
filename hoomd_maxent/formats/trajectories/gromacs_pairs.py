"""The Lennard-Jones terms of a GROMACS topology."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geometry.pairs import type_pairs
from ..files import guarded
from .gromacs_text import Rows, kind_of_particle, read_sections

LENNARD_JONES = 1  # the function number
COEFFICIENTS, ARITHMETIC = 1, 2  # combination rules. The third takes the geometric mean of σ


def _coefficients(rule: int, v: float, w: float) -> tuple[float, float]:
    """Return C₆ and C₁₂. A file has those under the first rule, and σ and ε otherwise. A negative σ has no C₆."""
    return (v, w) if rule == COEFFICIENTS else (4 * w * max(v, 0) ** 6, 4 * w * v**12)


def _combined(rule: int, first: Sequence[float], second: Sequence[float]) -> tuple[float, float]:
    v, w = np.sqrt(np.abs(np.multiply(first, second))).tolist()
    if rule == ARITHMETIC:
        v = (abs(first[0]) + abs(second[0])) / 2
    return _coefficients(rule, -v if min(first[0], second[0]) < 0 else v, w)


def read_lennard_jones(path: Path, types: Sequence[str]) -> list[tuple[float, float]]:
    """Return each pair's C₆ and C₁₂ of ``u = C₁₂ / r¹² − C₆ / r⁶``, in kJ/mol and nm."""
    with guarded(path, "a topology"):
        sections, missing = read_sections(path)
        tables: dict[str, Rows] = {}
        for heading, rows in sections:
            tables.setdefault(heading.lower(), []).extend(rows)
        cure = f"Put {missing[0]} beside it." if missing else "Add it."
        if not tables.get("defaults"):
            raise InputError(f"{path} has no [ defaults ], which say how its types combine. {cure}")
        function, rule = map(int, tables["defaults"][0][:2])
        if function != LENNARD_JONES:
            raise InputError(f"{path} has Buckingham terms. Give the reference as columns of r and u instead.")
        after_kind = {row[0]: row[(kind_of_particle(row) or -3) + 1 :] for row in tables.get("atomtypes", [])}
        own = {name: (float(v), float(w)) for name, (v, w, *_) in after_kind.items()}
        listed = {frozenset(row[:2]): (float(row[3]), float(row[4])) for row in tables.get("nonbond_params", [])}
    if unknown := [name for name in types if name not in own]:
        raise InputError(f"The [ atomtypes ] of {path} lack {unknown[0]}. {cure}")
    coefficients = []
    for a, b in type_pairs(len(types)):
        given = listed.get(frozenset((types[a], types[b])))
        coefficients.append(_coefficients(rule, *given) if given else _combined(rule, own[types[a]], own[types[b]]))
    return coefficients
