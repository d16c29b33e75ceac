"""Any trajectory with its topology, perhaps mapped to beads, as a stream of frames."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError
from ..formats.files import guarded, suffix_of
from ..formats.trajectories.atoms import Atoms, Clock, Forces, Frame, natural_order
from ..formats.trajectories.opening import Name, open_source, read_topology, trajectory_format
from ..geometry.box import Box
from ..geometry.connectivity import made_whole
from ..mapping.mapper import MapOptions, Mapper
from ..units import LENGTHS
from .checks.cell import as_charmm_has_it, is_placeholder, is_too_small
from .checks.reading import FrameChecks
from .checks.sample import Sample, frames_to_sample
from .subsets import part_in_trajectory

UNCHECKED = "If it is meant to be so, add --no-check."
VACUUM = 20.0  # times the first frame's extent: the side of a box that stands for none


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
        has_forces: Some frame that was read has them.
        checks: What a few of the frames show of the description.
        walls: The axes along which the file says that its box is not periodic, unless `confine` has seen to them.
        sampled: A few frames, each as its box and the positions of the particles that are kept.
        vacuum: The box that `isolate` put in its place, or None.
    """

    def __init__(
        self,
        path: Name,
        topology: Name | Atoms | None = None,
        frames: slice = slice(None),
        types: Sequence[str] | None = None,
        maps: Sequence[Name] | MapOptions = (),
        ignored: Sequence[str] = (),
        periodic: bool = True,
        check: bool = True,
    ) -> None:
        self.path, self._topology, self._check = Path(path), topology, check
        if isinstance(topology, Atoms):
            self._topology = "of the model"
        self._clocks: dict[int, Clock | None] = {}
        self._forces: Forces | None = None  # of the frame that was read last
        self.has_forces = False
        self._factor = 1.0
        options = maps if isinstance(maps, MapOptions) else MapOptions(maps, ignored)
        self.mapped = bool(options.maps)
        listed = topology if isinstance(topology, Atoms | None) else read_topology(topology)
        with self._reading():
            self._source = source = open_source(self.path, len(listed.types) if listed else None)
        indices = range(source.length)[frames]
        self.indices: Sequence[int] = indices if indices.step > 0 else indices[::-1]
        if not self.indices:
            raise InputError(f"{path} has {source.length} frames, and the selection holds none. Widen it.")
        with self._reading():
            first = next(source.frames(self.indices))
        self.length_unit, self._notes = source.length_unit, list(source.notes)

        atoms = listed or source.atoms or Atoms(np.full(len(first.positions), "A"))
        if topology and len(first.positions) < len(atoms.types):
            atoms = part_in_trajectory(atoms, source.atoms, len(first.positions), options)
        if source.atoms and not source.atoms.ordered and (atoms.groups or self.mapped):
            atoms.notes.append("The dump has no ids, so its atoms were taken to be in the topology's order.")
        self._atoms = atoms
        self.has_box = bool(first.box or atoms.box)
        self.vacuum: Box | None = None
        self.walls = first.walls
        self._widened: Callable[[Box, Array], tuple[Box, Array]] | None = None
        self._levels: list[Array] = []
        self._as_charmm = False
        self._box = first.box or self._borrowed_box(first)
        # A frame's own types win, for they may change; but not where the topology has other names for them.
        own_types = None if self.mapped or isinstance(topology, Atoms) else first.types
        self._own_types = own_types is not None and (not topology or set(own_types) <= set(atoms.types))
        self._fixed = bool(atoms.groups or atoms.ties or not self._own_types)
        self._require_as_many(first)

        self.checks = self._checks_of_atoms(first, periodic)
        self._mapper = Mapper(atoms, options, self._spread, self.checks.covalent_bonds()) if self.mapped else None
        self.atoms = self._mapper.beads if self._mapper else atoms
        self._notes += [*self.atoms.notes, *self.atoms.model_notes]
        names = own_types if self._own_types and own_types is not None else self.atoms.types
        present = [name for name in self.atoms.order or natural_order(names.tolist()) if name in names]
        self.types, self._selected = list(types or present), types is not None
        if not set(self.types) <= set(present):
            raise InputError(f"{path} has particles of the types {', '.join(present)}. Choose among those.")
        self._check_model()
        if periodic:
            self.require_box()

    def _checks_of_atoms(self, first: Frame, periodic: bool) -> FrameChecks:
        """Set some frames against the cell, the unit and the bonds, and take what they leave no doubt of."""
        count = len(self._atoms.types)
        sampled = [
            (box, np.asarray(x, dtype=float)) for box, x, _ in self._checked(frames_to_sample(self.indices, count))
        ]
        alike = [frame for frame in sampled if len(frame[1]) == count]
        ordered = self._source.atoms is None or self._source.atoms.ordered or bool(self._atoms.groups) or self.mapped
        sample = Sample(alike or sampled[:1], ordered and len(alike) == len(sampled))
        atoms = self._atoms if alike else Atoms(np.full(len(sampled[0][1]), "A"))
        if self.has_box and is_placeholder(self._box) and is_too_small(sample):
            self._notes.append("The cell is a cube of 1 Å, which is a placeholder for none.")
            self.has_box, self._box = False, self._vacuum_box(first)
            sample = Sample([(self._box, positions) for _, positions in sample.frames], sample.ordered)
        if periodic and not self.has_box:
            self.require_box()
        checks = FrameChecks(self.path, sample, atoms, self.length_unit)
        if self.has_box:
            checks.check_cell()
        checks.check_unit()
        self._as_charmm, self.length_unit = checks.as_charmm, checks.length_unit
        if self._check:
            checks.require_true_bonds(self._topology or "in it")
        return checks

    def _check_model(self) -> None:
        checks, sample = self.checks, self.checks.sample
        if self._mapper:
            if self._check:
                checks.require_true_bonds(self._topology or "in it", joined=self._mapper.atom_bonds)
            sample = Sample([(box, self._mapper(box, positions)) for box, positions in sample.frames], sample.ordered)
        particles = self.atoms if self._mapper else checks.atoms
        kept = np.isin(particles.types, self.types) if self._selected else np.full(len(particles.types), True)
        self.sampled = [(box, x[kept] if len(x) == len(kept) else x) for box, x in sample.frames]
        if kept.any():
            checks.check_model(sample, particles, kept)

    @property
    def notes(self) -> list[str]:
        """What was assumed, and any fault that the frames show."""
        checks = self.checks
        return [*self._notes, *checks.notes, *checks.model_notes, *filter(None, [checks.cell_fault]), *checks.faults]

    def take_unit(self, given: str | None, real_energies: bool) -> None:
        """Settle the `length_unit`, beside any that the user has ``given``. XYZ and PDB files are often not in Å."""
        by_custom = trajectory_format(self.path) == "xyz" or suffix_of(self.path) == ".pdb"
        self.length_unit = self.checks.unit_beside(given, real_energies, by_custom)

    def require_sample(self) -> None:
        """Refuse particles that are frozen, or tied by bonds that the topology lacks."""
        if self._check and self.checks.faults:
            raise InputError(f"{self.checks.faults[0]} {UNCHECKED}")

    def _reading(self) -> AbstractContextManager[None]:
        return guarded(self.path, "a trajectory", "Check that it is whole, and whether it needs --topology.")

    def require_box(self) -> None:
        """Refuse frames that have no box or do not fit it, unless they are isolated."""
        if not (self.has_box or self.vacuum):
            raise InputError(
                f"{self.path} has no periodic box. Use a format that stores one, or a --topology that does."
            )
        if self.walls and not self.vacuum:
            raise InputError(
                f"The box of {self.path} is not periodic along {' and '.join(self.walls)}: it has walls or free "
                "surfaces, so its g(r) is not a bulk fluid's. Fit it with invert and --external, or count its middle "
                "as tracks, with --window."
            )
        if self._check and self.checks.cell_fault and not self.vacuum:
            raise InputError(f"{self.checks.cell_fault} {UNCHECKED}")

    def isolate(self, vacuum: Box, levels: list[Array]) -> None:
        """From now on, make the frames whole along ``levels`` and put them in the middle of ``vacuum``."""
        self.vacuum, self._levels = vacuum, levels
        vars(self).pop("first", None)

    def confine(self, widened: Callable[[Box, Array], tuple[Box, Array]], note: str) -> None:
        """From now on, give each frame the box and positions of ``widened``, in which no pair meets through a wall."""
        self._widened, self.walls = widened, ""
        self._notes.append(note)
        if self.checks.overlapping:
            self.checks.cell_fault = None
        vars(self).pop("first", None)

    def _vacuum_box(self, first: Frame) -> Box:
        self._notes.append(f"{self.path} has no box, so its molecules were taken to be whole and in vacuum.")
        return Box.cube((VACUUM * (np.abs(np.nan_to_num(first.positions)).max() or 1.0)) ** 3)

    def _borrowed_box(self, first: Frame) -> Box:
        """Return the box of frames that have none: the topology's, in the frames' own unit."""
        box, theirs, ours = self._atoms.box, self._atoms.length_unit, self.length_unit
        if box is None:
            return self._vacuum_box(first)
        if theirs is None or ours is None or theirs == ours:
            self._notes.append("The box is the topology's.")
            return box
        # Programs write their own unit into a format that has another by custom. Only one of the two fills the box.
        scale = LENGTHS[theirs] / LENGTHS[ours]
        filled = np.ptp(first.positions, axis=0).max() / (2 * box.half)
        if abs(np.log(filled + 1e-300)) < abs(np.log(filled / scale + 1e-300)):
            self._notes.append(f"The box is the topology's. The positions fit it if they are in {theirs} too.")
            self.length_unit = theirs
            return box
        self._notes.append(f"The box is the topology's, converted from {theirs} to {ours}.")
        return box.scaled(scale)

    def _require_as_many(self, first: Frame) -> None:
        listed, found = len(self._atoms.types), len(first.positions)
        if listed != found and (self._topology or self._fixed):
            raise InputError(
                f"The topology {self._topology or 'in it'} does not fit {self.path}: it has {listed:,} particles, "
                "and the "
                f"trajectory {found:,}. Give that run's own."
            )

    def _checked(self, indices: Sequence[int]) -> Iterator[tuple[Box, Array, Array | None]]:
        """Yield frames of the file as they are, before any mapping."""
        frames = self._source.frames(indices)
        for index in indices:
            with self._reading():
                box, positions, types, self._clocks[index], self._forces, _ = next(frames)
                self.has_forces |= self._forces is not None
                box = box if box and self.has_box else self._box
                sound = _is_sound(box, positions)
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
            yield *(as_charmm_has_it(box, positions) if self._as_charmm else (box, positions)), types

    def _spread(self, count: int) -> Iterator[tuple[Box, Array]]:
        for box, positions, _ in self._checked(self.indices[:: -(-len(self.indices) // count)]):
            yield box, positions

    def keep(self, indices: Sequence[int], reason: str) -> None:
        """Narrow the selection of frames, and note the ``reason``."""
        self._notes.append(reason)
        self.indices = indices
        vars(self).pop("first", None)

    def rescale(self, factor: float) -> None:
        """From now on, multiply all lengths."""
        self._factor = factor
        vars(self).pop("first", None)

    @property
    def follows_particles(self) -> bool:
        """Whether a particle has the same place in every frame."""
        return self.checks.sample.ordered

    def interval(self) -> tuple[float | None, bool]:
        """Return the time between the frames once they have been read, and whether it is in steps and not in ps.

        It is None if the file states none, and NaN if it varies.
        """
        clocks = [clock for index in self.indices if (clock := self._clocks.get(index))]
        times = np.array([clock.time for clock in clocks], dtype=float)
        if len(clocks) < max(len(self.indices), 2) or not np.ptp(times):
            return None, False
        mean = (times[-1] - times[0]) / (len(times) - 1)
        even = np.abs(np.diff(times) - mean).max() < 0.01 * mean + 2e-7 * times[-1]  # single precision, in some files
        return float(mean) if even else np.nan, clocks[0].in_steps

    @cached_property
    def first(self) -> Snapshot:
        return next(iter(self))

    def with_forces(self, indices: Sequence[int]) -> Iterator[tuple[Snapshot, Array, str | None]]:
        """Yield those of some frames that have forces: each with those on its particles, and their unit of energy."""
        held = self._atoms.constraints
        if self._mapper.joins_beads(held) if self._mapper else len(held):
            raise InputError(
                f"Constraints join {'different beads' if self._mapper else 'the particles'} of {self.path}, and its "
                "forces leave theirs out. Keep each constraint within one bead, run with flexible bonds, or use "
                "--fit structure."
            )
        for snapshot in self._snapshots(indices):
            if self._forces:
                with self._reading():
                    forces = self._forces.read()
                if not np.isfinite(forces).all():
                    raise InputError(f"A frame of {self.path} has a force that is NaN. Leave it out with --frames.")
                yield snapshot, self._mapper.summed(forces) if self._mapper else forces, self._forces.energy_unit

    def __iter__(self) -> Iterator[Snapshot]:
        return self._snapshots(self.indices)

    def some(self, count: int) -> Iterator[Snapshot]:
        """Yield up to so many frames, evenly spread."""
        return self._snapshots(self.indices[:: -(-len(self.indices) // count)])

    def _snapshots(self, indices: Sequence[int]) -> Iterator[Snapshot]:
        for index, (box, positions, types) in zip(indices, self._checked(indices), strict=True):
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
            if self._widened:
                box, positions = self._widened(box, positions)
            if self._factor != 1:
                box, positions = box.scaled(self._factor), self._factor * positions
            yield Snapshot(box, positions, kinds)


def open_trajectory(path: Name, options: Mapping[str, Any], periodic: bool = True) -> Trajectory:
    """Open a file with the keywords of `Target.from_trajectory` that say how to read it."""

    def several(name: str) -> Sequence[Any]:
        value = options.get(name) or ()
        return [value] if isinstance(value, str | PathLike) else value

    maps = MapOptions(several("map"), several("map_ignore"), options.get("map_centre"), several("bonds"))
    picks = options.get("topology"), options.get("frames", slice(None)), options.get("types")
    return Trajectory(path, *picks, maps, periodic=periodic, check=options.get("check", True))
