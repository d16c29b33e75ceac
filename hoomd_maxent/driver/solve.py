"""From a `Job` to its `Result`."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from ..control.fit import Fit
from ..control.inversion import FORCES, Inversion
from ..cores import usable_cores
from ..errors import InputError
from ..formats.gsd_writer import TrajectoryWriter
from ..formats.inputs import keeping_inputs
from ..formats.schema import Record
from ..kernel import ahead
from ..results.checkpoint import (
    Start,
    confirm_targets,
    require_same_settings,
    save_checkpoint,
    saved_start,
    targets_to_resume,
)
from ..results.conclusion import conclude, unfitted_statistics
from ..results.dynamics import with_dynamics
from ..results.itp_result import finished_itp, rigid_itp
from ..results.result import Result
from ..sampling.mpi import MPIGroup
from ..sampling.sampler import Sampler
from ..start.building import Design, build_states
from ..start.given import fixed_curves, reference_curves
from ..start.itp_terms import state_of_itp
from ..start.pilot import pilot_from, pilot_record, run_pilots, with_pilots
from ..start.records import pairs_record
from ..systems.friction import clocked
from ..targets.target import Target
from . import engines
from .job import Job
from .mending import Mender, needed_terms, notes_on_added, with_terms
from .progress import Reporter, deferred_interrupts, finish, tell
from .run import Run
from .run_files import RunFiles

LARGE_MATRIX = 400  # rows, from which on linear algebra gains from threads


@keeping_inputs()
def solve(read: Callable[[], Job], comm: Any = None) -> Result:
    """Do the job that ``read`` returns.

    Under an MPI communicator only the first rank reads it. The others run walkers, and get its result or its error.
    """
    if comm is None:
        job = read()
        molecules = any(target.system.terms for target in job.targets)
        forces = ahead.forces_of(molecules, charged=any(target.charge for target in job.targets))
        with ahead.compiling(None if job.targets[0].molecule else forces):
            return _solve(job, None, ranks=1)
    group = MPIGroup(comm, engines.make_sampler)
    if comm.rank:
        with deferred_interrupts(), threadpool_limits(1):
            return group.serve()
    outcome: Any = InputError("The first rank failed.")
    try:
        outcome = _solve(read(), group, comm.size)
        return outcome
    except (InputError, KeyboardInterrupt) as error:
        outcome = error
        raise
    finally:
        group.dismiss(outcome)


def _solve(job: Job, group: MPIGroup | None, ranks: int) -> Result:
    with ExitStack() as held:
        files, first = RunFiles(job, held), job.targets[0]
        if not first.molecule or first.system.terms:
            return _fit_and_mend(job, files, group, ranks)
        result = rigid_itp(first, job.settings())
        tell(result.notes, job.progress)
        if files.folder:
            files.claim_folder(unmarked=False)
            result.save(files.folder, overwrite=True)
        return result


def _fit_and_mend(job: Job, files: RunFiles, group: MPIGroup | None, ranks: int) -> Result:
    """Fit and check the model. If it lacks a term that is ours to add, begin again with that term."""
    reporter = Reporter(job.progress, job.callback)
    # Small matrices gain nothing from threads, and one thread gives the same sums everywhere.
    with threadpool_limits(1):
        saved = files.saved_checkpoint()
        if saved and files.checkpoint:
            job = replace(job, target=targets_to_resume(files.checkpoint, saved, job.targets))
        timed = [clocked(target, job.time_step) for target in job.targets if job.dynamics]
        rounds = files.terms_added(saved)
        if rounds is None:
            rounds = [needed_terms(job.targets)]
        before: Inversion | None = None
        threads = 1 if group else usable_cores()
        while True:
            inversion, settings, start = _prepare(job, rounds, saved, before, ranks)
            targets = [state.target for state in inversion.fit.states]
            if finished := files.finished(targets, settings):
                return finished
            if saved and files.checkpoint:
                require_same_settings(files.checkpoint, saved["settings"], settings)
                threads = saved["settings"]["threads"]
            settings = {"threads": threads} | settings | {"from_frames": start.from_frames}
            settings |= {"names": dict(job.names)} if job.names else {}
            if before:
                inversion.go_on_from(before)
            else:
                tell(inversion.fit.notes, job.progress)
                tell([fault for target in job.targets for fault in (target.faults or {}).values()], job.progress)
            tell(notes_on_added(rounds)[-1:], job.progress)
            if job.fit == FORCES and not saved:
                inversion.conclude()
            mender = Mender(inversion, len(rounds))
            run = _run(job.targets, inversion, settings, files, group, start, saved, reporter, mender)
            unfitted = unfitted_statistics(inversion)
            mender.review(unfitted)
            if not mender.called_for:
                break
            rounds, before, saved = [*rounds, mender.called_for], inversion, None
        reporter.close(inversion)
        with _threads_for(inversion, settings):
            result = conclude(inversion, settings, unfitted, [each.sampler.positions()[0] for each in run.walkers])
        if targets[0].molecule:
            result = finished_itp(result, inversion.fit.states[0], inversion.theta)
        if timed:
            tell(["The potential is found. Short runs of it now fit the frictions."], job.progress)
            result = with_dynamics(result, timed, settings["seed"])
    tell([note for note in result.notes if note not in inversion.fit.notes], job.progress)
    result.notes.extend(notes_on_added(rounds))
    tell([str(result.verdict)], aloud=False)
    if files.folder and files.checkpoint:
        result.save(files.folder, overwrite=True)
        files.checkpoint.unlink()
    return result


def _prepare(
    job: Job, rounds: list[list[str]], saved: Record | None, before: Inversion | None, ranks: int
) -> tuple[Inversion, dict[str, Any], Start]:
    """Build the model, with the terms that were added in ``rounds``, as any ``saved`` checkpoint had it.

    Its pairs start where any fit ``before`` left them.
    """
    targets = with_terms(job.targets, [name for added in rounds for name in added])
    sizes, start = list(job.sizes), saved_start(saved, targets) if saved else None
    if start and not start.from_frames:
        targets = [target.replace(snapshots=None, check=False) if target.snapshots else target for target in targets]
        for index, size in enumerate(start.sizes):
            if sizes[index] is None and (targets[index].system.terms or targets[index].particles):
                sizes[index] = size  # they were larger then
    speed = engines.speed_of(job.engine, job.moves)
    settings: dict[str, Any] = job.settings() | {"ranks": ranks} | ({"added_terms": rounds} if any(rounds) else {})
    design = Design(job.r_cut, reference_curves(job.reference, targets), fixed_curves(job.fix, job.targets), job.form)
    recorded = saved["model"] if saved else pairs_record(before.fit.model, before.latest_theta) if before else {}
    design = replace(design, recorded=recorded, by_forces=job.fit == FORCES)
    pilots = list(map(pilot_from, start.pilots)) if start else run_pilots(targets, design, sizes, settings["seed"])
    if targets[0].molecule:
        states = [state_of_itp(targets[0], sizes[0], design.recorded, settings["seed"])]
    else:
        states = build_states(targets, with_pilots(design, targets, pilots), sizes)
    engines.check_engine(states, job.engine, job.moves, ranks)
    if job.dynamics and any(term.hard_core for term in states[0].model.pairs):
        raise InputError("The target has a hard core, which has no forces to run dynamics with. Leave out --dynamics.")
    inversion = Inversion(Fit(states), FORCES if design.by_forces else job.controller, job.sweeps, job.tolerance, speed)
    settings |= _model_settings(job, inversion.fit)
    return inversion, settings, start or Start(from_frames=True, sizes=[], pilots=list(map(pilot_record, pilots)))


def _model_settings(job: Job, fit: Fit) -> dict[str, Any]:
    """Return what tells one model from another. A background, or a set of fixed tables, is told by its mean energy."""
    table = fit.states[0].table(fit.model.prior_mean(fit.model.start))
    of_pairs = table.pairs.steps.mean()
    of_all = of_pairs + sum(term.nodes.mean() for term in table.bonded)
    terms = {"forms": {term.name: term.form.name for term in fit.model.terms}, "digest": float(f"{of_all:.9g}")}
    return {
        "model_particles": int(fit.states[0].system.numbers.sum()),
        "reference": job.reference is not None and float(f"{of_pairs:.9g}"),
        "terms": terms if job.form or job.fix else None,
    }


def _threads_for(inversion: Inversion, settings: dict[str, Any]) -> Any:
    return threadpool_limits(settings["threads"] if inversion.fit.model.size >= LARGE_MATRIX else 1)


def _run(
    targets: list[Target],
    inversion: Inversion,
    settings: dict[str, Any],
    files: RunFiles,
    group: MPIGroup | None,
    start: Start,
    saved: Record | None,
    reporter: Reporter,
    mender: Mender,
) -> Run:
    """Carry an inversion and its check to their end. ``targets`` are as they were read, without any added terms."""
    states = inversion.fit.states
    by_stage = engines.sampler_settings(settings, inversion.controller)

    def make_sampler(stage: str, index: int) -> Sampler:
        seed = settings["seed"], 2 * index + (stage == "check")
        arguments = by_stage[stage], states[index].system, seed
        return group.begin(index, *arguments) if group else engines.make_sampler(0, *arguments)

    run = Run(inversion, make_sampler, mender.preview if mender.may_add else None)

    def save() -> None:
        if files.checkpoint:
            state = run.record() | {"pilots": start.pilots}
            save_checkpoint(files.checkpoint, targets, inversion.fit.model, settings, state)

    if saved and files.checkpoint:
        run.restore(saved["state"])
        confirm_targets(files.checkpoint, saved, inversion)
    appending = bool(saved) and run.stage == "check"
    files.claim_folder(unmarked=appending and not (saved or {})["targets"])
    save()  # before the trajectory file exists, so that a run killed in between can resume
    writers = [
        TrajectoryWriter(path, state.system, state.target.types, resuming=appending)
        for path, state in zip(files.trajectories, states, strict=False)
    ]
    with _threads_for(inversion, settings):
        finish(run, settings["ranks"] * by_stage["invert"].threads, save, writers, reporter)
    return run
