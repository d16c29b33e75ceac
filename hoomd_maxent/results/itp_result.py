"""What the result of an itp has beside its fit: the constraints' lengths, and a trial at Martini's time step."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..formats.itp.molecule import CONSTRAINT, names_in_term
from ..model.state import State
from ..potentials.potential import Potential
from ..sampling.lone_molecules import MoleculeWalker
from ..sampling.sampler import preparation
from ..start.itp_terms import pairs_of_itp
from ..targets.safe_lines import TIME_STEP
from ..targets.target import Target
from ..unfitted.bead_distances import judge_distances
from ..unfitted.statistic import side_by_side
from ..units import Measurement
from .result import Result
from .state_result import StateResult
from .verdict import Verdict

TRIAL_STEPS = 1_000_000  # over all copies
MOST_TRIAL_STEPS = 30_000  # of each


def _with_lengths(result: Result) -> Result:
    """Add the numbers that are means over the trajectory, and say which functions were changed."""
    molecule = result.target.molecule
    assert molecule is not None
    added: dict[str, dict[str, Measurement]] = {}
    for term, lines in molecule.terms.items():
        for line, names in zip(lines, names_in_term(lines), strict=True):
            if line.errors:
                added.setdefault(term, {}).update(zip(names, map(Measurement, line.numbers, line.errors), strict=True))
    variances = [error**2 for own in added.values() for _, error in own.values()]
    changed = ", ".join(line.term for line in molecule.lines if line.change)
    sentence = f" For {1000 * TIME_STEP:.0f} fs these have other functions, as the notes say: {changed}." * bool(
        changed
    )
    return replace(
        result,
        parameters=result.parameters | added,
        parameter_covariance=linalg.block_diag(result.parameter_covariance, np.diag(variances)),
        verdict=replace(result.verdict, summary=result.verdict.summary + sentence),
    )


def _instability(state: State, theta: Array, seed: int) -> dict[str, str]:
    walker, table = MoleculeWalker(state.system, seed), state.table(theta)
    walker.prepare(table, preparation(state.system))
    steps = min(TRIAL_STEPS // len(walker.shapes), MOST_TRIAL_STEPS)
    if not (failures := walker.failures(table, TIME_STEP, steps)):
        return {}
    return {
        "unstable": f"At {1000 * TIME_STEP:.0f} fs the molecule blew up {failures:,} time(s) in "
        f"{steps * len(walker.shapes):,} steps. Give light beads more mass, make its stiffest ring of constraints and "
        "virtual sites, or run it with a shorter step."
    }


def finished_itp(result: Result, state: State, theta: Array) -> Result:
    findings = result.verdict.findings | _instability(state, theta, result.settings["seed"])
    return _with_lengths(replace(result, verdict=replace(result.verdict, findings=findings)))


def rigid_itp(target: Target, settings: dict[str, Any]) -> Result:
    """Return the result of a molecule that has only constraints. Their lengths are means, so nothing is sampled."""
    molecule, snapshots = target.molecule, target.snapshots
    assert molecule is not None and snapshots is not None
    shapes = np.array([box.from_fixed(fixed) for box, fixed in snapshots.frames()])
    settled, met = molecule.linkage().settled(shapes)
    judgement = judge_distances(molecule, shapes[:, None], settled[met][:, None])
    findings = dict(target.faults or {}) | ({judgement.finding: judgement.advice} if judgement.outcome.missed else {})
    if 3 * np.count_nonzero(molecule.linkage().inverse_masses) - 6 > len(molecule.linkage().lengths):
        findings["missing-term"] = f"The constraints leave {molecule.name} free to bend. Add an angle or a dihedral."
    rdf = side_by_side("g(r)", "", target.x, target.x, target.x, target.x)
    rdf = replace(rdf, target=target.values, model=target.values, noise=0 * target.values, used=target.values < 0)
    r = np.linspace(0, molecule.r_cut, 1001)
    u = target.kT * np.array([term.basis.background(r) for term in pairs_of_itp(target)])
    lengths = sum(line.kind == CONSTRAINT for line in molecule.lines)
    return _with_lengths(
        Result(
            states=[StateResult(target, [rdf, *judgement.curves], None, None, None, unfitted=[judgement.outcome])],
            verdict=Verdict(
                findings, f"{molecule.name} is rigid. Its {lengths} constraint(s) have their mean lengths."
            ),
            mean_error=dict.fromkeys(("target", "model", "total"), 0.0),
            sweeps=0,
            check_sweeps=0,
            seconds=0.0,
            settings=settings,
            notes=list(target.notes),
            history={},
            _potential=Potential(r, u - u[:, -1:], target.types, target.kT, units=target.units),
            _rows=target.x,
            _knots=[None] * len(u),
            _covariance=np.zeros((0, 0)),
        )
    )
