"""A GROMACS system as molecule types and their numbers. A top and its tpr are both read into this."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import limits
from ...arrays import Array
from ...errors import InputError, require_whole
from ...geometry.connectivity import NO_PAIRS
from ...geometry.variables import BONDED
from .atoms import CONSTRAINT, Atoms, Function, label_of

# Function numbers. The second is ours, and stands for the section of that name.
TABULATED, VIRTUAL_SITE = 8, -2
UREY_BRADLEY, FOURIER = 5, 5  # of an angle, and of a dihedral
RESTRICTED, BENDING_TORSION = 10, 11  # the same
DIGITS = 6  # of a parameter: a tpr has them in single precision
# Analytic terms, by kind and function number. x is in nm or degrees.
FUNCTIONS: dict[tuple[str, int], Any] = {
    ("bond", 1): lambda x, rest, k: k / 2 * (x - rest) ** 2,
    ("bond", 2): lambda x, rest, k: k / 4 * (x**2 - rest**2) ** 2,
    ("bond", 6): lambda x, rest, k: k / 2 * (x - rest) ** 2,
    ("angle", 1): lambda x, rest, k: k / 2 * np.radians(x - rest) ** 2,
    ("angle", 2): lambda x, rest, k: k / 2 * (np.cos(np.radians(x)) - np.cos(np.radians(rest))) ** 2,
    ("angle", RESTRICTED): lambda x, rest, k: FUNCTIONS["angle", 2](x, rest, k) / (np.sin(np.radians(x)) ** 2 + 1e-12),
    ("dihedral", 1): lambda x, phase, k, n: k * (1 + np.cos(np.radians(n * x - phase))),
    ("dihedral", 3): lambda x, *c: np.polynomial.polynomial.polyval(-np.cos(np.radians(x)), c),
    ("dihedral", FOURIER): lambda x, *c: (
        sum(k * (1 - (-1) ** n * np.cos(np.radians(n * x))) for n, k in enumerate(c, 1)) / 2
    ),
    ("improper", 2): lambda x, rest, k: k / 2 * np.radians((x - rest + 180) % 360 - 180) ** 2,
    ("improper", 4): lambda x, phase, k, n: k * (1 + np.cos(np.radians(n * x - phase))),
}
# How many parameters each function has. Any that follow are those of a free-energy calculation's second state.
PARAMETERS = dict.fromkeys(FUNCTIONS, 2) | {("dihedral", 1): 3, ("dihedral", 3): 6, ("improper", 4): 3}
PARAMETERS |= {("angle", UREY_BRADLEY): 4, ("dihedral", FOURIER): 4}
PARAMETERS |= {(kind, TABULATED): 2 for kind in BONDED} | {("bond", CONSTRAINT): 1}


class Particle(NamedTuple):
    """``residue`` or ``residue_name`` changes from one residue to the next. An unknown mass is NaN."""

    type: str
    residue: str
    residue_name: str
    name: str
    charge: float
    mass: float


@dataclass
class MoleculeType:
    """Particles are counted from 0.

    Attributes:
        terms: The functions on each group of particles, by its kind and then its members.
        excluded: Every pair that feels no pair potential.
        unused: The sections that a model has no place for.
    """

    name: str
    particles: list[Particle] = field(default_factory=list)
    terms: dict[tuple[str, tuple[int, ...]], list[Function]] = field(default_factory=dict)
    excluded: Array = field(default_factory=NO_PAIRS.copy)
    unused: set[str] = field(default_factory=set)

    def add(self, kind: str, members: Sequence[int], function: int, parameters: Sequence[float] = ()) -> None:
        """Add one line of a topology. Lines on the same particles are summed."""
        if len(set(members)) < len(members) or not 0 <= min(members) <= max(members) < len(self.particles):
            raise InputError(
                f"A {kind} of {self.name} names the atoms {' '.join(str(i + 1) for i in members)}, and the molecule "
                f"has {len(self.particles)}. Correct it."
            )
        key = kind, tuple(members)
        backwards = kind, tuple(members[::-1])
        rounded = tuple(float(f"{value:.{DIGITS}g}") for value in parameters[: PARAMETERS.get((kind, function))])
        self.terms.setdefault(backwards if backwards in self.terms else key, []).append((function, rounded))

    def add_virtual_site(self, site: int, parents: Sequence[int]) -> None:
        """A model has no virtual sites, so it holds one by bonds to three of the particles that define it."""
        for parent in parents[:3]:
            if not {("bond", (site, parent)), ("bond", (parent, site))} & self.terms.keys():
                self.add("bond", (parent, site), VIRTUAL_SITE)

    def named_terms(self, functions: dict[str, tuple[Function, ...]]) -> dict[str, Array]:
        """Return the groups of each term, and add to the system's ``functions``.

        A tabulated term is named for its table. Others of the same types are numbered if their parameters differ.
        """
        groups: dict[str, list[tuple[int, ...]]] = {}
        for (kind, members), own in sorted(self.terms.items(), key=lambda item: abs(item[1][0][0])):
            number, parameters = own[0]
            label = label_of([self.particles[i].type for i in members])
            stem = f"{kind}:{kind[0]}{parameters[0]:.0f}" if number == TABULATED and parameters else f"{kind}:{label}"
            name, copy = stem, 1
            while functions.setdefault(name, tuple(sorted(own))) != tuple(sorted(own)):
                copy += 1
                name = f"{stem}_{copy}"
            groups.setdefault(name, []).append(members)
        return {name: np.array(rows) for name, rows in groups.items()}


def between_molecules(path: Path) -> InputError:
    return InputError(
        f"{path} has [ intermolecular_interactions ], which are terms between molecules. Merge those molecules into "
        "one [ moleculetype ], or leave the section out."
    )


def _model_notes(atoms: Atoms, molecules: Sequence[MoleculeType]) -> list[str]:
    notes = []
    for number, what in ((CONSTRAINT, "Constraints became the stiff"), (VIRTUAL_SITE, "Virtual sites are held by the")):
        if names := [name for name, own in atoms.functions.items() if own[0][0] == number]:
            notes.append(f"{what} bonds {', '.join(names)}.")
    if unused := sorted(set().union(*(molecule.unused for molecule in molecules))):
        notes.append(f"The model has no terms for the topology's {', '.join(unused)}, which were left out.")
    return notes


def assemble(blocks: Sequence[tuple[MoleculeType, int]]) -> Atoms:
    """Return the system that has so many of each molecule, in this order."""
    molecules, counts = zip(*(block for block in blocks if block[1] > 0), strict=True)
    sizes = [len(molecule.particles) for molecule in molecules]
    totals = [size * count for size, count in zip(sizes, counts, strict=True)]
    require_whole("The topology's number of particles", sum(totals), 1, limits.PARTICLES)

    def column(name: str) -> Array:
        own = ([getattr(particle, name) for particle in molecule.particles] for molecule in molecules)
        return np.concatenate([np.tile(values, count) for values, count in zip(own, counts, strict=True)])

    numbers = np.repeat(np.arange(sum(counts)), np.repeat(sizes, counts))
    types, masses = column("type"), column("mass")
    residues = np.char.add(np.char.add(column("residue"), " "), column("residue_name"))
    atoms = Atoms(
        types=types,
        order=list(dict.fromkeys(types.tolist())),
        names=column("name"),
        residues=np.cumsum(np.r_[0, (residues[1:] != residues[:-1]) | (np.diff(numbers) > 0)]),
        residue_names=column("residue_name"),
        molecules=numbers,
        molecule_names=np.repeat([molecule.name for molecule in molecules], totals),
        masses=masses if np.isfinite(masses).all() else None,
        charges=column("charge"),
        length_unit="nm",
    )
    groups: dict[str, list[Array]] = {}
    excluded = []
    for molecule, count, size, first in zip(molecules, counts, sizes, np.cumsum([0, *totals]), strict=False):
        offsets = first + size * np.arange(count)
        for name, rows in molecule.named_terms(atoms.functions).items():
            groups.setdefault(name, []).extend(np.add.outer(offsets, rows))
        excluded.append(np.add.outer(offsets, molecule.excluded).reshape(-1, 2))
    atoms.groups = {name: np.concatenate(rows) for name, rows in groups.items()}
    atoms.exclude(np.concatenate(excluded))
    atoms.model_notes = _model_notes(atoms, molecules)
    return atoms
