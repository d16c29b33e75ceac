"""From a state's options to its `Target`. This is the one place that tells the kinds of source apart."""

import re
from collections.abc import Mapping
from importlib import resources
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.files import first_text
from ..formats.films import SPLITTERS, Film, files_of, number_varies
from ..formats.tracks import holds_tracks
from ..formats.trajectories.opening import trajectory_format
from ..targets.from_itp import target_of_itp
from ..targets.intensity import Intensity
from ..targets.molecules import molecular_arguments
from ..targets.sample import Sample
from ..targets.target import Target
from ..targets.totals import Total
from .itp_options import molecule_asked_for, options_of_itp
from .options import CURVES, TARGET, TARGET_OPTIONS, TOTALS, TRACKS, TRAJECTORY, Options

EXAMPLE_STATE = {"density": 0.75, "kT": 1.2, "particles": 500, "normalization": "N(N-1)"}  # see examples/make_target.py
CHECKED_BEYOND = 1.6  # a trajectory is counted to this many cutoffs, so that the cutoff can be tested
NEAR_HALF = 0.97  # of half the box, which may yet shrink at constant pressure
SEVERAL_FILES = (
    "Give one file; or one for each pair, as in A-A=aa.xvg A-B=ab.xvg B-B=bb.xvg; or one of positions for each frame, "
    "with columns that are named x and y or picked by --columns."
)
TRIED_FILES = 3  # of a film. If one holds positions, its reader can say what is wrong with another
TRACKED_BEYOND = 4.0  # the same for tracks, whose tail fixes their scale


def source_of(target: Any) -> Film | Mapping[str, Any] | None:
    """Return a file, a file for each frame or a file for each pair, from the words that name them."""
    words = [target] if isinstance(target, str | PathLike) else target
    if not words:
        return None
    if isinstance(words, Mapping):
        return words
    if len(words) == 1 and ("=" not in str(words[0]) or Path(words[0]).exists()):
        return Path(words[0])
    if not any("=" in str(word) and not Path(word).exists() for word in words):
        return tuple(map(Path, words))
    files = dict(str(word).partition("=")[::2] for word in words)
    if not all(files.values()) or len(files) < len(words):
        raise InputError(SEVERAL_FILES)
    return files


def kind_of_job(source: Any) -> str:
    """Return "votca" or "toml", by a file's suffix or else by how it starts; or nothing for a target."""
    if not isinstance(source, Path) or not (source.is_file() or source.suffix in (".toml", ".xml")):
        return ""
    head = first_text(source, 1 << 14)
    if "<SASroot" in head:
        raise InputError(f'{source} is a small-angle intensity. List it in a job file, as a total with form = "I".')
    if source.suffix.lower() == ".xml" or re.match(r"\s*<(\?xml|!|cg\b)", head):
        return "votca"
    return "toml" if source.suffix.lower() == ".toml" or re.search(r"^\s*\[\[state\]\]", head, re.MULTILINE) else ""


def kind_of_source(source: Film | Mapping[str, Any] | None, options: Options) -> str:
    if not isinstance(source, Path | tuple):
        return CURVES if source else TOTALS
    only_of_tracks = options.keys() & {"pixel_size", "window", "min_separation"}
    names_axes = any(str(word).startswith("y=") or word in ("z", "frame") for word in options.get("columns", ()))
    if isinstance(source, tuple) or source.is_dir():
        pictures = (
            trajectory_format(path) in SPLITTERS or holds_tracks(path, alone=False) for path in files_of(source)
        )
        if only_of_tracks or "columns" in options or any(islice(pictures, TRIED_FILES)):
            return TRACKS
        raise InputError(
            SEVERAL_FILES if isinstance(source, tuple) else f"Cannot read the folder {source}. {SEVERAL_FILES}"
        )
    if (kind := trajectory_format(source)) is not None:
        return TRACKS if kind in SPLITTERS and (only_of_tracks or number_varies(source)) else TRAJECTORY
    return TRACKS if only_of_tracks or names_axes or holds_tracks(source) else CURVES


def _total(options: Options, length_unit: str | None) -> Sample:
    """This is the one place that tells the kinds of sample apart by their keys."""
    if "file" not in options:
        raise InputError("A total has no file. Give it one.")
    keys = {name: value for name, value in options.items() if name != "file"}
    small_angle = keys.get("form") == "I"
    for key in ("scattering_length", "exchange", "scale_error") if small_angle else ("sphere",):
        if key in keys:
            raise InputError(f'{key} {"does not apply to" if small_angle else "needs"} form = "I". Change one of them.')
    if not small_angle:
        return Total.from_file(options["file"], length_unit=length_unit, **keys)
    del keys["form"]
    return Intensity.from_file(options["file"], length_unit=length_unit, **keys)


def target_arguments(kind: str, options: Options) -> dict[str, Any]:
    """Return the arguments for the reader of one kind of source, refusing options that are for the others."""
    arguments = {}
    for name, value in options.items():
        option = TARGET_OPTIONS.get(name)
        if option is None:
            continue
        if option.sources and kind not in option.sources:
            cure = (
                "Give the file of a trajectory, or leave it out" if option.sources == (TRAJECTORY,) else "Leave it out"
            )
            raise InputError(f"{option.flag} does not apply to {kind}. {cure}.")
        arguments[option.keyword or name] = value
    if arguments.pop("no_check", False):
        arguments["check"] = False
    if totals := arguments.pop("total", None):
        arguments["totals"] = [_total(total, options.get("length_unit")) for total in totals]
    return arguments


def changed_target(target: Target, options: Options) -> Target:
    """Return a target with the options applied. Its data were checked when it was made."""
    changes = target_arguments(TARGET, options)
    if not changes:
        return target
    notes = list(target.notes)
    changes = molecular_arguments({"density": target.arguments()["density"]} | changes, notes)
    return target.replace(**{"check": False, "notes": notes} | changes)


def read_target(options: Options, r_cut: float | None = None) -> Target:
    """Build the target that a state's options describe. ``r_cut`` says how far positions need be counted."""
    source: Any = source_of(options.get("target"))
    defaults: dict[str, Any] = {}
    if source == Path("example") and not Path("example").is_file():
        source = Path(str(resources.files("hoomd_maxent") / "data" / "example.dat"))
        defaults = EXAMPLE_STATE | ({"kT": None} if "temperature" in options else {})
    kind = kind_of_source(source, options)
    arguments = defaults | target_arguments(kind, options)
    if (asked := molecule_asked_for(options.get("form"))) is not None:
        if kind != TRAJECTORY:
            raise InputError(f"--form topology needs a trajectory, not {kind}. Give one.")
        return target_of_itp(source, asked, arguments | options_of_itp(options))
    if source is None:
        notes = list(arguments.pop("notes", ()))
        arguments = molecular_arguments(arguments, notes)
        if not arguments.get("totals") or "density" not in arguments:
            raise InputError("A state needs a target; or a density and at least one [[state.total]].")
        return Target(**arguments, notes=notes)
    if kind == CURVES:
        return Target.from_file(source, **arguments)
    if r_cut:
        reach = r_cut * (TRACKED_BEYOND if kind == TRACKS else CHECKED_BEYOND)
        # A skewed box can be counted beyond half its height. That is slower, and is done only if the cutoff needs it.
        far = kind == TRAJECTORY
        arguments.setdefault("r_max", lambda half: reach if far and r_cut > NEAR_HALF * half else min(reach, half))
    return Target.from_tracks(source, **arguments) if kind == TRACKS else Target.from_trajectory(source, **arguments)
