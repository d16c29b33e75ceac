"""Which molecules a user asks for: by count, by length, or in a topology of their own."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..errors import InputError, require_whole
from ..formats.engines.force_field import TABLE_KINDS
from ..formats.engines.lammps_input import TITLE
from ..formats.files import first_text
from ..formats.trajectories.opening import read_topology
from ..geometry.connectivity import backbone_of
from ..geometry.species import species_of, with_rows
from ..geometry.topology import Topology
from ..geometry.variables import variable_of
from ..potentials.potential import Potential
from ..targets.displacements import molecule_names
from .chains import with_length
from .known_terms import KnownTerms
from .shapes import is_same


class Kind(NamedTuple):
    """So many of one ``molecule``."""

    name: str
    molecule: Topology
    copies: int

    @property
    def beads(self) -> list[str]:
        return [self.molecule.types[kind] for kind in self.molecule.kinds]


def kinds_in(topology: Topology, names: Mapping[str, Sequence[str]]) -> list[Kind]:
    """Return a topology's kinds of molecule. ``names`` has the beads' types of those that a file named."""
    kinds = []
    for number, species in enumerate(species_of(topology), 1):
        unnamed = species.beads[0] if len(species.beads) == 1 else f"molecule{number}"
        name = next((name for name, beads in names.items() if list(beads) == species.beads), unnamed)
        kinds.append(Kind(name, species.molecule, len(species.members)))
    return kinds


def _index(word: str, kinds: Sequence[Kind], flag: str) -> int:
    """A kind is named as the topology has it, or by a type of bead that only it has."""
    for holders in ([kind.name == word for kind in kinds], [word in kind.beads for kind in kinds]):
        if sum(holders) == 1:
            return holders.index(True)
    listed = "; ".join(f"{kind.name}, of {len(kind.beads)} beads" for kind in kinds[:12])
    raise InputError(f"{flag} names {word}, which is not one kind of molecule. The kinds are: {listed}.")


def _whole_numbers(given: Any, flag: str) -> dict[str, int]:
    """Read ``[NAME=]N``, once or several times, or a mapping. A number without a name is kept under ""."""
    if not isinstance(given, Mapping):
        words = [given] if isinstance(given, str) or np.ndim(given) == 0 else list(given)
        given = dict(str(word).rpartition("=")[::2] for word in words)
        if len(given) < len(words) or ("" in given and len(given) > 1):
            raise InputError(f"Give {flag} one number, or NAME=number once for each kind of molecule.")
    numbers = {}
    for name, word in given.items():
        try:
            number = float(str(word))
        except ValueError:
            number = np.nan
        if not number.is_integer() or number < 0:
            raise InputError(f"{flag} is {word!r}. Give a whole number, or NAME=number.")
        numbers[str(name)] = int(number)
    return numbers


def with_counts(kinds: Sequence[Kind], molecules: Any) -> list[Kind]:
    """One number is shared out in the kinds' own proportions. Otherwise a kind that is not named is left out."""
    numbers = _whole_numbers(molecules, "--molecules")
    counts = [0] * len(kinds)
    if "" in numbers:
        total = require_whole("The number of molecules", numbers[""], 1, limits.BUILT_PARTICLES)
        ends = np.rint(np.cumsum([kind.copies for kind in kinds]) * total / sum(kind.copies for kind in kinds))
        counts = np.diff(ends, prepend=0).astype(int).tolist()
    for name in numbers.keys() - {""}:
        counts[_index(name, kinds, "--molecules")] = numbers[name]
    return [kind._replace(copies=count) for kind, count in zip(kinds, counts, strict=True) if count]


def with_lengths(kinds: Sequence[Kind], chain_length: Any, known: KnownTerms) -> list[Kind]:
    """One number is for the one kind that has bonds, or else for the largest."""
    kinds = list(kinds)
    for name, length in _whole_numbers(chain_length, "--chain-length").items():
        sizes = [len(kind.beads) for kind in kinds]
        if max(sizes) == 1 or (not name and sum(size > 2 for size in sizes) > 1):
            raise InputError(
                "--chain-length needs one kind of chain. Write NAME=BEADS, with one of: "
                f"{', '.join(kind.name for kind in kinds if len(kind.beads) > 1) or 'none, for no bonds were fitted'}."
            )
        index = _index(name, kinds, "--chain-length") if name else int(np.argmax(sizes))
        require_whole("The length of a chain", length, 2, limits.BUILT_MOLECULE)
        kinds[index] = kinds[index]._replace(
            molecule=with_length(kinds[index].molecule, length, known, kinds[index].name)
        )
    return kinds


def _type_index(name: str, types: Sequence[str], path: Path) -> int:
    """LAMMPS only numbers its types. They are then in the order of the exported folders."""
    if name in types:
        return types.index(name)
    if name.isdecimal() and not any(each.isdecimal() for each in types) and 1 <= int(name) <= len(types):
        return int(name) - 1
    raise InputError(f"{path} has the type {name}, which was not fitted. Name its types as these: {', '.join(types)}.")


def _names_of_export(potential: Potential) -> dict[str, str]:
    """Return the term that each number of an exported LAMMPS data file stands for."""
    names: dict[str, str] = {}
    for kind in TABLE_KINDS.values():
        terms = [name for name in potential.bonded if TABLE_KINDS[variable_of(name).geometry] == kind]
        names |= {f"{kind}:{number}": name for number, name in enumerate(terms, 1)}
    return names


def read_molecules(
    path: str | PathLike[str], potential: Potential, fitted: Sequence[Kind]
) -> tuple[Topology, dict[str, list[str]]]:
    """Return the particles of a user's file in the model's types, with the terms as the file has them; and names."""
    path = Path(path)
    atoms = read_topology(path)
    labels, kinds = np.unique(atoms.types, return_inverse=True)
    kinds = np.array([_type_index(str(label), potential.types, path) for label in labels])[kinds]
    groups = atoms.groups
    if first_text(path, len(TITLE)) == TITLE:  # any further type of bond only excludes a pair
        names = _names_of_export(potential)
        groups = {names[number]: rows for number, rows in groups.items() if number in names}
    topology = with_rows(fitted[0].molecule, kinds, groups)
    return topology, molecule_names(atoms, topology)


def with_fitted_terms(kind: Kind, fitted: Sequence[Kind], known: KnownTerms) -> Kind:
    """Give a molecule of a user's file the model's terms, by their names if those agree, or else by place."""
    molecule, fitted_names = kind.molecule, {name for each in fitted for name in each.molecule.groups}
    require_whole(f"The number of beads in {kind.name}", len(kind.beads), 1, limits.BUILT_MOLECULE)
    unknown = {name: rows for name, rows in molecule.groups.items() if name not in fitted_names}
    if len(unknown) == len(molecule.groups):
        for each in fitted:
            if is_same(molecule, each.molecule):
                return kind._replace(molecule=each.molecule)
    if molecule.groups and not len(backbone_of(molecule.groups)):
        raise InputError(f"The molecule {kind.name} has angles or torsions, but no bonds. Add its bonds.")
    return kind._replace(molecule=known.completed(molecule, list(unknown.values()), f"The molecule {kind.name}"))


def kinds_wanted(
    potential: Potential, fitted: Sequence[Kind], own: Sequence[Kind], molecules: Any, chain_length: Any, topology: Any
) -> list[Kind]:
    """Return what the options ask for.

    ``fitted`` are the kinds of all states, and ``own`` those of the one exported.
    """
    kinds = list(own)
    if chain_length is not None or topology is not None:
        known = KnownTerms([kind.molecule for kind in fitted])
        if topology is not None:
            kinds = [
                with_fitted_terms(kind, fitted, known)
                for kind in kinds_in(*read_molecules(topology, potential, fitted))
            ]
        if chain_length is not None:
            kinds = with_lengths(kinds, chain_length, known)
    if molecules is not None:
        others = [kind._replace(copies=0) for kind in fitted if kind.name not in {each.name for each in kinds}]
        kinds = with_counts([*kinds, *(() if topology else {kind.name: kind for kind in others}.values())], molecules)
    beads = sum(kind.copies * len(kind.beads) for kind in kinds)
    require_whole("The number of beads", beads, 1, limits.BUILT_PARTICLES)
    masses = own[0].molecule.masses
    for kind in fitted:  # a state knows only the masses of its own types
        absent = ~np.isin(np.arange(len(masses)), np.concatenate([each.molecule.kinds for each in own]))
        masses = np.where(absent & np.isin(np.arange(len(masses)), kind.molecule.kinds), kind.molecule.masses, masses)
    return [kind._replace(molecule=replace(kind.molecule, masses=masses)) for kind in kinds]
