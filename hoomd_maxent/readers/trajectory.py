"""Trajectories as a stream of frames: GSD, and through MDAnalysis LAMMPS dumps, XTC, DCD and the like."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..box import Box
from ..errors import InputError
from .text import first_bytes

GSD_MAGIC = (0x65DF65DF65DF65DF).to_bytes(8, "little")
# Formats that MDAnalysis reads, told by their first bytes where they have a signature.
SIGNATURES = {b"ITEM: T": "LAMMPSDUMP", b"\0\0\x07\xcb": "XTC", b"\0\0\x07\xc9": "TRR", b"T\0\0\0CORD": "DCD"}
SUFFIXES = (".gro", ".pdb", ".nc", ".ncdf", ".h5md", ".tng", ".xyz")


def trajectory_format(path: Path) -> str | None:
    """Return "GSD", or MDAnalysis's name for the format ("" if it goes by the suffix), or None for other files."""
    head = b"" if path.is_fifo() else first_bytes(path, 8)
    known = next((name for mark, name in {GSD_MAGIC: "GSD", **SIGNATURES}.items() if head.startswith(mark)), None)
    return known or ("" if path.suffix.lower() in SUFFIXES else None)


class Trajectory:
    """The selected frames of one file.

    Attributes:
        types: The names of the types that are kept.
        kinds: Each particle's index into ``types``, or −1.
        groups: The bonds, angles and dihedrals.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        topology: str | PathLike[str] | None = None,
        frames: slice = slice(None),
        types: Sequence[str] | None = None,
    ) -> None:
        self.path = Path(path)
        self.length_unit: str | None = None
        self.groups: tuple[Any, ...] = ()
        self._universe: Any = None
        kind = trajectory_format(self.path)
        with self._reading():
            self._names, length = self._open_gsd() if kind == "GSD" else self._open_other(kind, topology)
        self.indices = range(length)[frames]
        if not self.indices:
            raise InputError(f"{path} has {length} frames, and the selection holds none. Widen it.")
        present = [name for name in self._order if name in set(self._names.tolist())]
        self.types = list(types or present)
        if not set(self.types) <= set(present):
            raise InputError(f"{path} has particles of the types {', '.join(present)}. Choose among those.")
        self.kinds = np.full(len(self._names), -1)
        for index, name in enumerate(self.types):
            self.kinds[self._names == name] = index

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # MDAnalysis warns of each thing that it guesses
                yield
        except InputError:
            raise
        except Exception as error:  # the libraries raise every kind
            cause = (str(error).strip().splitlines() or [type(error).__name__])[0]
            raise InputError(
                f"Cannot read {self.path} as a trajectory ({cause}). Check that it is whole, and whether it "
                "needs --topology."
            ) from error

    def _open_gsd(self) -> tuple[Array, int]:
        import gsd.hoomd

        with gsd.hoomd.open(self.path) as file:
            if not len(file):
                raise InputError(f"{self.path} has no frames. Let its writer flush, or run longer.")
            frame = file[0]
            self._order, self._typeid = list(frame.particles.types), frame.particles.typeid
            self.groups = frame.bonds.group, frame.angles.group, frame.dihedrals.group
            return np.array(self._order)[self._typeid], len(file)

    def _open_other(self, kind: str | None, topology: str | PathLike[str] | None) -> tuple[Array, int]:
        try:
            import MDAnalysis
        except ImportError:
            raise InputError(
                f"Reading {self.path} needs MDAnalysis. Install it with `pip install MDAnalysis`."
            ) from None
        options: dict[str, Any] = {"format": kind} if kind else {}
        if topology is None and kind == "LAMMPSDUMP":
            options["topology_format"] = kind
        files = [str(name) for name in (topology, self.path) if name is not None]
        universe = self._universe = MDAnalysis.Universe(*files, convert_units=False, to_guess=(), **options)
        unit = universe.trajectory.units.get("length")
        self.length_unit = {"nm": "nm", "Angstrom": "angstrom"}.get(unit) if kind not in ("DCD", "LAMMPSDUMP") else None
        atoms = universe.atoms
        names = np.array(getattr(atoms, "types", getattr(atoms, "names", ["A"] * len(atoms))), dtype=str)
        self._order = sorted(set(names.tolist()), key=lambda name: (len(name) * name.isdecimal(), name))
        self.groups = tuple(
            getattr(universe, name).indices if hasattr(universe, name) else []
            for name in ("bonds", "angles", "dihedrals")
        )
        return names, len(universe.trajectory)

    def __iter__(self) -> Iterator[tuple[Box, Array]]:
        """Yield each frame's box and positions."""
        frames = self._gsd_frames() if self._universe is None else self._other_frames()
        for index in self.indices:
            with self._reading():
                box, positions = next(frames)
                sound = np.isfinite(positions).all() and box.volume > 0
            if not sound:
                raise InputError(f"Frame {index} of {self.path} has NaN or an empty box. Leave it out with --frames.")
            yield box, positions

    def _gsd_frames(self) -> Iterator[tuple[Box, Array]]:
        import gsd.hoomd

        with gsd.hoomd.open(self.path) as file:
            for index in self.indices:
                frame = file[index]
                if not np.array_equal(frame.particles.typeid, self._typeid):
                    raise InputError(
                        f"The particles or their types change in frame {index} of {self.path}. Use a trajectory "
                        "of fixed composition."
                    )
                lx, ly, lz, xy, xz, yz = frame.configuration.box.tolist()
                flat = frame.configuration.dimensions == 2
                yield Box(lx, ly, 0.0, xy) if flat else Box(lx, ly, lz, xy, xz, yz), frame.particles.position

    def _other_frames(self) -> Iterator[tuple[Box, Array]]:
        for index in self.indices:
            step = self._universe.trajectory[index]
            if step.dimensions is None:
                raise InputError(f"{self.path} has no periodic box. Use a format that stores one.")
            (lx, _, _), (xy, ly, _), (xz, yz, lz) = step.triclinic_dimensions.tolist()
            if np.ptp(step.positions[:, 2]) == 0:
                yield Box(lx, ly, 0.0, xy / ly), step.positions * [1, 1, 0]
            else:
                yield Box(lx, ly, lz, xy / ly, xz / lz, yz / lz), step.positions
