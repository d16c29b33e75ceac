"""Add fitted frictions to a result."""

from collections.abc import Sequence
from dataclasses import replace

from ..systems.friction import Clocked, fit_dynamics
from .exporting import dynamics_in_words, kinds_of
from .result import Result


def with_dynamics(result: Result, targets: Sequence[Clocked], seed: int) -> Result:
    """Fit each state's frictions. A model that has a finding gets none, for they would be those of another liquid."""
    verdict = result.verdict
    if not result.converged:
        return replace(result, verdict=replace(verdict, summary=f"{verdict.summary} No friction was fitted.".strip()))
    states, findings, sentences = [], {}, [verdict.summary]
    for number, (state, target) in enumerate(zip(result.states, targets, strict=True), 1):
        assert state.configuration is not None and state.target.snapshots is not None
        potential = result.potential.at_kT(state.target.kT)
        by_beads = {tuple(kind.beads): kind.name for kind in kinds_of(state, state.configuration.topology)[::-1]}
        names = [by_beads[tuple(beads)] for beads in target.displacements.beads]
        spacing = state.target.snapshots.spacing
        dynamics, curves, finding = fit_dynamics(potential, state.configuration, target, spacing, names, seed)
        states.append(replace(state, dynamics=dynamics, comparisons=[*state.comparisons, *curves]))
        prefix = f"State {number}: " * (len(targets) > 1)
        sentences.append(prefix + dynamics_in_words(dynamics, real_units=bool(potential.units.picoseconds)))
        if finding:
            findings["diffusion"] = prefix + finding
    return replace(result, states=states, verdict=replace(verdict, findings=findings, summary=" ".join(sentences)))
