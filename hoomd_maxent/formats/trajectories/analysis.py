"""Whatever else MDAnalysis reads: XTC, TRR, DCD, tpr, PSF, PDB and the like."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.variables import BONDED
from .atoms import Atoms, Frame, flattened, from_vectors, grouped, label_of


def library_for(path: Path) -> Any:
    try:
        import MDAnalysis
    except ImportError:
        raise InputError(f"Reading {path} needs MDAnalysis. Install it with `pip install MDAnalysis`.") from None
    return MDAnalysis


def read_other(path: Path) -> Atoms:
    library = library_for(path)
    with library.topology.core.get_parser_for(str(path))(str(path)) as parser:
        universe = library.Universe(parser.parse(), to_guess=())
    known = universe.atoms
    types = np.array(getattr(known, "types", getattr(known, "names", ["A"] * len(known))), dtype=str)
    texts = {"names": "names", "residue_names": "resnames", "molecule_names": "moltypes"}
    numbers = {"residues": "resindices", "molecules": "molnums", "masses": "masses", "charges": "charges"}
    atoms = Atoms(types, length_unit="angstrom" if path.suffix.lower() == ".pdb" else None)
    for ours, theirs in (texts | numbers).items():
        if hasattr(known, theirs):
            setattr(atoms, ours, np.array(getattr(known, theirs), dtype=str if ours in texts else None))
    for kind in BONDED:
        members = (
            getattr(universe, f"{kind}s").indices if hasattr(universe, f"{kind}s") else np.empty((0, 0), dtype=int)
        )
        if len(members):
            atoms.groups |= grouped(kind, list(map(label_of, types[members].tolist())), members)
    return atoms


class OtherFrames:
    """A `Source`. ``kind`` is MDAnalysis's name for the format, or empty if it goes by the suffix."""

    def __init__(self, path: Path, kind: str) -> None:
        reader = library_for(path).coordinates.core.get_reader_for(str(path), kind or None)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they speak of the library's own future
            self._reader = reader(str(path), convert_units=False)
        self.notes: list[str] = []
        self.length, unit = len(self._reader), self._reader.units.get("length")
        self.length_unit = None if kind == "DCD" else {"nm": "nm", "Angstrom": "angstrom"}.get(unit)
        self.atoms = read_other(path) if path.suffix.lower() == ".pdb" else None
        try:
            self._reader[self.length - 1]
        except (OSError, EOFError, StopIteration):
            self.length -= 1
            self.notes.append("The last frame is incomplete and was left out.")
        self._places = list(range(self.length))
        if kind == "TRR":  # a frame may hold only velocities or forces
            self._places = [place for place in self._places if self._reader[place].has_positions]
            if skipped := self.length - len(self._places):
                self.notes.append(f"{skipped:,} frames hold no positions. They are left out, and not numbered.")
            self.length = len(self._places)

    def frames(self, indices: range) -> Iterator[Frame]:
        for index in indices:
            step = self._reader[self._places[index]]
            positions = np.array(step.positions, dtype=float)
            if step.dimensions is None:
                yield Frame(None, positions)
            else:
                yield flattened(Frame(*from_vectors(np.array(step.triclinic_dimensions, dtype=float), positions)))
