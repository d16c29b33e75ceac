"""From a `Job` to its `Result`."""

import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from ..control.fit import Fit
from ..control.inversion import Inversion
from ..control.posterior import MANY_EQUATIONS
from ..cores import usable_cores
from ..errors import InputError, with_keywords
from ..formats.gsd_writer import TrajectoryWriter
from ..kernel import ahead
from ..model.building import Design, build_states
from ..model.given import fixed_curves, reference_curves
from ..results.checkpoint import Start, load_checkpoint, save_checkpoint, saved_start
from ..results.conclusion import conclude
from ..results.result import Result
from ..sampling.mpi import MPIGroup
from ..sampling.sampler import Sampler
from . import engines
from .job import Job
from .pilot import pilot_from, pilot_record, run_pilots, with_pilots
from .progress import deferred_interrupts, finish
from .run import Run
from .run_files import CHECKPOINT_FILE, RunFiles

LOG = logging.getLogger("hoomd_maxent")


def solve(read: Callable[[], Job], comm: Any = None) -> Result:
    """Do the job that ``read`` returns.

    Under an MPI communicator only the first rank reads it. The others run walkers, and get its result or its error.
    """
    if comm is None:
        job = read()
        molecules = any(target.system.terms for target in job.targets)
        with ahead.compiling(ahead.forces_of(molecules, charged=any(target.charge for target in job.targets))):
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
    targets = job.targets
    checkpoint = Path(job.out or "") / CHECKPOINT_FILE
    saved = saved_start(checkpoint, targets) if job.resume and job.out and checkpoint.is_file() else None
    sizes = list(job.sizes)
    if saved and not saved.from_frames:
        targets = [target.replace(snapshots=None, check=False) if target.snapshots else target for target in targets]
    for index, size in enumerate(saved.sizes if saved and not saved.from_frames else ()):
        if sizes[index] is None and (targets[index].system.terms or targets[index].particles):  # they were larger then
            sizes[index] = size
    negligible = engines.negligible_error(job.engine, job.moves)
    settings = job.settings() | {"ranks": ranks}
    # Small matrices gain nothing from threads, and one thread gives the same sums everywhere.
    with threadpool_limits(1):
        design = Design(job.r_cut, reference_curves(job.reference, targets), fixed_curves(job.fix, targets), job.form)
        pilots = list(map(pilot_from, saved.pilots)) if saved else run_pilots(targets, design, sizes, settings["seed"])
        states = build_states(targets, with_pilots(design, targets, pilots), sizes)
        engines.check_engine(states, job.engine, job.moves, ranks)
        inversion = Inversion(Fit(states), job.controller, job.sweeps, job.tolerance, negligible)
        settings |= _model_settings(job, inversion.fit)
        files = RunFiles(job)
        start = saved or Start(from_frames=True, sizes=[], pilots=list(map(pilot_record, pilots)))
        return files.finished(targets, settings) or _run(inversion, settings, files, group, job, start)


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


def _tell(notes: list[str], aloud: bool) -> None:
    for note in notes:
        LOG.info(with_keywords(note))
        if aloud:
            print(f"Note: {note}", file=sys.stderr)


def _run(
    inversion: Inversion, settings: dict[str, Any], files: RunFiles, group: MPIGroup | None, job: Job, start: Start
) -> Result:
    states = inversion.fit.states
    targets = [state.target for state in states]
    saved, progress = None, job.progress
    if files.checkpoint and files.resuming:
        saved = load_checkpoint(files.checkpoint, targets, settings)
        settings.setdefault("threads", saved["settings"]["threads"])
    settings["from_frames"] = start.from_frames
    if job.names:
        settings["names"] = dict(job.names)
    settings.setdefault("threads", 1 if group else usable_cores())
    by_stage = engines.sampler_settings(settings, inversion.controller)

    def make_sampler(stage: str, index: int) -> Sampler:
        seed = settings["seed"], 2 * index + (stage == "check")
        arguments = by_stage[stage], states[index].system, seed
        return group.begin(index, *arguments) if group else engines.make_sampler(0, *arguments)

    def save() -> None:
        if files.checkpoint:
            save_checkpoint(files.checkpoint, targets, settings, run.record() | {"pilots": start.pilots})

    run = Run(inversion, make_sampler)
    if saved:
        run.restore(saved["state"])
    save()  # before the trajectory file exists, so that a run killed in between can resume
    writers = [
        TrajectoryWriter(path, state.system, state.target.types, files.resuming)
        for path, state in zip(files.trajectories, states, strict=False)
    ]
    _tell(inversion.fit.notes, progress)
    with threadpool_limits(settings["threads"] if inversion.fit.model.size >= MANY_EQUATIONS else 1):
        finish(run, settings["ranks"] * by_stage["invert"].threads, save, writers, progress, job.callback)
        result = conclude(inversion, settings, [walkers.sampler.positions()[0] for walkers in run.walkers])
    _tell([note for note in result.notes if note not in inversion.fit.notes], progress)
    LOG.info(with_keywords(str(result.verdict)))
    if files.folder and files.checkpoint:
        result.save(files.folder, overwrite=True)
        files.checkpoint.unlink()
    return result
