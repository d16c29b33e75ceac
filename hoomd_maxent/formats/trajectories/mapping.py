"""From atoms to beads, by the molecules that `votca.read_map` describes."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from itertools import pairwise

import numpy as np
from scipy import sparse

from ...arrays import Array
from ...errors import InputError
from ...geometry.box import Box
from ...geometry.connectivity import all_of, molecule_labels, spanning_levels
from ...geometry.variables import BOND
from ..votca import MoleculeMap
from .atoms import Atoms

ROUNDED_CHARGE = 1e-4  # a bead's charge below this is zero


def _column(atoms: Atoms, name: str) -> Array:
    values = getattr(atoms, name)
    return np.zeros(len(atoms.types), dtype=int) if values is None else values


def _locate(atoms: Atoms, members: Array, molecule: MoleculeMap) -> list[list[int]] | str:
    """Return each bead's atoms as places within one molecule, or what is missing from it."""
    residues = np.unique(_column(atoms, "residues")[members], return_inverse=True)[1] + 1
    names = (atoms.types if atoms.names is None else atoms.names)[members].tolist()
    stated = [None] * len(members) if atoms.residue_names is None else atoms.residue_names[members].tolist()
    places: dict[tuple[str, str], list[int]] = {}
    for place, key in enumerate(zip(map(str, residues), names, strict=True)):
        places.setdefault(key, []).append(place)
    found: list[list[int]] = []
    for bead in molecule.beads:
        found.append([])
        for atom in bead.atoms:
            residue, residue_name, name = (
                ["1", "", *atom.split(":", 2)][-3:] if atom.count(":") > 1 else ("1", None, atom)
            )
            matches = [
                i
                for i in places.get((residue, name), [])
                if None in (stated[i], residue_name) or stated[i] == residue_name
            ]
            if atoms.residue_names is None and name.isdecimal() and 0 < int(name) <= len(members):
                matches = [int(name) - 1]  # atoms that have no names are counted from 1 within the molecule
            if len(matches) != 1:
                listed = " ".join(
                    f"{r}:{own or ''}:{n}" for r, own, n in list(zip(residues, stated, names, strict=True))[:12]
                )
                return (
                    f"{'several atoms' if matches else 'no atom'} {atom}; its atoms are "
                    f"{listed}{' ...' * (len(names) > 12)}"
                )
            found[-1] += matches
    return found


def _molecules(atoms: Atoms, maps: Sequence[MoleculeMap]) -> Array:
    """Return each atom's molecule: as the topology says, or by bonds, or as runs of residues that fit a map."""
    if atoms.molecules is not None and atoms.molecules.any():
        return np.unique(atoms.molecules, return_inverse=True)[1]
    if atoms.groups or atoms.ties or atoms.residues is None or atoms.residue_names is None:
        return molecule_labels(len(atoms.types), atoms.groups | atoms.ties)
    _, firsts, residues = np.unique(atoms.residues, return_index=True, return_inverse=True)
    names, labels, at = atoms.residue_names[firsts].tolist(), np.zeros(len(firsts), dtype=int), 0
    patterns = sorted((each.residues for each in maps), key=len, reverse=True)
    while at < len(names):
        fits = (each for each in patterns if all(names[at + i - 1 : at + i] == [name] for i, name in each.items()))
        size = max(next(fits, None) or [1])
        labels[at : at + size], at = at, at + size
    return np.unique(labels, return_inverse=True)[1][residues]


class Mapper:
    """``beads`` is the coarse-grained topology. Molecules whose names match one of ``ignored`` are left out."""

    def __init__(self, atoms: Atoms, maps: Sequence[MoleculeMap], ignored: Sequence[str] = ()) -> None:
        labels = _molecules(atoms, maps)
        order, decided = np.argsort(labels, kind="stable"), {}
        entries, types, groups, used, left_out = [], list[str](), dict[str, list[Array]](), set(), set()
        for members in np.split(order, np.cumsum(np.bincount(labels))[:-1]):
            key = tuple(
                _column(atoms, name)[members].tobytes()
                for name in ("molecule_names", "residue_names", "names", "types")
            )
            if key not in decided:
                decided[key] = self._choose(atoms, members, maps, ignored)
            name, molecule, places = decided[key]
            if molecule is None:
                left_out.add(name)
                continue
            used.add(molecule.path)
            for term, rows in molecule.groups.items():
                groups.setdefault(term, []).append(len(types) + rows)
            for bead, own in zip(molecule.beads, places, strict=True):
                entries += [(len(types), atom, weight) for atom, weight in zip(members[own], bead.weights, strict=True)]
                types.append(bead.type)
        if not types:
            raise InputError("Every molecule is ignored. Leave out --map-ignore.")
        rows, columns, weights = map(np.array, zip(*entries, strict=True))
        self._weights = sparse.csr_array((weights, (rows, columns)), shape=(len(types), len(labels)))
        self.beads = Atoms(
            np.array(types), list(dict.fromkeys(types)), groups={k: np.concatenate(v) for k, v in groups.items()}
        )
        shares = 1 / np.bincount(columns)[columns]  # of an atom that is in several beads
        if atoms.masses is not None:
            self.beads.masses = np.bincount(rows, shares * atoms.masses[columns])
        if atoms.charges is not None:
            charges = np.bincount(rows, shares * atoms.charges[columns])
            self.beads.charges = np.where(np.abs(charges) < ROUNDED_CHARGE, 0.0, charges)
        self.beads.exclusions, self.beads.ordered = ("bond", "angle", "dihedral"), atoms.ordered  # as VOTCA has it
        self.beads.notes = [f"{len(labels):,} atoms were mapped to {len(types):,} beads."]
        self.beads.notes += [f"The molecules {name} were left out." for name in sorted(left_out)]
        self.beads.notes += [
            f"{each.path} fits no molecule, and was not used." for each in maps if each.path not in used
        ]
        # Atoms that no bond holds to the rest of their molecule are taken as near the one before them.
        bonds = np.concatenate([all_of(atoms.groups, BOND), *atoms.ties.values()])
        pieces = molecule_labels(len(labels), {"": bonds})
        firsts = np.zeros(len(labels), dtype=bool)
        firsts[np.unique(pieces, return_index=True)[1]] = True
        links = np.array(list(pairwise(order)), dtype=int).reshape(-1, 2)
        links = links[(labels[links[:, 0]] == labels[links[:, 1]]) & firsts[links[:, 1]]]
        self._levels = spanning_levels(len(labels), np.concatenate([bonds, links]))

    @staticmethod
    def _choose(
        atoms: Atoms, members: Array, maps: Sequence[MoleculeMap], ignored: Sequence[str]
    ) -> tuple[str, MoleculeMap | None, list[list[int]]]:
        """Pick a molecule's map: by its name, or if it has none by its atoms."""
        labels = next((each for each in (atoms.molecule_names, atoms.residue_names) if each is not None), None)
        name = f"of {len(members)} atoms" if labels is None else str(labels[members[0]])
        if any(fnmatchcase(name, pattern) or pattern == str(len(members)) for pattern in ignored):
            return name, None, []
        named = [each for each in maps if each.ident == name or name in each.residues.values()]
        tried = [
            (each, _locate(atoms, members, each))
            for each in named or (() if atoms.molecule_names is not None else maps)
        ]
        fitting = [
            (sum(map(len, found)), index) for index, (_, found) in enumerate(tried) if not isinstance(found, str)
        ]
        if fitting:
            molecule, found = tried[max(fitting)[1]]
            return name, molecule, found  # type: ignore[return-value]
        if named or (tried and labels is None and len(maps) == 1):
            raise InputError(
                f"{tried[0][0].path} does not fit the molecule {name}, which has {tried[0][1]}. Correct the map."
            )
        raise InputError(
            f"No map describes the molecule {name}; there are maps of {', '.join(each.ident for each in maps)}. "
            f"Add one with --map, or leave it out with --map-ignore {name if labels is not None else len(members)}."
        )

    def __call__(self, box: Box, positions: Array) -> Array:
        """Make the molecules whole, and return the beads' positions."""
        whole = np.array(positions, dtype=float)
        for children, parents in (level.T for level in self._levels):
            whole[children] = whole[parents] + box.shortest(whole[children] - whole[parents])
        return self._weights @ whole
