"""What a topology says of its particles, and what a frame does."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...arrays import Array
from ...geometry.box import Box
from ...geometry.connectivity import NO_PAIRS, all_of
from ...geometry.exclusions import LISTED, USUAL_RULES, keys_of, pairs_of, rule_for
from ...geometry.variables import BOND

Function = tuple[int, tuple[float, ...]]  # a GROMACS function number, and its parameters
CONSTRAINT = -1  # our number for the function of a constraint
CUT_SHORT = "The last frame is incomplete and was left out."
COLUMNS = (
    "types",
    "names",
    "elements",
    "residues",
    "residue_names",
    "molecules",
    "molecule_names",
    "masses",
    "charges",
    "ids",
)


class Clock(NamedTuple):
    """The time of a frame: in ps, or as a number of steps."""

    time: float
    in_steps: bool = False


class Forces(NamedTuple):
    """``read`` gives them, turned as the positions are. They are in ``energy_unit`` over the file's unit of length."""

    read: Callable[[], Array]
    energy_unit: str | None = None


class Frame(NamedTuple):
    """``box`` is None if the file has none.

    ``types`` are the particles' in this frame, ``clock`` its time and ``forces`` theirs, if it says. ``walls`` are
    the axes along which it says that the box is not periodic.
    """

    box: Box | None
    positions: Array
    types: Array | None = None
    clock: Clock | None = None
    forces: Forces | None = None
    walls: str = ""


@dataclass(eq=False)
class Atoms:
    """Arrays have one entry a particle, and are None where the file is silent.

    Attributes:
        order: The types' names in the file's own order, if it has one.
        molecules, molecule_names, residues, residue_names, names: What a mapping refers to.
        elements: Their symbols, which are empty where the file has none.
        groups: The particles of each bonded term, by a name such as ``"bond:CC"``.
        spare, needed: The same for further bonds that the fit may add; and the names of those that it must.
        ids: LAMMPS's atom IDs, rising.
        ties: The pairs of `exclusions.TIES`, and those of `exclusions.LISTED`.
        functions: For each term of a GROMACS topology, the functions whose sum it is.
        type_numbers: LAMMPS's number for each term that its file names by a label.
        exclusions: The rule that names the pairs which the file itself excludes.
        notes: What holds for any use of the file. ``model_notes`` hold only if its own particles are the model's.
        ordered: A particle is at the same place in every frame.
        charges_are_valences: If not, they are HOOMD's, for which the energy is q q′ / r.
    """

    types: Array
    order: Sequence[str] = ()
    names: Array | None = None
    elements: Array | None = None
    residues: Array | None = None
    residue_names: Array | None = None
    molecules: Array | None = None
    molecule_names: Array | None = None
    masses: Array | None = None
    charges: Array | None = None
    ids: Array | None = None
    groups: dict[str, Array] = field(default_factory=dict)
    spare: dict[str, Array] = field(default_factory=dict)
    needed: frozenset[str] = frozenset()
    ties: dict[str, Array] = field(default_factory=dict)
    functions: dict[str, tuple[Function, ...]] = field(default_factory=dict)
    type_numbers: dict[str, int] = field(default_factory=dict)
    exclusions: tuple[str, ...] | None = None
    box: Box | None = None
    length_unit: str | None = None
    ordered: bool = True
    charges_are_valences: bool = True
    notes: list[str] = field(default_factory=list)
    model_notes: list[str] = field(default_factory=list)

    @property
    def bonds(self) -> Array:
        """The pairs that hold molecules together."""
        held = [self.ties[name] for name in ("constraint", "body") if name in self.ties]
        return np.concatenate([all_of(self.groups, BOND), *held]).astype(np.int64)

    @property
    def constraints(self) -> Array:
        """The pairs that are known to be held rigid."""
        held = [self.ties[name] for name in ("constraint", "body") if name in self.ties]
        held += [
            self.groups[name] for name, own in self.functions.items() if own[0][0] == CONSTRAINT and name in self.groups
        ]
        return np.concatenate([NO_PAIRS, *held]).astype(np.int64)

    def exclude(self, pairs: Array, rules: Iterable[tuple[str, ...]] = USUAL_RULES) -> None:
        """State the excluded pairs: by the first of ``rules`` that names exactly those, or else as a list."""
        n = len(self.types)
        keys = keys_of(pairs, n)
        self.exclusions = rule_for(keys, n, self.groups, rules)
        self.ties.pop(LISTED, None)
        if self.exclusions is None:
            self.exclusions, self.ties[LISTED] = (LISTED,), pairs_of(keys, n)

    def subset(self, kept: Array) -> "Atoms":
        """Return the particles where ``kept`` is true, with the terms that lie wholly among them."""
        new_index = np.cumsum(kept) - 1

        def inside(sets: dict[str, Array]) -> dict[str, Array]:
            found = {name: new_index[rows[kept[rows].all(axis=1)]] for name, rows in sets.items()}
            return {name: rows for name, rows in found.items() if len(rows)}

        columns = {name: getattr(self, name)[kept] for name in COLUMNS if getattr(self, name) is not None}
        columns |= {name: inside(getattr(self, name)) for name in ("groups", "spare", "ties")}
        return replace(self, **columns, notes=list(self.notes))


class Source(Protocol):
    """An open trajectory. ``atoms`` is what the file itself says, or None."""

    atoms: Atoms | None
    length_unit: str | None
    notes: list[str]

    @property
    def length(self) -> int:
        """The number of frames."""

    def frames(self, indices: Sequence[int]) -> Iterator[Frame]:
        """Yield the frames of rising ``indices``."""


def natural_order(names: Iterable[str]) -> list[str]:
    """Sort names, and numbers by their value."""
    return sorted(set(names), key=lambda name: (len(name) * name.isdecimal(), name))


def grouped(kind: str, labels: Any, members: Any) -> dict[str, Array]:
    """Sort the rows of ``members`` into terms by their type's label."""
    labels, members = np.asarray(labels, dtype=str), np.asarray(members)
    return {f"{kind}:{label}": members[labels == label] for label in natural_order(labels.tolist())}


def label_of(types: Sequence[str]) -> str:
    """Name a bonded type by its particles' types, the same from either end."""
    return "-".join(min(list(types), list(types)[::-1]))


@lru_cache(maxsize=1)  # the frames of most runs share one box
def _oriented(vectors: tuple[float, ...]) -> tuple[Box, Array]:
    """Return the box in HOOMD's orientation, and the rotation into that."""
    rotation, triangle = np.linalg.qr(np.reshape(vectors, (3, 3)).T)
    signs = np.sign(np.diag(triangle))
    (lx, xy, xz), (_, ly, yz), (_, _, lz) = (signs[:, None] * triangle).tolist()
    return Box(lx, ly, lz, xy / ly, xz / lz, yz / lz), rotation * signs


def from_vectors(vectors: Array, positions: Array) -> tuple[Box, Array]:
    """Turn any three box vectors, as rows, and the positions with them, into HOOMD's orientation."""
    box, rotation = _oriented(tuple(np.ravel(vectors).tolist()))
    return box, positions @ rotation


def turned(vectors: Array | None, forces: Array) -> Array:
    """Turn forces as `from_vectors` does the positions."""
    forces = np.array(forces, dtype=float)
    return forces if vectors is None or not np.all(np.any(vectors, axis=1)) else from_vectors(vectors, forces)[1]


def flattened(frame: Frame) -> Frame:
    """Take a frame whose particles all have one z for two-dimensional."""
    box, positions, *_ = frame
    if box is None or (box.dimensions == 3 and np.ptp(positions[:, 2]) > 0):
        return frame
    return frame._replace(box=Box(box.Lx, box.Ly, 0.0, box.xy), positions=positions * [1, 1, 0])
