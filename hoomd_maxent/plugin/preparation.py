"""From a user's simulation, and an Action's arguments, to an `Inversion` and its coupling."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from ..control.fit import Fit
from ..control.inversion import Inversion
from ..control.pi import PI
from ..errors import InputError
from ..formats.engines.hoomd import TABULATED
from ..formats.trajectories.gsd_file import CONSTRAINT
from ..geometry.exclusions import LISTED
from ..geometry.pairs import Pair, pair_index, pair_labels
from ..geometry.variables import variable_of
from ..model.state import State
from ..model.term import Curve
from ..start.building import Design, build_states, shared_types
from ..start.given import fixed_curves
from ..targets.target import Target
from . import HPMC_SPEED, MD_SPEED, inspection
from .background import measure_background
from .couplings import Coupling, HPMCCoupling, KernelCoupling, MDCoupling
from .forces import require_equilibrium, surroundings
from .ranks import Ranks

SHORT_CHECK = 0.3  # of the embedded engine's check, for samplers whose frames cost a hundred times more
# Each engine's coupling, its speed over the kernel's, and the length of its check.
ENGINES: dict[str, tuple[type[Coupling], float, float]] = {
    "embedded": (KernelCoupling, 1.0, 1.0),
    "hpmc": (HPMCCoupling, HPMC_SPEED, SHORT_CHECK),
    "md": (MDCoupling, MD_SPEED, SHORT_CHECK),
}


@dataclass(frozen=True)
class Request:
    """The arguments of `MaxEnt`, and the terms that its checkpoint has ``recorded``."""

    targets: Sequence[Target]
    r_cut: Any
    controller: str | PI
    engine: str
    pairs: Sequence[Pair] | None
    bonded: bool | Sequence[str]
    form: Any
    fix: Any
    sweeps: int | None
    tolerance: float | None
    partitions: bool
    recorded: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Prepared:
    """``own`` is the index of this partition's state, and ``walkers`` the partitions that each state has.

    ``background`` names the pairs for which the simulation has a potential of its own.
    """

    inversion: Inversion
    coupling: Coupling
    ranks: Ranks
    own: int
    walkers: int
    background: list[str]
    settings: dict[str, Any]


def _with_kinds(target: Target, bonded: bool | Sequence[str]) -> Target:
    """Keep only the bonded terms that are to be fitted. The simulation's own forces hold the rest."""
    kinds = list(TABULATED) if bonded is True else [bonded] if isinstance(bonded, str) else list(bonded or ())
    if set(kinds) - set(TABULATED) or (kinds and target.topology is None):
        raise InputError(f"`bonded` needs a target with a topology, and is True or some of {', '.join(TABULATED)}.")
    if unknown := [name for name in target.many_body or () if name not in target.fields]:
        raise InputError(f"HOOMD has no force for {unknown[0]}. Fit it with hoomd_maxent.invert.")
    if target.fields:  # the simulation's own walls and fields stand for them
        target = target.replace(many_body=None, snapshots=target.snapshots, check=False)
    if target.topology is None:
        return target
    # A bond that stands for a constraint is a constraint again in HOOMD.
    terms = {name: rows for name, rows in target.topology.groups.items() if not name.startswith(f"bond:{CONSTRAINT}")}
    groups = {name: rows for name, rows in terms.items() if variable_of(name).name in kinds}
    listed = target.topology.listed_pairs if LISTED in (target.exclusions or ()) else None
    unfitted = [name for name in terms if name not in groups and variable_of(name).name in TABULATED]
    if target.pressure is not None and unfitted:
        raise InputError("A pressure needs the virial of every term. Fit the bonded terms too, with bonded=True.")
    distributions = {name: each for name, each in (target.distributions or {}).items() if name in groups}
    return target.replace(
        topology=replace(target.topology, groups=groups, listed_pairs=listed) if groups or listed is not None else None,
        distributions=distributions,
        snapshots=target.snapshots,
        check=False,
    )


def _design(request: Request, targets: Sequence[Target]) -> Design:
    types = shared_types(targets)
    every = range(len(pair_labels(types)))
    fitted = every if request.pairs is None else {pair_index(types, pair) for pair in request.pairs}
    kept: dict[Pair, Any] = {pair: None for pair in every if pair not in fitted}
    fixed = kept | fixed_curves(request.fix, targets)
    return Design(request.r_cut, dict.fromkeys(kept, np.zeros_like), fixed, request.form, recorded=request.recorded)


def _states(
    simulation: Any, request: Request, targets: Sequence[Target], found: inspection.Findings, ranks: Ranks, own: int
) -> tuple[list[State], dict[str, Curve]]:
    """Build every partition's state, with the pair potentials that the simulations have as the reference."""
    leads = simulation.device.communicator.rank == 0
    walkers = ranks.from_each_walker((simulation.seed, found.system) if leads else None)
    systems = [system for _, system in walkers[: len(targets)]]
    for index, (_, system) in enumerate(walkers):
        twin = systems[index % len(targets)]
        if (
            system.box != twin.box
            or not np.array_equal(system.numbers, twin.numbers)
            or len({seed for seed, _ in walkers}) < len(walkers)
        ):
            raise InputError(
                "Partitions of one state must have the same box and particles, and all different seeds. "
                "Give each its own seed."
            )
    design = _design(request, targets)
    states = build_states(targets, design, systems)
    potentials, state = inspection.pair_potentials(simulation, found.engine), states[own]
    if not any(ranks.from_each_walker(bool(potentials))):
        return states, {}
    curves = measure_background(simulation, potentials, found, state, ranks.solo())
    reference = {
        name: curve for each in ranks.from_each_walker(curves if leads else None)[::-1] for name, curve in each.items()
    }
    if both := [name for name in reference if design.fixed.get(name)]:
        raise InputError(f"{both[0]} has a potential in the simulation and a table in `fix`. Keep one of them.")
    types = state.model.types
    references = dict(design.reference)
    references.update((pair_index(types, name), curve) for name, curve in reference.items())
    return build_states(targets, replace(design, reference=references), systems), reference


def _sketch(background: dict[str, Curve], r_cut: float) -> dict[str, list[float]]:
    """Return a few rounded energies of each pair's background, by which a checkpoint knows another."""
    r = r_cut * np.linspace(0.3, 0.95, 8)
    return {name: [float(f"{u:.3g}") for u in curve(r).round(3)] for name, curve in background.items()}


def prepare(simulation: Any, request: Request) -> Prepared:
    """Check a simulation, and build what an Action needs to drive it."""
    ranks, targets = (
        Ranks(simulation, request.partitions),
        [_with_kinds(each, request.bonded) for each in request.targets],
    )
    if ranks.walkers % len(targets):
        raise InputError(f"{len(targets)} states need partitions=True, and the same number of partitions for each.")
    own = simulation.device.communicator.partition % len(targets)
    found = inspection.inspect(simulation, targets[own], request.engine, ranks)
    require_equilibrium(simulation)
    if request.targets[own].fields and not surroundings(simulation, found):
        raise InputError(
            "The target lies between walls or in a field, and the simulation has neither. Add those that you know, or "
            "fit the field too with hoomd_maxent.invert."
        )
    states, background = _states(simulation, request, targets, found, ranks, own)
    kind, speed, check_length = ENGINES[found.engine]
    inversion = Inversion(Fit(states), request.controller, request.sweeps, request.tolerance, speed)
    inversion.check_length = check_length
    kind.check(simulation, found, states[own])
    coupling = kind(simulation, found, states[own].layout, inversion.controller.every_sweep)
    settings = {
        "r_cut": states[0].r_cut,
        "controller": request.controller if isinstance(request.controller, str) else asdict(request.controller),
        "engine": found.engine,
        "pairs": [pair for pair, term in enumerate(states[0].pairs) if term.fitted],
        "walkers": ranks.walkers,
        "model_particles": int(states[0].system.numbers.sum()),
        "terms": {term.name: term.form.name for term in inversion.fit.model.terms}
        if request.form or request.fix
        else None,
        "background": _sketch(background, states[0].r_cut),
        "surroundings": surroundings(simulation, found) or None,
    }
    return Prepared(inversion, coupling, ranks, own, ranks.walkers // len(targets), list(background), settings)
