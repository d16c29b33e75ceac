"""Read what an inversion needs to know from a user's simulation, and refuse what cannot work."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..formats.trajectories.gsd_file import bonded_of
from ..geometry.connectivity import all_of
from ..geometry.counting import to_box
from ..geometry.exclusions import LISTED, excluded_pairs
from ..geometry.system import System
from ..geometry.variables import BOND
from ..setting.sizing import scaled_charges
from ..targets.target import Target
from ..targets.uniformity import CONFINED
from .ranks import Ranks, hoomd

CHARGE_SLACK = 2e-3  # relative
DENSITY_SLACK = 0.01  # relative; box lengths are often rounded
VOLUME_CHANGERS = ("BoxResize", "BoxMC", "QuickCompress", "ConstantPressure")
NUMBER_CHANGERS = ("MuVT",)


def is_a(operation: Any, names: tuple[str, ...]) -> bool:
    """Tell a HOOMD class by name, because a build may lack the module that holds it."""
    return any(kind.__name__ in names and kind.__module__.startswith("hoomd.") for kind in type(operation).__mro__)


def discard(items: Any, item: Any) -> None:
    """Remove by identity: HOOMD's objects are equal whenever their parameters are."""
    for index, each in enumerate(items):
        if each is item:
            del items[index]
            return


class Findings(NamedTuple):
    """``names`` are the simulation's for the target's types, and ``rule`` the target's exclusions.

    ``system.kinds`` indexes those types by tag, and ``system.groups`` holds only the bonded terms that are fitted.
    """

    engine: str
    kT: float
    names: list[str]
    rule: tuple[str, ...]
    system: System


def engine_of(simulation: Any, wanted: str) -> str:
    """Return "hpmc", "md" or "embedded", whichever moves this simulation's particles."""
    integrator = simulation.operations.integrator
    found = "embedded" if integrator is None else "hpmc" if is_a(integrator, ("HPMCIntegrator",)) else "md"
    if wanted not in ("auto", found):
        has = "no integrator" if integrator is None else f"an {found.upper()} integrator"
        raise InputError(
            f"engine={wanted!r} does not suit a simulation with {has}. The embedded engine needs none, and the "
            "others need theirs."
        )
    if found == "hpmc" and is_a(simulation.device, ("GPU",)):
        raise InputError("HPMC has no pair potentials on a GPU. Use hoomd.device.CPU, or an MD integrator.")
    for operation in [*simulation.operations.updaters, *getattr(integrator, "methods", ())]:
        if is_a(operation, VOLUME_CHANGERS + NUMBER_CHANGERS):
            raise InputError(
                f"{type(operation).__name__} changes the density, but a target belongs to one density. Remove it "
                "before attaching MaxEnt."
            )
    return found


def thermal_energy(simulation: Any, engine: str, otherwise: float) -> float:
    """Return the kT at which the simulation samples."""
    integrator = simulation.operations.integrator
    if engine == "embedded":
        return otherwise
    sources = [integrator] if engine == "hpmc" else [getattr(each, "thermostat", each) for each in integrator.methods]
    sources += [force for force in getattr(integrator, "forces", ()) if is_a(force, ("DPD", "DPDLJ"))]
    variants = [source.kT for source in sources if hasattr(source, "kT")]
    if not variants:
        raise InputError("The MD integrator has no thermostat, so it does not sample a known kT. Add one.")
    values = [variant(step) for variant in variants for step in (simulation.timestep, simulation.timestep + 1, 2**62)]
    if min(values) <= 0 or max(values) > min(values) * (1 + 1e-9):
        raise InputError("kT changes with time, or differs between methods. Give the simulation one constant kT.")
    return float(values[0])


def _names(simulation: Any, target: Target) -> list[str]:
    state = simulation.state
    names = list(target.types)
    if len(names) == len(state.particle_types) == 1:
        names = list(state.particle_types)
    if not set(names) <= set(state.particle_types):
        raise InputError(
            f"The target has the types {', '.join(names)}, and the simulation {', '.join(state.particle_types)}. "
            "Name the target's types, in its density, as the simulation does."
        )
    return names


def _check_ties(target: Target, engine: str, groups: dict[str, Array], ties: dict[str, Array]) -> None:
    """Whatever holds particles together puts a peak into the model's g(r), unless the target leaves those pairs out."""
    rule, bonded = target.exclusions, bool(len(all_of(groups, BOND)))
    if (bonded or ties.keys() - {"special_pair"}) and engine != "md":
        raise InputError("The simulation has bonds, which only MD can sample. Give it an MD integrator.")
    if bonded and rule is None:
        raise InputError(
            "The simulation has bonds, and the target does not say which bonded pairs it leaves out. Give it "
            "exclusions=('bond',), or whichever rule made it."
        )
    for name, what in (("constraint", "distance constraints"), ("body", "bodies")):
        # HOOMD's own rule "bond" does not cover a constraint, but a bond along the same pair does.
        covered = name in ties and {*map(frozenset, ties[name].tolist())} <= {
            *map(frozenset, all_of(groups, BOND).tolist())
        }
        if name in ties and name not in (rule or ()) and not (covered and "bond" in (rule or ())):
            raise InputError(
                f"The simulation has {what}, whose pairs the target does not leave out. Count it without them, and "
                f"give it exclusions=({name!r},)."
            )
    if rule and not (bonded or ties):
        raise InputError("The target leaves out bonded pairs, but the simulation has no bonds. Use its molecules.")


def _hoomd_rule(target: Target, n: int, groups: dict[str, Array], ties: dict[str, Array]) -> tuple[str, ...]:
    """Return the target's rule. A neighbour list takes listed pairs only as the simulation's special pairs."""
    rule = target.exclusions or ()
    if LISTED not in rule or target.topology is None:
        return rule
    per_particle = target.topology.excluded(rule).size / len(target.topology.kinds)
    for own in (("special_pair",), ("bond", "special_pair")):
        if np.isclose(excluded_pairs(own, n, groups, ties).size / n, per_particle, rtol=DENSITY_SLACK):
            return own
    raise InputError(
        "The target leaves out pairs that no rule of HOOMD's names. Give the simulation its topology's `listed_pairs` "
        "as special pairs."
    )


def _check_density(box: Any, target: Target, numbers: Array) -> None:
    if box.dimensions != target.dimensions:
        raise InputError(f"The simulation is {box.dimensions}D and the target {target.dimensions}D. Make them agree.")
    if target.snapshots and (target.snapshots.isolated or target.snapshots.unlike_liquid == CONFINED):
        return  # empty room does not count, and the setting compares the boxes
    if np.any(np.abs(numbers - target.densities * box.volume) > DENSITY_SLACK * numbers + 0.5):
        raise InputError(
            f"The simulation's densities are {(numbers / box.volume).round(6).tolist()}, and the target's "
            f"{target.densities.round(6).tolist()}. Resize the box, or correct the target's."
        )


def coulomb_forces(simulation: Any) -> list[Any]:
    """Return the two parts of PPPM, or nothing."""
    forces = getattr(simulation.operations.integrator, "forces", ())
    return [force for force in forces if is_a(force, ("Ewald",)) or type(force).__module__.endswith("long_range.pppm")]


def _check_charges(simulation: Any, engine: str, system: System, charges: Array) -> None:
    """``charges`` are the particles', over the root of kT."""
    forces = coulomb_forces(simulation)
    if system.charges is None:
        if forces and charges.any():
            raise InputError(
                "The simulation has Coulomb forces that the target does not declare, so they would be missing from "
                "the result. Give the target its charge and bjerrum_length."
            )
    elif engine != "embedded":
        if len(forces) != 2 or any(getattr(force, "alpha", 0) for force in forces):
            raise InputError("The target has charges. Use MD with both forces of make_pppm_coulomb_forces, unscreened.")
        wanted = np.where(system.kinds >= 0, system.charges[system.kinds], 0)
        if min(np.abs(charges - sign * wanted).max() for sign in (1, -1)) > CHARGE_SLACK * np.abs(wanted).max():
            raise InputError(
                "The simulation's charges are not the target's. Each must be its valence times the root of the Bjerrum "
                f"length times kT: {system.charges.round(6).tolist()} times the root of the simulation's kT."
            )


def _check_all_move(simulation: Any, engine: str, typeid: Array, kinds: Array, bodies: Array, ranks: Ranks) -> None:
    integrator, moved = simulation.operations.integrator, np.ones(len(kinds), dtype=bool)
    if engine == "md":
        tags = [tag for method in integrator.methods for tag in method.filter(simulation.state)]
        moved = np.isin(np.arange(len(kinds)), np.concatenate(ranks.from_partition(np.array(tags, dtype=int))))
        moved[bodies[:, 1]] |= integrator.rigid is not None
    elif engine == "hpmc":
        moved = np.array([integrator.d[name] > 0 for name in simulation.state.particle_types])[typeid]
    elif kinds.min() < 0:
        raise InputError("The simulation has types that the target lacks. Give it an integrator that moves them.")
    if still := np.sum(~moved & (kinds >= 0)):
        raise InputError(
            f"{still:,} of the target's particles are never moved, so they are no fluid. Integrate them all."
        )


def inspect(simulation: Any, target: Target, wanted_engine: str, ranks: Ranks) -> Findings:
    """Look a simulation over, on all of its ranks."""
    engine = engine_of(simulation, wanted_engine)
    kT, names, snapshot = (
        thermal_energy(simulation, engine, target.kT),
        _names(simulation, target),
        simulation.state.get_snapshot(),
    )
    own = (
        None
        if snapshot.communicator.rank
        else (snapshot.particles.typeid.copy(), snapshot.particles.charge.copy(), *bonded_of(snapshot))
    )
    typeid, charges, groups, ties = ranks.from_partition(own)[0]
    kinds = np.array([names.index(name) if name in names else -1 for name in simulation.state.particle_types])[typeid]
    _check_ties(target, engine, groups, ties)
    _check_density(simulation.state.box, target, np.bincount(kinds[kinds >= 0], minlength=len(names)))
    _check_all_move(simulation, engine, typeid, kinds, ties.get("body", np.empty((0, 2), dtype=int)), ranks)
    rule = _hoomd_rule(target, len(kinds), groups, ties)
    excluded = excluded_pairs(rule, len(kinds), groups, ties)
    system = System(to_box(simulation.state.box), kinds, {}, excluded, scaled_charges(target))
    _check_charges(simulation, engine, system, charges / np.sqrt(kT))
    fitted = list(target.topology.groups) if target.topology else []
    kinds_fitted = {name.partition(":")[0] for name in fitted}
    present = [name for name in groups if name.partition(":")[0] in kinds_fitted]
    if sorted(present) != sorted(fitted):
        raise InputError(
            f"The target has {', '.join(fitted)}, and the simulation "
            f"{', '.join(present) or 'none of them'}. Name them alike."
        )
    return Findings(engine, kT, names, rule, replace(system, groups={name: groups[name] for name in fitted}))


def pair_potentials(simulation: Any, engine: str) -> list[Any]:
    """Return the isotropic pair potentials that the simulation already has, but for Coulomb's."""
    integrator = simulation.operations.integrator
    if engine == "md":
        isotropic = [force for force in integrator.forces if isinstance(force, hoomd.md.pair.Pair)]
        return [force for force in isotropic if not is_a(force, ("AnisotropicPair", "Ewald"))]
    return list(getattr(integrator, "pair_potentials", ()))
