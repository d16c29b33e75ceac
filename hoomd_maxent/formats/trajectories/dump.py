"""LAMMPS dumps, with any of their columns and items."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...geometry.box import Box
from .atoms import Atoms, Clock, Forces, Frame, flattened, from_vectors, turned
from .text_frames import CutShort, Parser, columns_and_words, columns_of, particle_lines, take

UNITS = {"real": "angstrom", "metal": "angstrom", "nano": "nm", "micro": "um"}
ENERGY_UNITS = {"real": "kcal/mol", "metal": "eV"}
COORDINATES = ("{}", "{}u", "{}s", "{}su")  # plain, unwrapped, scaled, and both


def split_dump(lines: Iterator[str]) -> Iterator[Parser]:
    lines, items, units = filter(str.strip, lines), dict[str, Any](), ""
    for line in lines:
        words = line.split()
        if not line.endswith("\n"):
            raise CutShort
        if words[0] != "ITEM:":
            raise InputError(f"The dump has {line.strip()[:60]!r} where an ITEM should be. Check its number of atoms.")
        if words[1] == "ATOMS":
            rows = particle_lines(lines, int(items["NUMBER"][1][0]))
            yield partial(_parse, items["BOX"], words[2:], rows, units, items.get("TIMESTEP"))
            items = {}
        else:
            items[words[1]] = words[3:], take(lines, 3 if words[1] == "BOX" else 1)
            units = items["UNITS"][1][0].strip() if "UNITS" in items else units
    if items:
        raise CutShort


def _vectors(flags: list[str], rows: list[str]) -> Any:
    """A tilted box is given by the bounds of its shadow, or since 2024 by its vectors."""
    numbers = np.array([row.split() for row in rows], dtype=float)
    if "abc" in flags:
        return numbers[:, :3]
    xy, xz, yz = numbers[:, 2] if numbers.shape[1] > 2 else (0, 0, 0)
    lx, ly, lz = numbers[:, 1] - numbers[:, 0] - [np.ptp([0, xy, xz, xy + xz]), abs(yz), 0]
    return np.array([[lx, 0, 0], [xy, ly, 0], [xz, yz, lz]])


def _parse(bounds: tuple[list[str], list[str]], names: list[str], rows: list[str], units: str, step: Any) -> Any:
    style = next((each for each in COORDINATES if each.format("x") in names and each.format("y") in names), None)
    if style is None:
        raise InputError("The dump has no positions. Write x, y and z.")
    axes = [names.index(style.format(axis)) for axis in "xyz" if style.format(axis) in names]
    named = next((names.index(name) for name in ("type", "typelabel", "element") if name in names), None)
    table, words = columns_and_words(rows, [*axes, names.index("id")] if "id" in names else axes, named)
    order = np.argsort(table[:, -1]) if "id" in names else np.arange(len(rows))
    positions = np.zeros((len(rows), 3))
    positions[:, : len(axes)] = table[order, : len(axes)]
    types = None if words is None else words[order]
    vectors = _vectors(*bounds)
    frame = flattened(Frame(*from_vectors(vectors, positions @ vectors if "s" in style else positions), types))
    assert isinstance(frame.box, Box)
    if len(axes) == 2 and vectors[2, 2] > 3 * (frame.box.volume / len(rows)) ** 0.5:
        raise InputError("The dump has no z, but its box is too deep to be two-dimensional. Write z too.")
    sides = [flag for flag in bounds[0] if len(flag) == 2 and set(flag) <= set("pfsm")]
    walls = [axis for axis, flag in zip("xyz"[: frame.box.dimensions], sides, strict=False) if flag != "pp"]

    def atoms() -> Atoms:
        extras = {
            name: columns_of(rows, [names.index(name)])[order, 0] for name in ("q", "mass", "mol") if name in names
        }
        _, elements = columns_and_words(rows, axes, names.index("element") if "element" in names else None)
        own = np.full(len(rows), "1") if types is None else types
        return Atoms(
            own,
            elements=None if elements is None else elements[order],
            masses=extras.get("mass"),
            charges=extras.get("q"),
            molecules=extras.get("mol"),
            ids=table[order, -1].astype(np.int64) if "id" in names else None,
            length_unit=UNITS.get(units),
            ordered="id" in names,
        )

    def forces() -> Array:
        columns = [names.index(f"f{axis}") for axis in "xyz" if f"f{axis}" in names]
        return turned(vectors, np.pad(columns_of(rows, columns)[order], ((0, 0), (0, 3 - len(columns)))))

    if all(f"f{axis}" in names for axis in "xyz"[: frame.box.dimensions]):
        frame = frame._replace(forces=Forces(forces, ENERGY_UNITS.get(units)))
    return frame._replace(walls="".join(walls), clock=step and Clock(float(step[1][0]), in_steps=True)), atoms
