"""What a topology says of its particles, and what a frame does."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...arrays import Array
from ...geometry.box import Box


class Frame(NamedTuple):
    """``box`` is None if the file has none. ``types`` are the particles' in this frame, if it says."""

    box: Box | None
    positions: Array
    types: Array | None = None


@dataclass(eq=False)
class Atoms:
    """Arrays have one entry a particle, and are None where the file is silent.

    Attributes:
        order: The types' names in the file's own order, if it has one.
        molecules, molecule_names, residues, residue_names, names: What a mapping refers to.
        groups: The particles of each bonded term, by a name such as ``"bond:CC"``.
        ties: The pairs of `exclusions.TIES`.
        functions: A GROMACS topology's function number and parameters, for each term.
        exclusions: The rule that the file itself states.
        ordered: A particle is at the same place in every frame.
    """

    types: Array
    order: Sequence[str] = ()
    names: Array | None = None
    residues: Array | None = None
    residue_names: Array | None = None
    molecules: Array | None = None
    molecule_names: Array | None = None
    masses: Array | None = None
    charges: Array | None = None
    groups: dict[str, Array] = field(default_factory=dict)
    ties: dict[str, Array] = field(default_factory=dict)
    functions: dict[str, tuple[int, tuple[float, ...]]] = field(default_factory=dict)
    exclusions: tuple[str, ...] | None = None
    box: Box | None = None
    length_unit: str | None = None
    ordered: bool = True
    notes: list[str] = field(default_factory=list)


class Source(Protocol):
    """An open trajectory. ``atoms`` is what the file itself says, or None."""

    atoms: Atoms | None
    length: int
    length_unit: str | None
    notes: list[str]

    def frames(self, indices: range) -> Iterator[Frame]:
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


def from_vectors(vectors: Array, positions: Array) -> tuple[Box, Array]:
    """Turn any three box vectors, as rows, and the positions with them, into HOOMD's orientation."""
    rotation, triangle = np.linalg.qr(np.transpose(vectors))
    signs = np.sign(np.diag(triangle))
    (lx, xy, xz), (_, ly, yz), (_, _, lz) = (signs[:, None] * triangle).tolist()
    return Box(lx, ly, lz, xy / ly, xz / lz, yz / lz), positions @ (rotation * signs)


def flattened(frame: Frame) -> Frame:
    """Take a frame whose particles all have one z for two-dimensional."""
    box, positions, types = frame
    if box is None or (box.dimensions == 3 and np.ptp(positions[:, 2]) > 0):
        return frame
    return Frame(Box(box.Lx, box.Ly, 0.0, box.xy), positions * [1, 1, 0], types)
