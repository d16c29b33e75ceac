"""Whatever else MDAnalysis reads: XTC, TRR, DCD, PSF, PDB and the like."""

import re
import struct
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import dropwhile, islice
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...geometry.variables import BONDED
from ...units import LENGTHS
from ..files import first_bytes, open_text, require_text, suffix_of
from .atoms import CUT_SHORT, Atoms, Clock, Forces, Frame, flattened, from_vectors, grouped, label_of, turned

UNCOUNTED = (".mdcrd", ".trj", ".trz")
BINARY_TOPOLOGIES = (".dms", ".mmtf")
# By MDAnalysis's name: the units of energy and of length.
FORCE_UNITS = {"kJ/(mol*nm)": ("kJ/mol", "nm"), "kJ/(mol*Angstrom)": ("kJ/mol", "angstrom")}
FORCE_UNITS |= {"kcal/(mol*Angstrom)": ("kcal/mol", "angstrom")}
IMITATED_CHARMM = 24  # the version that other programs put in a DCD's header. CHARMM itself is later


def library_for(path: Path) -> Any:
    try:
        import MDAnalysis
    except ImportError:
        raise InputError(f"Reading {path} needs MDAnalysis. Install it with `pip install MDAnalysis`.") from None
    return MDAnalysis


def _insertion_codes(path: Path, count: int) -> Array:
    """Return what tells the residues 2 and 2A of a PSF apart, which MDAnalysis drops."""
    with open_text(path) as file:
        lines = islice(dropwhile(lambda line: "!NATOM" not in line, file), 1, count + 1)
        return np.array(["".join(re.findall(r"\d([A-Za-z])\b", " ".join(line.split()[1:3]))) for line in lines])


def read_other(path: Path) -> Atoms:
    if suffix_of(path) not in BINARY_TOPOLOGIES:
        require_text(path)
    library = library_for(path)
    with library.topology.core.get_parser_for(str(path))(str(path)) as parser:
        universe = library.Universe(parser.parse(), to_guess=())
    known = universe.atoms
    types = np.array(getattr(known, "types", getattr(known, "names", ["A"] * len(known))), dtype=str)
    texts = {"names": "names", "residue_names": "resnames", "molecule_names": "moltypes"}
    numbers = {"residues": "resindices", "molecules": "molnums", "masses": "masses", "charges": "charges"}
    atoms = Atoms(types, length_unit="angstrom" if suffix_of(path) == ".pdb" else None)
    for ours, theirs in (texts | numbers).items():
        if hasattr(known, theirs):
            setattr(atoms, ours, np.array(getattr(known, theirs), dtype=str if ours in texts else None))
    atoms.elements = np.array(known.elements, dtype=str) if hasattr(known, "elements") else None
    if suffix_of(path) == ".psf" and atoms.residues is not None:
        codes = _insertion_codes(path, len(types))
        atoms.residues = np.cumsum(np.r_[0, (np.diff(atoms.residues) != 0) | (codes[1:] != codes[:-1])])
    for kind in BONDED:
        members = (
            getattr(universe, f"{kind}s").indices if hasattr(universe, f"{kind}s") else np.empty((0, 0), dtype=int)
        )
        if len(members):
            atoms.groups |= grouped(kind, list(map(label_of, types[members].tolist())), members)
    return atoms


def _frame(vectors: Array | None, positions: Array) -> Frame:
    """The positions are turned with the box, so its ``vectors`` must be as the file has them."""
    positions = np.array(positions, dtype=float)
    if vectors is None or not np.all(np.any(vectors, axis=1)):
        return Frame(None, positions)
    return flattened(Frame(*from_vectors(np.array(vectors, dtype=float), positions)))


class _Indexed:
    """A `Source` that can read a frame at any place."""

    atoms: Atoms | None = None
    length_unit: str | None = None

    def __init__(self, count: int) -> None:
        self.notes, self._places = list[str](), list(range(count))
        try:
            self._read(count - 1)
        except (OSError, EOFError, StopIteration):
            self._places.pop()
            self.notes.append(CUT_SHORT)

    def _read(self, place: int) -> Frame:
        raise NotImplementedError

    @property
    def length(self) -> int:
        return len(self._places)

    def frames(self, indices: Sequence[int]) -> Iterator[Frame]:
        return (self._read(self._places[index]) for index in indices)


class GromacsFrames(_Indexed):
    """An XTC or a TRR. A frame of the latter may hold only velocities or forces."""

    length_unit: str | None = "nm"

    def __init__(self, path: Path, kind: str) -> None:
        self._file = getattr(library_for(path).lib.formats.libmdaxdr, f"{kind}File")(str(path))
        super().__init__(len(self._file))
        if kind == "TRR":
            count, self._places = self.length, [place for place in self._places if self._step(place).hasx]
            if skipped := count - self.length:
                self.notes.append(f"{skipped:,} frames hold no positions. They are left out, and not numbered.")

    def _step(self, place: int) -> Any:
        self._file.seek(place)
        return self._file.read()

    def _read(self, place: int) -> Frame:
        step = self._step(place)
        forces = Forces(partial(turned, step.box, step.f), "kJ/mol") if getattr(step, "hasf", False) else None
        return _frame(step.box, step.x)._replace(clock=Clock(step.time), forces=forces)


class DCDFrames(_Indexed):
    """Its cell is six numbers: A, γ, B, β, α, C, with angles in degrees or as cosines; or CHARMM's symmetric matrix."""

    def __init__(self, path: Path) -> None:
        self._library = library_for(path).lib
        self._file = self._library.formats.libdcd.DCDFile(str(path))
        self._by_charmm = struct.unpack_from("<i", first_bytes(path, 88), 84)[0] > IMITATED_CHARMM
        super().__init__(len(self._file))

    def _vectors(self, cell: Array) -> Array:
        edges, angles = cell[[0, 2, 5]], cell[[4, 3, 1]]
        cosines, degrees = np.all(np.abs(angles) <= 1), np.all((angles >= 30) & (angles <= 150))
        if not degrees and (self._by_charmm or not cosines):
            return cell[[[0, 1, 3], [1, 2, 4], [3, 4, 5]]]
        angles = np.degrees(np.arccos(angles)) if cosines else angles
        return self._library.mdamath.triclinic_vectors(np.r_[edges, angles], dtype=np.float64)

    def _read(self, place: int) -> Frame:
        self._file.seek(place)
        step = self._file.read()
        frame = _frame(self._vectors(step.unitcell) if self._file.header["is_periodic"] else None, step.xyz)
        # Each program has its own unit for the length of a step, so only their number is used.
        return frame._replace(clock=Clock(place * self._file.header["nsavc"], in_steps=True))


class OtherFrames(_Indexed):
    """``kind`` is MDAnalysis's name for the format, or empty if it goes by the suffix.

    Some formats do not store their number of ``particles``.
    """

    def __init__(self, path: Path, kind: str, particles: int | None) -> None:
        reader = library_for(path).coordinates.core.get_reader_for(str(path), kind or None)
        if particles is None and suffix_of(path) in UNCOUNTED:
            raise InputError(f"{path} does not say how many particles it has. Give its --topology.")
        self._reader = reader(
            str(path), convert_units=False, **{"n_atoms": particles} if suffix_of(path) in UNCOUNTED else {}
        )
        self.length_unit = {"nm": "nm", "Angstrom": "angstrom"}.get(self._reader.units.get("length"))
        self.atoms = read_other(path) if suffix_of(path) == ".pdb" else None
        super().__init__(len(self._reader))

    def _read(self, place: int) -> Frame:
        step = self._reader[place]
        vectors = None if step.dimensions is None else step.triclinic_dimensions
        frame = _frame(vectors, step.positions)
        if step.has_forces:
            unit, over = FORCE_UNITS.get(self._reader.units.get("force"), (None, None))
            scale = LENGTHS[self.length_unit] / LENGTHS[over] if self.length_unit and over else 1.0
            frame = frame._replace(forces=Forces(partial(turned, vectors, scale * step.forces), unit))
        in_ps = "time" in step.data and self._reader.units.get("time") == "ps"
        return frame._replace(clock=Clock(float(step.data["time"])) if in_ps else None)
