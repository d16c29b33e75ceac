"""`invert`: the whole job in one call."""

import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from . import limits
from .arrays import Array
from .assessment import assess
from .basis import Curve
from .box import Box
from .checkpoint import load_checkpoint, require_same_run, save_checkpoint
from .chi_square import NEGLIGIBLE, SLOW_ENOUGH
from .embedded import SINGLE_STRIDE, EmbeddedSampler, Sampler, kinds_of, usable_cores
from .errors import InputError, require_choice, require_whole
from .inversion import Inversion
from .mpi import Team
from .pairs import Pair, pair_index
from .pi import PI
from .potential import Potential
from .problem import Problem
from .result import RESULT_FILE, Result, prepare_folder
from .run import Run
from .supervision import deferred_interrupts, finish
from .target import Target
from .trajectory_writer import TrajectoryWriter
from .walker import MOVES

CHECKPOINT_FILE = "checkpoint.npz"

Reference = Potential | Callable[[Array], Array] | Mapping[Pair, Callable[[Array], Array]]


def invert(
    target: Target,
    r_cut: float | None = None,
    *,
    controller: str | PI = "newton",
    engine: str = "embedded",
    sweeps: int | None = None,
    tolerance: float | None = None,
    reference: Reference | None = None,
    model_particles: int | None = None,
    moves: str = "auto",
    seed: int = 0,
    threads: int | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    trajectory: str | PathLike[str] | None = None,
    progress: bool = False,
    comm: Any = None,
) -> Result:
    """Find the pair potential that gives ``target``, and check it with an independent run.

    Args:
        r_cut: The potential is zero from here on. None takes the range from the data.
        controller: ``"newton"``, ``"pi"``, or a `PI` with other settings.
        engine: ``"embedded"`` or ``"hpmc"``.
        sweeps: A bound on the inversion's sweeps, summed over walkers. The check comes on top.
        tolerance: Stop once the potential's mean error is this small, in the unit of kT's value.
        reference: The background u⁽⁰⁾, towards which the prior pulls: a `Potential`, a function of r, or a
            mapping from pairs to functions.
        model_particles: The model's size. None chooses it.
        moves: ``"single"``, ``"hybrid"`` or ``"auto"``, for the embedded engine.
        seed, threads: The same seed and number of threads give the same result. Each thread is a walker;
            None uses the cores that the process may use.
        out: A folder for checkpoints and the result's files.
        resume: Carry on from the checkpoint in ``out``, if there is one.
        overwrite: Replace what ``out`` and ``trajectory`` hold.
        trajectory: A GSD file for the configurations of the check.
        progress: Show notes and a progress bar on standard error.
        comm: An mpi4py communicator. Every rank calls this function, runs walkers and gets the result;
            the first one writes.
    """
    team = None if comm is None else Team(comm, _make_sampler)
    if team and comm.rank:
        with deferred_interrupts(), threadpool_limits(1):
            return team.serve()
    outcome: Any = InputError("The first rank failed.")
    try:
        require_choice("The engine", engine, ("embedded", "hpmc"))
        require_choice("The kind of move", moves, MOVES)
        settings = {
            "r_cut": None if r_cut is None else float(r_cut),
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
            problem = Problem(target, r_cut, model_particles, _reference_curves(reference, target))
            good_enough = SLOW_ENOUGH if engine == "hpmc" else NEGLIGIBLE
            inversion = Inversion(problem, controller, sweeps, tolerance, good_enough)
            _check_engine(inversion, engine, moves, team)
            settings["model_particles"] = int(problem.numbers.sum())
            settings["reference"] = reference is not None and float(
                f"{problem.table(0 * problem.start).steps.mean():.9g}"
            )
            files = _Files(out, trajectory, resume, overwrite)
            outcome = files.finished(target, settings) or _solve(inversion, settings, files, team, progress)
        return outcome
    except (InputError, KeyboardInterrupt) as error:
        outcome = error
        raise
    finally:
        if team:
            team.dismiss(outcome)


class _Files:
    """Where a run keeps its work, and what it finds there."""

    def __init__(self, out: Any, trajectory: Any, resume: bool, overwrite: bool) -> None:
        if resume and out is None:
            raise InputError("Resuming needs the folder of the run. Give `out`.")
        self.checkpoint = None if out is None else Path(out) / CHECKPOINT_FILE
        self.trajectory = None if trajectory is None else Path(trajectory)
        unfinished = self.checkpoint is not None and os.path.exists(self.checkpoint)
        self.resuming = resume and unfinished
        self._complete = resume and not unfinished and os.path.exists(Path(out) / RESULT_FILE)
        self.folder = None if out is None else prepare_folder(out, overwrite or self.resuming or self._complete)
        if unfinished and not (resume or overwrite):
            raise InputError(f"{out} holds an unfinished run. Add --resume to carry on, or --overwrite to start again.")
        if self.trajectory and self.trajectory.exists() and not (overwrite or self.resuming or self._complete):
            raise InputError(f"{trajectory} exists. Choose another name, or add --overwrite.")

    def finished(self, target: Target, settings: dict[str, Any]) -> Result | None:
        """Return the result of a resumed run that had already ended."""
        if not (self._complete and self.folder):
            return None
        result = Result.load(self.folder)
        require_same_run(self.folder, result.target.fingerprint(), result.settings, target, settings)
        return result


def _solve(inversion: Inversion, settings: dict[str, Any], files: _Files, team: Team | None, progress: bool) -> Result:
    problem = inversion.problem
    saved = load_checkpoint(files.checkpoint, problem.target, settings) if files.checkpoint and files.resuming else None
    settings.setdefault("threads", saved["settings"]["threads"] if saved else 1 if team else usable_cores())
    per_sweep = settings["controller"] != "newton"  # the paper's law acts after each sweep of one chain
    alone = per_sweep or settings["engine"] == "hpmc"

    def make_sampler(stage: str) -> Sampler:
        if stage == "check":
            recipe = "embedded", settings["threads"], settings["moves"], SINGLE_STRIDE
        else:
            moves = "single" if per_sweep else settings["moves"]
            recipe = settings["engine"], 1 if alone else settings["threads"], moves, 1 if per_sweep else SINGLE_STRIDE
        arguments = problem.box, kinds_of(problem.numbers), (settings["seed"], stage == "check"), *recipe
        return team.begin(*arguments) if team else _make_sampler(0, *arguments)

    def save() -> None:
        if files.checkpoint:
            save_checkpoint(files.checkpoint, problem.target, settings, run.state())

    run = Run(inversion, make_sampler)
    if saved:
        run.restore(saved["state"])
    save()  # before the trajectory file exists, so that a run killed in between can resume
    writer = TrajectoryWriter(files.trajectory, problem, files.resuming) if files.trajectory else None
    for note in problem.notes if progress else ():
        print(f"Note: {note}", file=sys.stderr)
    finish(run, settings["ranks"] * (1 if alone else settings["threads"]), save, writer, progress)
    result = assess(inversion, settings)
    if files.folder and files.checkpoint:
        result.save(files.folder, overwrite=True)
        files.checkpoint.unlink()
    return result


def _make_sampler(
    rank: int, box: Box, kinds: Array, seed: tuple[int, ...], engine: str, threads: int, moves: str, stride: int
) -> Sampler:
    seeds = [np.random.SeedSequence(seed[0], spawn_key=(*seed[1:], rank, thread)) for thread in range(threads)]
    if engine == "hpmc":
        from .plugin.engine import HPMCSampler

        return HPMCSampler(box, kinds, seeds[0], every_sweep=stride == 1)
    return EmbeddedSampler(box, kinds, seeds, moves, stride)


def _check_engine(inversion: Inversion, engine: str, moves: str, team: Team | None) -> None:
    problem = inversion.problem
    if problem.target.exclusions:
        raise InputError(
            "This target leaves out bonded pairs, so its model needs those bonds. Attach hoomd_maxent.MaxEnt to a "
            "HOOMD MD simulation that has them, or count every pair with --exclude none."
        )
    if moves == "hybrid" and problem.survey.hard_core.any():
        raise InputError("The target has a hard core, which hybrid moves cannot sample. Leave --moves out.")
    if engine == "hpmc":
        from .plugin import require_hoomd

        require_hoomd(InputError)
        if team:
            raise InputError("--engine hpmc runs on one rank. Use the embedded engine, or HOOMD's own partitions.")


def _reference_curves(reference: Reference | None, target: Target) -> dict[int, Curve]:
    """Return βu⁽⁰⁾ by the pair's index."""
    curves: Mapping[Any, Any]
    if isinstance(reference, Potential):
        stated = target.units
        known = reference.in_units(reference.units.length and stated.length, reference.units.energy and stated.energy)
        labels = known.pairs if len(known.types) > 1 else target.pairs[:1]
        curves = {label: partial(_outside_core, known, pair) for pair, label in enumerate(labels)}
    else:
        curves = dict.fromkeys(range(len(target.pairs)), reference) if callable(reference) else reference or {}
    return {pair_index(target.types, pair): partial(_in_kT, u, target.kT) for pair, u in curves.items()}


def _outside_core(potential: Potential, pair: int, r: Array) -> Array:
    return potential(np.maximum(r, potential.hard_core[pair]), pair)


def _in_kT(u: Curve, kT: float, r: Array) -> Array:
    return np.asarray(u(r)) / kT
