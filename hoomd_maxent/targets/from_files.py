"""From files to the arguments of a `Target`: match curves to pairs, and bring them onto one grid."""

import re
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from string import ascii_uppercase
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError, require_choice, require_positive
from ..formats.curves import Curve, Reading, read_curves
from ..geometry.box import Box
from ..geometry.pairs import pair_index, pair_labels, type_pairs
from ..geometry.shells import Shells, rebin
from ..liquid.curve_shape import tail_level
from ..units import require_same_length_unit
from .artefacts import within_half_box, without_padding, without_self_pairs
from .composition import read_densities
from .coordination import in_pair_order
from .molecules import molecular_arguments
from .plausibility import INTENSITY_CURE

Path = str | PathLike[str]
INTENSITY = re.compile(r"I\s*\(\s*[qQk]\s*\)|[Ii]ntensity")


@np.errstate(all="ignore")  # absurd numbers are refused by `Target`
def target_arguments(
    source: Path | Mapping[str, Path], select: Sequence[str | int], columns: Sequence[str | int], frames: slice,
    shell_width: float | None, r_marks: str | None, given: dict[str, Any], levelled: bool = False,
) -> dict[str, Any]:  # fmt: skip
    """Read the files. What the user has ``given`` overrides what they say.

    Curves are cut to the shortest, unless that may be ``levelled``: continued at its last level.
    """
    notes: list[str] = []
    given = molecular_arguments(given, notes)
    if "density" not in given:
        raise InputError("The file does not hold the density. Give --density, in the length unit of r.")
    types, densities = read_densities(given["density"])
    select = [select] if isinstance(select, str | int) else select
    if isinstance(source, Mapping):
        paths = {pair_index(types, pair): path for pair, path in source.items()}
        if len(source) != len(paths) or len(paths) != len(type_pairs(len(types))):
            raise InputError(f"Give exactly one file for each of {', '.join(pair_labels(types))}.")
        readings = [read_curves(paths[index], columns, frames, r_marks) for index in sorted(paths)]
        curves = [_match(reading, ("A",), select)[0] for reading in readings]
    else:
        readings = [read_curves(source, columns, frames, r_marks)]
        curves = _match(readings[0], types, select)
    if any(reading.reciprocal for reading in readings) and not given.get("structure_factor"):
        raise InputError("The file's header names k or S(k), not g(r). Add --structure-factor.")

    def agreed(name: str, otherwise: Any) -> Any:
        values = {getattr(reading, name) for reading in readings} - {otherwise}
        if len(values) > 1:
            raise InputError(f"The files differ in their {name.replace('_', ' ')}. Make them all with one program.")
        return values.pop() if values else otherwise

    dimensions, particles, reciprocal = (
        given.get("dimensions", 3),
        given.get("particles"),
        given.get("structure_factor", False),
    )
    require_choice("The number of dimensions", dimensions, (2, 3))
    notes += dict.fromkeys(note for reading in readings for note in reading.notes)
    _heed_flags(set().union(*(reading.flags for reading in readings)), dimensions, given)
    found = {"binned": agreed("binned", None), "length_unit": agreed("length_unit", None)}
    found["r_error"] = None if reciprocal else max(reading.r_error or 0.0 for reading in readings) or None
    found["faults"] = {name: fault for reading in readings for name, fault in reading.faults.items()}
    found["normalization"] = given.get("normalization") or agreed("normalization", "auto")
    require_same_length_unit("The file", found["length_unit"], given.get("length_unit"))
    if readings[0].format == "lammps":
        curves = in_pair_order(
            curves, types, densities, dimensions, particles, len(readings) == 1 and not select, notes
        )
    if found["binned"] and particles is None:
        notes.append("This looks like a simulation's g(r). With --particles its noise is treated more exactly.")
    if levelled:
        curves = [_levelled(curve, max(other.x[-1] for other in curves)) for curve in curves]
    found |= on_one_grid(curves, shell_width, dimensions, reciprocal, notes)
    if reciprocal:
        found = without_padding(found, given.get("minus_one", False), notes)
        if given.get("check", True) and any(INTENSITY.match(curve.name) for curve in curves):
            raise InputError(f"The file's column is named {curves[0].name}. {INTENSITY_CURE}")
    else:
        half = (
            Box.cube(particles / densities.sum(), dimensions).half
            if isinstance(particles, int) and particles > 0
            else None
        )
        found = within_half_box(without_self_pairs(found, notes), half, notes)
    return found | {"notes": notes} | given


def _levelled(curve: Curve, end: float) -> Curve:
    """Continue a g(r) to ``end`` at the level of its tail. Beyond its pair's cutoff those rows are not fitted."""
    step = curve.x[-1] - curve.x[-2]
    added = round((end - curve.x[-1]) / step)
    if added < 1:
        return curve
    x = np.r_[curve.x, curve.x[-1] + step * np.arange(1, added + 1)]
    values = np.pad(curve.values, (0, added), constant_values=tail_level(curve.x, curve.values))
    return Curve(curve.name, x, values, types=curve.types)


def _heed_flags(flags: set[str], dimensions: int, given: dict[str, Any]) -> None:
    """Refuse the output of `gmx rdf` that is not the g(r) it is given as."""
    for flag in sorted(flags):
        if flag.startswith("-xy") and dimensions == 3:
            raise InputError(
                "The file was made with gmx rdf -xy, so its distances lie in a plane. Count again without -xy, or "
                "for a monolayer give --dimensions 2 and a density per area."
            )
        if flag.startswith("-excl") and given.get("exclusions") is None:
            raise InputError(
                "The file was made with gmx rdf -excl, so it leaves out bonded pairs. Give the molecules with "
                "--topology and the rule with --exclude, or --exclude none if there were no bonds."
            )
        if flag.startswith(("-surf", "-norm")):
            raise InputError(
                f"The file was made with gmx rdf {flag}, so it is not a pair's g(r). Count again without that."
            )


def _plain(name: str) -> str:
    """NA, Na and Na+ are one type."""
    return name.casefold().rstrip("+-")


def _match(reading: Reading, types: Sequence[str], select: Sequence[str | int]) -> list[Curve]:
    """Return one curve for each pair of ``types``: by name; by place, as 1 or A; or in the file's order."""
    wanted = type_pairs(len(types))
    curves = [reading.find(name) for name in select] or reading.curves
    typed = [(curve.types, curve) for curve in curves if curve.types]
    own = {name for pair, _ in typed for name in pair}
    spellings: list[tuple[Callable[[str], str], Sequence[str]]] = [(str, types), (_plain, types)]
    if not {*map(_plain, own)} & {*map(_plain, types)} and not select:
        spellings += [(str, names) for names in (ascii_uppercase, "123456789") if own == set(names[: len(types)])]
    for spelt, names in spellings:
        named = {frozenset(map(spelt, pair)): curve for pair, curve in typed}
        keys = [frozenset((spelt(names[a]), spelt(names[b]))) for a, b in wanted]
        if len(set(keys)) == len(keys) and named.keys() >= set(keys):
            return [named[key] for key in keys]
    if len(curves) != len(wanted):
        raise InputError(
            f"{len(wanted)} curve(s) are needed, for {', '.join(pair_labels(types))}, but there are {len(curves)} "
            f"(the file has {reading.listing()}). Pick with --pair or --columns, or give one --density a type, "
            "as in --density A=0.8 --density B=0.2."
        )
    if len(typed) == len(curves) > 1 and not _are_in_order([pair for pair, _ in typed], types):
        raise InputError(
            f"The curves {reading.listing()} do not match {', '.join(pair_labels(types))} in that order. Name the "
            "types in --density as the file does."
        )
    return curves


def _are_in_order(pairs: Sequence[tuple[str, str]], types: Sequence[str]) -> bool:
    """Whether a file's pairs are A-A, A-B, B-B under other names, none of which is that of another of the ``types``."""
    places = type_pairs(len(types))
    theirs = [pair[0] for pair, (a, b) in zip(pairs, places, strict=True) if a == b]
    ours = list(map(_plain, types))
    crossed = any(_plain(name) in ours and ours[place] != _plain(name) for place, name in enumerate(theirs))
    return not crossed and all({*pair} == {theirs[a], theirs[b]} for pair, (a, b) in zip(pairs, places, strict=True))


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
