"""A molecule as its itp has it. Lengths are in nm, angles in degrees and energies in kJ/mol. Beads count from 0."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...geometry.linkage import Linkage, Site
from ...geometry.variables import BONDED, GroupVariable
from ..schema import Record
from ..trajectories.gromacs_model import BENDING_TORSION, FOURIER, FUNCTIONS, RESTRICTED

CONSTRAINT = "constraint"
WELL, WAVE = ("x0", "k"), ("x0", "k", "n")
# The functions that can be fitted, by kind and number, each with the names of its numbers in the line's order.
NUMBERS: dict[tuple[str, int], tuple[str, ...]] = {
    (CONSTRAINT, 1): ("x0",),
    (CONSTRAINT, 2): ("x0",),
    ("bond", 1): WELL,
    ("bond", 2): WELL,
    ("bond", 6): WELL,
    ("angle", 1): WELL,
    ("angle", 2): WELL,
    ("angle", RESTRICTED): WELL,
    ("dihedral", 1): WAVE,
    ("dihedral", 9): WAVE,
    ("dihedral", 3): ("C0", "C1", "C2", "C3", "C4", "C5"),
    ("dihedral", FOURIER): ("C1", "C2", "C3", "C4"),
    ("dihedral", BENDING_TORSION): ("k", "a0", "a1", "a2", "a3", "a4"),
    ("improper", 2): WELL,
    ("improper", 4): WAVE,
}


class Line(NamedTuple):
    """One bonded line.

    Attributes:
        row: Its place in `ItpMolecule.text`. Several lines share a row that leaves its numbers to a table of types.
        kind: As in `NUMBERS`.
        term: The name of the term of which it is a part. Lines on the same beads are one term.
        errors: One standard deviation of each number, or 0; or nothing if no number is ours.
        stiffest: The largest k that a well may have, at Martini's time step.
        change: Why its function is not the one that the user wrote, in a few words; or nothing.
    """

    row: int
    kind: str
    members: Sequence[int]
    function: int
    numbers: Sequence[float]
    term: str = ""
    errors: Sequence[float] = ()
    stiffest: float = 1e12
    change: str = ""

    @property
    def names(self) -> tuple[str, ...]:
        return NUMBERS[self.kind, self.function]

    @property
    def variable(self) -> GroupVariable:
        return BONDED["bond" if self.kind == CONSTRAINT else self.kind]

    @property
    def weighted(self) -> bool:
        """Whether its `energy` is multiplied by `geometry.linkage.bending_weight`."""
        return (self.kind, self.function) == ("dihedral", BENDING_TORSION)

    @property
    def of_cosine(self) -> bool:
        """Whether it is a well in the cosine of an angle."""
        return self.kind == "angle" and self.function != 1

    def energy(self, x: Array, numbers: Sequence[float]) -> Array:
        """Return u at ``x``, if the line had these numbers."""
        if self.weighted:
            return numbers[0] * np.polynomial.polynomial.polyval(np.cos(np.radians(x)), numbers[1:])
        return FUNCTIONS[self.kind, 1 if self.function == 9 else self.function](x, *numbers)


def names_in_term(lines: Sequence[Line]) -> list[list[str]]:
    """Return what a result calls each line's numbers. In a term of several lines they end in the line's place."""
    endings = [f"_{place}" for place in range(1, len(lines) + 1)] if len(lines) > 1 else [""]
    return [[name + ending for name in line.names] for line, ending in zip(lines, endings, strict=True)]


@dataclass(frozen=True, eq=False, repr=False)
class ItpMolecule:
    """Attributes:
    text: The rows of its file. Those from ``span[0]`` up to ``span[1]`` are this molecule's.
    beads, types, charges, masses: Each bead's. The first are their names.
    excluded: The pairs of beads that feel no pair potential.
    listed: The rows of [ pairs ]: two beads, and any numbers.
    pairs: A row for each pair that feels anything: its beads, and then as in `Linkage.pair_numbers`.
    lennard_jones: C₆ and C₁₂ of each pair of types, within ``r_cut``.
    """

    name: str
    text: Sequence[str]
    span: Sequence[int]
    beads: Sequence[str]
    types: Sequence[str]
    charges: Sequence[float]
    masses: Sequence[float]
    lines: Sequence[Line]
    sites: Sequence[Site]
    excluded: Sequence[Sequence[int]]
    listed: Sequence[Sequence[float]] = ()
    pairs: Sequence[Sequence[float]] = ()
    lennard_jones: Sequence[Sequence[float]] = ()
    r_cut: float = 0.0

    def __repr__(self) -> str:
        return f"<ItpMolecule {self.name}>"

    @property
    def terms(self) -> dict[str, list[Line]]:
        """The lines of each term, by its name."""
        terms: dict[str, list[Line]] = {}
        for line in self.lines:
            terms.setdefault(line.term, []).append(line)
        return terms

    def label(self, members: Sequence[int]) -> str:
        """Name some beads: by their names, with their numbers if names repeat in the molecule."""
        if len(set(self.beads)) == len(self.beads):
            return "-".join(self.beads[i] for i in members)
        return "-".join(f"{self.beads[i]}.{i + 1}" for i in members)

    def linkage(self, kT: float = 1.0) -> Linkage:
        held = {frozenset(line.members): line for line in self.lines if line.kind == CONSTRAINT}.values()
        pairs = np.reshape(self.pairs, (-1, 8))
        return Linkage(
            masses=np.array(self.masses),
            sites=self.sites,
            constraints=[line.members for line in held],
            lengths=[line.numbers[0] for line in held],
            pairs=pairs[:, :2].astype(int),
            pair_numbers=pairs[:, 2:],
            weighted=[line.term for line in self.lines if line.weighted],
            kT=kT,
        )

    def record(self) -> Record:
        record: dict[str, Any] = asdict(self)
        return record | {name: [item._asdict() for item in getattr(self, name)] for name in ("lines", "sites")}

    @classmethod
    def from_record(cls, record: Record) -> "ItpMolecule":
        lines, sites = [Line(**line) for line in record["lines"]], [Site(**site) for site in record["sites"]]
        fields: dict[str, Any] = record | {"lines": lines, "sites": sites}
        return cls(**fields)
