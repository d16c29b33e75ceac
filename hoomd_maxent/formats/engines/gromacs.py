"""Tables for GROMACS, and for VOTCA, which shares its units."""

import re
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...geometry.pairs import pair_labels
from ...geometry.variables import label_of_term
from .force_field import (
    BONDED_POINTS,
    MOLAR,
    TABLE_KINDS,
    BondedCurve,
    Files,
    ForceField,
    commented,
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


def bonded_table(field: ForceField, curve: BondedCurve) -> str:
    """Return the file that ``mdrun -tableb`` reads."""
    x = _bonded_grid(curve)
    u = curve.energies(x)
    return field.title + rows(x, u, slopes_down(x, u))


def _table_numbers(names: list[str], kind: str) -> list[int]:
    """Terms that a topology's tables named, as b1 or a0, keep their numbers."""
    numbers = {name: int(name[1:]) for name in names if re.fullmatch(rf"{kind[0]}(0|[1-9][0-9]*)", name)}
    for name in names:
        numbers.setdefault(name, max(numbers.values(), default=-1) + 1)
    return [numbers[name] for name in names]


def _charge_lines(field: ForceField, comment: str) -> str:
    named = zip(safe_names(field.types), [] if field.charges is None else field.charges.tolist(), strict=False)
    return "".join(comment.format(f"{name} has the charge {charge!r}") + "\n" for name, charge in named)


def _exclusions_in_words(field: ForceField) -> list[str]:
    if not (field.bonded or field.exclusions):
        return []
    apart = field.bonds_apart()
    if apart is not None and list(apart) == sorted(apart, reverse=True):
        return [f"Give each molecule nrexcl = {sum(apart)}."]
    return ["Give each molecule nrexcl = 0, and its own [ exclusions ].", *field.excluded_in_words()]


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
        dielectric = MOLAR.coulomb_constant() / field.coulomb
        lines += (
            _charge_lines(field, "; {}")
            + f"coulombtype = PME\nrcoulomb = {field.r_cut:.8g}\nepsilon-r = {dielectric:.8g}\n"
        )
    lines += commented([*_exclusions_in_words(field), *field.moved_terms_in_words()], "; {}")
    for kind in TABLE_KINDS.values():
        curves = field.of_kind(kind)
        names = safe_names([curve.type for curve in curves])
        for number, curve, name in zip(_table_numbers(names, kind), curves, names, strict=True):
            files[sibling(path, f"{kind[0]}{number}")] = bonded_table(field, curve)
            lines += (
                f"; {kind} {name}: function 8, table {number}, k = 1. Pass _{kind[0]}{number} with mdrun -tableb.\n"
            )
    return files, lines


def _votca_names(field: ForceField) -> list[str]:
    """Name the pairs and then the bonded terms as the user's job does, or by their types. Each name is its own."""
    terms = [*pair_labels(field.types), *(curve.term for curve in field.bonded)]
    usual = [*field.labels("-"), *(label_of_term(curve.term) for curve in field.bonded)]
    names = [re.sub(r"[^A-Za-z0-9_+-]|-(?=-)", "_", field.names.get(*both)) for both in zip(terms, usual, strict=True)]
    if len(set(names)) < len(names):
        names[len(field.pairs) :] = safe_names([curve.term for curve in field.bonded])
    return names


def write_votca(field: ForceField, path: Path) -> tuple[Files, str]:
    files = {}
    lines = _charge_lines(field, "<!-- {} -->")
    if field.charges is not None:
        lines += f"<!-- Add an Ewald sum with a Bjerrum length of {field.coulomb / field.kT:.8g} in the engine -->\n"
    lines += commented([*_exclusions_in_words(field), *field.moved_terms_in_words()], "<!-- {} -->")

    def add(file: Path, tag: str, name: str, x: Array, u: Array, types: str = "") -> str:
        files[file] = field.title + rows(x, u).replace("\n", " i\n")
        return (
            f"<!-- To start csg_inverse from this table, name it {name}.pot.in -->\n<{tag}><name>{name}</name>{types}"
            f"<min>{x[0]:.8g}</min><max>{x[-1]:.8g}</max><step>{x[1] - x[0]:.8g}</step></{tag}>\n"
        )

    r, names, types = _even_grid(field, 0.0), _votca_names(field), safe_names(field.types)
    for pair, (a, b) in enumerate(field.pairs):
        ends = f"<type1>{types[a]}</type1><type2>{types[b]}</type2>"
        lines += add(field.file_for(path, names[pair]), "non-bonded", names[pair], r, field.energies(pair, r), ends)
    files_named = safe_names([f"{curve.kind}_{curve.type}" for curve in field.bonded])
    for curve, name, file_name in zip(field.bonded, names[len(field.pairs) :], files_named, strict=True):
        x = _bonded_grid(curve)
        in_radians = x if curve.kind == "bond" else np.radians(x)
        lines += add(sibling(path, file_name), "bonded", name, in_radians, curve.energies(x))
    return files, lines
