"""LAMMPS tables, and a whole input that runs as it stands."""

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geometry.topology import Topology, all_of, molecule_labels, spanning_levels
from ...geometry.variables import BOND, variable_of
from ...units import ENERGIES, Units
from .force_field import (
    BONDED_POINTS,
    POINTS,
    TABLE_KINDS,
    BondedCurve,
    Configuration,
    Files,
    ForceField,
    rows,
    safe_names,
    slopes_down,
)

OWN_POINTS = 20_000  # of LAMMPS's own table in r², which is coarse at small r
STYLES = {"lj": "lj/cut", "mie": "mie/cut", "morse": "morse", "yukawa": "yukawa"}
UNIT_STYLES = {Units("angstrom", "kcal/mol"): "real", Units("angstrom", "eV"): "metal"}
SKIN = 0.13  # of the cutoff
GHOST_BONDS = (1.6, 2.35)  # the range of ghost atoms that LAMMPS asks for, in bonds, without and with dihedrals
KSPACE_ACCURACY = 5e-5  # over the force between two charges at their mean spacing
COULOMB_RANGE = 2.8  # spacings
SETUP, TABLES, DATA = "setup.lammps", "potential.table", "system.data"


def _ranges(field: ForceField) -> tuple[float, float]:
    """Return how far pairs reach, with the real-space part of any Coulomb sum, and the spacing between charges."""
    if field.charges is None or field.configuration is None:
        return field.r_cut, field.r_cut / COULOMB_RANGE
    box, topology, _ = field.configuration
    spacing = (box.volume / (topology.numbers @ (field.charges != 0))) ** (1 / 3)
    return max(field.r_cut, min(COULOMB_RANGE * spacing, box.half)), spacing


def _pair_lines(field: ForceField, name: str) -> str:
    """Use LAMMPS's own style where it has one. Its Yukawa has one κ for all pairs."""
    style, settings = "table", f"linear {OWN_POINTS}"
    coefficients, ending = [f"{name} {label}" for label in field.labels("-")], ""
    if field.style and len({each.get("kappa") for each in field.style[1]}) == 1:
        style, kappa = STYLES[field.style[0]], field.style[1][0].get("kappa")
        settings, ending = f"{kappa!r} " * (kappa is not None) + repr(field.r_cut), "pair_modify shift yes\n"
        coefficients = [
            " ".join(repr(value) for key, value in each.items() if key != "kappa") for each in field.style[1]
        ]
    lines, prefix = f"pair_style {style} {settings}\n", ""
    if field.charges is not None:
        reach, spacing = _ranges(field)
        dielectric = (field.units.coulomb_constant() if field.units in UNIT_STYLES else 1.0) / field.coulomb
        # LAMMPS measures its accuracy by two unit charges at unit distance, in a vacuum.
        accuracy = KSPACE_ACCURACY * np.abs(field.charges[field.charges != 0]).min() ** 2 / (dielectric * spacing**2)
        lines = f"pair_style hybrid/overlay {style} {settings} coul/long {reach:.8g}\npair_coeff * * coul/long\n"
        prefix, ending = f"{style} ", f"{ending}dielectric {dielectric:.10g}\nkspace_style pppm {accuracy:.3g}\n"
    for (a, b), words in zip(field.pairs, coefficients, strict=True):
        lines += f"pair_coeff {a + 1} {b + 1} {prefix}{words}\n"
    return lines + ending


def _bonded_table(curve: BondedCurve, label: str) -> str:
    x = np.linspace(
        max(curve.low, curve.high / 1000) if curve.kind == "bond" else curve.low, curve.high, BONDED_POINTS + 1
    )
    u, numbers = curve.energies(x), np.arange(1, len(x) + 1)
    if curve.kind == "dihedral":  # it is periodic, so its last point is its first; LAMMPS finds its forces
        return f"\n{label}\nN {BONDED_POINTS} DEGREES NOF\n\n" + rows(numbers[:-1], x[:-1], u[:-1])
    return f"\n{label}\nN {len(x)}\n\n" + rows(numbers, x, u, slopes_down(x, u))


def _special_bonds(field: ForceField) -> str:
    """LAMMPS leaves out neighbours by their distance along bonds, or with `angle yes` only those of listed angles."""
    rule, options = set(field.exclusions), ""
    weights = [int(not rule & names) for names in ({"bond"}, {"angle", "1-3"}, {"dihedral", "1-4"})]
    for listed, along in (("angle", "1-3"), ("dihedral", "1-4")):
        topology = field.configuration and field.configuration.topology
        if listed in rule and not (
            topology and np.array_equal(topology.excluded([*rule, along]), topology.excluded([*rule]))
        ):
            options += f" {listed} yes"
    return f"special_bonds lj/coul {' '.join(map(str, weights))}{options}\n"


def _tables(field: ForceField, name: str) -> tuple[str, str]:
    r, text = np.linspace(0, field.r_cut, POINTS + 1)[1:], field.title  # LAMMPS rejects r = 0
    for pair, label in enumerate(field.labels("-")):
        u = field.energies(pair, r)
        text += f"\n{label}\nN {POINTS}\n\n" + rows(np.arange(1, POINTS + 1), r, u, field.forces(r, u))
    lines = _pair_lines(field, name)
    for kind in TABLE_KINDS.values():
        curves = field.of_kind(kind)
        lines += f"{kind}_style table spline {BONDED_POINTS}\n" * bool(curves)
        for number, (curve, own) in enumerate(zip(curves, safe_names([each.type for each in curves]), strict=True), 1):
            text += _bonded_table(curve, f"{kind}:{own}")
            lines += f"{kind}_coeff {number} {name} {kind}:{own}\n"
    return text, lines


def write_table(field: ForceField, path: Path) -> tuple[Files, str]:
    """One file, with a section for each term."""
    name = str(path)
    if re.search(r"[^\w./+-]", name):
        name = f'""" {name} """' if '"' in name else f'"{name}"'
    text, lines = _tables(field, name)
    if field.charges is not None:
        lines = "".join(f"set type {n} charge {z!r}\n" for n, z in enumerate(field.charges.tolist(), 1)) + lines
    return {path: text}, field.advice_on_kinds("# {}") + _special_bonds(field) * bool(field.bonded) + lines


def _atoms(field: ForceField, configuration: Configuration) -> str:
    """Molecules are written whole, by their image flags."""
    (box, topology, positions), n = configuration, len(configuration.positions)
    whole = positions.copy()
    for children, parents in (level.T for level in spanning_levels(n, all_of(topology.groups, BOND))):
        whole[children] = whole[parents] + box.shortest(positions[children] - positions[parents])
    images = np.rint((whole - positions) @ box.inverse.T).astype(int)
    molecules = [molecule_labels(n, topology.groups) + 1] if field.bonded else []
    charges = [] if field.charges is None else [field.charges[topology.kinds]]
    return rows(np.arange(1, n + 1), *molecules, topology.kinds + 1, *charges, *positions.round(9).T, *images.T)


def _groups(field: ForceField, topology: Topology, kind: str) -> str:
    listed = [
        topology.groups.get(curve.term, np.empty((0, variable_of(curve.term).members), int))
        for curve in field.of_kind(kind)
    ]
    types = np.repeat(np.arange(1, len(listed) + 1), list(map(len, listed)))
    return rows(np.arange(1, len(types) + 1), types, *(np.concatenate(listed) + 1).T) if len(types) else ""


def _data(field: ForceField, configuration: Configuration, style: str) -> str:
    box, topology, positions = configuration
    head = f"Written by hoomd-maxent\n\n{len(positions)} atoms\n{len(field.types)} atom types\n"
    masses = np.ones(len(field.types)) if topology.masses is None else topology.masses
    named = zip(masses.tolist(), safe_names(field.types), strict=True)
    body = "\nMasses\n\n" + "".join(f"{n} {mass:.8g} # {name}\n" for n, (mass, name) in enumerate(named, 1))
    body += f"\nAtoms # {style}\n\n{_atoms(field, configuration)}"
    for kind in filter(field.of_kind, TABLE_KINDS.values()):
        text = _groups(field, topology, kind)
        head += f"{len(text.splitlines())} {kind}s\n{len(field.of_kind(kind))} {kind} types\n"
        body += f"\n{kind.capitalize()}s\n\n{text}" * bool(text)
    corner, lengths = -box.matrix.sum(axis=1) / 2, np.diag(box.matrix)
    head += "\n" + "".join(
        f"{a:.12g} {a + b:.12g} {x}lo {x}hi\n" for a, b, x in zip(corner, lengths, "xyz", strict=True)
    )
    tilts = box.matrix[[0, 0, 1], [1, 2, 2]]
    return head + f"{' '.join(map(str, tilts))} xy xz yz\n" * bool(tilts.any()) + body


def write_input(field: ForceField, folder: Path) -> tuple[Files, str]:
    """A folder with a script to include, the tables, and a configuration in equilibrium."""
    if (configuration := field.configuration) is None:
        raise InputError("lammps-input needs a configuration, which a potential alone lacks. Use Result.write.")
    style = (("atomic", "charge"), ("molecular", "full"))[bool(field.bonded)][field.charges is not None]
    units, (tables, lines) = UNIT_STYLES.get(field.units, "lj"), _tables(field, TABLES)
    temperature = field.kT * (1 if units == "lj" else ENERGIES[field.units.energy or ""] / ENERGIES["K"])
    skin, middles = SKIN * field.r_cut, [(curve.low + curve.high) / 2 for curve in field.of_kind("bond")]
    reach = max(middles, default=0.0) * GHOST_BONDS[bool(field.of_kind("dihedral"))] + skin
    script = (
        f"{field.title}units {units}\ndimension {configuration.box.dimensions}\natom_style {style}\n"
        + _special_bonds(field) * bool(field.bonded)
        + f"read_data {DATA}\n{lines}neighbor {skin:.4g} bin\nneigh_modify every 1 delay 0 check yes\n"
        + f"comm_modify cutoff {reach:.4g}\n" * bool(reach > _ranges(field)[0] + skin)
        + f"variable temperature equal {temperature:.10g}\nvelocity all create {temperature:.10g} 1 dist gaussian\n"
    )
    advice = f"include {SETUP}\n# Run in that folder. Add a time step, a thermostat at ${{temperature}}, and run.\n"
    advice += "fix flat all enforce2d  # after the thermostat\n" * (configuration.box.dimensions == 2)
    return {folder / SETUP: script, folder / TABLES: tables, folder / DATA: _data(field, configuration, style)}, advice
