"""One kind of molecule in a trajectory: its itp, and its shapes."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError, require_whole
from ..formats.itp.first import first_itp
from ..formats.itp.molecule import ItpMolecule
from ..formats.itp.reading import ItpFile
from ..formats.trajectories.atoms import Atoms
from ..formats.trajectories.gromacs_model import Particle
from ..frames.trajectory import Trajectory
from ..geometry.connectivity import links_of, made_whole, molecule_labels, spanning_levels, split_by
from ..geometry.exclusions import excluded_pairs, pairs_of
from ..geometry.linkage import measured
from ..geometry.variables import BONDED, variable_of
from ..units import LENGTHS
from .waves import multiplicity_needed

MOST_POSITIONS = 2_000_000  # beads times samples, which bounds the memory
FEWEST_FRAMES = 100  # that are read, however many the molecules
UNNAMED = "MOL"


class Kind(NamedTuple):
    """``members`` are the beads of each molecule, shape (molecules, beads). With a ``file``, they are in its order."""

    name: str
    members: Array
    file: ItpFile | None = None


def _kinds_in(atoms: Atoms) -> list[Kind]:
    labels = molecule_labels(len(atoms.types), atoms.groups)
    alike: dict[tuple[str, ...], list[Array]] = {}
    for beads in split_by(labels, np.arange(len(labels)), labels.max() + 1):
        name = "" if atoms.molecule_names is None else str(atoms.molecule_names[beads[0]])
        alike.setdefault((name or UNNAMED, *atoms.types[beads].tolist()), []).append(beads)
    return [Kind(key[0], np.array(molecules)) for key, molecules in alike.items() if len(molecules[0]) > 1]


def _with_file(kind: Kind, atoms: Atoms, files: Sequence[ItpFile]) -> Kind | None:
    """Find the itp that gave a kind its types. Its beads were matched to the map's by name, or else in order."""
    first = kind.members[0]
    candidates = [
        (file, molecule)
        for file in files
        for molecule in file.molecules.values()
        if sorted(particle.type for particle in molecule.particles) == sorted(atoms.types[first])
    ]
    if not candidates:
        return None
    file, molecule = min(candidates, key=lambda candidate: candidate[1].name != kind.name)
    ours = [] if atoms.names is None else atoms.names[first].tolist()
    theirs = [particle.name for particle in molecule.particles]
    by_name = len(set(ours)) == len(first) and set(ours) == set(theirs)
    return Kind(molecule.name, kind.members[:, list(map(ours.index, theirs))] if by_name else kind.members, file)


def chosen_kind(atoms: Atoms, files: Sequence[ItpFile], name: str | None) -> Kind:
    """Return the kind of that ``name``; or else the only one that has an itp; or else the only one."""
    plain = _kinds_in(atoms)
    described = [_with_file(kind, atoms, files) for kind in plain]
    kinds = [own or kind for own, kind in zip(described, plain, strict=True)]
    if not kinds:
        raise InputError("--form topology fits a molecule's bonded terms, and there are none. Give its top or a --map.")
    wanted = [kind for kind in kinds if kind.name == name] if name else list(filter(None, described)) or kinds
    if len(wanted) != 1:
        raise InputError(
            f"The molecules are {', '.join(kind.name for kind in kinds)}, and an itp is fitted for one at a time. "
            f"Name it, as in --form {kinds[0].name}=topology, or leave the others out with --map-ignore."
        )
    require_whole("The number of beads in the molecule", wanted[0].members.shape[1], 2, limits.ITP_BEADS)
    return wanted[0]


def shapes_of(trajectory: Trajectory, kind: Kind) -> Array:
    """Return the molecules whole and in nm, frame after frame: shape (samples, beads, 3). A long run is thinned."""
    atoms, size, length = trajectory.atoms, kind.members.shape[1], len(trajectory.indices)
    members = kind.members[: max(MOST_POSITIONS // size // min(length, FEWEST_FRAMES), 1)]
    if (every := -(-length * members.size // MOST_POSITIONS)) > 1 or len(members) < len(kind.members):
        reason = f"One frame in {every} and {len(members):,} of the molecules were taken, which is plenty."
        trajectory.keep(trajectory.indices[::every], reason)
    places = np.full(len(atoms.types), -1)
    places[members[0]] = np.arange(size)
    links = places[links_of(atoms.groups)]
    levels = spanning_levels(size, links[links[:, 0] >= 0])
    shapes = np.concatenate([made_whole(box, x[members.T], levels).swapaxes(0, 1) for box, x, _ in trajectory])
    return LENGTHS[trajectory.length_unit or "nm"] * (shapes - shapes.mean(axis=1, keepdims=True))


def described_molecule(kind: Kind, atoms: Atoms, shapes: Array) -> ItpMolecule:
    """Return the kind's own itp, or else a first one with the terms that it has."""
    if kind.file:
        return kind.file.molecule(kind.name)
    kept = np.isin(np.arange(len(atoms.types)), kind.members[0])
    one, size = atoms.subset(kept), kind.members.shape[1]
    names = one.types if one.names is None else one.names
    charges, masses = (np.zeros(size) if column is None else column for column in (one.charges, one.masses))
    particles = [Particle(one.types[i], "1", kind.name, names[i], charges[i], masses[i]) for i in range(size)]
    groups = one.groups | {name: rows for name, rows in one.spare.items() if name in one.needed}
    excluded = pairs_of(excluded_pairs(one.exclusions or ("bond",), size, one.groups, one.ties), size)
    torsion, multiplicities = BONDED["dihedral"], {}
    for members in (row for name, rows in groups.items() if variable_of(name) == torsion for row in rows.tolist()):
        counts, edges = np.histogram(measured(torsion, shapes, members), 36, torsion.domain)
        multiplicities[tuple(members)] = multiplicity_needed((edges[1:] + edges[:-1]) / 2, counts)
    file = ItpFile(Path(f"{kind.name}.itp"), first_itp(kind.name, particles, groups, excluded, multiplicities))
    return file.molecule(next(iter(file.molecules)))
