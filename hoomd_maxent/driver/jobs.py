"""`read_job`: from a file and options to the arguments of `invert`."""

import re
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from ..control.pi import PI
from ..errors import InputError
from ..formats.curves import read_curves
from ..formats.files import first_text
from ..geometry.pairs import pair_labels
from ..model.building import shared_types
from ..model.given import tabulated
from ..results.result import Result
from ..targets.target import Target
from .job_file import at, read_job_file
from .options import RUN_KEYS, Options, values_of
from .sources import read_target, source_of
from .votca_job import VotcaJob

PASSED_ON = (
    "r_cut",
    "engine",
    "moves",
    "sweeps",
    "tolerance",
    "seed",
    "threads",
    "trajectory",
    "out",
    "resume",
    "overwrite",
    "form",
    "fix",
)
RIVALS = (("kT", "temperature"), ("bjerrum_length", "dielectric"))  # either one overrides the other


def _overridden(options: Options, winners: Options) -> Options:
    beaten = {name for rivals in RIVALS if winners.keys() & set(rivals) for name in rivals}
    return {name: value for name, value in options.items() if name not in beaten} | winners


def _controller(options: Options) -> str | PI:
    settings: dict[str, Any] = dict(zip(("c1", "c2", "d1", "d2"), options.get("pi_coefficients", ()), strict=False))
    settings |= {"phase_sweeps": options["phase_sweeps"]} if "phase_sweeps" in options else {}
    settings |= {"safeguards": False} if options.get("no_safeguards") else {}
    if settings and options.get("controller") != "pi":
        raise InputError("--pi-coefficients, --phase-sweeps and --no-safeguards need --controller pi.")
    if settings.get("d1") == settings.get("d2") == 0:
        settings["phases"] = 1  # a refinement phase would act as an integral term
    return PI(**settings) if settings else options.get("controller", "newton")


def _reference(given: Any, targets: Sequence[Target]) -> Any:
    if not isinstance(given, str | PathLike):
        return given
    path, pairs = Path(given), pair_labels(shared_types(targets))
    if path.is_dir():
        return Result.load(path).potential
    reading = read_curves(path, columns=(1, 2) if len(pairs) == 1 and len(read_curves(path).curves) > 1 else ())
    if len(reading.curves) != len(pairs):
        raise InputError(f"{path} needs a column of r and one of u for each of {', '.join(pairs)}.")
    return {pair: tabulated(curve.x, curve.values) for pair, curve in enumerate(reading.curves)}


def _longest(r_cut: Any) -> float | None:
    longest = max(r_cut.values()) if isinstance(r_cut, Mapping) else r_cut
    return longest if longest and 0 < longest < float("inf") else None


def _kind(source: Any) -> str:
    """Tell a job from a target, by its suffix or else by how it starts."""
    if not isinstance(source, Path) or not (source.is_file() or source.suffix in (".toml", ".xml")):
        return ""
    head = first_text(source, 1 << 14)
    if source.suffix.lower() == ".xml" or re.match(r"\s*<(\?xml|!|cg\b)", head):
        return "votca"
    return "toml" if source.suffix.lower() == ".toml" or re.search(r"^\s*\[\[state\]\]", head, re.MULTILINE) else ""


def read_job(source: Any, **options: Any) -> dict[str, Any]:
    """Return the arguments of `invert` for a job file, VOTCA's ``settings.xml``, or any file that holds a target.

    ``options`` are those of the command line, with underscores. They win over what a job says.
    """
    winners, source = values_of(options), source_of(source)
    kind = _kind(source)
    if kind == "votca":
        job = VotcaJob(source)
        targets, states = [job.target(winners)], [winners]
        run = {"r_cut": job.cutoffs} | winners | {"fix": job.fixed | winners.get("fix", {})}
    else:
        shared, own = read_job_file(source) if kind else ({}, [{"target": source}])
        run, targets = shared | winners, []
        states = [_overridden(_overridden(shared, state), winners) for state in own]
        for number, state in enumerate(states, 1):
            with at(f"{source}, state {number}" if kind else ""):
                targets.append(
                    read_target({k: v for k, v in state.items() if k not in RUN_KEYS}, _longest(run.get("r_cut")))
                )
    with at(str(source) if kind else ""):
        shared_types(targets)
    return {name: run[name] for name in PASSED_ON if name in run} | {
        "target": targets if len(targets) > 1 else targets[0],
        "controller": _controller(run),
        "reference": _reference(run.get("reference"), targets),
        "model_particles": [state.get("model_particles") for state in states],
        **({"progress": not run["quiet"]} if "quiet" in run else {}),
    }
