"""Turn an `Inversion` into a `Result`."""

from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import Array
from .blocks import Pool, pool
from .errors import InputError
from .estimate import Estimate, estimate
from .inversion import HISTORY, Inversion
from .potential import Potential
from .prior import CENTRE
from .problem import Problem
from .result import Result
from .thermodynamics import thermodynamics
from .verdict import judge


def assess(inversion: Inversion, settings: dict[str, Any]) -> Result:
    """Describe a finished inversion from its check, or an unfinished one from its latest frames."""
    problem, target = inversion.problem, inversion.problem.target
    theta, best = (
        (inversion.theta, inversion.estimate) if inversion.stage != "invert" else inversion.controller.conclude()
    )
    from_check = None
    if inversion.stage == "done" and inversion.yields_potential:
        pooled = pool(problem, [inversion.check.close(theta)])
        scatter = np.maximum(inversion.squares / pooled.frames - pooled.counts**2, 0)
        own = replace(pooled, counts=pooled.counts[:, : problem.constraint.shells.count])
        from_check = estimate(problem, own, best.shape if best else CENTRE, final=best is None)
    else:
        pooled = _latest(inversion, theta)
        scatter = pooled.counts
        own = pooled
    best = best or (from_check or estimate(problem, own, CENTRE)).moved_to(theta)

    # The check's counts carry its own noise and that of the sweeps which fixed the potential.
    variances = scatter * pooled.shell_time * (1 / pooled.frames + 1 / max(inversion.frames, pooled.frames))
    rdf, structure_factor = problem.constraint.compare(pooled.counts, variances)
    floor, model = (float(part.mean()) for part in best.errors(problem.scored))
    history = {name: np.array([entry[name] for entry in inversion.history]) for name in HISTORY}
    history["distance"] = np.array([np.abs(problem.scored @ (each - theta)).mean() for each in history.pop("theta")])
    return Result(
        target=target,
        verdict=judge(inversion, structure_factor or rdf, best, from_check),
        rdf=rdf,
        structure_factor=structure_factor,
        **thermodynamics(problem, theta, best.covariance, pooled),
        mean_error={"target": floor, "model": model, "total": float(np.hypot(floor, model))},
        sweeps=int(inversion.sweeps),
        check_sweeps=int(inversion.check_sweeps),
        seconds=inversion.seconds,
        settings=settings | {"model_particles": int(problem.numbers.sum())},
        notes=list(problem.notes),
        history=history,
        _potential=_potential(problem, theta, best) if inversion.yields_potential else None,
        _rows=problem.shells.centres[problem.shells.centres < problem.r_cut * (1 + 1e-9)],
        _knots=[basis.knots if pair in problem.fitted else None for pair, basis in enumerate(problem.bases)],
        _covariance=best.covariance * target.kT**2,
    )


def _latest(inversion: Inversion, theta: Array) -> Pool:
    """Stand in for a check: the controller's latest counts, with fluctuations from theory."""
    problem, counts = inversion.problem, inversion.controller.counts
    if counts is None:
        raise InputError("There is no result yet: the first block of frames is not complete. Run more steps.")
    frames = max(inversion.frames / 4, 1)
    return Pool(theta, frames, counts, problem.theory, 4 * problem.theory, 1.0)


def _potential(problem: Problem, theta: Array, best: Estimate) -> Potential:
    target, found = problem.target, problem.survey
    r = np.linspace(0, problem.r_cut, problem.shells.count * problem.parts + 1)
    u = problem.energies(theta, r)
    errors = np.array([best.errors(problem.matrix(pair, r)) for pair in range(len(u))]) * target.kT
    u = (u - u[:, -1:]) * target.kT
    return Potential(
        r, u, target.types, target.kT, errors[:, 0], errors[:, 1], found.inner, found.hard_core, target.units
    )
