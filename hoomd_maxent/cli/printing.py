"""What `rdf` prints: the curves that are read from a file, or counted in it."""

from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..formats.curves import read_curves
from ..frames.trajectory import open_trajectory
from ..geometry.pairs import pair_labels, type_pairs
from ..jobs.options import TRACKS, TRAJECTORY, Options
from ..jobs.sources import kind_of_job, kind_of_source, target_arguments
from ..targets.from_files import on_one_grid
from ..targets.from_tracks import track_arguments
from ..targets.from_trajectory import count_distributions, count_trajectory

HEADER = ("pair", "r", "g")


class Printed(NamedTuple):
    """Each of ``curves`` is a label and two columns."""

    header: tuple[str, ...]
    curves: list[tuple[Any, ...]]
    notes: list[str]


def _distributions(path: Path, own: dict[str, Any]) -> Printed:
    trajectory = open_trajectory(path, own, periodic=False)
    found = count_distributions(trajectory)
    curves: list[Any] = [(name, one.x, one.p / one.p.sum() / (one.x[1] - one.x[0])) for name, one in found.items()]
    notes = [*trajectory.notes, f"{len(trajectory.indices):,} frames were counted, with {len(found)} bonded terms."]
    return Printed(("term", "x", "p"), curves, notes)


def _trajectory(path: Path, own: dict[str, Any]) -> Printed:
    trajectory = open_trajectory(path, own)
    counted = count_trajectory(trajectory, own.get("r_max"), own.get("shell_width"), own.get("exclusions"))
    labels = pair_labels(counted.types)
    lone = [
        labels[pair] for pair, (a, b) in enumerate(type_pairs(len(counted.types))) if a == b and counted.numbers[a] <= 1
    ]
    notes = counted.notes + [f"There is no g(r) of {', '.join(lone)}: that needs two particles."] * bool(lone)
    if unsteady := counted.unsteady:
        notes.append(f"{unsteady.sign}. A fit leaves its start out, as by {unsteady.option}.")
    curves = [(label, counted.shells.centres, g) for label, g in zip(labels, counted.g, strict=True)]
    return Printed(HEADER, [curve for curve in curves if curve[0] not in lone], notes)


def _tracks(path: Path, own: dict[str, Any]) -> Printed:
    picks = own.get("frames", slice(None)), own.get("types"), own.get("r_max"), own.get("shell_width")
    found = track_arguments(
        path,
        own.get("pixel_size", 1.0),
        own.get("window"),
        *picks,
        None,
        own.get("columns", ()),
        own.get("min_separation"),
    )
    labelled = zip(pair_labels(list(found["density"])), found["values"], strict=True)
    return Printed(
        HEADER, [(label, found["x"], g) for label, g in labelled], [*found["notes"], *found["faults"].values()]
    )


def _text(path: Path, own: dict[str, Any]) -> Printed:
    reading = read_curves(path, own.get("columns", ()), own.get("frames", slice(None)), own.get("r_marks"))
    labels, header = (
        dict(zip(reading.curves, reading.labels, strict=True)),
        ("pair", "k", "s") if reading.reciprocal else HEADER,
    )
    curves = [reading.find(name) for name in own.get("select", ())] or reading.curves
    notes = [f"Read as {reading.format}: {len(reading.curves)} curve(s).", *reading.notes, *reading.faults.values()]
    notes += [f"It was made with gmx rdf {flag}, so it is not a plain 3D g(r)." for flag in sorted(reading.flags)]
    if "shell_width" not in own:
        return Printed(header, [(labels[curve], curve.x, curve.values) for curve in curves], notes)
    grid = on_one_grid(curves, own["shell_width"], 3, reading.reciprocal, notes)
    return Printed(
        header, [(labels[curve], grid["x"], g) for curve, g in zip(curves, grid["values"], strict=True)], notes
    )


def _job(path: Path, options: Options) -> Printed:
    """Show each state's totals, or else its curves."""
    from ..driver.read_job import read_job

    targets = read_job(path, **options)["target"]
    targets = targets if isinstance(targets, list) else [targets]
    notes, curves = [], []
    for number, target in enumerate(targets, 1):
        place = f"state {number}, " if len(targets) > 1 else ""
        notes += [place + note for note in (*target.notes, *(total.description() for total in target.totals or ()))]
        notes += [place + fault for fault in (target.faults or {}).values()]
        curves += [(place + total.name, total.k, total.values) for total in target.totals or ()]
        if target.has_partials:
            curves += [(place + label, target.x, y) for label, y in zip(target.pairs, target.values, strict=True)]
    if all(not target.has_partials for target in targets):
        return Printed(("file", "k", "target"), curves, notes)
    plain_g = not any(target.totals or target.structure_factor for target in targets)
    return Printed(HEADER if plain_g else ("curve", "x", "target"), curves, notes)


def read_for_printing(path: Path, options: Options, distributions: bool) -> Printed:
    if kind_of_job(path) and not distributions:
        return _job(path, options)
    kind = kind_of_source(path, options)
    own = target_arguments(kind, options)
    if kind == TRAJECTORY:
        return _distributions(path, own) if distributions else _trajectory(path, own)
    if distributions or own.keys() & {"topology", "exclusions"}:
        raise InputError(f"--distributions, --topology and --exclude do not apply to {kind}. Leave them out.")
    return _tracks(path, own) if kind == TRACKS else _text(path, own)
