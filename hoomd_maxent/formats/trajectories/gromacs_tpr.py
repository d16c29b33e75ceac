"""GROMACS's run input: its box, its molecule types with their parameters and exclusions, and their numbers."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .atoms import Atoms, from_vectors
from .gromacs_model import CONSTRAINT, TABULATED, MoleculeType, Particle, assemble, between_molecules
from .tpr_layout import COMPACT, NEWEST, OLDEST, Stream, interactions_of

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
SECTIONS = {"LJ14": "pairs", "LJC14_Q": "pairs", "LJC_NB": "pairs_nb"}


class _Reader:
    """Reads a tpr's parts in the order in which they are stored."""

    def __init__(self, path: Path) -> None:
        self._path, self._data = path, Stream(path.read_bytes())
        program = self._data.text()
        precision, self._version = self._data.wholes(2)
        if not OLDEST <= self._version <= NEWEST:
            raise InputError(
                f"{path} is from GROMACS {program.split()[-1]}, and only 4.0 to 2026 are read. Give its top."
            )
        self._data.real = "f" if precision == 4 else "d"
        self._interactions = interactions_of(self._version)

    def _box(self) -> Any:
        """Read the rest of the header and the state, and return the box's vectors."""
        data, version = self._data, self._version
        generation = data.whole()
        if version >= 81:
            data.text()  # the release's tag
        _, thermostats = data.wholes(2)
        data.read("ir" * (version < 62) + "i" * (version >= 79) + "r")  # the step, the time and λ
        *_, has_box = data.wholes(6)
        if version >= COMPACT and generation >= 27:
            data.read("q")  # the size of the rest
            data.compact = True
        vectors = data.read("27r")[:9] if has_box else np.zeros(9)
        data.read(f"{thermostats * (2 if version < 69 else 1)}r")
        return np.reshape(vectors, (3, 3))

    def read(self) -> Atoms:
        data, vectors = self._data, self._box()
        symbols = [data.text() for _ in range(data.whole())]
        data.whole()  # the title
        parameters = self._parameters()
        molecules = [self._molecule(symbols, parameters) for _ in range(data.whole())]
        blocks = []
        for _ in range(data.whole()):
            kind, count, _ = data.wholes(3)
            blocks.append((molecules[kind], count))
            for _ in "AB":  # the places of restrained particles, in both states
                data.read(f"{3 * data.whole()}r")
        data.whole()  # the number of particles
        if self._version >= 103 and data.read("B")[0]:
            raise between_molecules(self._path)
        atoms = assemble(blocks)
        if np.linalg.det(vectors) > 0:
            atoms.box = from_vectors(vectors, np.zeros((1, 3)))[0]
        return atoms

    def _parameters(self) -> list[tuple[float, ...]]:
        """Return the numbers of each set of parameters."""
        data = self._data
        data.whole()  # the number of atom types
        functions = data.wholes(data.whole())
        data.read("d" * (self._version >= 66) + "r")  # the repulsion's power, and the scale of 1-4 charges
        return [data.read(self._interactions[function].parameters) for function in functions]

    def _particles(self, symbols: list[str]) -> list[Particle]:
        data = self._data
        count, residues = data.wholes(2)
        # The mass and the charge in both states, both types' numbers, the kind of particle, the residue, the element.
        rows = [data.read("rrrrHHiii") for _ in range(count)]
        names, types, _ = ([symbols[i] for i in data.wholes(count)] for _ in range(3))
        residue_names = [symbols[data.read("i" if self._version < 63 else "iiB")[0]] for _ in range(residues)]
        return [
            Particle(type_, str(residue), residue_names[residue], name, charge, mass)
            for (mass, charge, *_, residue, _), type_, name in zip(rows, types, names, strict=True)
        ]

    def _molecule(self, symbols: list[str], parameters: list[tuple[float, ...]]) -> MoleculeType:
        data = self._data
        molecule = MoleculeType(symbols[data.whole()], self._particles(symbols))
        for name, members, *_ in self._interactions:
            if numbers := data.wholes(data.whole()):
                size = 1 if name == "SETTLE" and self._version < 78 else members
                rows = np.reshape(numbers, (-1, 1 + size)).tolist()
                _add_list(molecule, name, [(parameters[row[0]], row[1:]) for row in rows])
        data.wholes(data.whole() + 1)  # charge groups
        count, total = data.wholes(2)
        starts, partners = data.wholes(count + 1), data.wholes(total)
        pairs = np.column_stack([np.repeat(np.arange(count), np.diff(starts)), partners]).astype(np.int64)
        molecule.excluded = pairs[pairs.max(axis=1) < len(molecule.particles)]  # convert-tpr leaves more behind
        return molecule


def _add_list(molecule: MoleculeType, name: str, rows: list[tuple[tuple[float, ...], list[int]]]) -> None:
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
