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


def coefficients_of(rule: int, v: float, w: float) -> tuple[float, float]:
    """Return C₆ and C₁₂. A file has those under the first rule, and σ and ε otherwise. A negative σ has no C₆."""
    return (v, w) if rule == COEFFICIENTS else (4 * w * max(v, 0) ** 6, 4 * w * v**12)


def _combined(rule: int, first: Sequence[float], second: Sequence[float]) -> tuple[float, float]:
    v, w = np.sqrt(np.abs(np.multiply(first, second))).tolist()
    if rule == ARITHMETIC:
        v = (abs(first[0]) + abs(second[0])) / 2
    return coefficients_of(rule, -v if min(first[0], second[0]) < 0 else v, w)


class PairRules:
    """What a topology says of the pairs of its types. Each has ``u = C₁₂ / r¹² − C₆ / r⁶``, in kJ/mol and nm.

    Attributes:
        rule: The combination rule.
        scaled_coulomb: The factor on the Coulomb energy of a molecule's [ pairs ].
    """

    def __init__(self, path: Path) -> None:
        with guarded(path, "a topology"):
            sections, missing = read_sections(path)
            tables: dict[str, Rows] = {}
            for heading, rows in sections:
                tables.setdefault(heading.lower(), []).extend(rows)
            self._path, self._cure = path, f"Put {missing[0]} beside it." if missing else "Add it."
            if not tables.get("defaults"):
                raise InputError(f"{path} has no [ defaults ], which say how its types combine. {self._cure}")
            function, rule, *optional = tables["defaults"][0]
            if int(function) != LENNARD_JONES:
                raise InputError(f"{path} has Buckingham terms. Give the reference as columns of r and u instead.")
            generated, scaled, scaled_coulomb = [*optional, *("no", "1", "1")[len(optional) :]][:3]
            self.rule, self.scaled_coulomb = int(rule), float(scaled_coulomb)
            self._scaled = float(scaled) if generated.lower().startswith("y") else 0.0
            after_kind = {row[0]: row[(kind_of_particle(row) or -3) + 1 :] for row in tables.get("atomtypes", [])}
            self._own = {name: (float(v), float(w)) for name, (v, w, *_) in after_kind.items()}
            self._listed, self._one_four = (
                {frozenset(row[:2]): (float(row[3]), float(row[4])) for row in tables.get(name, [])}
                for name in ("nonbond_params", "pairtypes")
            )

    def coefficients(self, first: str, second: str) -> tuple[float, float]:
        """Return C₆ and C₁₂ of two types."""
        if unknown := [name for name in (first, second) if name not in self._own]:
            raise InputError(f"The [ atomtypes ] of {self._path} lack {unknown[0]}. {self._cure}")
        given = self._listed.get(frozenset((first, second)))
        return (
            coefficients_of(self.rule, *given) if given else _combined(self.rule, self._own[first], self._own[second])
        )

    def of_listed_pair(self, first: str, second: str) -> tuple[float, float]:
        """Return those of a line of [ pairs ] that has no numbers of its own."""
        if given := self._one_four.get(frozenset((first, second))):
            return coefficients_of(self.rule, *given)
        c6, c12 = self.coefficients(first, second)
        return self._scaled * c6, self._scaled * c12


def read_lennard_jones(path: Path, types: Sequence[str]) -> list[tuple[float, float]]:
    """Return each pair's C₆ and C₁₂."""
    rules = PairRules(path)
    return [rules.coefficients(types[a], types[b]) for a, b in type_pairs(len(types))]
