"""GROMACS's run input. MDAnalysis decodes it, but its own parser drops the parameters and the exclusions."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .analysis import library_for
from .atoms import Atoms, from_vectors
from .gromacs_model import CONSTRAINT, TABULATED, MoleculeType, Particle, assemble

# The kind and the function number, in a top, of each list of interactions.
KINDS = {
    **{name: ("bond", number) for number, name in enumerate(("BONDS", "G96BONDS", "MORSE", "CUBICBONDS"), 1)},
    **{"CONNBONDS": ("bond", 5), "HARMONIC": ("bond", 6), "FENEBONDS": ("bond", 7), "RESTRAINTPOT": ("bond", 10)},
    **dict.fromkeys(("TABBONDS", "TABBONDSNC"), ("bond", TABULATED)),
    **dict.fromkeys(("CONSTR", "CONSTRNC"), ("bond", CONSTRAINT)),
    **{"ANGLES": ("angle", 1), "G96ANGLES": ("angle", 2), "UREY_BRADLEY": ("angle", 5), "QANGLES": ("angle", 6)},
    **{"TABANGLES": ("angle", TABULATED), "LINEAR_ANGLES": ("angle", 9), "RESTRANGLES": ("angle", 10)},
    **{"CROSS_BOND_BOND": ("angle", 3), "CROSS_BOND_ANGLE": ("angle", 4)},
    **{"PDIHS": ("dihedral", 1), "RBDIHS": ("dihedral", 3), "FOURDIHS": ("dihedral", 3)},
    **{"TABDIHS": ("dihedral", TABULATED), "RESTRDIHS": ("dihedral", 10), "CBTDIHS": ("dihedral", 11)},
    **{"IDIHS": ("improper", 2), "PIDIHS": ("improper", 4)},
}
# Where the stored parameters are not those that a top has.
AS_WRITTEN: dict[str, Callable[..., Any]] = {
    "G96BONDS": lambda squared, k, *_: (np.sqrt(squared), k),
    "G96ANGLES": lambda cosine, k, *_: (np.degrees(np.arccos(cosine)).round(3), k),
}
AS_WRITTEN |= dict.fromkeys(("PDIHS", "PIDIHS"), lambda phase, k, _phase, _k, n: (phase, k, n))
AS_WRITTEN |= dict.fromkeys(("TABBONDS", "TABBONDSNC", "TABANGLES", "TABDIHS"), lambda k, table, _: (table, k))
SECTIONS = {"LJ14": "pairs", "LJC14_Q": "pairs", "LJC_NB": "pairs_nb", "POSRES": "position_restraints"}


class _Recorder:
    """An unpacker that keeps the numbers which pass through it."""

    def __init__(self, data: Any) -> None:
        self._data = data
        self.values: list[float] = []

    def __getattr__(self, name: str) -> Callable[[], Any]:
        def unpack() -> Any:
            self.values.append(getattr(self._data, name)())
            return self.values[-1]

        return unpack


class _Reader:
    """Reads a tpr's parts in the order in which they are stored."""

    def __init__(self, path: Path) -> None:
        package = library_for(path).topology.tpr
        self._decode, self._setting = package.utils, package.setting
        data = self._decode.TPXUnpacker(path.read_bytes())
        self._header = header = self._decode.read_tpxheader(data)
        self._version = header.fver
        if header.fver >= self._setting.tpxv_AddSizeField and header.fgen >= 27:
            data = self._decode.TPXUnpacker2020.from_unpacker(data)
        self._data = data

    def read(self) -> Atoms:
        decode, data, header = self._decode, self._data, self._header
        vectors = np.array(decode.extract_box_info(data, self._version)[0]) if header.bBox else np.zeros((3, 3))
        decode.ndo_real(data, header.ngtc * (2 if self._version < 69 else 1))  # the thermostats' state
        symbols = [symbol.decode(errors="replace") for symbol in decode.do_symtab(data)]
        decode.do_symstr(data, symbols)  # the title
        parameters = self._parameters()
        molecules = [self._molecule(symbols, parameters) for _ in range(data.unpack_int())]
        blocks = [decode.do_molblock(data) for _ in range(data.unpack_int())]
        atoms = assemble([(molecules[block.molb_type], block.molb_nmol) for block in blocks])
        if np.linalg.det(vectors) > 0:
            atoms.box = from_vectors(vectors, np.zeros((1, 3)))[0]
        return atoms

    def _parameters(self) -> list[list[float]]:
        """Return the numbers of each set of parameters."""
        data = self._data
        data.unpack_int()  # the number of atom types
        functions = self._decode.ndo_int(data, data.unpack_int())
        if self._version >= 66:
            data.unpack_double()  # the repulsion's power
        data.unpack_real()  # the scale of 1-4 charges
        sets = []
        for stored in functions:
            function = stored
            for since, inserted in self._setting.ftupd:  # later versions have inserted functions into the list
                function += self._version < since and function >= inserted
            recorder = _Recorder(data)
            self._decode.do_iparams(recorder, [function], self._version)
            sets.append(recorder.values)
        return sets

    def _molecule(self, symbols: list[str], parameters: list[list[float]]) -> MoleculeType:
        decode, data = self._decode, self._data
        molecule = MoleculeType(decode.do_symstr(data, symbols))
        found = decode.do_atoms(data, symbols, self._version)
        for atom, type_, name in zip(found.atoms, found.type, found.atomnames, strict=True):
            residue_name = found.resnames[atom.resind]
            molecule.particles.append(Particle(type_, str(atom.resind), residue_name, name, atom.q, atom.m))
        for length, (name, _, size), numbers in decode.do_ilists(data, self._version):
            if length:
                rows = np.reshape(numbers, (-1, 1 + (1 if name == "SETTLE" and length == 2 else size))).tolist()
                _add_list(molecule, name, [(parameters[row[0]], row[1:]) for row in rows])
        decode.do_block(data)  # charge groups
        count, total = data.unpack_int(), data.unpack_int()
        starts, partners = decode.ndo_int(data, count + 1), decode.ndo_int(data, total)
        molecule.excluded = np.column_stack([np.repeat(np.arange(count), np.diff(starts)), partners]).astype(np.int64)
        return molecule


def _add_list(molecule: MoleculeType, name: str, rows: list[tuple[list[float], list[int]]]) -> None:
    """Add one list of interactions. Each row has its parameters and its particles."""
    if name in KINDS:
        kind, function = KINDS[name]
        for values, members in rows:
            molecule.add(kind, members, function, AS_WRITTEN[name](*values) if name in AS_WRITTEN else values)
    elif name == "SETTLE":
        for (oh, hh), (oxygen, *_) in rows:
            for first, second, length in ((0, 1, oh), (0, 2, oh), (1, 2, hh)):
                molecule.add("bond", (oxygen + first, oxygen + second), CONSTRAINT, [length])
    elif name.startswith("VSITE"):
        parents: dict[int, list[int]] = {}
        for _, (site, *others) in rows:
            parents.setdefault(site, []).extend(others)
        for site, others in parents.items():
            molecule.add_virtual_site(site, others)
    else:
        molecule.unused.add(f"[ {SECTIONS.get(name, name.lower())} ]")


def is_tpr(head: bytes) -> bool:
    return head[8:15] == b"VERSION"


def read_tpr(path: Path) -> Atoms:
    return _Reader(path).read()
