"""`invert`: the whole job in one call."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

from ..control.pi import PI
from ..geometry.pairs import Pair
from ..results.result import Result
from ..start.given import Reference
from ..targets.target import Target
from .job import Job
from .progress import Callback
from .read_job import read_job
from .solve import solve


def invert(
    target: Target | Sequence[Target] | str | PathLike[str],
    r_cut: float | Mapping[Pair, float] | None = None,
    *,
    fit: str = "structure",
    controller: str | PI = "newton",
    engine: str = "embedded",
    sweeps: int | None = None,
    tolerance: float | None = None,
    reference: Reference | str | PathLike[str] | None = None,
    form: Any = None,
    fix: Any = None,
    model_particles: int | Sequence[int | None] | None = None,
    moves: str = "auto",
    seed: int = 0,
    threads: int | None = None,
    dynamics: bool = False,
    time_step: float | str | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    trajectory: str | PathLike[str] | None = None,
    progress: bool = False,
    callback: Callback | None = None,
    comm: Any = None,
    **changes: Any,
) -> Result:
    """Find the potential that gives ``target``, or several at once, and check it with an independent run.

    Args:
        target: One, or several states that share the potential. A path is read by `read_job`.
        r_cut: The potential is zero from here on, for all pairs or by pair. None takes the range from the data.
        fit: ``"structure"``, or ``"forces"`` to match the forces of a trajectory.
        controller: ``"newton"``, ``"pi"``, or a `PI` with other settings.
        engine: ``"embedded"`` or ``"hpmc"``.
        sweeps: A bound on the inversion's sweeps, summed over walkers. The check comes on top.
        tolerance: Stop once the potential's mean error is this small, in the unit of kT's value.
        reference: The background u⁽⁰⁾, towards which the prior pulls: a `Potential`, a function of r, a
            mapping from pairs to functions, a file of r and u, or a result's folder.
        form: ``"spline"``, ``"lj"``, ``"mie"``, ``"morse"``, ``"yukawa"``, a `Formula` or a function with defaults;
            or a mapping from terms to those. Bonded terms take ``"harmonic"``, ``"cosine"`` or ``"periodic"``.
        fix: Terms that are not fitted. A mapping gives each a file, a function, rows of x and u, or a `Potential`.
            A bare name keeps a pair's reference, or else the first guess.
        model_particles: The model's size, or each state's. None chooses it.
        moves: ``"single"``, ``"hybrid"`` or ``"auto"``, for the embedded engine.
        seed, threads: The same seed and number of threads give the same result. Each thread is a walker;
            None uses the cores that the process may use.
        dynamics: Also fit a friction for each kind of molecule to a trajectory's diffusion. Exports then have it.
        time_step: The time of one step of a trajectory that counts steps, such as 0.005 or ``"2fs"``.
        out: A folder for checkpoints and the result's files.
        resume: Carry on from the checkpoint in ``out``, if there is one.
        overwrite: Replace what ``out`` and ``trajectory`` hold.
        trajectory: A GSD file for the configurations of the check. Further states get -2, -3 added to its name.
        progress: Show notes and a progress bar on standard error. Notes always go to the logger ``hoomd_maxent``.
        callback: Called with a `Progress` about once a second, or more often. If it returns true, the inversion ends
            there, and its potential is checked and judged as usual.
        comm: An mpi4py communicator. Every rank calls this function, runs walkers and gets the result;
            the first one writes.
        changes: Any option of the command line, or argument of `Target`, such as ``pressure`` or ``charge``. They
            apply to every state.

    Returns:
        The `Result`, whether or not the run converged. Look at its ``verdict``.

    Raises:
        InputError: An argument or a file cannot be used.
        KeyboardInterrupt: On Ctrl-C, once any checkpoint is saved.

    Every keyword also takes the words of the command line, as in ``fix=["A-A=table.dat"]``. One that is left at its
    default yields to a job file.
    """
    asked = Job(
        target,
        r_cut,
        fit=fit,
        controller=controller,
        engine=engine,
        sweeps=sweeps,
        tolerance=tolerance,
        reference=reference,
        form=form,
        fix=fix,
        model_particles=model_particles,
        moves=moves,
        seed=seed,
        threads=threads,
        dynamics=dynamics,
        time_step=time_step,
        out=out,
        resume=resume,
        overwrite=overwrite,
        trajectory=trajectory,
        progress=progress,
        callback=callback,
    )
    return solve(lambda: Job(**read_job(target, **asked.options(), **changes)), comm)
