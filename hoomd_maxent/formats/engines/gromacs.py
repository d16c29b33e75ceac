"""Tables for GROMACS, and for VOTCA, which shares its units."""

from pathlib import Path

import numpy as np

from ...arrays import Array
from ...units import Units
from .force_field import (
    BONDED_POINTS,
    TABLE_KINDS,
    BondedCurve,
    Files,
    ForceField,
    rows,
    safe_names,
    sibling,
    slopes_down,
)

SPACING, EXTENSION = 0.0005, 2.0  # nm; tables must reach past the cutoff by `table-extension`


def _even_grid(field: ForceField, extension: float) -> Array:
    """GROMACS's spacing if the unit is nm, and otherwise a round one that is as fine."""
    spacing = SPACING if field.units.length == "nm" else np.inf
    if field.r_cut < 500 * spacing:
        spacing = min(spacing, 10 ** np.floor(np.log10(field.r_cut / 1000)))
    spacing = max(spacing, field.r_cut / 100_000)
    return np.round(spacing * np.arange(int(np.ceil((field.r_cut + extension) / spacing - 1e-6)) + 1), 12)


def _bonded_grid(curve: BondedCurve) -> Array:
    """A bond's table starts at zero, and has a round spacing."""
    if curve.kind != "bond":
        return np.linspace(curve.low, curve.high, BONDED_POINTS + 1).round(12)
    spacing = 10 ** np.floor(np.log10((curve.high - curve.low) / 500))
    return np.round(spacing * np.arange(int(curve.high / spacing) + 2), 12)


def _charge_lines(field: ForceField, comment: str) -> str:
    named = zip(safe_names(field.types), [] if field.charges is None else field.charges.tolist(), strict=False)
    return "".join(comment.format(f"{name} has the charge {charge!r}") + "\n" for name, charge in named)


def write_gromacs(field: ForceField, path: Path) -> tuple[Files, str]:
    r = _even_grid(field, EXTENSION if field.units.length == "nm" else field.r_cut)
    files, zeros, labels = {}, np.zeros_like(r), field.labels("_")
    for pair, label in enumerate(labels):
        u = field.energies(pair, r)
        files[field.file_for(path, label)] = field.title + rows(r, *[zeros] * 4, u, field.forces(r, u))
    lines = (
        "; GROMACS reads non-bonded tables up to version 2019 only: 2020 removed the group scheme.\n"
        "; Give every pair C6 = 0 and C12 = 1 in the topology, and pass the file with mdrun -table.\n"
        f"cutoff-scheme = group\nvdwtype = user\nrvdw = {field.r_cut:.8g}\n"
    )
    if len(labels) > 1:
        names = field.labels(" ")
        groups = dict.fromkeys(" ".join(names).split())
        lines += f"energygrps = {' '.join(groups)}\nenergygrp-table = {' '.join(names)}\n"
        files[path] = field.title + rows(r, *[zeros] * 6)  # mdrun wants this one too
    if field.charges is not None:
        dielectric = Units("nm", "kJ/mol").coulomb_constant() / field.coulomb
        lines += (
            _charge_lines(field, "; {}")
            + f"coulombtype = PME\nrcoulomb = {field.r_cut:.8g}\nepsilon-r = {dielectric:.8g}\n"
        )
    for kind in TABLE_KINDS.values():
        curves = field.of_kind(kind)
        for number, (curve, name) in enumerate(zip(curves, safe_names([each.type for each in curves]), strict=True)):
            x = _bonded_grid(curve)
            u = curve.energies(x)
            files[sibling(path, f"{kind[0]}{number}")] = field.title + rows(x, u, slopes_down(x, u))
            lines += (
                f"; {kind} {name}: function 8, table {number}, k = 1. Pass _{kind[0]}{number} with mdrun -tableb.\n"
            )
    return files, lines


def write_votca(field: ForceField, path: Path) -> tuple[Files, str]:
    files, lines = {}, _charge_lines(field, "<!-- {} -->")
    if field.charges is not None:
        lines += f"<!-- Add an Ewald sum with a Bjerrum length of {field.coulomb / field.kT:.8g} in the engine -->\n"

    def add(file: Path, tag: str, label: str, x: Array, u: Array) -> str:
        files[file] = field.title + rows(x, u).replace("\n", " i\n")
        return (
            f"<!-- To start csg_inverse from this table, name it {label}.pot.in -->\n<{tag}><name>{label}</name>"
            f"<min>{x[0]:.8g}</min><max>{x[-1]:.8g}</max><step>{x[1] - x[0]:.8g}</step></{tag}>\n"
        )

    r = _even_grid(field, 0.0)
    for pair, label in enumerate(field.labels("-")):
        lines += add(field.file_for(path, label), "non-bonded", label, r, field.energies(pair, r))
    for curve, label in zip(
        field.bonded, safe_names([f"{each.kind}_{each.type}" for each in field.bonded]), strict=True
    ):
        x = _bonded_grid(curve)
        lines += add(
            sibling(path, label), "bonded", label, x if curve.kind == "bond" else np.radians(x), curve.energies(x)
        )
    return files, lines
