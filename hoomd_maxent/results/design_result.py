"""The result of a design, whose verdict is an experiment."""

from typing import Any

import numpy as np

from ..assembly.experiment import Assembly, Experiment
from ..assembly.goal import Goal
from ..assembly.learning import Learning, pair_table
from ..assembly.shapes import Shape
from ..formats.engines.force_field import Configuration
from ..geometry.pairs import pair_labels
from ..geometry.topology import Topology
from ..potentials.potential import Potential
from ..units import Measurement
from .result import Result
from .state_result import StateResult
from .verdict import Verdict


def _span(values: list[float]) -> str:
    return " to ".join(dict.fromkeys(f"{value:g}" for value in values))


def _summary(assembly: Assembly) -> str:
    shares = assembly.shares
    text = (
        f"{len(shares)} fresh melts that were cooled to kT = 1 got {assembly.share:.0%} of {assembly.structure} "
        f"({shares.min():.0%} to {shares.max():.0%})."
    )
    ranges = []
    if assembly.density_range:
        own_only = assembly.density_range == [1, 1]
        ranges.append("at its own density" if own_only else f"at {_span(assembly.density_range)} times the density")
    if assembly.temperature_range:
        ranges.append(f"when held at kT = {_span(assembly.temperature_range)}")
    if ranges:
        text += f" Of the states that were tried, it forms {', and '.join(ranges)}."
    return text + " The target is exact, so there is no error bar."


def _not_assembled(experiment: Experiment, settings: dict[str, Any], has_formula: bool) -> dict[str, str]:
    assembly = experiment.assembly
    if assembly.assembles:
        return {}
    cures = ["splines instead of --form"] * has_formula + ["leaving out --repulsive"] * settings["repulsive"]
    cures += [
        f"a longer --r-cut than {settings['r_cut']:.4g}",
        "more --sweeps" if settings["sweeps"] else "another --seed",
    ]
    failed = int(np.sum(assembly.shares < assembly.enough))
    return {
        "not-assembled": f"{failed} of {len(assembly.shares)} melts lack the structure, and most of those "
        f"{experiment.instead}. Try {', or '.join(cures)}."
    }


def designed(
    goal: Goal, shape: Shape, learning: Learning, experiment: Experiment, settings: dict[str, Any], notes: list[str],
    seconds: float,
) -> Result:  # fmt: skip
    theta, box = learning.best(goal), goal.system.box
    target, comparisons, findings = goal.compared(pair_table(goal, shape, theta), experiment.melts)
    formulas = dict(zip(pair_labels(goal.types), shape.formulas(theta), strict=False))
    potential = Potential(
        shape.r, shape.energies(theta), goal.types, r_min=0.85 * goal.closest, units=target.units, formulas=formulas
    )
    topology = Topology(goal.types, goal.system.kinds, masses=np.ones(len(goal.types)))
    configuration = Configuration(box, topology, box.from_fixed(experiment.shown.seen[-1]))
    parameters = {
        pair: {name: Measurement(value, 0.0) for name, value in each["parameters"].items()}
        for pair, each in formulas.items()
    }
    state = StateResult(
        target, comparisons, None, None, None, configuration=configuration, assembly=experiment.assembly
    )
    return Result(
        states=[state],
        verdict=Verdict(_not_assembled(experiment, settings, bool(formulas)) | findings, _summary(experiment.assembly)),
        mean_error=dict.fromkeys(("target", "model", "total"), 0.0),
        sweeps=learning.work,
        check_sweeps=experiment.sweeps,
        seconds=seconds,
        settings=settings,
        notes=notes,
        history={"sweeps": np.array(learning.sweeps), "share": np.array(learning.shares)},
        _potential=potential,
        _rows=goal.shells.centres,
        _knots=[None] * len(potential.pairs),
        _covariance=np.zeros((0, 0)),
        parameters=parameters,
        parameter_covariance=np.zeros([len(theta) * bool(formulas)] * 2),
    )
