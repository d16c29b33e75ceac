"""`read_job`: from a source and options to the arguments of `invert`."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

from ..control.pi import PI
from ..errors import InputError
from ..formats.votca import read_xml
from ..jobs.itp_options import OF_THE_PAIRS, molecule_asked_for
from ..jobs.job_file import at, read_job_file
from ..jobs.options import Options, values_of
from ..jobs.reference import read_reference
from ..jobs.sources import changed_target, kind_of_job, read_target, source_of
from ..jobs.votca_forces import force_job, matches_forces
from ..jobs.votca_job import VotcaJob
from ..start.building import bonded_names, shared_types
from ..targets.target import Target
from .job import Job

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


def _longest(r_cut: Any) -> float | None:
    longest = max(r_cut.values()) if isinstance(r_cut, Mapping) else r_cut
    return longest if longest and 0 < longest < float("inf") else None


def _from_targets(targets: Sequence[Target], options: Options) -> tuple[list[Target], Options]:
    changed = [changed_target(target, options) for target in targets]
    return changed, {name: value for name, value in options.items() if value is not None}


def _from_votca(path: Path, options: Options) -> tuple[list[Target], Options]:
    if matches_forces(root := read_xml(path, "cg")):
        options = force_job(path, root, options)
        target = read_target(options, _longest(options["r_cut"]))
        note = (
            f"The files are those of the script beside {path}, which was not run. Each pair ends at its <fmatch><max>. "
            "The <min>, <step> and blocks were ignored, for the data choose the knots."
        )
        return [target.replace(notes=[note, *target.notes], check=False)], options
    job = VotcaJob(path)
    target = job.target(options)
    return [target], {"r_cut": job.cutoffs, "names": job.names} | options | {"fix": job.fixed | options.get("fix", {})}


def _from_job_file(path: Path, options: Options) -> tuple[list[Target], Options]:
    shared, own = read_job_file(path)
    states = [_overridden(_overridden(shared, state), options) for state in own]
    run = {"model_particles": [state.get("model_particles") for state in states]}
    run = shared | run | options | {"topologies": [state.get("topology") for state in states]}
    targets = []
    for number, state in enumerate(states, 1):
        with at(f"{path}, state {number}"):
            targets.append(read_target(state, _longest(run.get("r_cut"))))
    with at(str(path)):
        shared_types(targets)
    return targets, run


def _targets_and_options(source: Any, written: Mapping[str, Any]) -> tuple[list[Target], Options]:
    if isinstance(source, Target):
        source = [source]
    if not isinstance(source, str | PathLike | Mapping | None):
        source = list(source)
        if all(isinstance(item, Target) for item in source):
            return _from_targets(source, values_of(written, keep_none=True))
    options = values_of(written)
    source = source_of(source)
    if kind := kind_of_job(source):
        return _from_votca(source, options) if kind == "votca" else _from_job_file(source, options)
    return [read_target({"target": source} | options, _longest(options.get("r_cut")))], options


def _fixed(fix: Mapping[Any, Any], targets: Sequence[Target]) -> dict[Any, Any]:
    """A term's own name may hold an equals sign, and was then taken for NAME=FILE."""
    terms = bonded_names(targets)
    fixed: dict[Any, Any] = {}
    for name, table in fix.items():
        whole = f"{name}={table}" if isinstance(table, str) else None
        fixed |= {whole: None} if whole in terms else {name: table}
    return fixed


def read_job(source: Any, **options: Any) -> dict[str, Any]:
    """Read a job, without running it.

    Args:
        source: A job file, VOTCA's ``settings.xml``, any file of a target, or one or several of `Target`.
        options: Those of the command line, with underscores, or arguments of `Target`. They win over a job's own.

    Returns:
        The arguments of `invert` by name, the ``target`` among them.

    Raises:
        InputError: A file or an option cannot be used.
    """
    targets, run = _targets_and_options(source, options)
    shared_types(targets)
    if any(target.molecule for target in targets) and len(targets) > 1:
        raise InputError("--form topology fits one trajectory. Join the runs, or fit them apart.")
    if molecule_asked_for(run.get("form")) is not None and not targets[0].molecule:
        raise InputError("--form topology reads the trajectory itself. Give its file, and not a Target.")
    if targets[0].molecule:  # its reader has used these
        run = {name: value for name, value in run.items() if name not in OF_THE_PAIRS}
    job = {field.name: run[field.name] for field in fields(Job) if field.name in run}
    job["target"] = targets if len(targets) > 1 else targets[0]
    job["controller"] = _controller(run)
    job["reference"] = read_reference(run.get("reference"), targets, run.get("topologies", [run.get("topology")]))
    job["model_particles"] = Job(targets, model_particles=run.get("model_particles")).sizes
    if "fix" in run:
        job["fix"] = _fixed(run["fix"], targets)
    if "quiet" in run:
        job.setdefault("progress", not run["quiet"])
    return job
