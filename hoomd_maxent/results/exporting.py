"""What goes into an exported folder beside the potential: its particles, and the conditions to run them at."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np

from ..arrays import Array
from ..assembly.cooling import HOT
from ..assembly.lattices import Lattice
from ..constraints.profile import IN_FIELD
from ..errors import InputError, require_choice, require_positive, require_whole
from ..formats.engines.force_field import Conditions, Configuration
from ..geometry.box import Box
from ..geometry.connectivity import backbone_of, made_whole, spanning_levels
from ..geometry.species import assembled, species_of, with_rows
from ..geometry.system import single_particles
from ..geometry.topology import Topology
from ..potentials.potential import Potential
from ..setting.sizing import BULK_PARTICLES
from ..systems.building import build, doubled
from ..systems.friction import LONGEST_DAMPING, Dynamics
from ..systems.pressure import equation_of_state
from ..systems.recipe import Kind, kinds_in, kinds_wanted
from ..systems.shapes import Sample
from ..systems.time_step import largest_time_step
from ..targets.displacements import members_by_beads
from ..targets.records import TOPOLOGY
from ..targets.uniformity import CONFINED, UNEVEN
from .state_result import StateResult

LARGEST_START = 4000  # particles, of a result that stores no configuration
SAMPLED_FRAMES = 60  # of a target, whose molecules give new ones their shapes
NET_CHARGE = 0.01  # elementary charges, which a new system may have
ANNEALING_STEPS = 300_000
ROOM = 1.1  # times the range: the least half box that a barostat is given


@dataclass(frozen=True)
class Request:
    """The keywords of `Result.write` that ask for another system or ensemble."""

    molecules: Any = None
    chain_length: Any = None
    topology: str | PathLike[str] | None = None
    density: float | None = None
    ensemble: str = "nvt"
    seed: int = 0

    def __post_init__(self) -> None:
        require_choice("The ensemble", self.ensemble, ("nvt", "npt"))
        require_whole("The seed", self.seed, 0, 2**63)

    @property
    def is_new(self) -> bool:
        return any(asked is not None for asked in (self.molecules, self.chain_length, self.topology, self.density))


def _in_types_of(potential: Potential, topology: Topology) -> Topology:
    """Number a state's types as the model does, which may have more."""
    places = np.array([potential.types.index(name) for name in topology.types])
    like = Topology(potential.types, [0])
    return with_rows(like, places[topology.kinds], topology.row_sets())


def _fitted_configuration(potential: Potential, state: StateResult) -> Configuration:
    """A result of format 1 stores none, so its simple fluid is made anew."""
    target = state.target
    if state.configuration:
        return state.configuration
    if target.exclusions or target.charge:
        raise InputError("This result has no configuration to start from. Export a table for your own simulation.")
    density = target.densities.sum()
    filling_range = density * (2.01 * potential.r_cut) ** target.dimensions + len(target.types)  # even if rounded down
    size = max(min(target.particles or BULK_PARTICLES, LARGEST_START), filling_range)
    topology = _in_types_of(potential, single_particles(target.types, target.densities, size))
    _, molecules, counts = zip(*kinds_in(topology, {}), strict=True)
    return build(potential, molecules, counts, Box.cube(sum(counts) / density, target.dimensions), [], seed=0)


def _samples(potential: Potential, state: StateResult) -> list[Sample]:
    """Return the shapes of a state's molecules: from its trajectory, or else from its check."""
    snapshots = state.target.snapshots
    if snapshots and snapshots.molecules and snapshots.molecules.groups:
        topology = _in_types_of(potential, snapshots.molecules)
        frames = [(box, box.from_fixed(fixed)) for box, fixed in snapshots.frames(SAMPLED_FRAMES)]
    elif state.configuration:
        topology, frames = state.configuration.topology, [(state.configuration.box, state.configuration.positions)]
    else:
        return []
    levels = spanning_levels(len(topology.kinds), backbone_of(topology.groups))
    whole = np.array([made_whole(box, positions, levels) for box, positions in frames])
    return [Sample(each.molecule, np.concatenate(whole[:, each.members])) for each in species_of(topology)]


def kinds_of(state: StateResult, topology: Topology) -> list[Kind]:
    """Return the kinds of molecule of a state's model, with the names that its files gave them."""
    return kinds_in(topology, state.target.snapshots.molecule_names if state.target.snapshots else {})


def fitted_kinds(states: Sequence[StateResult]) -> list[Kind]:
    return [kind for state in states if state.configuration for kind in kinds_of(state, state.configuration.topology)]


def _fills_box(state: StateResult) -> bool:
    snapshots = state.target.snapshots
    return not snapshots or not (snapshots.isolated or snapshots.unlike_liquid in (UNEVEN, CONFINED))


def _usual_density(state: StateResult) -> float:
    """Return the density in a field below which half the particles lie. In a wide pore it is that of the middle."""
    profiles = [each for each in state.comparisons if each.kind == IN_FIELD.kind]
    density = np.sum([each.target[0] for each in profiles], axis=0)
    shares = sum(data.counts for data in state.target.fields.values())
    order = np.argsort(density)
    return float(density[order][np.searchsorted(np.cumsum(np.asarray(shares)[order]), len(profiles) / 2)])


def _new_system(
    potential: Potential, states: Sequence[StateResult], state: StateResult, fitted: Configuration, request: Request
) -> tuple[Configuration, list[Kind]]:
    own = kinds_of(state, fitted.topology)
    kinds = kinds_wanted(
        potential, [*own, *fitted_kinds(states)], own, request.molecules, request.chain_length, request.topology
    )
    if request.density is None and not _fills_box(state):
        raise InputError("The fitted system does not fill its box, so it has no density to keep. Give --density.")
    density = state.target.densities.sum() if request.density is None else request.density
    numbers = sum(kind.copies * kind.molecule.numbers for kind in kinds)
    box = Box.cube(np.sum(numbers) / require_positive("The density", density), fitted.box.dimensions)
    if potential.charges is not None and abs(net := potential.charges @ numbers) > NET_CHARGE:
        raise InputError(f"These molecules have a net charge of {net:.4g}. Give --molecules counts that cancel it.")
    samples = [
        sample
        for each in (state, *(each for each in states if each is not state))
        for sample in _samples(potential, each)
    ]
    _, molecules, counts = zip(*kinds, strict=True)
    return build(potential, molecules, counts, box, samples, request.seed), kinds


def _whole_boxes(fitted: Configuration, particles: int) -> tuple[Configuration, list[Kind]]:
    """Return copies of a design's box, which its lattice fits, with at least so many particles."""
    box, topology, positions = fitted
    cells = Lattice("", box, topology.types, topology.kinds, positions).filling(particles)
    kinds = [Kind("box", topology, len(cells.kinds) // len(positions))]
    copies = Topology(cells.types, cells.kinds, masses=topology.masses)
    return Configuration(cells.box, copies, cells.box.shortest(cells.positions)), kinds


def _same_composition(first: Topology, second: Topology) -> bool:
    return np.allclose(first.numbers / len(first.kinds), second.numbers / len(second.kinds), atol=0.01)


def _with_error(value: float, error: float) -> str:
    decimals = max(1 - int(np.floor(np.log10(error or abs(value) or 1))), 0)
    return f"{value:,.{decimals}f} +- {error:,.{decimals}f}"


def _barostat(potential: Potential, state: StateResult, fitted: Configuration, seed: int) -> Conditions:
    """Return the pressure at which the model has the fitted density."""
    target, units = state.target, potential.units
    if potential.hard_core.any():  # it has no forces
        assert state.pressure is not None
        pressure, compressibility = state.pressure, state.compressibility
    else:
        pressure, compressibility = equation_of_state(potential, fitted, seed)
    in_bar = bool(units.picoseconds) and target.dimensions == 3
    unit, name = (units.pressure("bar"), "bar") if in_bar else (1.0, "(energy over volume)")
    remarks = [
        f"The barostat is set to {_with_error(*np.divide(pressure, unit))} {name}, at which the model has the fitted "
        "density."
    ]
    if target.pressure is None:
        remarks.append(
            "That is not the pressure of the atoms or of the experiment. A potential that is fitted to structure "
            "leaves out how the free energy of everything else changes with the volume, so at their pressure the "
            "model would have another density. To have both, fit with --pressure."
        )
    if compressibility:
        remarks.append(
            f"The model's compressibility is {unit * compressibility[0]:.2g} +- {unit * compressibility[1]:.1g} "
            f"per {name}."
        )
    if target.snapshots and target.snapshots.density_spread:
        of_target = target.snapshots.density_spread**2 * target.numbers.sum() / target.densities.sum() / target.kT
        remarks.append(f"The swings of the trajectory's volume give {unit * of_target:.2g} per {name}.")
    usual = 1 / (20 * target.densities.sum() * target.kT)  # that of a dense liquid: it only sets a barostat's speed
    return Conditions(
        pressure=pressure[0], compressibility=compressibility[0] if compressibility else usual, remarks=tuple(remarks)
    )


def _frictions(dynamics: Dynamics, topology: Topology) -> Array:
    """Return each particle's. A molecule that was not fitted gets the mean of what its beads' types had."""
    fitted = {tuple(dynamics.beads[name]): friction for name, (friction, _) in dynamics.frictions.items()}
    frictions = np.zeros(len(topology.kinds))
    for beads, members in members_by_beads(topology).items():
        of_types = {
            name: [value for own, value in fitted.items() if name in own] or [*fitted.values()] for name in set(beads)
        }
        frictions[members] = fitted.get(beads, np.mean([np.mean(of_types[name]) for name in beads]))
    return frictions


def dynamics_in_words(dynamics: Dynamics, real_units: bool) -> str:
    listed = ", ".join(f"{_with_error(*friction)} for {name}" for name, friction in dynamics.frictions.items())
    sentence = f"The friction that gives the trajectory's diffusion is{', in 1/ps,' * real_units} {listed}."
    if dynamics.time_scale.value > 1:
        sentence += (
            f" The model is too slow even without friction, so divide its times by {_with_error(*dynamics.time_scale)}."
        )
    return sentence


def system_from(text: str) -> Topology | None:
    """Return the particles of a folder's ``molecules.json``, which lists none if they are the fitted ones."""
    if not (kinds := json.loads(text)):
        return None
    return assembled([Topology(**TOPOLOGY.attributes(kind)) for kind in kinds], [kind["count"] for kind in kinds])


def _system_text(kinds: Sequence[Kind]) -> str:
    records = [{"name": kind.name, "count": kind.copies} | TOPOLOGY.record(kind.molecule) for kind in kinds]
    return json.dumps(records, default=np.ndarray.tolist) + "\n"


def prepared(
    potential: Potential, states: Sequence[StateResult], state: StateResult, request: Request
) -> tuple[Configuration, Conditions]:
    """Return a folder's particles, and how to run them. ``potential`` is at the kT of ``state``."""
    if request.ensemble == "npt" and not _fills_box(state):
        raise InputError(
            "The fitted system does not fill its box, so no pressure holds its density. Use --ensemble nvt."
        )
    if potential.external and request.is_new:
        raise InputError("The field belongs to the box that was fitted. For a new system, add --without-field.")
    if state.target.fields and not potential.external and request.density is None:
        request = replace(request, density=_usual_density(state))
    configuration = fitted = _fitted_configuration(potential, state)
    kinds, remarks = list[Kind](), []
    if request.is_new:
        configuration, kinds = _new_system(potential, states, state, fitted, request)
        if state.assembly and request.density is None and _same_composition(fitted.topology, configuration.topology):
            configuration, kinds = _whole_boxes(fitted, len(configuration.positions))
        listed = ", ".join(f"{kind.copies:,} {kind.name} of {len(kind.beads):,} bead(s)" for kind in kinds[:12])
        density = len(configuration.positions) / configuration.box.volume
        remarks.append(
            f"The system is {listed}, with {density:.5g} beads in a volume of one "
            f"{potential.units.length or 'unit'} cubed."
        )

    conditions = Conditions()
    if request.ensemble == "npt":
        cramped = ROOM * potential.reach
        if configuration.box.half < cramped:
            kinds, configuration = (
                [Kind("box", configuration.topology, 2**fitted.box.dimensions)],
                doubled(configuration),
            )
            remarks.append("The box was doubled along each edge, to leave it room to shrink.")
        conditions = _barostat(
            potential, state, fitted if fitted.box.half >= cramped else doubled(fitted), request.seed
        )

    unit = potential.units.picoseconds or 1.0
    hottest = potential.at_kT(HOT * potential.kT) if state.assembly else potential
    time_step, frictions = largest_time_step(hottest, fitted), None
    remarks += conditions.remarks
    if state.assembly:
        conditions = conditions._replace(annealing=(HOT, ANNEALING_STEPS))
        remarks.append(
            f"To assemble {state.assembly.structure}, cool a melt from {HOT:g} times the temperature in some "
            f"{ANNEALING_STEPS:,} steps. In a folder for LAMMPS or HOOMD, the script `assemble` does that."
        )
    if state.dynamics:
        frictions = unit * _frictions(state.dynamics, configuration.topology)
        time_step = min(time_step, LONGEST_DAMPING / max(frictions.max(), 1e-300))
        remarks.append(dynamics_in_words(state.dynamics, real_units=bool(potential.units.picoseconds)))
    in_words = f"{1000 * unit * time_step:.2g} fs" if potential.units.picoseconds else f"{time_step:.2g}"
    remarks.append(f"The time step is {in_words}, the longest that is safe.")
    return configuration, conditions._replace(
        time_step=time_step, frictions=frictions, remarks=tuple(remarks), molecules=_system_text(kinds)
    )
