"""The target of ``--form topology``: one molecule's shapes, as the lines of its itp see them."""

from collections.abc import Mapping
from dataclasses import astuple, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, require_positive, require_whole
from ..formats.files import first_text
from ..formats.itp import pairs
from ..formats.itp.molecule import CONSTRAINT, WELL, ItpMolecule, Line
from ..formats.itp.reading import ItpFile
from ..formats.trajectories.gromacs_pairs import PairRules
from ..formats.trajectories.gromacs_text import is_top
from ..frames.trajectory import open_trajectory
from ..geometry.bins import Bins
from ..geometry.box import Box
from ..geometry.linkage import bending_weight, measured
from ..geometry.pairs import type_pairs
from ..geometry.shells import Shells
from ..geometry.topology import Topology
from ..geometry.variables import BOND
from ..inference.time_series import variance_of_mean
from ..limits import BONDED_TERMS, SWEEPS
from ..units import ENERGIES, Units, thermal_energy
from .distribution import Distribution
from .from_trajectory import BLOCKS, normalised
from .one_kind import chosen_kind, described_molecule, shapes_of
from .safe_lines import TIME_STEP, circular_mean, with_safe_torsions, with_stiff_bonds_constrained, with_stiffest_wells
from .snapshots import MOST_KEPT, Snapshots
from .target import Target
from .uniformity import VACUUM_EXTENTS

FEWEST_SHAPES = 50
SHELL_WIDTH = 0.02  # nm
BOND_LENGTHS = (0.05, 1.5)  # nm: beads whose shortest bond is outside these are in another unit
RIGID = 1e-3  # of a bond's length, or in radians: the constraints leave such a term no width
TOUCHING, OFTEN = 0.5, 0.05  # nm, which is about a bead's size; and a share of the frames


def _with_term_names(molecule: ItpMolecule) -> ItpMolecule:
    """Lines on the same beads are one term, but for a constraint or a combined bending-torsion."""
    names: dict[tuple[Any, ...], str] = {}
    lines = []
    for line in molecule.lines:
        key = min(tuple(line.members), tuple(line.members)[::-1]), line.kind == CONSTRAINT, line.weighted
        if key not in names:
            name = f"{line.kind}:{molecule.label(line.members)}"
            names[key] = name + "_2" * (name in names.values())
        lines.append(line._replace(term=names[key]))
    require_whole("The number of bonded terms", len(names), 1, BONDED_TERMS)
    return replace(molecule, lines=lines)


def _at_mean(line: Line, shapes: Array, known_to: Array) -> Line:
    """Set a line's rest value to its mean in ``shapes``, with the error of the mean in the trajectory's own."""
    mean = circular_mean(line, measured(line.variable, shapes, line.members))
    offsets = line.variable.wrapped(measured(line.variable, known_to, line.members) - mean)
    blocks = np.array([[part.mean()] for part in np.array_split(offsets, BLOCKS)])
    error = max(float(np.sqrt(variance_of_mean(blocks)[0])), 1e-6)
    return line._replace(numbers=[mean, *line.numbers[1:]], errors=[error, *[0.0] * len(line.numbers[1:])])


def _is_rigid(line: Line, shapes: Array) -> bool:
    values = measured(line.variable, shapes, line.members)
    width = line.variable.wrapped(values - values[0]).std()
    return bool(width < RIGID * (values.mean() if line.variable.is_length else np.degrees(1)) / 2)


def _safe_molecule(molecule: ItpMolecule, shapes: Array, kT: float) -> tuple[ItpMolecule, Array]:
    """Return the molecule with its final functions and constraints, and the nearest shapes that it can have."""
    with_sites, _ = replace(molecule.linkage(), constraints=(), lengths=()).settled(shapes)
    molecule = with_stiff_bonds_constrained(_with_term_names(molecule), with_sites, kT)
    lines = [_at_mean(line, shapes, shapes) if line.kind == CONSTRAINT else line for line in molecule.lines]
    molecule = _with_term_names(replace(molecule, lines=lines))
    if not molecule.linkage().inverse_masses[np.ravel(molecule.linkage().constraints).astype(int)].all():
        raise InputError(f"A constraint of {molecule.name} is on a virtual site. Make it a bond.")
    settled, met = molecule.linkage().settled(shapes)
    if met.mean() < 0.9:
        raise InputError(
            f"The constraints of {molecule.name} cannot all have their mean lengths at once: there are too many, as in "
            "a flat ring with all its diagonals. Take some out, and hold the shape with an improper or a virtual site."
        )
    settled = settled[met]
    molecule = _with_term_names(with_safe_torsions(molecule, settled))
    return with_stiffest_wells(molecule, settled), settled


def _distribution(line: Line, shapes: Array) -> Distribution:
    """Return the counts of one molecule. They sum to one, or to the mean weight of a combined bending-torsion."""
    values = measured(line.variable, shapes, line.members)
    weights = bending_weight(shapes, line.members) if line.weighted else np.ones(len(values))
    bins = Bins(line.variable, *line.variable.counting_bins(values))
    places = np.clip((values - bins.start) // bins.width, 0, bins.count - 1).astype(int)
    parts = zip(np.array_split(places, BLOCKS), np.array_split(weights, BLOCKS), strict=True)
    blocks = np.array([np.bincount(own, weight, bins.count) / len(own) for own, weight in parts])
    return Distribution(bins.centres, blocks.mean(axis=0), blocks)


def _felt_pairs(molecule: ItpMolecule) -> Array:
    """Return the pairs of beads that are not excluded."""
    excluded = set(map(tuple, molecule.excluded))
    every = np.column_stack(np.triu_indices(len(molecule.beads), 1)).tolist()
    return np.array([pair for pair in every if tuple(pair) not in excluded], dtype=int).reshape(-1, 2)


def _pair_counts(molecule: ItpMolecule, topology: Topology, shapes: Array, shells: Shells) -> Array:
    """Return the shape (blocks, pairs, shells)."""
    pairs_of_types = type_pairs(len(topology.types))
    counts = np.zeros((BLOCKS, len(pairs_of_types), shells.count))
    for block, part in zip(counts, np.array_split(shapes, BLOCKS), strict=True):
        for pair in _felt_pairs(molecule):
            own = pairs_of_types.index(tuple(sorted(topology.kinds[pair])))
            block[own] += np.histogram(measured(BOND, part, pair), shells.edges)[0] / len(part)
    return counts


def _pair_faults(molecule: ItpMolecule, shapes: Array) -> dict[str, str]:
    """Without a force field, beads that touch would be held apart by the bonded terms, and in a run by both."""
    shares = [
        (np.mean(measured(BOND, shapes, pair) < TOUCHING), molecule.label(pair)) for pair in _felt_pairs(molecule)
    ]
    share, label = max(shares, default=(0.0, ""))
    if share < OFTEN:
        return {}
    return {
        "no-pairs": f"The beads {label} touch and are not excluded, but their pair potential was not given, so these "
        "numbers are right only without it. Give the force field's itp as --reference."
    }


def _notes(molecule: ItpMolecule, samples: int, rigid: list[str], has_pairs: bool, dielectric: float) -> list[str]:
    notes = [
        f"{samples:,} shapes of {molecule.name} were counted. The model is that molecule alone, with its itp's lines."
    ]
    if has_pairs:
        notes.append(f"Its pairs are the force field's, out to {molecule.r_cut:g} nm.")
    elif len(_felt_pairs(molecule)):
        notes.append("No force field was given, so its beads have no Lennard-Jones terms.")
    if any(molecule.charges):
        notes.append(f"Its charges are in a reaction field, with a dielectric constant of {dielectric:g}.")
    if rigid:
        notes.append(f"The constraints fix {', '.join(rigid)}. Only the rest values of those were set.")
    changed = (line for line in molecule.lines if line.change)
    return notes + [f"For {1000 * TIME_STEP:.0f} fs, {line.term} became {line.change}." for line in changed]


def _kT_in_gromacs(options: Mapping[str, Any]) -> float:
    unit = Units(energy=options.get("energy_unit") or ("kJ/mol" if "temperature" in options else None)).energy
    if unit is None:
        raise InputError("An itp is in kJ/mol, so --form topology needs the --temperature in kelvin. Give it.")
    return thermal_energy(options.get("kT"), options.get("temperature"), unit) * ENERGIES[unit]


def _tops_among(given: Any) -> list[Path]:
    paths = [given] if isinstance(given, str | PathLike) else given or ()
    return [Path(path) for path in paths if is_top(first_text(Path(path)))]


def target_of_itp(path: Path, name: str | None, options: Mapping[str, Any]) -> Target:
    """Count one kind of molecule, in nm and kJ/mol.

    ``options`` are keywords of `Target.from_trajectory`, with the ``r_cut`` and the ``reference`` of its pairs.
    """
    kT = _kT_in_gromacs(options)
    trajectory = open_trajectory(path, options, periodic=False)
    trajectory.take_unit(options.get("length_unit"), real_energies=True)
    trajectory.require_sample()
    files = list(map(ItpFile, _tops_among(options.get("bonds" if trajectory.mapped else "topology"))))
    kind = chosen_kind(trajectory.atoms, files, name)
    shapes = shapes_of(trajectory, kind)
    require_whole("The number of molecules in all frames", len(shapes), FEWEST_SHAPES, SWEEPS)
    molecule = described_molecule(kind, trajectory.atoms, shapes)
    lengths = [measured(BOND, shapes, line.members[:2]).mean() for line in molecule.lines]
    if lengths and not BOND_LENGTHS[0] < min(lengths) < BOND_LENGTHS[1]:
        raise InputError(f"The shortest bond of {kind.name} is {min(lengths):.3g} nm long. Give the --length-unit.")

    force_field = options.get("reference") or (kind.file.path if kind.file and kind.file.has_types else None)
    if force_field is not None and not (isinstance(force_field, str | PathLike) and _tops_among(force_field)):
        raise InputError("With --form topology, --reference is a GROMACS force field or a top. Give one of those.")
    r_cut = require_positive("The cutoff", options.get("r_cut", pairs.CUTOFF))
    dielectric = require_positive("The dielectric constant", options.get("dielectric", pairs.DIELECTRIC))
    molecule = pairs.with_pairs(molecule, PairRules(Path(force_field)) if force_field else None, r_cut, dielectric)
    molecule, settled = _safe_molecule(molecule, shapes, kT)

    free = {term: own for term, own in molecule.terms.items() if own[0].kind != CONSTRAINT}
    rigid = [term for term, own in free.items() if _is_rigid(own[0], settled)]
    lines = [
        _at_mean(line, settled, shapes) if line.term in rigid and line.names == WELL else line
        for line in molecule.lines
    ]
    molecule = replace(molecule, lines=lines)
    fitted = {term: own[0] for term, own in free.items() if term not in rigid}

    types = tuple(dict.fromkeys(molecule.types))
    groups = {term: [line.members] for term, line in fitted.items()}
    topology = Topology(types, list(map(types.index, molecule.types)), groups, listed_pairs=molecule.excluded)
    box = Box.cube((VACUUM_EXTENTS * max(float(np.ptp(shapes, axis=1).max()), r_cut)) ** 3)
    shells = Shells(SHELL_WIDTH, 0, 0.0, 3).covering(r_cut)
    g = normalised(_pair_counts(molecule, topology, settled, shells), topology.numbers, box.volume, shells)
    kept = shapes[np.linspace(0, len(shapes) - 1, min(len(shapes), MOST_KEPT)).astype(int)]
    snapshots = Snapshots(
        astuple(box),
        positions=np.array([box.to_fixed(shape) for shape in kept]),
        boxes=np.tile(astuple(box), (len(kept), 1)),
        counted=len(settled),
        molecules=topology,
        spacing=float(np.median(lengths)),
        unlike_liquid="it is one molecule",
        isolated=True,
    )
    of_other_models = *trajectory.atoms.model_notes, *trajectory.checks.model_notes
    notes = [note for note in trajectory.notes if note not in of_other_models]
    return Target(
        shells.centres,
        g.mean(axis=0),
        blocks=g,
        density=dict(zip(types, (topology.numbers / box.volume).tolist(), strict=True)),
        kT=kT,
        particles=len(molecule.beads),
        normalization="N(N-1)",
        binned=True,
        length_unit="nm",
        energy_unit="kJ/mol",
        topology=topology,
        exclusions=("listed",) if molecule.excluded else (),
        distributions={term: _distribution(line, settled) for term, line in fitted.items()},
        snapshots=snapshots,
        molecule=molecule,
        faults={} if force_field else _pair_faults(molecule, settled),
        notes=notes + _notes(molecule, len(settled), rigid, bool(force_field), dielectric),
    )
