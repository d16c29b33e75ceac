"""A whole GROMACS input that runs as it stands. GROMACS takes tables of bonded terms, but none of pairs."""

from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...geometry.connectivity import NO_PAIRS, split_by
from ...geometry.exclusions import pairs_of
from ...geometry.variables import BOND
from .force_field import MOLAR, BondedCurve, Configuration, Files, ForceField, rows, safe_names
from .gromacs import bonded_table
from .time_step import safe_time_step

TABULATED = 8  # the function number of a table
FUNCTIONS = {  # by kind and formula
    ("bond", "harmonic"): 1,
    ("angle", "harmonic"): 1,
    ("angle", "cosine"): 2,
    ("dihedral", "periodic"): 1,
    ("dihedral", "harmonic"): 2,
}
ROOM_FOR_BUFFER = 1.4  # times the range: in a narrower half box, the neighbours are listed at every step
BEYOND_EXCLUDED = 1.25  # times the distance of the farthest excluded pair, which the Coulomb range must reach
WITHIN_RANGE = 0.9  # of that range: grompp stops at an excluded pair beyond
BELOW_HALF = 1 - 1e-5  # a cutoff of half the box must stay below it in single precision
COUPLING_STEPS, DRIFT = 200, 5e-4  # the thermostat's time, and the kT that missed pairs may add to a particle in it

SETTINGS = """integrator = {integrator}
dt = {time_step!r}
nsteps = 1000
nstcalcenergy = 100
nstenergy = 100
nstlog = 100

cutoff-scheme = Verlet
vdwtype = Cut-off
vdw-modifier = Potential-shift
rvdw = {r_cut!r}
DispCorr = no
rcoulomb = {reach!r}
{ranges}
{coupling}gen-vel = yes
gen-temp = {kelvin!r}
gen-seed = 1
"""
SCRIPT = """#!/bin/sh
# A short run of a model that hoomd-maxent fitted. Arguments go to mdrun. Set GMX if the program is not called gmx.
set -e
cd "$(dirname "$0")"
"${{GMX:-gmx}}" -nobackup grompp -f run.mdp -c conf.g96 -p topol.top{index} -o run.tpr
"${{GMX:-gmx}}" -nobackup mdrun -deffnm run{tables} "$@"
"""


def _lennard_jones(field: ForceField) -> list[dict[str, float]]:
    if not field.style or field.style[0] != "lj":
        raise InputError(
            "GROMACS no longer reads tables of pairs, so every pair must be Lennard-Jones. Invert with --form lj "
            "and with no pair fixed, or export to OpenMM, LAMMPS or HOOMD."
        )
    if shorter := [
        name
        for name, own in zip(field.labels("-"), field.style[1], strict=True)
        if own["r_cut"] < 0.999999 * field.r_cut
    ]:
        raise InputError(f"GROMACS has one cutoff, and that of {shorter[0]} is shorter. Invert with one --r-cut.")
    return field.style[1]


def _type_names(field: ForceField) -> list[str]:
    """A type's name must start with a letter, and differ by more than its case."""
    names = safe_names(field.types)
    usable = all(name[0].isalpha() for name in names) and len({name.lower() for name in names}) == len(names)
    return names if usable else [f"T{number}_{name}" for number, name in enumerate(names, 1)]


def _function(curve: BondedCurve, table: int) -> str:
    """Return a term's function number and parameters."""
    if not curve.formula:
        return f"{TABULATED} {table} 1"
    given = curve.parameters
    multiplicity = f" {int(given['n'])}" if "n" in given else ""
    return f"{FUNCTIONS[curve.kind, curve.formula]} {given['x0']!r} {given['k']!r}{multiplicity}"


def _molecule_starts(count: int, row_sets: list[Array]) -> Array:
    """Return where the shortest stretches of particles begin that no group crosses. The particles keep their order."""
    farthest = np.arange(count)
    for members in row_sets:
        np.maximum.at(farthest, members.min(axis=1), members.max(axis=1))
    return np.r_[0, np.flatnonzero(np.maximum.accumulate(farthest) == np.arange(count)) + 1]


def _molecules(field: ForceField, configuration: Configuration) -> list[str]:
    """Return the text of each molecule's ``[ moleculetype ]``, less its name."""
    kinds, names = configuration.topology.kinds, _type_names(field)
    charges = np.zeros(len(names)) if field.charges is None else field.charges
    sections = [(f"{curve.kind}s", field.groups_of(curve), _function(curve, n)) for n, curve in enumerate(field.bonded)]
    sections.append(("exclusions", pairs_of(field.excluded, len(kinds)), ""))
    starts = _molecule_starts(len(kinds), [members for _, members, _ in sections])

    texts = []
    for start, stop in pairwise(starts):
        atoms = (
            f"{n} {names[kind]} 1 CG {names[kind][:5]} {n} {charges[kind]:.10g} {configuration.masses[kind]:.10g}\n"
            for n, kind in enumerate(kinds[start:stop], 1)
        )
        texts.append("[ atoms ]\n" + "".join(atoms))
    for heading, members, function in sections:
        molecule_of = np.searchsorted(starts, members[:, 0], side="right") - 1
        for molecule, own in enumerate(split_by(molecule_of, members, len(texts))):
            if len(own):
                lines = rows(*(own - starts[molecule] + 1).T).replace("\n", f" {function}\n")
                texts[molecule] += f"\n[ {heading} ]\n{lines}"
    return texts


def _topology(field: ForceField, configuration: Configuration) -> str:
    names = _type_names(field)
    text = f"; {field.title[2:]}\n[ defaults ]\n1 2 no\n\n[ atomtypes ]\n"
    text += "".join(f"{name} {mass:.10g} 0 A 0 0\n" for name, mass in zip(names, configuration.masses, strict=True))
    text += "\n[ nonbond_params ]\n"
    for (a, b), own in zip(field.pairs, _lennard_jones(field), strict=True):
        text += f"{names[a]} {names[b]} 1 {own['sigma']!r} {own['epsilon']!r}\n"
    molecules = _molecules(field, configuration)
    numbers = {molecule: number for number, molecule in enumerate(dict.fromkeys(molecules), 1)}
    text += "".join(f"\n[ moleculetype ]\nM{number} 0\n\n{molecule}" for molecule, number in numbers.items())
    counts = "".join(f"M{numbers[molecule]} {len(list(alike))}\n" for molecule, alike in groupby(molecules))
    return f"{text}\n[ system ]\nhoomd-maxent\n\n[ molecules ]\n{counts}"


def _coordinates(field: ForceField, configuration: Configuration) -> str:
    """Return a GROMOS-96 file, which has nine decimals where a .gro has three."""
    names, kinds = _type_names(field), configuration.topology.kinds
    text = "TITLE\nhoomd-maxent\nEND\nPOSITION\n"
    for number, (kind, position) in enumerate(zip(kinds, configuration.whole, strict=True), 1):
        text += f"    1 CG    {names[kind][:5]:<5}{number:7d}" + "".join(f"{x:15.9f}" for x in position) + "\n"
    box = configuration.reduced_vectors[[0, 1, 2, 0, 0, 1, 1, 2, 2], [0, 1, 2, 1, 2, 0, 2, 0, 1]]
    return text + "END\nBOX\n" + "".join(f"{x:15.9f}" for x in box) + "\nEND\n"


def _coupling(field: ForceField, time_step: float) -> str:
    """Return the settings of the thermostat and of any barostat. A time of −1 leaves a group without friction."""
    conditions, kelvin = field.conditions, f" {float(field.kelvin)!r}"
    text = "tcoupl = V-rescale\ntc-grps = System\nnsttcouple = 10\n"
    text += f"tau-t = {COUPLING_STEPS * time_step:.4g}\nref-t ={kelvin}\n"
    if baths := conditions.baths:
        names = " ".join(f"bath{number}" for number in range(1, len(baths) + 1))
        times = " ".join(f"{1 / friction:.6g}" if friction else "-1" for friction in baths)
        text = f"tc-grps = {names}\ntau-t = {times}\nref-t ={kelvin * len(baths)}\n"
    if conditions.pressure is not None:
        bar = MOLAR.pressure("bar")
        text += f"pcoupl = C-rescale\nnstpcouple = 10\ntau-p = {1000 * time_step:.4g}\n"
        text += f"ref-p = {conditions.pressure / bar:.6g}\ncompressibility = {conditions.compressibility * bar:.3g}\n"
    return text


def _index(field: ForceField, particles: int) -> str:
    """Return the groups that have one friction each."""
    groups = {f"bath{number}": own for number, own in enumerate(field.conditions.baths.values(), 1)}
    return "".join(
        f"[ {name} ]\n" + "".join(rows(np.arange(start, stop) + 1) for start, stop in stretches)
        for name, stretches in ({"System": [(0, particles)]} | groups).items()
    )


def _settings(field: ForceField, configuration: Configuration) -> str:
    box, _, positions = configuration
    reach, spacing = field.pair_range()
    time_step = safe_time_step(field)
    coupling_time = COUPLING_STEPS * time_step
    ranges = "coulombtype = Cut-off\n"
    if field.charges is not None:
        excluded = BOND.measure(box, positions, np.concatenate([NO_PAIRS, pairs_of(field.excluded, len(positions))]))
        reach = max(reach, min(BEYOND_EXCLUDED * excluded.max(initial=0.0), 0.999 * box.half))
        if excluded.max(initial=0.0) > WITHIN_RANGE * reach:
            raise InputError(
                "GROMACS needs every excluded pair well within the Coulomb range, and the box is too small for "
                "that. Invert with more --model-particles, or export to OpenMM, LAMMPS or HOOMD."
            )
        ranges = (
            f"coulombtype = PME\nepsilon-r = {MOLAR.coulomb_constant() / field.coulomb:.10g}\newald-rtol = 1e-5\n"
            f"pme-order = 6\nfourierspacing = {min(reach / 8, spacing / 2):.4g}\n"
        )
    longest = BELOW_HALF * box.half
    reach = min(reach, longest)
    if box.half < ROOM_FOR_BUFFER * reach:
        ranges += f"verlet-buffer-tolerance = -1\nnstlist = 1\nrlist = {float(reach)!r}\n"
    else:
        ranges += f"verlet-buffer-tolerance = {DRIFT * field.kT / coupling_time:.2g}\n"
    return SETTINGS.format(
        time_step=time_step,
        r_cut=float(min(field.r_cut, longest)),
        reach=float(reach),
        ranges=ranges,
        integrator="sd" if field.conditions.baths else "md",
        coupling=_coupling(field, time_step),
        kelvin=float(field.kelvin),
    )


def write_input(field: ForceField, folder: Path) -> tuple[Files, str]:
    configuration = field.molar_configuration("GROMACS")
    tables = {
        # mdrun stops if a bond leaves its table, so that reaches far beyond the data.
        f"table_{curve.kind[0]}{number}.xvg": bonded_table(
            field, curve._replace(high=2 * curve.high) if curve.kind == "bond" else curve
        )
        for number, curve in enumerate(field.bonded)
        if not curve.formula and len(field.groups_of(curve))
    }
    index = {"index.ndx": _index(field, len(configuration.positions))} if field.conditions.baths else {}
    files = index | {
        "topol.top": _topology(field, configuration),
        "conf.g96": _coordinates(field, configuration),
        "run.mdp": _settings(field, configuration),
        "run.sh": SCRIPT.format(
            tables=" ".join([" -tableb", *tables]) if tables else "", index=" -n index.ndx" if index else ""
        ),
    }
    return {folder / name: text for name, text in (files | tables).items()}, "sh run.sh  # in that folder\n"
