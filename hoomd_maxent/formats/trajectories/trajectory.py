"""Any trajectory with its topology, perhaps mapped to beads, as a stream of frames."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import limits
from ...arrays import Array
from ...errors import InputError
from ...geometry.box import Box
from ...geometry.connectivity import all_of, made_whole
from ...geometry.variables import BOND
from ...units import LENGTHS
from ..files import first_bytes, first_text, guarded, suffix_of
from .analysis import DCDFrames, GromacsFrames, OtherFrames, read_other
from .atoms import Atoms, Frame, Source, natural_order
from .dlpoly_field import is_field, read_field
from .dlpoly_history import split_history
from .dump import split_dump
from .gro import split_gro
from .gromacs_text import is_top
from .gromacs_top import read_top
from .gromacs_tpr import is_tpr, read_tpr
from .gsd_file import GSDFrames
from .lammps_data import is_data_file, read_data, split_data
from .maps.mapper import MapOptions, Mapper
from .subsets import part_in_trajectory
from .text_frames import TextFrames
from .votca_topology import is_xml_topology, read_xml_topology
from .xyz import split_xyz

GSD_MAGIC = (0x65DF65DF65DF65DF).to_bytes(8, "little")
SIGNATURES = {GSD_MAGIC: "GSD", b"\0\0\x07\xcb": "XTC", b"\0\0\x07\xc9": "TRR", b"T\0\0\0CORD": "DCD"}
SIGNATURES |= {b"CDF\1": "NCDF", b"CDF\2": "NCDF"}
SUFFIXES = {
    ".gro": "gro",
    ".xyz": "xyz",
    ".extxyz": "xyz",
    **dict.fromkeys((".pdb", ".nc", ".ncdf", ".h5md", ".tng"), ""),
}
PATTERNS = {
    "dump": r"\s*ITEM:\s",
    "history": r"(?:.*\n){0,2}timestep(?: +\d+){4}",
    "xyz": r"\s*\d+\s*\n.*(?i:lattice)\s*=",
    "gro": r".*\n *\d+ *\r?\n[ \d]{5}.{10}[ \d]{5}(?: *-?\d+\.\d+){3}",
}
SOURCES: dict[str, Callable[[Path], Source]] = {
    "GSD": GSDFrames,
    "dump": partial(TextFrames, splitter=split_dump),
    "xyz": partial(TextFrames, splitter=split_xyz),
    "gro": partial(TextFrames, splitter=split_gro),
    "history": partial(TextFrames, splitter=split_history),
    "XTC": partial(GromacsFrames, kind="XTC"),
    "TRR": partial(GromacsFrames, kind="TRR"),
    "DCD": DCDFrames,
    "data": partial(TextFrames, splitter=split_data),
}
STRETCHED = 0.7  # of half the box: where a tenth of the bonds are longer, they join particles at random
VACUUM = 20.0  # times the first frame's extent: the side of a box that stands for none

Name = str | PathLike[str]


def trajectory_format(path: Path) -> str | None:
    """Return a key of `SOURCES`, or MDAnalysis's name for the format ("" if it goes by the suffix), or else None."""
    head, text = first_bytes(path, 8), first_text(path, 4096)
    known = [name for mark, name in SIGNATURES.items() if head.startswith(mark)]
    known += [name for name, pattern in PATTERNS.items() if re.match(pattern, text)] + ["data"] * is_data_file(text)
    return known[0] if known else SUFFIXES.get(suffix_of(path))


def _require_content(path: Path) -> None:
    if not first_bytes(path, 1):
        raise InputError(f"{path} is empty. Wait for it to be written, or check the name.")


def _open(path: Path) -> Source:
    _require_content(path)
    kind = trajectory_format(path) or ""
    return SOURCES[kind](path) if kind in SOURCES else OtherFrames(path, kind)


def read_topology(path: Name) -> Atoms:
    """Read a topology of GROMACS, LAMMPS, VOTCA or DL_POLY, a first frame, or what MDAnalysis takes for one."""
    path = Path(path)
    _require_content(path)
    with guarded(path, "a topology"):
        text = first_text(path)
        if is_tpr(first_bytes(path, 16)):
            return read_tpr(path)
        if is_xml_topology(text):
            return read_xml_topology(path, read_topology)
        if is_field(text):
            return read_field(path)
        if is_top(text):
            return read_top(path)
        if is_data_file(text):
            return read_data(path)
        if trajectory_format(path) not in SOURCES:
            return read_other(path)
        if atoms := _open(path).atoms:
            return atoms
    raise InputError(f"{path} holds only positions. Give --topology a file that has the particles' types.")


def _is_sound(box: Box, positions: Array) -> bool:
    sized = 1 / limits.LARGEST < box.volume < limits.LARGEST and box.half > np.abs(box.matrix).max() / limits.FARTHEST
    return bool(sized and np.all(np.abs(positions) < limits.FARTHEST * box.half))


class Snapshot(NamedTuple):
    """``kinds`` holds each particle's index into the trajectory's types, or −1."""

    box: Box
    positions: Array
    kinds: Array


class Trajectory:
    """The selected frames of one file. Unless it must be ``periodic``, a file without a box is taken to be in vacuum.

    Attributes:
        atoms: The topology, after any mapping.
        types: The names of the types that are kept.
        has_box: The file or its topology gives one.
        vacuum: The box that `isolate` put in its place, or None.
    """

    def __init__(
        self,
        path: Name,
        topology: Name | None = None,
        frames: slice = slice(None),
        types: Sequence[str] | None = None,
        maps: Sequence[Name] | MapOptions = (),
        ignored: Sequence[str] = (),
        periodic: bool = True,
    ) -> None:
        self.path, self._topology = Path(path), topology
        options = maps if isinstance(maps, MapOptions) else MapOptions(maps, ignored)
        self.mapped = bool(options.maps)
        with self._reading():
            self._source = source = _open(self.path)
        indices = range(source.length)[frames]
        self.indices = indices if indices.step > 0 else indices[::-1]
        if not self.indices:
            raise InputError(f"{path} has {source.length} frames, and the selection holds none. Widen it.")
        with self._reading():
            first = next(source.frames(self.indices))
        self.length_unit, self.notes = source.length_unit, list(source.notes)

        given = read_topology(topology) if topology else source.atoms
        atoms = given or Atoms(np.full(len(first.positions), "A"))
        if topology and len(first.positions) < len(atoms.types):
            atoms = part_in_trajectory(atoms, source.atoms, len(first.positions), options)
        if source.atoms and not source.atoms.ordered and (atoms.groups or self.mapped):
            atoms.notes.append("The dump has no ids, so its atoms were taken to be in the topology's order.")
        self._atoms = atoms
        self.has_box = bool(first.box or atoms.box)
        self.vacuum: Box | None = None
        self._levels: list[Array] = []
        self._box = first.box or self._borrowed_box(first, periodic)
        # A frame's own types win, for they may change; but not where the topology has other names for them.
        own_types = first.types if not self.mapped else None
        self._own_types = own_types is not None and (not topology or set(own_types) <= set(atoms.types))
        self._fixed = bool(atoms.groups or atoms.ties or not self._own_types)
        self._check_fit(first)

        self._mapper = Mapper(atoms, options, self._spread, self.length_unit) if self.mapped else None
        self.atoms = self._mapper.beads if self._mapper else atoms
        self.notes += [*self.atoms.notes, *self.atoms.model_notes]
        names = own_types if self._own_types and own_types is not None else self.atoms.types
        present = [name for name in self.atoms.order or natural_order(names.tolist()) if name in names]
        self.types, self._selected = list(types or present), types is not None
        if not set(self.types) <= set(present):
            raise InputError(f"{path} has particles of the types {', '.join(present)}. Choose among those.")

    def _reading(self) -> AbstractContextManager[None]:
        return guarded(self.path, "a trajectory", "Check that it is whole, and whether it needs --topology.")

    def require_box(self) -> None:
        """Refuse frames that have no box, unless they are isolated."""
        if not (self.has_box or self.vacuum):
            raise InputError(
                f"{self.path} has no periodic box. Use a format that stores one, or a --topology that does."
            )

    def isolate(self, vacuum: Box, levels: list[Array]) -> None:
        """From now on, make the frames whole along ``levels`` and put them in the middle of ``vacuum``."""
        self.vacuum, self._levels = vacuum, levels
        vars(self).pop("first", None)

    def _borrowed_box(self, first: Frame, periodic: bool) -> Box:
        """Return the box of frames that have none: the topology's, in the frames' own unit."""
        box, theirs, ours = self._atoms.box, self._atoms.length_unit, self.length_unit
        if periodic:
            self.require_box()
        if box is None:
            self.notes.append(f"{self.path} has no box, so its molecules were taken to be whole and in vacuum.")
            return Box.cube((VACUUM * (np.abs(np.nan_to_num(first.positions)).max() or 1.0)) ** 3)
        if theirs is None or ours is None or theirs == ours:
            self.notes.append("The box is the topology's.")
            return box
        # Programs write their own unit into a format that has another by custom. Only one of the two fills the box.
        scale = LENGTHS[theirs] / LENGTHS[ours]
        filled = np.ptp(first.positions, axis=0).max() / (2 * box.half)
        if abs(np.log(filled + 1e-300)) < abs(np.log(filled / scale + 1e-300)):
            self.notes.append(f"The box is the topology's. The positions fit it if they are in {theirs} too.")
            self.length_unit = theirs
            return box
        self.notes.append(f"The box is the topology's, converted from {theirs} to {ours}.")
        return box.scaled(scale)

    def _check_fit(self, first: Frame) -> None:
        atoms, fault = self._atoms, ""
        if len(first.positions) != len(atoms.types) and (self._topology or self._fixed):
            fault = f"it has {len(atoms.types):,} particles, and the trajectory {len(first.positions):,}"
        elif self._topology and len(bonds := all_of(atoms.groups, BOND)):
            stretched = np.percentile(BOND.measure(self._box, first.positions, bonds), 90) > STRETCHED * self._box.half
            fault = "its bonds would reach across the box, so the particles are in another order" if stretched else ""
        if fault:
            raise InputError(
                f"The topology {self._topology or ''} does not fit {self.path}: {fault}. Give that run's own."
            )

    def _checked(self, indices: range) -> Iterator[tuple[Box, Array, Array | None]]:
        """Yield frames of the file as they are, before any mapping."""
        frames = self._source.frames(indices)
        for index in indices:
            with self._reading():
                box, positions, types = next(frames)
                sound = _is_sound(box or self._box, positions)
            if not sound:
                raise InputError(
                    f"Frame {index} of {self.path} has NaN, a lost particle or an empty box. Leave it out "
                    "with --frames."
                )
            if self._fixed and len(positions) != len(self._atoms.types):
                raise InputError(
                    f"The number of particles changes in frame {index} of {self.path}. Select others with --frames, or "
                    "count them as tracks with --pixel-size 1."
                )
            yield box or self._box, positions, types

    def _spread(self, count: int) -> Iterator[tuple[Box, Array]]:
        for box, positions, _ in self._checked(self.indices[:: -(-len(self.indices) // count)]):
            yield box, positions

    def keep(self, indices: range) -> None:
        """Narrow the selection of frames."""
        self.indices = indices
        vars(self).pop("first", None)

    @cached_property
    def first(self) -> Snapshot:
        return next(iter(self))

    def __iter__(self) -> Iterator[Snapshot]:
        for index, (box, positions, types) in zip(self.indices, self._checked(self.indices), strict=True):
            names = types if self._own_types and types is not None else self.atoms.types
            kinds = np.full(len(names), -1)
            for kind, name in enumerate(self.types):
                kinds[names == name] = kind
            if kinds.min() < 0 and not self._selected:
                raise InputError(
                    f"A new type, {names[kinds.argmin()]}, appears in frame {index} of {self.path}. Start "
                    "there with --frames."
                )
            if self._mapper:
                positions = self._mapper(box, positions)
            if self.vacuum:
                whole = made_whole(box, positions, self._levels)
                box, positions = self.vacuum, whole - whole[kinds >= 0].mean(axis=0)
            yield Snapshot(box, positions, kinds)


def open_trajectory(path: Name, options: Mapping[str, Any], periodic: bool = True) -> Trajectory:
    """Open a file with the keywords of `Target.from_trajectory` that say how to read it."""

    def several(name: str) -> Sequence[Any]:
        value = options.get(name) or ()
        return [value] if isinstance(value, str | PathLike) else value

    maps = MapOptions(several("map"), several("map_ignore"), options.get("map_centre"), several("bonds"))
    picks = options.get("topology"), options.get("frames", slice(None)), options.get("types")
    return Trajectory(path, *picks, maps, periodic=periodic)
