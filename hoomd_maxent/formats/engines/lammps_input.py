"""A whole LAMMPS input that runs as it stands."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...geometry.connectivity import NO_PAIRS
from ...geometry.exclusions import keys_of, pairs_of
from ...geometry.variables import BOND
from .annealing import lammps_annealing
from .external import lammps_lines, middle_of
from .force_field import TABLE_KINDS, Configuration, Files, ForceField, rows, safe_names
from .lammps import UNIT_STYLES, bonded_lines, pair_lines, special_bonds, table_text
from .lammps_many_body import many_body_styles
from .time_step import safe_time_step

SETUP, RUN, TABLES, DATA = "setup.lammps", "run.lammps", "potential.table", "system.data"
TITLE = "Written by hoomd-maxent"  # of the data file
PRESSURE_UNITS = {"real": "atm", "metal": "bar"}
STRETCHES_PER_LINE = 100
MANY_BODY = "many_body"  # the stem of those terms' files
TIME_UNITS = {"lj": 1.0, "real": 48.88821, "metal": 0.01018051}  # length × √(mass / energy), in the style's own unit
SKIN = 0.13  # of the cutoff
ATOM_STYLES = {  # by whether there are bonds, and charges
    (False, False): "atomic",
    (True, False): "molecular",
    (False, True): "charge",
    (True, True): "full",
}
GHOST_BONDS = (1.6, 2.35)  # the range of ghost atoms that LAMMPS asks for, in bonds, without and with dihedrals


class _Terms(NamedTuple):
    """The groups as LAMMPS gets them. It excludes pairs only by the bonds of its data file.

    Attributes:
        listed: By kind, the data file's rows: a type, and then the members.
        types: By kind, how many there are.
        excluded: Whether pairs that are 1, 2 and 3 of those bonds apart are left out.
        empty_type: That of the bonds without energy which only exclude a pair, or 0.
        late_bonds: Rows of the bonds whose pair is not excluded. They are made after the data file is read.
    """

    listed: dict[str, Array]
    types: dict[str, int]
    excluded: tuple[bool, bool, bool]
    empty_type: int = 0
    late_bonds: Array = np.empty((0, 3), dtype=int)


def _terms(field: ForceField, n: int) -> _Terms:
    listed, types = {}, {}
    for kind in TABLE_KINDS.values():
        groups = [field.groups_of(curve) for curve in field.of_kind(kind)]
        if groups:
            numbers = np.repeat(np.arange(1, len(groups) + 1), list(map(len, groups)))
            listed[kind], types[kind] = np.column_stack([numbers, np.concatenate(groups)]), len(groups)
    if (apart := field.bonds_apart()) is not None:
        return _Terms(listed, types, apart)

    bonds = listed.get("bond", np.empty((0, 3), dtype=int))
    excludes = np.isin(bonds[:, 1].astype(np.int64) * n + bonds[:, 2], field.excluded)
    unbonded = pairs_of(np.setdiff1d(field.excluded, keys_of(bonds[:, 1:], n)), n)
    types["bond"] = empty_type = types.get("bond", 0) + 1
    listed["bond"] = np.vstack([bonds[excludes], np.column_stack([np.full(len(unbonded), empty_type), unbonded])])
    return _Terms(listed, types, (True, False, False), empty_type, late_bonds=bonds[~excludes])


def _atoms(field: ForceField, configuration: Configuration, molecular: bool) -> str:
    """Molecules are written whole, by their image flags."""
    box, topology, positions = configuration
    images = np.rint((configuration.whole - positions) @ box.inverse.T).astype(int)
    molecules = [topology.molecules() + 1] if molecular else []
    charges = [] if field.charges is None else [field.charges[topology.kinds]]
    numbers = np.arange(1, len(positions) + 1)
    return rows(numbers, *molecules, topology.kinds + 1, *charges, *positions.round(9).T, *images.T)


def _data(field: ForceField, configuration: Configuration, terms: _Terms, style: str) -> str:
    box, _, positions = configuration
    head = f"{TITLE}\n\n{len(positions)} atoms\n{len(field.types)} atom types\n"
    named = zip(configuration.masses.tolist(), safe_names(field.types), strict=True)
    body = "\nMasses\n\n" + "".join(f"{n} {mass:.8g} # {name}\n" for n, (mass, name) in enumerate(named, 1))
    body += f"\nAtoms # {style}\n\n{_atoms(field, configuration, molecular=bool(terms.types))}"
    for kind, listed in terms.listed.items():
        head += f"{len(listed)} {kind}s\n{terms.types[kind]} {kind} types\n"
        if len(listed):
            numbers = np.arange(1, len(listed) + 1)
            body += f"\n{kind.capitalize()}s\n\n{rows(numbers, listed[:, 0], *(listed[:, 1:] + 1).T)}"
    head += "\n"
    for axis, low, length in zip(
        "xyz", middle_of(field) - box.matrix.sum(axis=1) / 2, np.diag(box.matrix), strict=True
    ):
        head += f"{low:.12g} {low + length:.12g} {axis}lo {axis}hi\n"
    tilts = box.matrix[[0, 0, 1], [1, 2, 2]] * (1 - 1e-10)  # LAMMPS refuses half an edge that is rounded up
    if tilts.any():
        head += f"{' '.join(map(str, tilts))} xy xz yz\n"
    return head + body


def _ghost_range(field: ForceField, configuration: Configuration, terms: _Terms) -> float:
    """Return how far a rank must see for the bonded terms, and for the bonds that only exclude."""
    box, _, positions = configuration
    bond_length = max(((curve.low + curve.high) / 2 for curve in field.of_kind("bond")), default=0.0)
    reach = bond_length * GHOST_BONDS[bool(field.of_kind("dihedral"))]
    # A term may join particles that are several bonds apart, so the configuration has a say too.
    spans = [group[:, [1, place]] for group in terms.listed.values() for place in range(2, group.shape[1])]
    lengths = BOND.measure(box, positions, np.concatenate([NO_PAIRS, *spans]))
    return max(reach, 1.2 * lengths.max(initial=0.0))


def _integration(field: ForceField, units: str) -> str:
    """Return the fixes that move the particles, with the thermostat and any barostat."""
    conditions, heat = field.conditions, "${temperature} ${temperature}"
    lines, barostat = [], ""
    if conditions.pressure is not None:
        lines.append(
            f"variable pressure equal {conditions.pressure / field.units.pressure(PRESSURE_UNITS.get(units)):.6g}"
        )
        barostat = " iso ${pressure} ${pressure} $(1000*dt)"
    if not conditions.baths:
        lines.append(f"fix move all {'npt' if barostat else 'nvt'} temp {heat} $(100*dt){barostat}")
    else:
        lines.append(f"fix move all nph{barostat}" if barostat else "fix move all nve")
    for number, (friction, stretches) in enumerate(conditions.baths.items(), 1):
        if friction:
            ids = [f"{start + 1}:{stop}" for start, stop in stretches]
            parts = (ids[first : first + STRETCHES_PER_LINE] for first in range(0, len(ids), STRETCHES_PER_LINE))
            lines += [f"group bath{number} id {' '.join(part)}" for part in parts]
            lines.append(f"fix bath{number} bath{number} langevin {heat} {TIME_UNITS[units] / friction:.6g} {number}")
    return "".join(line + "\n" for line in lines)


def write_input(field: ForceField, folder: Path) -> tuple[Files, str]:
    """A folder with a script to include, a short run, the tables, and a configuration in equilibrium."""
    assert field.configuration is not None
    configuration = field.configuration.reduced.about(middle_of(field))
    terms = _terms(field, len(configuration.positions))
    style = ATOM_STYLES[bool(terms.types), field.charges is not None]
    units = UNIT_STYLES.get(field.units, "lj")
    temperature = field.kT if units == "lj" else field.kelvin
    skin = SKIN * field.r_cut

    script = f"{field.title}units {units}\ndimension {configuration.box.dimensions}\natom_style {style}\n"
    if terms.types:
        script += special_bonds(terms.excluded)
    room = f" extra/bond/per/atom {np.bincount(terms.late_bonds[:, 1:].ravel()).max()}" if terms.late_bonds.size else ""
    type_numbers = range(1, len(field.types) + 1)
    many_body = many_body_styles(field, MANY_BODY, type_numbers)
    pair_style, _, coefficients = pair_lines(field, TABLES, type_numbers, many_body, whole_input=True).partition("\n")
    # The local/density of LAMMPS 2025 frees a pointer that it never set. Before the data are read, that is still zero.
    script += f"{pair_style}\nread_data {DATA}{room}\n{coefficients}"
    for kind in TABLE_KINDS.values():
        numbers = range(1, len(field.of_kind(kind)) + 1)
        script += bonded_lines(field, kind, TABLES, numbers, terms.empty_type if kind == "bond" else 0)
    for number, i, j in terms.late_bonds.tolist():
        script += f"create_bonds single/bond {number} {i + 1} {j + 1} special no\n"
    script += lammps_lines(field, configuration.box)
    script += f"neighbor {skin:.4g} bin\nneigh_modify every 1 delay 0 check yes\n"
    if (reach := _ghost_range(field, configuration, terms)) > field.pair_range()[0]:
        script += f"comm_modify cutoff {reach + skin:.4g}\n"
    script += f"variable temperature equal {temperature:.10g}\nvelocity all create {temperature:.10g} 1 dist gaussian\n"
    script += f"timestep {TIME_UNITS[units] * safe_time_step(field):.3g}\n"

    run = f"include {SETUP}\n{_integration(field, units)}"
    if configuration.box.dimensions == 2:
        run += "fix flat all enforce2d\n"
    run += "thermo 100\nrun 1000\n"
    files = {SETUP: script, RUN: run, TABLES: table_text(field), DATA: _data(field, configuration, terms, style)}
    files |= {MANY_BODY + suffix: text for each in many_body for suffix, text in each.files.items()}
    files |= lammps_annealing(field)
    advice = (
        f"include {SETUP}\n# In that folder, `lmp -in {RUN}` includes it, adds a thermostat and makes a short run.\n"
    )
    return {folder / name: text for name, text in files.items()}, advice
