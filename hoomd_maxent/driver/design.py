"""`design`: a potential that assembles a given structure, in one call."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from .. import limits
from ..assembly.experiment import run_experiment, trials_of
from ..assembly.learning import Learning, pair_table
from ..cores import usable_cores
from ..errors import InputError, require_whole
from ..formats.archive import replacing, write_archive
from ..formats.inputs import keeping_inputs
from ..jobs.goals import read_goal, shape_for
from ..results.checkpoint import require_same_settings
from ..results.design_result import designed
from ..results.result import Result
from ..targets.records import agree
from ..targets.target import Target
from .job import Job
from .progress import Reporter, deferred_interrupts, move, tell
from .run_files import RunFiles

MOST_SWEEPS = 60  # times those of one melt of the experiment: the default bound on learning
FEWEST_MELTS = 2  # of a round


def _digest(record: dict[str, Any]) -> list[float]:
    """Return numbers that tell one goal or shape from another."""
    return [float(np.cos(np.arange(np.size(value))) @ np.ravel(value)) for value in record.values()]


def _require_same_design(folder: Path, earlier: dict[str, Any], settings: dict[str, Any]) -> None:
    for name in ("target", "form"):
        if not agree(earlier.get(name), settings[name]):
            raise InputError(f"{folder} was made with another {name} or cutoff. Give the same, or another --out.")
    require_same_settings(folder, earlier, settings)


@keeping_inputs()
def design(
    target: Target | str | PathLike[str] | Any,
    r_cut: float | None = None,
    *,
    repulsive: bool = False,
    form: Any = None,
    sweeps: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    **curve: Any,
) -> Result:
    """Find a pair potential under which a melt that is cooled to kT = 1 assembles ``target``, and test it.

    Args:
        target: The name of a lattice, a unit cell in extended XYZ, or a frame; or a g(r) or S(k), as a `Target` or
            as files, which is taken as exact.
        r_cut: The potential is zero from here on. None takes about three distances between neighbours.
        repulsive: Keep the potential falling.
        form: ``"spline"``, ``"lj"``, ``"mie"``, ``"morse"``, ``"yukawa"``, or a `Formula` with its bounds.
        sweeps: A bound on the sweeps of learning. A low one also makes the experiment cool faster.
        seed, threads: The same seed and number of threads give the same result. Each thread cools a melt.
        out, resume, overwrite, progress: As for `invert`.
        curve: The options that describe a file of g(r) or S(k), such as ``density`` and ``dimensions``.

    Returns:
        The `Result`, whether or not it assembles. Look at its ``verdict`` and its ``assembly``.

    Raises:
        InputError: An argument or a file cannot be used.
        KeyboardInterrupt: On Ctrl-C, once any checkpoint is saved.
    """
    began = time.monotonic()
    with ExitStack() as held, threadpool_limits(1):
        files = RunFiles(Job([], out=out, resume=resume, overwrite=overwrite), held)
        goal, notes = read_goal(target, r_cut, curve)
        shape = shape_for(goal, form, repulsive)
        settings: dict[str, Any] = {
            "command": "design",
            "r_cut": goal.shells.reach,
            "repulsive": bool(repulsive),
            "sweeps": sweeps if sweeps is None else require_whole("The number of sweeps", sweeps, 1, limits.SWEEPS),
            "seed": require_whole("The seed", seed, 0, 2**63),
            "target": _digest(goal.record()),
            "form": _digest({"start": np.minimum(shape.energies(shape.start), 100).round(3)}),
        }
        if threads is not None:
            settings["threads"] = require_whole("The number of threads", threads, 1, limits.THREADS)
        saved = files.saved_checkpoint("design")
        earlier = saved["settings"] if saved else files.result and files.result.settings
        if earlier and files.folder:
            _require_same_design(files.folder, earlier, settings)
        if files.result:
            return files.result
        settings = earlier or {"threads": usable_cores()} | settings
        notes.append(f"The model is {len(goal.system.kinds):,} particles, with a cutoff of {goal.shells.reach:.4g}.")
        tell(notes, progress)
        files.claim_folder(unmarked=False)

        learning = Learning(**saved["learning"]) if saved else Learning(shape.start)
        most_sweeps = sweeps or MOST_SWEEPS * goal.cooling_sweeps
        cooling_sweeps = min(goal.cooling_sweeps, most_sweeps / 10)
        pool = ThreadPoolExecutor(settings["threads"])
        held.callback(pool.shutdown, cancel_futures=True)
        asked, bar = held.enter_context(deferred_interrupts()), held.enter_context(Reporter(progress, None).bar())
        melts = max(settings["threads"], FEWEST_MELTS)
        testing = sum(trial.schedule.sweeps + trial.schedule.counted for trial in trials_of(goal, cooling_sweeps))

        while not learning.finished(goal, most_sweeps):
            learning.go_on(goal, shape, seed, melts, pool.map)
            if files.checkpoint:
                with replacing(files.checkpoint) as (temporary,):
                    content = {"settings": settings, "learning": Learning.SCHEMA.record(learning)}
                    write_archive(temporary, "checkpoint", content)
            if asked.is_set():
                raise KeyboardInterrupt
            rounds = len(learning.shares)
            ahead = [goal.lesson(number) for number in range(rounds, max(goal.rounds, rounds + 5))]
            left = min(melts * sum(each.sweeps + each.counted for each in ahead), max(most_sweeps - learning.work, 0))
            move(bar, "learning", learning.work / (learning.work + left + testing), f"{learning.shares[-1]:.0%} found")

        def watched(job: Callable[..., Any], items: Iterable[Any]) -> Iterator[Any]:
            done = learning.work
            for melt, found in pool.map(job, items):
                if asked.is_set():
                    raise KeyboardInterrupt
                done += melt.sweeps
                move(bar, "testing", min(done / (learning.work + testing), 1), f"{found.mean():.0%} found")
                yield melt, found

        pairs = pair_table(goal, shape, learning.best(goal))
        experiment = run_experiment(goal, pairs, cooling_sweeps, seed, watched)
        result = designed(goal, shape, learning, experiment, settings, notes, time.monotonic() - began)
        if files.folder and files.checkpoint:
            result.save(files.folder, overwrite=True)
            files.checkpoint.unlink(missing_ok=True)
        return result
