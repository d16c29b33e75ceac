"""`invert`: the whole job in one call."""

import inspect
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from .. import limits
from ..control.fit import Fit
from ..control.inversion import Inversion
from ..control.pi import PI
from ..errors import InputError, require_whole
from ..formats.gsd_writer import TrajectoryWriter
from ..geometry.pairs import Pair
from ..model.building import Design, build_states
from ..model.given import Reference, fixed_curves, reference_curves
from ..results.checkpoint import fingerprint_of, load_checkpoint, require_same_run, save_checkpoint
from ..results.conclusion import conclude
from ..results.result import RESULT_FILE, Result, prepare_folder
from ..sampling.mpi import Team
from ..sampling.sampler import Sampler, usable_cores
from ..targets.target import Target
from . import engines
from .jobs import read_job
from .progress import deferred_interrupts, finish
from .run import Run

CHECKPOINT_FILE = "checkpoint.npz"


def invert(
    target: Target | Sequence[Target] | str | PathLike[str],
    r_cut: float | Mapping[Pair, float] | None = None,
    *,
    controller: str | PI = "newton",
    engine: str = "embedded",
    sweeps: int | None = None,
    tolerance: float | None = None,
    reference: Reference | None = None,
    form: Any = None,
    fix: Any = None,
    model_particles: int | Sequence[int | None] | None = None,
    moves: str = "auto",
    seed: int = 0,
    threads: int | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    trajectory: str | PathLike[str] | None = None,
    progress: bool = False,
    comm: Any = None,
    **changes: Any,
) -> Result:
    """Find the potential that gives ``target``, or several at once, and check it with an independent run.

    Args:
        target: One, or several states that share the potential. A path is read by `read_job`.
        r_cut: The potential is zero from here on, for all pairs or by pair. None takes the range from the data.
        controller: ``"newton"``, ``"pi"``, or a `PI` with other settings.
        engine: ``"embedded"`` or ``"hpmc"``.
        sweeps: A bound on the inversion's sweeps, summed over walkers. The check comes on top.
        tolerance: Stop once the potential's mean error is this small, in the unit of kT's value.
        reference: The background u⁽⁰⁾, towards which the prior pulls: a `Potential`, a function of r, or a
            mapping from pairs to functions.
        form: ``"spline"``, ``"lj"``, ``"mie"``, ``"morse"``, ``"yukawa"``, a `Formula` or a function with defaults;
            or a mapping from pairs to those.
        fix: Terms that are not fitted. A mapping gives each a file, a function, rows of x and u, or a `Potential`.
            A bare name keeps a pair's reference, or else the first guess.
        model_particles: The model's size, or each state's. None chooses it.
        moves: ``"single"``, ``"hybrid"`` or ``"auto"``, for the embedded engine.
        seed, threads: The same seed and number of threads give the same result. Each thread is a walker;
            None uses the cores that the process may use.
        out: A folder for checkpoints and the result's files.
        resume: Carry on from the checkpoint in ``out``, if there is one.
        overwrite: Replace what ``out`` and ``trajectory`` hold.
        trajectory: A GSD file for the configurations of the check. Further states get -2, -3 added to its name.
        progress: Show notes and a progress bar on standard error.
        comm: An mpi4py communicator. Every rank calls this function, runs walkers and gets the result;
            the first one writes.
        changes: Arguments of `Target` that apply to every state, such as ``pressure`` or ``charge``. With a path,
            any option of the command line.
    """
    if isinstance(target, str | PathLike):
        given, usual = locals(), inspect.signature(invert).parameters
        chosen = {name: given[name] for name in list(usual)[1:-1] if given[name] is not usual[name].default}
        job = read_job(target, **changes | {"r_cut": r_cut})
        return invert(**job | chosen)
    team = None if comm is None else Team(comm, engines.make_sampler)
    if team and comm.rank:
        with deferred_interrupts(), threadpool_limits(1):
            return team.serve()
    outcome: Any = InputError("The first rank failed.")
    try:
        targets = [target] if isinstance(target, Target) else list(target)
        targets = [each.replace(**changes, check=False) for each in targets] if changes else targets
        good_enough = engines.good_enough(engine, moves)
        settings = {
            "r_cut": _described(r_cut),
            "controller": controller if isinstance(controller, str) else asdict(controller),
            "engine": engine,
            "sweeps": None if sweeps is None else require_whole("The number of sweeps", sweeps, 1, limits.SWEEPS),
            "tolerance": None if tolerance is None else float(tolerance),
            "moves": moves,
            "seed": require_whole("The seed", seed, 0, 2**63),
            "ranks": comm.size if team else 1,
        }
        if threads is not None:
            settings["threads"] = require_whole("The number of threads", threads, 1, limits.THREADS)
        # Small matrices gain nothing from threads, and one thread gives the same sums everywhere.
        with threadpool_limits(1):
            design = Design(r_cut, reference_curves(reference, targets), fixed_curves(fix, targets), form)
            sizes = model_particles if isinstance(model_particles, Sequence) else [model_particles] * len(targets)
            states = build_states(targets, design, sizes)
            engines.check_engine(states, engine, moves, settings["ranks"])
            inversion = Inversion(Fit(states), controller, sweeps, tolerance, good_enough)
            settings["model_particles"] = int(states[0].system.numbers.sum())
            settings["reference"] = reference is not None and _digest(inversion.fit, pairs_only=True)
            settings["terms"] = _terms(inversion.fit) if form or fix else None
            files = _Files(out, trajectory, len(states), resume, overwrite)
            outcome = files.finished(targets, settings) or _solve(inversion, settings, files, team, progress)
        return outcome
    except (InputError, KeyboardInterrupt) as error:
        outcome = error
        raise
    finally:
        if team:
            team.dismiss(outcome)


def _described(r_cut: float | Mapping[Pair, float] | None) -> Any:
    if isinstance(r_cut, Mapping):
        return {str(pair): float(value) for pair, value in r_cut.items()}
    return None if r_cut is None else float(r_cut)


def _digest(fit: Fit, pairs_only: bool) -> float:
    """Return a number that tells one background, or one set of fixed tables, from another."""
    table = fit.states[0].table(fit.model.prior_mean(fit.model.start))
    return float(f"{table.pairs.steps.mean() + sum(each.nodes.mean() for each in table.bonded if not pairs_only):.9g}")


def _terms(fit: Fit) -> dict[str, Any]:
    return {"forms": {term.name: term.form.name for term in fit.model.terms}, "digest": _digest(fit, pairs_only=False)}


class _Files:
    """Where a run keeps its work, and what it finds there."""

    def __init__(self, out: Any, trajectory: Any, states: int, resume: bool, overwrite: bool) -> None:
        if resume and out is None:
            raise InputError("Resuming needs the folder of the run. Give `out`.")
        self.checkpoint = None if out is None else Path(out) / CHECKPOINT_FILE
        self.trajectories = [] if trajectory is None else [Path(trajectory)]
        for number in range(2, states + 1) if trajectory else ():
            self.trajectories.append(Path(trajectory).with_stem(f"{Path(trajectory).stem}-{number}"))
        unfinished = self.checkpoint is not None and os.path.exists(self.checkpoint)
        self.resuming = resume and unfinished
        self._complete = resume and not unfinished and os.path.exists(Path(out) / RESULT_FILE)
        self.folder = None if out is None else prepare_folder(out, overwrite or self.resuming or self._complete)
        if unfinished and not (resume or overwrite):
            raise InputError(f"{out} holds an unfinished run. Add --resume to carry on, or --overwrite to start again.")
        for path in () if overwrite or self.resuming or self._complete else self.trajectories:
            if path.exists():
                raise InputError(f"{path} exists. Choose another name, or add --overwrite.")

    def finished(self, targets: Sequence[Target], settings: dict[str, Any]) -> Result | None:
        """Return the result of a resumed run that had already ended."""
        if not (self._complete and self.folder):
            return None
        result = Result.load(self.folder)
        fingerprint = fingerprint_of([state.target for state in result.states])
        require_same_run(self.folder, fingerprint, result.settings, targets, settings)
        return result


def _solve(inversion: Inversion, settings: dict[str, Any], files: _Files, team: Team | None, progress: bool) -> Result:
    states = inversion.fit.states
    targets = [state.target for state in states]
    saved = load_checkpoint(files.checkpoint, targets, settings) if files.checkpoint and files.resuming else None
    settings.setdefault("threads", saved["settings"]["threads"] if saved else 1 if team else usable_cores())
    recipes = engines.recipes(settings, inversion.controller.every_sweep)

    def make_sampler(stage: str, index: int) -> Sampler:
        seed = settings["seed"], 2 * index + (stage == "check")
        arguments = recipes[stage], states[index].system, seed
        return team.begin(index, *arguments) if team else engines.make_sampler(0, *arguments)

    def save() -> None:
        if files.checkpoint:
            save_checkpoint(files.checkpoint, targets, settings, run.record())

    run = Run(inversion, make_sampler)
    if saved:
        run.restore(saved["state"])
    save()  # before the trajectory file exists, so that a run killed in between can resume
    writers = [
        TrajectoryWriter(path, s.system, s.target.types, files.resuming)
        for path, s in zip(files.trajectories, states, strict=False)
    ]
    for note in inversion.fit.notes if progress else ():
        print(f"Note: {note}", file=sys.stderr)
    finish(run, settings["ranks"] * recipes["invert"].threads, save, writers, progress)
    result = conclude(inversion, settings, [crew.sampler.positions()[0] for crew in run.crews])
    if files.folder and files.checkpoint:
        result.save(files.folder, overwrite=True)
        files.checkpoint.unlink()
    return result
