"""From the command line's words to targets, potentials and controllers."""

from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from .arrays import Array
from .errors import InputError
from .pairs import pair_labels
from .pi import PI
from .readers import read_curves
from .readers.trajectory import Trajectory, trajectory_format
from .target import Target

EXAMPLE_STATE = {"density": 0.75, "kT": 1.2, "particles": 500, "normalization": "N(N-1)"}  # see examples/make_target.py
TARGET_OPTIONS = (
    "kT", "temperature", "particles", "dimensions", "normalization", "length_unit", "energy_unit",
    "structure_factor", "minus_one", "compressibility", "shell_width",
)  # fmt: skip
TRAJECTORY_OPTIONS = ("r_max", "topology", "types", "exclude")
TEXT_OPTIONS = ("select", "columns")
CHECKED_BEYOND = 1.6  # a trajectory is counted to this many cutoffs, so that the cutoff can be tested


def parse_frames(text: str | None) -> slice:
    """Read ``START:STOP:STEP``."""
    try:
        parts = [int(part) if part.strip() else None for part in (text or ":").split(":")]
        if len(parts) in (2, 3) and parts[2:] != [0]:
            return slice(*parts)
    except ValueError:
        pass
    raise InputError(f"--frames is {text!r}. Write START:STOP or START:STOP:STEP, such as 100: or ::10.")


def _words(text: str | None) -> list[str]:
    return [word.strip() for word in text.split(",")] if text else []


def _exclusions(text: str | None) -> list[str]:
    return [] if text == "none" else _words(text or "bond")


def _densities(words: tuple[str, ...]) -> dict[str, float]:
    densities = {}
    for index, word in enumerate(words):
        name, _, value = word.rpartition("=")
        try:
            densities[name or chr(ord("A") + index)] = float(value)
        except ValueError:
            raise InputError(
                f"--density is {word!r}. Give a number, or TYPE=number for each type of a mixture."
            ) from None
    if len(densities) < len(words):
        raise InputError("--density names a type twice. Give each type once.")
    return densities


def _refuse(options: dict[str, Any], names: tuple[str, ...], kind: str) -> None:
    for name in names:
        if options.get(name):
            flag = "pair" if name == "select" else name.replace("_", "-")
            raise InputError(f"--{flag} does not apply to {kind}. Leave it out.")


def _open_trajectory(path: Path, options: dict[str, Any]) -> Trajectory:
    _refuse(options, TEXT_OPTIONS, "a trajectory, whose types are picked with --types")
    frames = parse_frames(options.get("frames"))
    return Trajectory(path, options.get("topology"), frames, _words(options.get("types")) or None)


def read_target(options: dict[str, Any], any_exclusions: bool = False) -> Target:
    """Build the target that the options describe. With ``any_exclusions`` a text file may have a rule too."""
    words = options["target"]
    given = {name: options[name] for name in TARGET_OPTIONS if options.get(name) is not None}
    given |= {"density": _densities(options["density"])} if options["density"] else {}
    given |= {"check": False} if options.get("no_check") else {}
    source: Any = Path(words[0])
    if words == ("example",) and not source.is_file():
        source = Path(str(resources.files(__package__) / "data" / "example.dat"))
        given = EXAMPLE_STATE | ({"kT": None} if "temperature" in given else {}) | given
    elif len(words) > 1 or ("=" in words[0] and not source.exists()):
        source = dict(word.partition("=")[::2] for word in words)
        if not all(source.values()) or len(source) < len(words):
            raise InputError("Give one file, or one for each pair, as in A-A=aa.xvg A-B=ab.xvg B-B=bb.xvg.")
    elif trajectory_format(source) is not None:
        return _trajectory_target(source, options, given)
    if any_exclusions and options.get("exclude"):
        given["exclusions"] = _exclusions(options.pop("exclude"))
    _refuse(options, TRAJECTORY_OPTIONS, "a text file")
    picks = {"select": options.get("select", ()), "columns": _words(options.get("columns"))}
    return Target.from_file(source, frames=parse_frames(options.get("frames")), **picks, **given)


def _trajectory_target(path: Path, options: dict[str, Any], given: dict[str, Any]) -> Target:
    trajectory, r_max, r_cut = _open_trajectory(path, options), options.get("r_max"), options.get("r_cut")
    if r_max is None and r_cut is not None and r_cut > 0:
        r_max = min(CHECKED_BEYOND * r_cut, next(iter(trajectory))[0].half)
    return Target.from_trajectory(
        path,
        topology=options.get("topology"),
        frames=parse_frames(options.get("frames")),
        types=trajectory.types,
        r_max=r_max,
        exclusions=_exclusions(options.get("exclude")),
        **given,
    )


def _reference(path: Path, target: Target) -> Any:
    if path.is_dir():
        from .result import Result

        return Result.load(path).potential
    reading = read_curves(path, columns=(1, 2) if len(target.pairs) == 1 and len(read_curves(path).curves) > 1 else ())
    if len(reading.curves) != len(target.pairs):
        raise InputError(f"{path} needs a column of r and one of u for each of {', '.join(target.pairs)}.")
    return {pair: partial(_interpolate, curve.x, curve.values) for pair, curve in enumerate(reading.curves)}


def _interpolate(r: Array, u: Array, x: Array) -> Array:
    """Read a tabulated potential at ``x``: level beyond its end, and rising inwards from its start."""
    wall = max(u[0] - u[1], 0) / (r[1] - r[0])
    return PchipInterpolator(r, u)(np.clip(x, r[0], r[-1])) + wall * np.maximum(r[0] - x, 0)


def inversion_arguments(options: dict[str, Any]) -> dict[str, Any]:
    """Return the target and the controller for `invert`, and the reference potential if there is one."""
    settings = dict(zip(("c1", "c2", "d1", "d2"), options["pi_coefficients"] or (), strict=False))
    settings |= {} if options["phase_sweeps"] is None else {"phase_sweeps": options["phase_sweeps"]}
    settings |= {"safeguards": False} if options["no_safeguards"] else {}
    if settings and options["controller"] != "pi":
        raise InputError("--pi-coefficients, --phase-sweeps and --no-safeguards need --controller pi.")
    if settings.get("d1") == settings.get("d2") == 0:
        settings["phases"] = 1  # a refinement phase would act as an integral term
    controller = PI(**settings) if settings else options["controller"]
    target = read_target(options)
    reference = options["reference"] and _reference(options["reference"], target)
    return {"controller": controller, "target": target, "reference": reference}


def read_for_printing(path: Path, options: dict[str, Any]) -> tuple[list[tuple[Any, ...]], list[str]]:
    """Return a file's curves, each a label, r and g, and notes on how it was read."""
    if trajectory_format(path) is not None:
        from .readers.trajectory_rdf import count_trajectory

        trajectory = _open_trajectory(path, options)
        counted = count_trajectory(
            trajectory, options["r_max"], options["shell_width"], _exclusions(options["exclude"])
        )
        labelled = zip(pair_labels(counted.types), counted.g, strict=True)
        return [(label, counted.shells.centres, g) for label, g in labelled], counted.notes
    from .readers.assembly import on_one_grid

    _refuse(options, TRAJECTORY_OPTIONS, "a text file")
    reading = read_curves(path, _words(options["columns"]), parse_frames(options["frames"]))
    labels = dict(zip(reading.curves, reading.labels, strict=True))
    curves = [reading.find(name) for name in options["select"]] or reading.curves
    notes = [f"Read as {reading.format}: {len(reading.curves)} curve(s).", *reading.notes]
    if any(curve.errors is not None for curve in curves):
        notes.append("A column of errors was read too. --columns picks others.")
    if options["shell_width"] is None:
        return [(labels[curve], curve.x, curve.values) for curve in curves], notes
    grid = on_one_grid(curves, options["shell_width"], 3, reading.reciprocal, notes)
    return [(labels[curve], grid["x"], g) for curve, g in zip(curves, grid["values"], strict=True)], notes
