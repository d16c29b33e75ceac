"""Turn an `Inversion` into a `Result`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..constraints.constraint import Comparison
from ..constraints.quantity import RDF
from ..control.estimate import Estimate, estimate
from ..control.fit import Fit
from ..control.force_matching import ForceMatching
from ..control.inversion import HISTORY, Inversion
from ..errors import InputError
from ..formats.engines.force_field import Configuration
from ..geometry.exclusions import LISTED, TIES, pairs_of
from ..geometry.pairs import pair_products
from ..geometry.topology import Topology
from ..inference.prior import HYPERPRIOR_MEAN
from ..model.averages import Averages, CheckAverages
from ..model.state import State
from ..theory import shell_volumes
from ..unfitted.judging import judge_unfitted
from ..unfitted.statistic import Judgement
from . import potentials
from .beyond_pairs import many_body_notes
from .force_verdict import judge_forces
from .kirkwood_buff import kirkwood_buff
from .partials import Partials, partials
from .result import Result
from .sample_notes import sample_faults, sample_notes
from .state_result import StateResult
from .thermodynamics import thermodynamics
from .verdict import NO_POTENTIAL, DataSet, Ending, Observations, Verdict, judge
from .widening import Band, widened_band

# A pressure counts as negative from this share of −ρkT, but from no fewer and no more standard deviations than these.
TENSION, TENSION_SIGMAS = 0.1, np.array([0.5, 2.0])
ROWS_FOR_FORCES = 4  # of potential.csv in a shell: a straight line across a whole one would miss what forces can show
USUAL_TIME = 4.0  # frames: the correlation time that is assumed where no check has measured one
UNKNOWN = 1.0  # kT²: the variance of parameters for which no estimate could be made


def unfitted_statistics(inversion: Inversion) -> list[list[Judgement]]:
    """Return what each state's check shows of the statistics that were not fitted. An unfinished one shows nothing."""
    done = inversion.stage == "done" and inversion.controller.yields_potential
    checks = zip(inversion.fit.states, inversion.checks, strict=True)
    return [judge_unfitted(state, check.configurations) if done else [] for state, check in checks]


def conclude(
    inversion: Inversion,
    settings: dict[str, Any],
    unfitted: Sequence[Sequence[Judgement]],
    positions: Sequence[Array] = (),
) -> Result:
    """Describe a finished inversion from its check, or an unfinished one from its latest frames.

    ``unfitted`` are its `unfitted_statistics`, and ``positions`` are each state's last, in fixed point.
    """
    fit, controller = inversion.fit, inversion.controller
    theta, best = (inversion.theta, inversion.estimate) if inversion.stage != "invert" else controller.conclude()
    checked = inversion.stage == "done" and controller.yields_potential
    if checked:
        outcomes = inversion.outcomes()
    else:
        outcomes = [_latest(inversion, index, theta) for index in range(len(fit.states))]
    of_check = _estimate(fit, outcomes, theta, best) if checked or best is None else best
    best = best or of_check.moved_to(theta)

    best = replace(best, theta=theta)

    comparisons = [_comparisons(fit, index, theta, each, unfitted[index]) for index, each in enumerate(outcomes)]
    observations = _observations(inversion, comparisons, best, of_check if checked else None, unfitted)
    band = Band(fit, best, {})
    explained = controller.explained if isinstance(controller, ForceMatching) else []
    if checked and not explained:
        band = widened_band(fit, best, observations, comparisons, [each.averages for each in outcomes])
    covariance = band.of_coefficients(theta)
    states = [
        _state(fit, index, theta, covariance, outcome, comparisons[index], unfitted[index], positions)
        for index, outcome in enumerate(outcomes)
    ]
    if any(state.structure and _cavitates(outcome) for state, outcome in zip(fit.states, states, strict=True)):
        observations = replace(observations, symptoms=sorted({*observations.symptoms, "separated"}))
    history = {name: np.array([entry.get(name, np.nan) for entry in inversion.history]) for name in HISTORY}
    history["distance"] = np.array([fit.distances(each, theta).mean() for each in history.pop("theta")])
    from_target, model = band.mean_errors
    verdict = Verdict({"no-potential": NO_POTENTIAL}, "")
    if explained:
        verdict = judge_forces(observations, band.mean_errors, explained)
        states = [replace(state, force_explained=share) for state, share in zip(states, explained, strict=True)]
    elif controller.yields_potential:
        verdict = judge(observations, band.mean_errors, band.mean_shifts)
    notes = fit.notes + getattr(controller, "notes", []) + [note for state in states for note in sample_notes(state)]
    if checked and verdict.findings.keys() <= {"cutoff", "drifted", "missing-term", "undetermined"}:
        for state, check in zip(fit.states, inversion.checks, strict=True):
            notes += many_body_notes(state, [each for walkers in check.configurations for each in walkers])
    return Result(
        states=states,
        verdict=verdict,
        mean_error={"target": from_target, "model": model, "total": float(np.hypot(from_target, model))},
        term_errors=band.term_errors,
        sweeps=int(inversion.sweeps),
        check_sweeps=int(inversion.check_sweeps),
        seconds=inversion.seconds,
        settings=settings,
        notes=notes,
        history=history,
        _potential=potentials.potential(fit, theta, band) if controller.yields_potential else None,
        _covariance=covariance * fit.model.kT**2,
        **potentials.splines(fit, ROWS_FOR_FORCES if explained else 1),
        **potentials.parameters(fit, theta, band),
    )


def _latest(inversion: Inversion, index: int, theta: Array) -> CheckAverages:
    """Stand in for a check: the controller's latest counts, with fluctuations from theory."""
    state, counts = inversion.fit.states[index], inversion.controller.latest(index)
    if counts is None:
        raise InputError("There is no result yet: the first block of frames is not complete. Run more steps.")
    frames, covariance = max(inversion.frames[index] / USUAL_TIME, 1), state.theoretical_covariance
    times = np.full(len(covariance), USUAL_TIME)
    averages = Averages(state.coefficients(theta), frames, counts, covariance, USUAL_TIME * covariance, 1.0, times)
    return CheckAverages(averages, USUAL_TIME * np.abs(counts), 0 * counts, frames, np.empty((0, len(counts))))


def _estimate(fit: Fit, outcomes: Sequence[CheckAverages], theta: Array, best: Estimate | None) -> Estimate:
    """Return what the check alone says, or where a model has run away, that nothing is known."""
    try:
        with np.errstate(all="ignore"):
            found = estimate(
                fit,
                [each.averages for each in outcomes],
                theta,
                best.hyperparameters if best else HYPERPRIOR_MEAN,
                best is None,
            )
        if np.isfinite(found.covariance).all() and np.isfinite(found.theta).all():
            return found
    except ValueError:
        pass
    return Estimate(theta, UNKNOWN * np.eye(len(theta)), 0 * np.eye(len(theta)), HYPERPRIOR_MEAN)


def _comparisons(
    fit: Fit, index: int, theta: Array, checked: CheckAverages, unfitted: Sequence[Judgement]
) -> list[Comparison]:
    fitted = [comparison for each in fit.constraints[index] for comparison in each.compare(checked, theta)]
    return fitted + [curve for judgement in unfitted for curve in judgement.curves]


def _state(
    fit: Fit,
    index: int,
    theta: Array,
    covariance: Array,
    checked: CheckAverages,
    comparisons: list[Comparison],
    unfitted: Sequence[Judgement],
    positions: Sequence[Array],
) -> StateResult:
    state = fit.states[index]
    own = state.beta**2 * covariance[np.ix_(state.columns, state.columns)]
    integrals, compressibility = kirkwood_buff(state, checked, own) if state.structure else ({}, None)
    scattered = partials(state, checked, own) if state.target.structure_factor or state.target.totals else None
    if scattered:
        comparisons = [_with_band(each, scattered) if each.kind == RDF.kind else each for each in comparisons]
    return StateResult(
        state.target,
        comparisons,
        **thermodynamics(state, theta, own, checked.averages),
        compressibility=compressibility,
        kirkwood_buff=integrals,
        configuration=_configuration(state, positions[index]) if positions else None,
        partials=scattered,
        unfitted=[judgement.outcome for judgement in unfitted],
    )


def _with_band(rdf: Comparison, scattered: Partials) -> Comparison:
    return replace(rdf, band=np.array([np.interp(rdf.x, scattered.r, row, right=0) for row in scattered.g_err]))


def _configuration(state: State, positions: Array) -> Configuration:
    """Number the types as the model does, which may have more than this state."""
    (system, positions), types = state.setting.for_export(state.system, positions), state.model.types
    places = np.array([types.index(name) for name in state.target.types])
    masses = np.ones(len(types))
    masses[places] = state.target.type_masses
    # The export reads the model's own list, under whichever rule it has.
    named_by_rule = not {LISTED, *TIES} & set(state.target.exclusions or ())
    listed = None if named_by_rule else pairs_of(system.excluded, len(system.kinds))
    type_numbers = state.target.topology.type_numbers if state.target.topology else {}
    topology = Topology(types, places[system.kinds], system.groups, masses, listed, type_numbers)
    return Configuration(system.box, topology, system.box.from_fixed(positions))


def _unmeasured(fit: Fit) -> list[str]:
    """Return the free pairs, if the data are totals that cannot tell all of them apart."""
    names, shown = [term.name for term in fit.model.pairs if term.fitted], []
    for state in fit.states:
        spread = np.array([[term.name == name for name in names] for term in state.pairs], dtype=float)
        rows = [weights[:, -1] / linalg.norm(weights[:, -1]) @ spread for weights in state.target.total_weights]
        shown += [*rows, *(spread if state.target.has_partials else ())]
    return names if names and np.linalg.matrix_rank(np.array(shown), 1e-3) < len(names) else []


def _cavitates(state: StateResult) -> bool:
    """A fluid under tension lies within coexistence, and if it is softer than an ideal gas it is not metastable.

    In a small box that shows long before the waves in its density are strong. Near a critical point they are as strong,
    but the pressure is positive.
    """
    assert state.pressure is not None
    target, r = state.target, state.rdf.x
    g = np.average(state.rdf.model, axis=0, weights=pair_products(target.densities))
    window = shell_volumes(np.r_[0, r + np.gradient(r) / 2], target.dimensions) * np.cos(np.pi / 2 * r / r[-1]) ** 2
    least = np.clip(TENSION * target.densities.sum() * target.kT, *TENSION_SIGMAS * state.pressure.error)
    return bool(state.pressure.value < -least and (g - 1) @ window > 0)


def _observations(
    inversion: Inversion,
    comparisons: Sequence[Sequence[Comparison]],
    best: Estimate,
    of_check: Estimate | None,
    unfitted: Sequence[Sequence[Judgement]],
) -> Observations:
    """``of_check`` is what the check alone would make of θ."""
    fit, loop, theta = inversion.fit, inversion.loop, best.theta
    data, faults = [], dict[str, str]()
    for number, state in enumerate(fit.states, 1):
        place = f" of state {number}" if len(fit.states) > 1 else ""
        own = [comparison for comparison in comparisons[number - 1] if comparison.fitted and comparison.used.any()]
        missed = [(each.finding, each.advice) for each in unfitted[number - 1] if each.outcome.missed]
        for name, advice in [*(state.target.faults or {}).items(), *missed, *sample_faults(state.target, own)]:
            faults.setdefault(name, f"State {number}: {advice}" if place else advice)
        data += [
            DataSet(comparison, place, state.target_rdf.sizes.max(), state.r_cut, state.target) for comparison in own
        ]
    ending = Ending(
        sweeps=inversion.sweeps,
        updates=inversion.controller.updates,
        checked=inversion.stage == "done",
        finished=loop.finished,
        settled=loop.settled,
        gave_up=loop.gave_up,
        tolerant=inversion.tolerant,
        aim=loop.aim,
    )
    equations = sum(len(state.columns) for state in fit.states) + sum(data_set.hard for data_set in data)
    moved = fit.model.after_step(theta, of_check.theta - theta) if of_check else theta
    return Observations(
        data=data,
        ending=ending,
        symptoms=sorted(inversion.symptoms),
        faults=faults,
        errors=best.mean_errors(fit),
        term_errors=Band(fit, best, {}).term_errors,
        unmeasured=_unmeasured(fit),
        piloted=any(state.setting.piloted for state in fit.states),
        drift=float(np.abs(fit.scored(theta) @ (moved - theta)).mean()),
        check_error=of_check.mean_errors(fit).model if of_check else 0.0,
        overdetermined=equations > len(theta) or best.compromise,
        at_odds=best.compromise,
    )
