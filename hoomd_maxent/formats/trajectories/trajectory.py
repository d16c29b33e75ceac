"""Any trajectory with its topology, perhaps mapped to beads, as a stream of frames."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ... import limits
from ...arrays import Array
from ...errors import InputError
from ...geometry.box import Box
from ...geometry.connectivity import all_of
from ...geometry.variables import BOND
from ..files import first_bytes, first_text, guarded
from ..votca import read_map
from .analysis import OtherFrames, read_other
from .atoms import Atoms, Frame, Source, natural_order
from .dump import split_dump
from .gro import split_gro
from .gromacs_top import is_top, read_top
from .gsd_file import GSDFrames
from .lammps_data import is_data_file, read_data, split_data
from .mapping import Mapper
from .text_frames import TextFrames
from .xyz import split_xyz

GSD_MAGIC = (0x65DF65DF65DF65DF).to_bytes(8, "little")
SIGNATURES = {GSD_MAGIC: "GSD", b"\0\0\x07\xcb": "XTC", b"\0\0\x07\xc9": "TRR", b"T\0\0\0CORD": "DCD"}
SUFFIXES = {
    ".gro": "gro",
    ".xyz": "xyz",
    ".extxyz": "xyz",
    **dict.fromkeys((".pdb", ".nc", ".ncdf", ".h5md", ".tng"), ""),
}
PATTERNS = {
    "dump": r"\s*ITEM:\s",
    "xyz": r"\s*\d+\s*\n.*(?i:lattice)\s*=",
    "gro": r".*\n *\d+ *\r?\n[ \d]{5}.{10}[ \d]{5}(?: *-?\d+\.\d+){3}",
}
SOURCES: dict[str, Callable[[Path], Source]] = {
    "GSD": GSDFrames,
    "dump": partial(TextFrames, splitter=split_dump),
    "xyz": partial(TextFrames, splitter=split_xyz),
    "gro": partial(TextFrames, splitter=split_gro),
    "data": partial(TextFrames, splitter=split_data),
}
STRETCHED = 0.7  # of half the box: where a tenth of the bonds are longer, they join particles at random

Name = str | PathLike[str]


def trajectory_format(path: Path) -> str | None:
    """Return a key of `SOURCES`, or MDAnalysis's name for the format ("" if it goes by the suffix), or else None."""
    head, text = first_bytes(path, 8), first_text(path, 4096)
    known = [name for mark, name in SIGNATURES.items() if head.startswith(mark)]
    known += [name for name, pattern in PATTERNS.items() if re.match(pattern, text)] + ["data"] * is_data_file(text)
    return known[0] if known else SUFFIXES.get(Path(path.name.removesuffix(".gz")).suffix.lower())


def _require_content(path: Path) -> None:
    if not first_bytes(path, 1):
        raise InputError(f"{path} is empty. Wait for it to be written, or check the name.")


def _open(path: Path) -> Source:
    _require_content(path)
    kind = trajectory_format(path) or ""
    return SOURCES[kind](path) if kind in SOURCES else OtherFrames(path, kind)


def read_topology(path: Name) -> Atoms:
    """Read a LAMMPS data file, a GROMACS top, a trajectory's first frame, or what MDAnalysis takes for a topology."""
    path = Path(path)
    _require_content(path)
    with guarded(path, "a topology"):
        text = first_text(path)
        if is_top(text):
            return read_top(path)
        if is_data_file(text):
            return read_data(path)
        return (trajectory_format(path) in SOURCES and _open(path).atoms) or read_other(path)


def _is_sound(box: Box, positions: Array) -> bool:
    sized = 1 / limits.LARGEST < box.volume < limits.LARGEST and box.half > np.abs(box.matrix).max() / limits.FARTHEST
    return bool(sized and np.all(np.abs(positions) < limits.FARTHEST * box.half))


class Snapshot(NamedTuple):
    """``kinds`` holds each particle's index into the trajectory's types, or −1."""

    box: Box
    positions: Array
    kinds: Array


class Trajectory:
    """The selected frames of one file.

    Attributes:
        atoms: The topology, after any mapping.
        types: The names of the types that are kept.
    """

    def __init__(
        self,
        path: Name,
        topology: Name | None = None,
        frames: slice = slice(None),
        types: Sequence[str] | None = None,
        maps: Sequence[Name] = (),
        ignored: Sequence[str] = (),
    ) -> None:
        self.path, self._topology = Path(path), topology
        with self._reading():
            self._source = source = _open(self.path)
        indices = range(source.length)[frames]
        self.indices = indices if indices.step > 0 else indices[::-1]
        if not self.indices:
            raise InputError(f"{path} has {source.length} frames, and the selection holds none. Widen it.")
        with self._reading():
            first = next(source.frames(self.indices))
        given = read_topology(topology) if topology else source.atoms
        self._atoms = atoms = given or Atoms(np.full(len(first.positions), "A"))
        if source.atoms and not source.atoms.ordered and (atoms.groups or maps):
            atoms.notes.append("The dump has no ids, so its atoms were taken to be in the topology's order.")
        # A frame's own types win, for they may change; but not where the topology has other names for them.
        self._own_types = (
            first.types is not None and not maps and set(first.types.tolist()) <= set(atoms.types.tolist())
        )
        self._own_types |= first.types is not None and not topology and not maps
        self._fixed = bool(atoms.groups or atoms.ties or maps or not self._own_types)
        self._check_fit(first)
        self._mapper = Mapper(atoms, [read_map(Path(each)) for each in maps], ignored) if maps else None
        self.mapped = bool(maps)
        self.atoms = self._mapper.beads if self._mapper else atoms
        self.length_unit, self.notes = source.length_unit, [*source.notes, *self.atoms.notes]
        names = first.types if self._own_types and first.types is not None else self.atoms.types
        present = [name for name in self.atoms.order or natural_order(names.tolist()) if name in names]
        self.types, self._selected = list(types or present), types is not None
        if not set(self.types) <= set(present):
            raise InputError(f"{path} has particles of the types {', '.join(present)}. Choose among those.")

    def _reading(self) -> AbstractContextManager[None]:
        return guarded(self.path, "a trajectory", "Check that it is whole, and whether it needs --topology.")

    def _check_fit(self, first: Frame) -> None:
        atoms, box, fault = self._atoms, first.box or self._atoms.box, ""
        if len(first.positions) != len(atoms.types) and (self._topology or self._fixed):
            fault = f"it has {len(atoms.types):,} particles, and the trajectory {len(first.positions):,}"
        elif self._topology and box and len(bonds := all_of(atoms.groups, BOND)):
            stretched = np.percentile(BOND.measure(box, first.positions, bonds), 90) > STRETCHED * box.half
            fault = "its bonds would reach across the box, so the particles are in another order" if stretched else ""
        if fault:
            raise InputError(
                f"The topology {self._topology or ''} does not fit {self.path}: {fault}. Give that run's own."
            )

    @cached_property
    def first(self) -> Snapshot:
        return next(iter(self))

    def __iter__(self) -> Iterator[Snapshot]:
        frames = self._source.frames(self.indices)
        for index in self.indices:
            with self._reading():
                box, positions, types = next(frames)
                box = box or self._atoms.box
                sound = box is None or _is_sound(box, positions)
            if box is None:
                raise InputError(
                    f"{self.path} has no periodic box. Use a format that stores one, or a --topology that does."
                )
            if not sound:
                raise InputError(
                    f"Frame {index} of {self.path} has NaN, a lost particle or an empty box. Leave it out "
                    "with --frames."
                )
            if self._fixed and len(positions) != len(self._atoms.types):
                raise InputError(
                    f"The number of particles changes in frame {index} of {self.path}. Select others with --frames."
                )
            names = types if self._own_types and types is not None else self.atoms.types
            kinds = np.full(len(names), -1)
            for kind, name in enumerate(self.types):
                kinds[names == name] = kind
            if kinds.min() < 0 and not self._selected:
                raise InputError(
                    f"A new type, {names[kinds.argmin()]}, appears in frame {index} of {self.path}. Start "
                    "there with --frames."
                )
            yield Snapshot(box, self._mapper(box, positions) if self._mapper else positions, kinds)
