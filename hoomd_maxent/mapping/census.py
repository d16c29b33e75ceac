"""Which atoms form a molecule, and which molecules are of one kind."""

from collections.abc import Hashable, Sequence
from string import ascii_lowercase

import numpy as np

from ..arrays import Array
from ..formats.trajectories.atoms import Atoms
from ..formats.trajectories.elements import best_masses
from ..geometry.connectivity import NO_PAIRS, molecule_labels, split_by
from .molecule import Molecule

MOST_UNBONDED = 64  # atoms: an ID that more of them share names a species, not a molecule...
FEWEST_ALIKE = 3  # ...unless this many IDs have that size


def _stars(labels: Array, chosen: Array) -> Array:
    """Return links from each chosen atom to the first that has its label."""
    _, firsts, places = np.unique(labels, return_index=True, return_inverse=True)
    return np.column_stack([np.arange(len(labels)), firsts[places]])[chosen]


def _links_by_id(ids: Array, pieces: Array, unbonded: Array) -> Array:
    """A molecule ID gathers unbonded atoms, such as a rigid body's. It never joins two bonded pieces, nor does 0."""
    _, groups, sizes = np.unique(ids, return_inverse=True, return_counts=True)
    bonded_pieces = np.unique(np.column_stack([groups, pieces])[~unbonded], axis=0)[:, 0]
    single = np.bincount(bonded_pieces, minlength=len(sizes)) <= 1
    few = np.bincount(groups, unbonded) <= MOST_UNBONDED
    common = np.bincount(sizes)[sizes] >= FEWEST_ALIKE
    return _stars(groups, (single & (few | common))[groups] & (ids != 0))


def _links_by_residue(atoms: Atoms, unbonded: Array) -> Array:
    """A residue gathers its unbonded atoms, such as a virtual site, unless it is one name many times over."""
    assert atoms.residues is not None
    residues = np.unique(atoms.residues, return_inverse=True)[1]
    names = np.unique(atoms.types if atoms.names is None else atoms.names, return_inverse=True)[1]
    distinct = np.bincount(np.unique(np.column_stack([residues, names]), axis=0)[:, 0])
    few = np.bincount(residues, unbonded) <= MOST_UNBONDED
    return _stars(residues, (few | (distinct > np.bincount(residues) / 4))[residues] & unbonded)


def _links_by_runs(atoms: Atoms, runs: Sequence[dict[int, str]], unbonded: Array) -> Array:
    """Join successive unbonded residues whose names are those that a map gives its residues 1, 2, and so on."""
    assert atoms.residues is not None and atoms.residue_names is not None
    firsts = np.unique(atoms.residues, return_index=True)[1]
    names, links, at = atoms.residue_names[firsts].tolist(), [], 0
    longest_first = sorted(runs, key=len, reverse=True)
    while at < len(names):
        fits = (run for run in longest_first if all(names[at + i - 1 : at + i] == [name] for i, name in run.items()))
        size = max(next(fits, None) or [1]) if unbonded[firsts[at]] else 1
        links += [(firsts[at], other) for other in firsts[at + 1 : at + size]]
        at += size
    return np.array(links, dtype=np.int64).reshape(-1, 2)


def molecules_of(atoms: Atoms, runs: Sequence[dict[int, str]], guessed: Array) -> Array:
    """Return each atom's molecule. The bonds decide, except where the topology defines molecules by name."""
    n = len(atoms.types)
    if atoms.molecule_names is not None and atoms.molecules is not None:
        return np.unique(atoms.molecules, return_inverse=True)[1]
    terms = atoms.groups | {"bonds": atoms.bonds}
    pieces = molecule_labels(n, terms)
    unbonded = np.bincount(pieces)[pieces] == 1
    links = [guessed]
    if atoms.residues is not None and atoms.residue_names is not None:
        links += [_links_by_residue(atoms, unbonded), _links_by_runs(atoms, runs, unbonded)]
    elif atoms.molecules is not None:
        links.append(_links_by_id(atoms.molecules, pieces, unbonded))
    return molecule_labels(n, terms | {"links": np.concatenate(links)})


def joining(atoms: Atoms, runs: Sequence[dict[int, str]], covalent: Array) -> Array:
    """Return those ``covalent`` bonds that join what the topology leaves apart, unless it names its molecules."""
    if atoms.molecule_names is not None:
        return NO_PAIRS
    pieces = molecules_of(atoms, runs, NO_PAIRS)
    return covalent[pieces[covalent[:, 0]] != pieces[covalent[:, 1]]]


def _molecule(atoms: Atoms, masses: Array, copies: Array, bonds: Array) -> Molecule:
    first = copies[0]
    stated = next((names for names in (atoms.molecule_names, atoms.residue_names) if names is not None), None)
    label = str(len(first)) if stated is None else str(stated[first[0]])
    names = (atoms.types if atoms.names is None else atoms.names)[first]
    residues = np.zeros(len(first), dtype=int) if atoms.residues is None else atoms.residues[first]
    return Molecule(
        stem=label or str(len(first)),
        label=label or str(len(first)),
        is_named=stated is not None and bool(label),
        copies=copies,
        names=names.tolist(),
        types=atoms.types[first].tolist(),
        masses=masses[first],
        residues=np.unique(residues, return_inverse=True)[1],
        residue_names=None if atoms.residue_names is None else atoms.residue_names[first].tolist(),
        bonds=bonds,
    )


def census(atoms: Atoms, runs: Sequence[dict[int, str]] = (), guessed: Array = NO_PAIRS) -> list[Molecule]:
    """Return the kinds of molecule, in the order in which they appear. ``guessed`` bonds add to the topology's."""
    labels = molecules_of(atoms, runs, guessed)
    count = labels.max() + 1
    bonds = np.concatenate([atoms.bonds, guessed])
    bonds = bonds[labels[bonds[:, 0]] == labels[bonds[:, 1]]]
    columns = [atoms.molecule_names, atoms.residue_names, atoms.names, atoms.types]
    codes = np.column_stack([np.unique(column, return_inverse=True)[1] for column in columns if column is not None])
    alike: dict[tuple[bytes, bytes], tuple[list[Array], Array]] = {}
    members_of = split_by(labels, np.arange(len(labels)), count)
    for members, own in zip(members_of, split_by(labels[bonds[:, 0]], bonds, count), strict=True):
        inner = np.searchsorted(members, own)
        bond_keys = np.sort(inner.min(axis=1) * len(members) + inner.max(axis=1))
        alike.setdefault((codes[members].tobytes(), bond_keys.tobytes()), ([], inner))[0].append(members)
    masses = best_masses(atoms)
    kinds = [_molecule(atoms, masses, np.array(copies), inner) for copies, inner in alike.values()]
    _label_apart(kinds)
    return kinds


def _make_up(kind: Molecule) -> Hashable:
    """Return what tells one species from another of the same name, however its atoms are named or ordered."""
    if not kind.is_named:
        return kind
    bonds_at = np.bincount(kind.bonds.ravel(), minlength=kind.size)
    atoms = zip(np.nan_to_num(kind.masses).round().tolist(), bonds_at.tolist(), strict=True)
    return tuple(sorted(kind.residue_names or ())), tuple(sorted(atoms))


def _label_apart(kinds: Sequence[Molecule]) -> None:
    """Add a letter to the labels of unlike kinds that share a stem."""
    by_stem: dict[str, dict[Hashable, list[Molecule]]] = {}
    for kind in kinds:
        by_stem.setdefault(kind.stem, {}).setdefault(_make_up(kind), []).append(kind)
    for species in (species for species in by_stem.values() if len(species) > 1):
        for number, alike in enumerate(species.values()):
            repeat, letter = divmod(number, len(ascii_lowercase))
            for kind in alike:
                kind.label = kind.stem + "_" * kind.is_named + ascii_lowercase[letter] * (repeat + 1)
