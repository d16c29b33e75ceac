"""Tables that simulation engines load."""

import json
import re
from collections.abc import Callable
from os import PathLike
from pathlib import Path

import numpy as np

from .archive import replacing
from .arrays import Array
from .errors import InputError, require_choice
from .pairs import type_pairs
from .potential import Potential

POINTS = 4000  # HOOMD interpolates linearly; this many keep its error under 0.001 kT
LAMMPS_POINTS = 20_000  # of its own table in r², which is coarse at small r
GROMACS_SPACING, GROMACS_EXTENSION = 0.0005, 2.0  # nm; tables must reach past the cutoff by `table-extension`
WALL_DECAY = 0.005  # of the diameter: forces cannot be hard, so a hard core becomes a wall this steep
HOOMD_FORMAT_VERSION = 1

Files = dict[Path, str]


def energies(potential: Potential, pair: int, r: Array) -> Array:
    """Return a finite u(r) that is zero at the cutoff, and repulsive all the way in from where it first is."""
    inner, hard = potential.r_min[pair], potential.hard_core[pair]
    u = potential(np.maximum(r, hard), pair) - potential.u[pair, -1] * (r < potential.r_cut)
    if hard:
        # 1 kT at 0.577 decay lengths inside gives the same second virial coefficient as the hard core.
        x = (1 - r / hard) / WALL_DECAY - np.euler_gamma
        wall = np.where(x < 4, np.exp(np.minimum(x, 4)), np.exp(4) * (x - 3))
        return u + potential.kT * wall * (r < potential.r_cut)
    core = r < inner
    u[core] = np.maximum.accumulate(u[core][::-1])[::-1]
    return u


def forces(potential: Potential, r: Array, u: Array) -> Array:
    """Return the mean of the secant slopes on both sides, which is what engines check forces against."""
    inside = r <= potential.r_cut * (1 + 1e-12)
    secants = -np.diff(u[inside]) / np.diff(r[inside])
    return np.r_[secants[0], (secants[1:] + secants[:-1]) / 2, secants[-1], np.zeros(int(np.sum(~inside)))]


def _safe_labels(potential: Potential, joint: str) -> list[str]:
    """Label the pairs with nothing that an engine or a shell would act on."""
    names = [re.sub(r"[^A-Za-z0-9_+]", "_", name) for name in potential.types]
    if len(set(names)) < len(names):
        names = [f"{name}{number}" for number, name in enumerate(names, 1)]
    return [f"{names[a]}{joint}{names[b]}" for a, b in type_pairs(len(names))]


def _title(potential: Potential) -> str:
    length, energy = potential.units.length or "the target's unit", potential.units.energy or "the unit of kT"
    return f"# hoomd-maxent pair potential at kT = {potential.kT:.8g}; r in {length}, u in {energy}\n"


def _rows(*columns: Array) -> str:
    return "".join(
        " ".join(map(repr, row)) + "\n" for row in zip(*(column.tolist() for column in columns), strict=True)
    )


def _file_for(path: Path, label: str, potential: Potential) -> Path:
    return path if len(potential.types) == 1 else path.with_name(f"{path.stem}_{label}{path.suffix}")


def _lammps(potential: Potential, path: Path) -> tuple[Files, str]:
    r = np.linspace(0, potential.r_cut, POINTS + 1)[1:]  # LAMMPS rejects r = 0
    name = str(path)
    if re.search(r"[^\w./+-]", name):
        name = f'""" {name} """' if '"' in name else f'"{name}"'
    text, lines = _title(potential), f"pair_style table linear {LAMMPS_POINTS}\n"
    for pair, (label, (a, b)) in enumerate(
        zip(_safe_labels(potential, "-"), type_pairs(len(potential.types)), strict=True)
    ):
        u = energies(potential, pair, r)
        text += f"\n{label}\nN {POINTS}\n\n" + _rows(np.arange(1, POINTS + 1), r, u, forces(potential, r, u))
        lines += f"pair_coeff {a + 1} {b + 1} {name} {label}\n"
    return {path: text}, lines


def _even_grid(potential: Potential, extension: float) -> Array:
    """GROMACS's spacing if the unit is nm, and otherwise a round one that is as fine."""
    spacing = GROMACS_SPACING if potential.units.length == "nm" else np.inf
    spacing = (
        min(spacing, 10 ** np.floor(np.log10(potential.r_cut / 1000))) if potential.r_cut < 500 * spacing else spacing
    )
    spacing = max(spacing, potential.r_cut / 100_000)
    return np.round(spacing * np.arange(int(np.ceil((potential.r_cut + extension) / spacing - 1e-6)) + 1), 12)


def _gromacs(potential: Potential, path: Path) -> tuple[Files, str]:
    r = _even_grid(potential, GROMACS_EXTENSION if potential.units.length == "nm" else potential.r_cut)
    files, zeros, labels = {}, np.zeros_like(r), _safe_labels(potential, "_")
    for pair, label in enumerate(labels):
        u = energies(potential, pair, r)
        files[_file_for(path, label, potential)] = _title(potential) + _rows(
            r, *[zeros] * 4, u, forces(potential, r, u)
        )
    lines = (
        "; GROMACS reads non-bonded tables up to version 2019 only: 2020 removed the group scheme.\n"
        "; Give every pair C6 = 0 and C12 = 1 in the topology, and pass the file with mdrun -table.\n"
        f"cutoff-scheme = group\nvdwtype = user\nrvdw = {potential.r_cut:.8g}\n"
    )
    if len(labels) > 1:
        names = _safe_labels(potential, " ")
        groups = dict.fromkeys(" ".join(names).split())
        lines += f"energygrps = {' '.join(groups)}\nenergygrp-table = {' '.join(names)}\n"
        files[path] = _title(potential) + _rows(r, *[zeros] * 6)  # mdrun wants this one too
    return files, lines


def _votca(potential: Potential, path: Path) -> tuple[Files, str]:
    r, files, lines = _even_grid(potential, 0.0), {}, ""
    for pair, label in enumerate(_safe_labels(potential, "-")):
        text = _title(potential) + _rows(r, energies(potential, pair, r)).replace("\n", " i\n")
        files[_file_for(path, label, potential)] = text
        lines += (
            f"<!-- To start csg_inverse from this table, name it {label}.pot.in -->\n<non-bonded><name>{label}</name>"
            f"<min>0</min><max>{r[-1]:.8g}</max><step>{r[1]:.8g}</step></non-bonded>\n"
        )
    return files, lines


def _hoomd(potential: Potential, path: Path) -> tuple[Files, str]:
    r, pairs = np.linspace(0, potential.r_cut, POINTS + 1), []
    for pair, (a, b) in enumerate(type_pairs(len(potential.types))):
        u = energies(potential, pair, r)
        table = {"r_min": 0.0, "U": u[:-1].tolist(), "F": forces(potential, r, u)[:-1].tolist()}  # it leaves out r_cut
        pairs.append({"types": [potential.types[a], potential.types[b]], "params": table})
    content = {"format_version": HOOMD_FORMAT_VERSION, "r_cut": potential.r_cut, "kT": potential.kT}
    lines = (
        f"import json, pathlib\n\nsaved = json.loads(pathlib.Path({str(path)!r}).read_text())\n"
        'table = hoomd.md.pair.Table(hoomd.md.nlist.Cell(buffer=0.15 * saved["r_cut"]), saved["r_cut"])\n'
        'for pair in saved["pairs"]:\n    table.params[tuple(pair["types"])] = pair["params"]\n'
    )
    return {path: json.dumps(content | {"units": vars(potential.units), "pairs": pairs})}, lines


WRITERS: dict[str, Callable[[Potential, Path], tuple[Files, str]]] = {
    "lammps": _lammps,
    "gromacs": _gromacs,
    "votca": _votca,
    "hoomd": _hoomd,
}


def export(
    potential: Potential,
    path: str | PathLike[str],
    format: str,
    length: str | None,
    energy: str | None,
    overwrite: bool,
) -> str:
    """Write the table, and return the lines for the engine's input. See `Potential.write`."""
    require_choice("The format", format, tuple(WRITERS))
    if format in ("gromacs", "votca"):  # they work in nm and kJ/mol
        length = length or (potential.units.length and "nm")
        energy = energy or (potential.units.energy and "kJ/mol")
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Name the file to write.")
    files, lines = WRITERS[format](potential.in_units(length, energy), Path(path))
    for name in files:
        if name.exists() and not overwrite:
            raise InputError(f"{name} exists. Choose another name, or add --overwrite.")
    with replacing(*files) as temporary:
        for name, text in zip(temporary, files.values(), strict=True):
            name.write_text(text, encoding="ascii")
    return lines
