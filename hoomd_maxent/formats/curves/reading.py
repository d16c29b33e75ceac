"""What readers return, and how the columns of a table are told apart."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...geometry.pairs import pair_labels

MARKS = {"inner": 0.5, "centre": 0.0, "outer": -0.5}  # widths from that point of a shell to its centre
POINT = "point"  # r marks no shell at all
MOST_DESCRIBED = 6
_ERROR_NAME = re.compile(r"err|sigma|std|unc|σ|±|\+/?-|^(d|delta|Δ)[ _]?[gs]\b|^s[de]m?$", re.IGNORECASE)
_COUNT_NAME = re.compile(r"coord|integral|cumul|^n\(r\)|^cn\b|^hist|^counts?$|^sum|^nbr|neighbou?r", re.IGNORECASE)
_VALUE_NAME = re.compile(r"^([gs](\(.*|_.*|[rqk]|\W.*)?|rdf.*)$", re.IGNORECASE)
_FUNCTION = r"(?:[gGS]|(?i:rdf))(?: ?\([rqkQ]\))?"
_PAIR_NAME = re.compile(
    rf"(?:{_FUNCTION}[_ (\[{{:]+)?([A-Z0-9][\w+']*?) ?[-_] ?([A-Z0-9][\w+']*?)[)\]}}]?(?: ?\([rqkQ]\)|[ _]{_FUNCTION})?"
)
_ELEMENTS_NAME = re.compile(r"g[_{]*([A-Z][a-z]?)([A-Z][a-z]?)}?(?: ?\(r\))?")  # as gOH(r)
_JOINED_NAME = re.compile(rf"(?:{_FUNCTION}[_ (\[{{:]*)?([A-Z][a-z]?|\d)[, ]?([A-Z][a-z]?|\d)[)\]}}]?(?: ?\([rqkQ]\))?")


@dataclass(eq=False)
class Curve:
    """One pair's g(r) or S(k), with x ascending. ``types`` are the pair's, if the file names them."""

    name: str
    x: Array
    values: Array
    errors: Array | None = None
    blocks: Array | None = None
    coordination: Array | None = None
    types: tuple[str, str] | None = None


@dataclass(eq=False)
class Reading:
    """A file's curves, with what its format says about them."""

    format: str
    curves: list[Curve]
    normalization: str = "auto"
    binned: bool | None = None
    length_unit: str | None = None
    r_error: float | None = None  # r may be the edges of shells: one standard deviation of its shift
    reciprocal: bool = False  # the header names k or S(k)
    flags: set[str] = field(default_factory=set)  # options of `gmx rdf` that change what the curve means
    notes: list[str] = field(default_factory=list)
    faults: dict[str, str] = field(default_factory=dict)  # see `Target`

    @property
    def labels(self) -> list[str]:
        """Each curve's pair: as the file names it, or else A-A, A-B, B-B by position."""
        count = len(self.curves)
        if all(curve.types for curve in self.curves):
            return ["-".join(curve.types or ()) for curve in self.curves]
        n_types = int(np.sqrt(2 * count))
        if n_types * (n_types + 1) == 2 * count:
            return pair_labels([chr(ord("A") + index) for index in range(n_types)])
        return [curve.name or str(number) for number, curve in enumerate(self.curves, 1)]

    def find(self, wanted: str | int) -> Curve:
        """Return the curve with this pair, column name or number (from 1)."""
        for number, (label, curve) in enumerate(zip(self.labels, self.curves, strict=True), 1):
            names = [label, curve.name, str(number)]
            names += ["-".join(order) for order in (curve.types, curve.types[::-1])] if curve.types else []
            if str(wanted) in names:
                return curve
        raise InputError(f"The file has no curve {wanted!r}. It has {self.listing()}.")

    def listing(self) -> str:
        labels = self.labels
        return ", ".join(labels[:12]) + (f" and {len(labels) - 12} more" if len(labels) > 12 else "")


def pair_in(name: str) -> tuple[str, str] | None:
    """Return the two types in a column name such as ``O-H``, ``O_H`` or ``g(A-B)``."""
    match = _PAIR_NAME.fullmatch(name) or _ELEMENTS_NAME.fullmatch(name)
    return (match[1], match[2]) if match else None


def name_joined_pairs(curves: Sequence[Curve]) -> None:
    """Take names such as AA, BB and AB, or g11, for pairs if together they are all the pairs of their types."""
    if any(curve.types for curve in curves):
        return
    matches = (_JOINED_NAME.fullmatch(curve.name) or _JOINED_NAME.fullmatch(curve.name.upper()) for curve in curves)
    pairs = [(match[1], match[2]) for match in matches if match]
    n_types = len({name for pair in pairs for name in pair})
    if 1 < len(curves) == len(set(map(frozenset, pairs))) == n_types * (n_types + 1) // 2:
        for curve, pair in zip(curves, pairs, strict=True):
            curve.types = pair


def find_column(names: Sequence[str], wanted: str | int) -> int:
    """Return the index of the column with this name or number (from 1)."""
    if wanted in names:
        return names.index(str(wanted))
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    named = "".join(f", {name}" for name in names if name)
    raise InputError(f"The file has no column {wanted!r}. Choose from 1 to {len(names)}{named}.")


def chosen_roles(names: Sequence[str], columns: Sequence[str | int]) -> tuple[int, list[dict[str, int]]]:
    """Return the column of x, and the one curve, that the user picked."""
    if len(columns) not in (2, 3):
        raise InputError("--columns takes two or three columns: r, the values, and perhaps their errors.")
    x, *others = (find_column(names, column) for column in columns)
    return x, [dict(zip(("values", "errors"), others, strict=False))]


def guess_roles(table: Array, names: Sequence[str], others: Sequence[int]) -> list[dict[str, int]]:
    """Group the ``others`` columns of ``table`` into curves: values, then perhaps errors or a running count."""
    curves: list[dict[str, int]] = []
    early: dict[str, int] = {}
    for column in others:
        role = _role(np.nan_to_num(table[:, column]), names[column], first=not curves)
        if role == "values":
            curves.append({role: column} | early)
            early = {}
        elif curves:  # errors follow their own curve, or all follow all the curves
            next((curve for curve in curves if role not in curve), {}).setdefault(role, column)
        else:
            early[role] = column
    return curves or [{"values": others[0]}]


def _role(y: Array, name: str, first: bool) -> str:
    if _ERROR_NAME.search(name):
        return "errors"
    if _COUNT_NAME.search(name):
        return "coordination"
    if first or len(y) < 6:
        return "values"
    if np.all(np.diff(y) >= 0) and y[-1] > 1.5 * y[2 * len(y) // 3]:
        return "coordination"
    named = _VALUE_NAME.match(name) or pair_in(name)
    level = np.median(y[len(y) // 2 :])  # one huge value does not move it
    if not named and level > 5 and y[-len(y) // 10 :].mean() > 1.3 * level:
        return "coordination"  # raw counts
    return "errors" if not named and y.min() >= 0 and level < 0.25 else "values"


def describe_roles(x_column: int, roles: Sequence[dict[str, int]], others: Sequence[int]) -> str:
    """Say what each column was taken for."""
    words = {"values": "a curve", "errors": "its errors", "coordination": "a count, which is not fitted"}
    taken = {column: words[name] for role in roles for name, column in role.items()}
    listed = [f"{column + 1} for {taken.get(column, 'nothing')}" for column in others]
    more = ", and so on" * (len(listed) > MOST_DESCRIBED)
    return (
        f"Column {x_column + 1} was taken for r or k, {', '.join(listed[:MOST_DESCRIBED])}{more}. --columns "
        "picks others."
    )
