"""Read what an inversion needs to know from a user's simulation, and refuse what cannot work."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..exclusions import excluded_pairs
from ..pairs import type_pairs
from ..problem import Problem
from ..target import Target
from .couplings import hoomd

DENSITY_SLACK = 0.01  # relative; box lengths are often rounded
VOLUME_CHANGERS = ("BoxResize", "BoxMC", "QuickCompress", "ConstantPressure")
NUMBER_CHANGERS = ("MuVT",)


def _is(operation: Any, names: tuple[str, ...]) -> bool:
    """Tell a HOOMD class by name, because a build may lack the module that holds it."""
    return any(kind.__name__ in names and kind.__module__.startswith("hoomd.") for kind in type(operation).__mro__)


def engine_of(simulation: Any, wanted: str) -> str:
    """Return "hpmc", "md" or "embedded", whichever moves this simulation's particles."""
    integrator = simulation.operations.integrator
    found = "embedded" if integrator is None else "hpmc" if _is(integrator, ("HPMCIntegrator",)) else "md"
    if wanted not in ("auto", found):
        has = "no integrator" if integrator is None else f"an {found.upper()} integrator"
        raise InputError(
            f"engine={wanted!r} does not suit a simulation with {has}. The embedded engine needs none, and the "
            "others need theirs."
        )
    for operation in [*simulation.operations.updaters, *getattr(integrator, "methods", ())]:
        if _is(operation, VOLUME_CHANGERS + NUMBER_CHANGERS):
            raise InputError(
                f"{type(operation).__name__} changes the density, but a target belongs to one density. Remove it "
                "before attaching MaxEnt."
            )
    return found


def thermal_energy(simulation: Any, engine: str, target: Target) -> float:
    """Return the kT at which the simulation samples."""
    integrator = simulation.operations.integrator
    if engine == "embedded":
        return target.kT
    sources = [integrator] if engine == "hpmc" else [getattr(each, "thermostat", each) for each in integrator.methods]
    sources += [force for force in getattr(integrator, "forces", ()) if _is(force, ("DPD", "DPDLJ"))]
    variants = [source.kT for source in sources if hasattr(source, "kT")]
    if not variants:
        raise InputError("The MD integrator has no thermostat, so it does not sample a known kT. Add one.")
    values = [variant(step) for variant in variants for step in (simulation.timestep, simulation.timestep + 1, 2**62)]
    if min(values) <= 0 or max(values) > min(values) * (1 + 1e-9):
        raise InputError("kT changes with time, or differs between methods. Give the simulation one constant kT.")
    return float(values[0])


def composition(simulation: Any, target: Target, engine: str) -> tuple[list[str], Array, Array]:
    """Return the simulation's names for the target's types, each particle's kind, and the excluded pairs."""
    state, snapshot = simulation.state, simulation.state.get_snapshot()
    names = list(target.types)
    if len(names) == len(state.particle_types) == 1:
        names = list(state.particle_types)
    if not set(names) <= set(state.particle_types):
        raise InputError(
            f"The target has the types {', '.join(names)}, and the simulation {', '.join(state.particle_types)}. "
            "Name the target's types, in its density, as the simulation does."
        )
    if state.N_bonds and engine != "md":
        raise InputError("The simulation has bonds, which only MD can sample. Give it an MD integrator.")
    if state.N_bonds and target.exclusions is None:
        raise InputError(
            "The simulation has bonds, and the target does not say which bonded pairs it leaves out. Give it "
            "exclusions=('bond',), or whichever rule made it."
        )
    if target.exclusions and not state.N_bonds:
        raise InputError("The target leaves out bonded pairs, but the simulation has no bonds. Use its molecules.")
    if snapshot.communicator.rank:
        return names, np.empty(0), np.empty(0)
    kinds = np.array([names.index(name) if name in names else -1 for name in state.particle_types])
    groups = snapshot.bonds.group, snapshot.angles.group, snapshot.dihedrals.group
    return names, kinds[snapshot.particles.typeid], excluded_pairs(target.exclusions or (), state.N_particles, *groups)


def check_state(simulation: Any, target: Target, engine: str, kinds: Array) -> Array:
    """Return the numbers of the target's types, refusing a simulation of another state."""
    box, numbers = simulation.state.box, np.bincount(kinds[kinds >= 0], minlength=len(target.types)).astype(float)
    if box.dimensions != target.dimensions:
        raise InputError(f"The simulation is {box.dimensions}D and the target {target.dimensions}D. Make them agree.")
    if np.any(np.abs(numbers - target.densities * box.volume) > DENSITY_SLACK * numbers + 0.5):
        raise InputError(
            f"The simulation's densities are {(numbers / box.volume).round(6).tolist()}, and the target's "
            f"{target.densities.round(6).tolist()}. Resize the box, or correct the target's."
        )
    if engine == "embedded" and kinds.min() < 0:
        raise InputError("The simulation has types that the target lacks. Give it an integrator that moves them.")
    return numbers


def check_against_problem(simulation: Any, problem: Problem, engine: str, names: list[str], bonded: bool) -> None:
    """Refuse an integrator with which the target could never be matched."""
    integrator = simulation.operations.integrator
    if engine == "hpmc":
        if not _is(integrator, ("Sphere",)):
            raise InputError("A table of r alone needs spheres. Use hoomd.hpmc.integrate.Sphere.")
        for (a, b), inner, label in zip(
            type_pairs(len(names)), problem.survey.inner, problem.target.pairs, strict=True
        ):
            contact = (integrator.shape[names[a]]["diameter"] + integrator.shape[names[b]]["diameter"]) / 2
            if contact > inner + problem.shells.width and integrator.interaction_matrix[names[a], names[b]]:
                raise InputError(
                    f"The spheres of {label} touch at {contact:.4g}, but the target has pairs from {inner:.4g} on. "
                    "Make the diameters smaller."
                )
    if engine == "md":
        if problem.survey.hard_core.any():
            raise InputError("The target has a hard core, which MD cannot sample. Use an HPMC integrator.")
        rule = set(problem.target.exclusions or ())
        for force in integrator.forces if bonded else ():
            if hasattr(force, "nlist") and set(force.nlist.exclusions) != rule:
                raise InputError(
                    f"{type(force).__name__} excludes {list(force.nlist.exclusions)}, but the target {sorted(rule)}. "
                    "Use one rule for both."
                )


def pair_potentials(simulation: Any, engine: str) -> list[Any]:
    """Return the isotropic pair potentials that the simulation already has."""
    integrator = simulation.operations.integrator
    if engine == "md":
        isotropic = [force for force in integrator.forces if isinstance(force, hoomd.md.pair.Pair)]
        return [force for force in isotropic if not isinstance(force, hoomd.md.pair.aniso.AnisotropicPair)]
    return list(getattr(integrator, "pair_potentials", ()))
