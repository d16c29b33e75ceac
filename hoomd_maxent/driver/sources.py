"""From a state's options to its `Target`. This is the one place that tells the kinds of source apart."""

from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.tracks import holds_tracks
from ..formats.trajectories.trajectory import trajectory_format
from ..targets.molecules import molecular_arguments
from ..targets.target import Target
from ..targets.totals import Total
from .options import Options

EXAMPLE_STATE = {"density": 0.75, "kT": 1.2, "particles": 500, "normalization": "N(N-1)"}  # see examples/make_target.py
TARGET_OPTIONS = (
    "density", "kT", "temperature", "particles", "dimensions", "normalization", "length_unit", "energy_unit",
    "structure_factor", "minus_one", "compressibility", "charge", "bjerrum_length", "dielectric", "pressure",
    "pressure_error", "pressure_unit", "weight",
)  # fmt: skip
# The options that only some kinds of source take, by their names in Python where those differ.
OWN_OPTIONS = {
    "a text file": (
        "pair",
        "columns",
        "frames",
        "shell_width",
        "r_marks",
        "topology",
        "distribution",
        "exclude",
        "position_error",
    ),
    "a trajectory": ("frames", "shell_width", "r_max", "types", "topology", "exclude", "map", "map_ignore"),
    "tracks": ("frames", "shell_width", "r_max", "types", "pixel_size", "position_error", "window"),
    "totals": ("topology", "distribution", "exclude"),
}
RENAMED = {"pair": "select", "exclude": "exclusions", "distribution": "distributions"}
CHECKED_BEYOND = 1.6  # a trajectory is counted to this many cutoffs, so that the cutoff can be tested
TRACKED_BEYOND = 4.0  # the same for tracks, whose tail fixes their scale


def source_of(target: Any) -> Path | Mapping[str, Any] | None:
    """Return a file, or a file for each pair, from the words that name them."""
    words = [target] if isinstance(target, str | Path) else target
    if not words:
        return None
    if isinstance(words, Mapping):
        return words
    if len(words) == 1 and ("=" not in str(words[0]) or Path(words[0]).exists()):
        return Path(words[0])
    files = dict(str(word).partition("=")[::2] for word in words)
    if not all(files.values()) or len(files) < len(words):
        raise InputError("Give one file, or one for each pair, as in A-A=aa.xvg A-B=ab.xvg B-B=bb.xvg.")
    return files


def kind_of_source(source: Path | Mapping[str, Any] | None, options: Options) -> str:
    if not isinstance(source, Path):
        return "a text file" if source else "totals"
    if trajectory_format(source) is not None:
        return "a trajectory"
    return "tracks" if "pixel_size" in options or holds_tracks(source) else "a text file"


def own_arguments(kind: str, options: Options) -> dict[str, Any]:
    """Return the options of one kind of source, refusing those of the others."""
    for name in options:
        if name not in OWN_OPTIONS[kind] and any(name in names for names in OWN_OPTIONS.values()):
            raise InputError(f"--{name.replace('_', '-')} does not apply to {kind}. Leave it out.")
    return {RENAMED.get(name, name): options[name] for name in OWN_OPTIONS[kind] if name in options}


def _total(options: Options) -> Total:
    if "file" not in options:
        raise InputError("A total has no file. Give it one.")
    return Total.from_file(options["file"], **{name: value for name, value in options.items() if name != "file"})


def read_target(options: Options, r_cut: float | None = None) -> Target:
    """Build the target that a state's options describe. ``r_cut`` says how far positions need be counted."""
    source, given = (
        source_of(options.get("target")),
        {name: options[name] for name in TARGET_OPTIONS if name in options},
    )
    given |= {"check": False} if options.get("no_check") else {}
    given |= {"totals": list(map(_total, options["total"]))} if options.get("total") else {}
    if source == Path("example") and not Path("example").is_file():
        source = Path(str(resources.files("hoomd_maxent") / "data" / "example.dat"))
        given = EXAMPLE_STATE | ({"kT": None} if "temperature" in given else {}) | given
    kind = kind_of_source(source, options)
    given |= own_arguments(kind, options)
    if source is None:
        notes: list[str] = []
        given = molecular_arguments(given, notes)
        if not given.get("totals") or "density" not in given:
            raise InputError("A state needs a target; or a density and at least one [[state.total]].")
        return Target(**given, notes=notes)
    if kind == "a text file" or not isinstance(source, Path):
        return Target.from_file(source, **given)
    read, beyond = (
        (Target.from_tracks, TRACKED_BEYOND) if kind == "tracks" else (Target.from_trajectory, CHECKED_BEYOND)
    )
    if r_cut:
        given.setdefault("r_max", lambda half: min(beyond * r_cut, half))
    return read(source, **given)
