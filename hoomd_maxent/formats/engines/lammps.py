"""LAMMPS tables, and the lines that load them."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...units import Units
from .force_field import (
    BONDED_POINTS,
    POINTS,
    TABLE_KINDS,
    BondedCurve,
    Files,
    ForceField,
    commented,
    rows,
    safe_names,
    slopes_down,
)
from .lammps_many_body import Style, many_body_styles

OWN_POINTS = 20_000  # of LAMMPS's own table in r², which is coarse at small r
ALL_POINTS, FEWEST_POINTS = 120_000, 3000  # many pairs share the first, for larger tables would not stay in the cache
STYLES = {"lj": "lj/cut", "mie": "mie/cut", "morse": "morse", "yukawa": "yukawa"}
UNIT_STYLES = {Units("angstrom", "kcal/mol"): "real", Units("angstrom", "eV"): "metal"}
KSPACE_ACCURACY = (
    1e-4  # over the force between two charges at their mean spacing, or over kT per spacing if that is more
)
FEW_CHARGES = 150  # for no more than these a plain Ewald sum is quicker than a mesh
# The styles that every build has, by kind and formula. LAMMPS's harmonic forms lack the factor of one half.
BONDED_STYLES = {
    ("bond", "harmonic"): "harmonic",
    ("angle", "harmonic"): "harmonic",
    ("angle", "cosine"): "cosine/squared",
}


def _long_range_lines(field: ForceField, charges: Array, whole_input: bool) -> str:
    """LAMMPS takes its Coulomb constant from its unit style.

    It measures accuracy by two unit charges at unit distance.
    """
    _, spacing = field.pair_range()
    dielectric = (field.units.coulomb_constant() if field.units in UNIT_STYLES else 1.0) / field.coulomb
    force = max(field.coulomb * np.abs(charges[charges != 0]).min() ** 2 / spacing**2, field.kT / spacing)
    accuracy = KSPACE_ACCURACY * force / (dielectric * field.coulomb)
    few = whole_input and field.configuration and field.configuration.topology.numbers @ (charges != 0) <= FEW_CHARGES
    lines = f"dielectric {dielectric:.10g}\nkspace_style {'ewald' if few else 'pppm'} {accuracy:.3g}\n"
    if whole_input:
        return lines
    own = UNIT_STYLES.get(field.units, "lj")
    by_style = {"lj": 1.0} | {style: units.coulomb_constant() for units, style in UNIT_STYLES.items()}
    others = (f"{constant / field.coulomb:.10g} under {style}" for style, constant in by_style.items() if style != own)
    return (
        commented([f"This dielectric constant is for units {own}. For the same numbers it is {' and '.join(others)}."])
        + lines
    )


def pair_lines(
    field: ForceField, name: str, numbers: Sequence[int], many_body: Sequence[Style], whole_input: bool = False
) -> str:
    """Use LAMMPS's own style where it has one. Its Yukawa has one κ for all pairs. ``numbers`` are the types'."""
    points = min(max(ALL_POINTS // len(field.labels("-")), FEWEST_POINTS), OWN_POINTS)
    style, settings = "table", f"linear {points}"
    coefficients, ending = [f"{name} {label}" for label in field.labels("-")], ""
    if field.style and len({each.get("kappa") for each in field.style[1]}) == 1:
        style, kappa = STYLES[field.style[0]], field.style[1][0].get("kappa")
        settings, ending = f"{kappa!r} " * (kappa is not None) + repr(field.r_cut), "pair_modify shift yes\n"
        coefficients = [
            " ".join(repr(value) for key, value in each.items() if key != "kappa") for each in field.style[1]
        ]
    overlays = [(each.name, f"{each.name} {each.arguments}") for each in many_body]
    if field.charges is not None:
        overlays.append((f"coul/long {field.pair_range()[0]:.8g}", "coul/long"))
        ending += _long_range_lines(field, field.charges, whole_input)
    lines, prefix = f"pair_style {style} {settings}\n", ""
    if overlays:
        lines = f"pair_style hybrid/overlay {style} {settings} {' '.join(words for words, _ in overlays)}\n"
        lines += "".join(f"pair_coeff * * {words}\n" for _, words in overlays)
        prefix = f"{style} "
    for (a, b), words in zip(field.pairs, coefficients, strict=True):
        lines += f"pair_coeff {min(numbers[a], numbers[b])} {max(numbers[a], numbers[b])} {prefix}{words}\n"
    return lines + ending


def _bonded_table(curve: BondedCurve, label: str) -> str:
    x = np.linspace(
        max(curve.low, curve.high / 1000) if curve.kind == "bond" else curve.low, curve.high, BONDED_POINTS + 1
    )
    u, numbers = curve.energies(x), np.arange(1, len(x) + 1)
    if curve.kind == "dihedral":  # it is periodic, so its last point is its first; LAMMPS finds its forces
        return f"\n{label}\nN {BONDED_POINTS} DEGREES NOF\n\n" + rows(numbers[:-1], x[:-1], u[:-1])
    return f"\n{label}\nN {len(x)}\n\n" + rows(numbers, x, u, slopes_down(x, u))


def _sections(field: ForceField, kind: str) -> list[str]:
    return [f"{kind}:{label}" for label in safe_names([curve.type for curve in field.of_kind(kind)])]


def table_text(field: ForceField) -> str:
    """Return one file, with a section for each term."""
    r = np.linspace(0, field.r_cut, POINTS + 1)[1:]  # LAMMPS rejects r = 0
    text = field.title
    for pair, label in enumerate(field.labels("-")):
        u = field.energies(pair, r)
        text += f"\n{label}\nN {POINTS}\n\n" + rows(np.arange(1, POINTS + 1), r, u, field.forces(r, u))
    for kind in TABLE_KINDS.values():
        text += "".join(map(_bonded_table, field.of_kind(kind), _sections(field, kind)))
    return text


def bonded_lines(field: ForceField, kind: str, name: str, numbers: Sequence[int], empty_type: int = 0) -> str:
    """Return the style and coefficients of one kind of table. Any ``empty_type`` is a further one, without energy."""
    style, settings = "table", f" spline {BONDED_POINTS}"
    coefficients = [f"{name} {section}" for section in _sections(field, kind)]
    if own := BONDED_STYLES.get((kind, field.formula_of(kind) or "")):
        style, settings = own, ""
        coefficients = [f"{curve.parameters['k'] / 2!r} {curve.parameters['x0']!r}" for curve in field.of_kind(kind)]
    if not numbers:
        return f"{kind}_style zero\n{kind}_coeff {empty_type}\n" if empty_type else ""
    lines, prefix = f"{kind}_style {style}{settings}\n", ""
    if empty_type:
        lines, prefix = f"{kind}_style hybrid {style}{settings} zero\n{kind}_coeff {empty_type} zero\n", f"{style} "
    return lines + "".join(
        f"{kind}_coeff {n} {prefix}{words}\n" for n, words in zip(numbers, coefficients, strict=True)
    )


def special_bonds(excluded: Sequence[bool]) -> str:
    """Return the command that leaves out pairs by whether they are 1, 2 and 3 bonds apart."""
    return f"special_bonds lj/coul {' '.join('0' if out else '1' for out in excluded)}\n"


def _own_numbers(names: Sequence[str]) -> list[int]:
    """Keep the numbers that a LAMMPS file gave its types. Other types take the next free ones, in their order."""
    numbers = {name: int(name) for name in names if re.fullmatch(r"[1-9][0-9]*", name)}
    for name in names:
        numbers.setdefault(name, max(numbers.values(), default=0) + 1)
    return [numbers[name] for name in names]


def _exclusion_lines(field: ForceField) -> str:
    if not (field.bonded or field.exclusions):
        return ""
    if (apart := field.bonds_apart()) is not None:
        return special_bonds(apart)
    how = "Give each such pair that has no bond one of bond_style zero, as --format lammps-input does."
    return commented([*field.excluded_in_words(), how]) + special_bonds([True, False, False])


def _quoted(path: Path) -> str | None:
    """Return a path as a LAMMPS script spells it, or None if it cannot."""
    name = str(path)
    if re.fullmatch(r"[\w./+-]+", name, re.ASCII):
        return name
    return f'"{name}"' if re.fullmatch(r"[ -~]+", name) and not re.search("[\"']", name) else None


def write_table(field: ForceField, path: Path) -> tuple[Files, str]:
    """The lines keep the type numbers of the user's own files."""
    files = {path: table_text(field)}
    remarks = field.moved_terms_in_words()
    name = _quoted(path)
    if name is None:
        name = re.sub(r"[^\w.+-]", "_", path.name, flags=re.ASCII)
        files[path.with_name(name)] = files[path]
        remarks.append(f"LAMMPS cannot open a path with a quote or beyond ASCII. Run it in the folder of {name}.")
    numbers = _own_numbers(field.types)
    lines = commented(remarks) + _exclusion_lines(field)
    if field.charges is not None:
        lines += "".join(f"set type {n} charge {z!r}\n" for n, z in zip(numbers, field.charges.tolist(), strict=True))
    # An entry of sw/angle/table names a further file, and cannot quote it.
    stem = re.sub(r"[^\w+-]", "_", path.stem, flags=re.ASCII)
    styles = many_body_styles(field, stem, numbers)
    files |= {path.with_name(stem + suffix): text for style in styles for suffix, text in style.files.items()}
    if styles:
        lines += commented(["Run LAMMPS in the folder of these files."])
    lines += pair_lines(field, name, numbers, styles)
    for kind in TABLE_KINDS.values():
        numbered = [field.type_numbers.get(curve.term, curve.type) for curve in field.of_kind(kind)]
        lines += bonded_lines(field, kind, name, _own_numbers(list(map(str, numbered))))
    return files, lines
