"""From files to the arguments of a `Target`: match curves to pairs, and bring them onto one grid."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError, require_positive
from ..pairs import pair_index, pair_labels, type_pairs
from ..shells import Shells, rebin
from ..target import Path, read_densities
from ..theory import shell_volumes
from . import Curve, Reading, read_curves

DENSITY_SLACK = 0.03  # between the stated density and that in a coordination column


def target_arguments(
    source: Path | Mapping[str, Path], select: Sequence[str | int], columns: Sequence[str | int], frames: slice,
    shell_width: float | None, given: dict[str, Any],
) -> dict[str, Any]:  # fmt: skip
    """Read the files. What the user has ``given`` overrides what they say."""
    if "density" not in given:
        raise InputError("The file does not hold the density. Give --density, in the length unit of r.")
    types, densities = read_densities(given["density"])
    select = [select] if isinstance(select, str | int) else select
    if isinstance(source, Mapping):
        paths = {pair_index(types, pair): path for pair, path in source.items()}
        if len(source) != len(paths) or len(paths) != len(type_pairs(len(types))):
            raise InputError(f"Give exactly one file for each of {', '.join(pair_labels(types))}.")
        readings = [read_curves(paths[index], columns, frames) for index in sorted(paths)]
        curves = [_match(reading, ("A",), select)[0] for reading in readings]
    else:
        readings = [read_curves(source, columns, frames)]
        curves = _match(readings[0], types, select)
    if any(reading.reciprocal for reading in readings) and not given.get("structure_factor"):
        raise InputError("The file's header names k or S(k), not g(r). Add --structure-factor.")

    def agreed(name: str, otherwise: Any) -> Any:
        values = {getattr(reading, name) for reading in readings} - {otherwise}
        if len(values) > 1:
            raise InputError(f"The files differ in their {name.replace('_', ' ')}. Make them all with one program.")
        return values.pop() if values else otherwise

    dimensions, notes = given.get("dimensions", 3), [note for reading in readings for note in reading.notes]
    found = {"binned": agreed("binned", None), "length_unit": agreed("length_unit", None)}
    found["normalization"] = given.get("normalization") or agreed("normalization", "auto")
    if readings[0].format == "lammps" and dimensions in (2, 3):
        for curve, pair in zip(curves, type_pairs(len(types)), strict=True):
            _check_density(curve, densities[list(pair)], dimensions, given.get("particles"))
    if found["binned"] and given.get("particles") is None:
        notes.append("This looks like a simulation's g(r). With --particles its noise is treated more exactly.")
    found |= on_one_grid(curves, shell_width, dimensions, given.get("structure_factor", False), notes)
    return found | {"notes": notes} | given


def _match(reading: Reading, types: Sequence[str], select: Sequence[str | int]) -> list[Curve]:
    """Return one curve for each pair of ``types``: as selected, or by name, or in the file's order."""
    wanted = [frozenset((types[a], types[b])) for a, b in type_pairs(len(types))]
    curves = [reading.find(name) for name in select] or reading.curves
    named = {frozenset(curve.types): curve for curve in curves if curve.types}
    if all(pair in named for pair in wanted):
        return [named[pair] for pair in wanted]
    if len(curves) != len(wanted):
        raise InputError(
            f"{len(wanted)} curve(s) are needed, for {', '.join(pair_labels(types))}, but there are {len(curves)} "
            f"(the file has {reading.listing()}). Pick with --pair or --columns, or give one --density a type, "
            "as in --density A=0.8 --density B=0.2."
        )
    if len(named) == len(curves) > 1 and [len(pair) for pair in named] != [len(pair) for pair in wanted]:
        raise InputError(
            f"The curves {reading.listing()} are not in the order A-A, A-B, B-B. Name the types in --density as "
            "the file does."
        )
    return curves


def _check_density(curve: Curve, densities: Array, dimensions: int, particles: int | None) -> None:
    """LAMMPS's coordination column is the density times the integral of g, whatever the convention."""
    if curve.coordination is None or not curve.values.any():
        return
    edges = np.r_[0, curve.x + curve.x[0]]
    implied = {d: curve.coordination[-1] / (curve.values @ shell_volumes(edges, d)) for d in (2, 3)}
    slack = DENSITY_SLACK + 2 / max(particles or 100, 1)
    fits = {d: np.abs(density / densities - 1).min() < slack for d, density in implied.items()}
    if fits[5 - dimensions] and not fits[dimensions]:
        raise InputError(
            f"The file's coordination numbers are those of {5 - dimensions}D. Give --dimensions {5 - dimensions}."
        )
    if not fits[dimensions]:
        raise InputError(
            f"The file's coordination numbers imply a density of {implied[dimensions]:.3g}, not "
            f"{' or '.join(f'{d:g}' for d in np.unique(densities))}. Correct --density, in the length unit of r, "
            "and check the order of the pairs."
        )


def on_one_grid(
    curves: list[Curve], width: float | None, dimensions: int, reciprocal: bool, notes: list[str]
) -> dict[str, Any]:
    x = curves[0].x
    same = all(len(curve.x) == len(x) and np.allclose(curve.x, x, rtol=1e-6) for curve in curves)
    if reciprocal and (width is not None or not same):
        raise InputError("Structure factors are not rebinned. Give every pair at the same k, without --shell-width.")
    errors = [curve.errors for curve in curves if curve.errors is not None]
    blocks = [curve.blocks for curve in curves if curve.blocks is not None]
    has_errors = len(errors) == len(curves) and all(error.any() for error in errors)
    has_blocks = len(blocks) == len(curves) and len({len(each) for each in blocks}) == 1
    values = [curve.values for curve in curves]
    found: dict[str, Any] = {}
    if width is not None or not same:
        edges = [_edges(curve.x) for curve in curves]
        coarsest = max(edges, key=lambda each: np.median(np.diff(each)))
        step = float(np.median(np.diff(coarsest))) if width is None else require_positive("The shell width", width)
        start = 0.0 if width is not None else float(coarsest[-1] / step % 1 - 1) * step
        shells = Shells(step, 0, start if -0.99 < start / step < -0.01 else 0.0, dimensions)
        shells = shells.within(min(each[-1] for each in edges))
        if not 0 < shells.count <= limits.SHELLS:
            raise InputError(f"A width of {step:g} gives {shells.count:,} shells. Give it in the unit of r.")
        values = [rebin(g, old, shells) for g, old in zip(values, edges, strict=True)]
        blocks = [rebin(g, old, shells) for g, old in zip(blocks, edges, strict=False)] if has_blocks else []
        errors = [
            np.sqrt(np.maximum(rebin(error**2, old, shells), 0) * min(np.median(np.diff(old)) / step, 1))
            for error, old in zip(errors if has_errors else [], edges, strict=False)
        ]
        x, found = shells.centres, {"binned": True}
        notes.append(f"The curves were rebinned to shells of {step:.6g}, conserving pair counts.")
    found |= {"errors": errors} if has_errors else {}
    return found | {"x": x, "values": values} | ({"blocks": np.stack(blocks, axis=1)} if has_blocks else {})


def _edges(x: Array) -> Array:
    middles = (x[1:] + x[:-1]) / 2
    return np.maximum(np.r_[2 * x[0] - middles[0], middles, 2 * x[-1] - middles[-1]], 0)
