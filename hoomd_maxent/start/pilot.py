"""Pilot runs: short ones of the reference model, for the states whose setting is `setting.piloted.Piloted`.

A pilot has a few rounds. After each, the springs are moved so that the molecules take the shapes that the totals show
at high Q, and any default cores so that the first peak lies where the total has it. Ions start hot, and are cooled.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..arrays import Array
from ..errors import InputError
from ..formats.schema import Record, Schema
from ..geometry.pairs import pair_index, pairs_in_model
from ..geometry.system import System
from ..geometry.variables import BONDED, variable_of
from ..model.bonded_histogram import BondedHistogram
from ..model.springs import Spring, is_spring, spring_like
from ..model.state import State
from ..model.term import Curve
from ..model.vibrations import Shape, measured_shapes
from ..sampling.sampler import SINGLE_STRIDE, preparation
from ..sampling.walker import Walker
from ..setting.piloted import Pilot, shows_partials
from ..targets.target import Target
from . import ionic_cores
from .building import Design, build_states, shared_types

PILOT = Schema("contacts", "g", "positions", "springs", "core_height")
ROUNDS, FRAMES, LAST_FRAMES = 4, 30, 100
MOLTEN, COOLING = 50.0, 1.25  # a salt flows while its strongest bond is below so many kT; and the factor of a round
CONTACT = 3.0  # kT above the well: where a reference counts as repulsive
CORELESS = 0.48  # of the others' contact: that of a pair without a core, such as a hydrogen bond
ION_CONTACT, LEAST_ION_CONTACT = 0.9, 0.4  # of a default core: shares of its own Pauling distance, and of the longest
ZERO_POINT = 0.03  # of a bond's length: its width is expected to be no less, whatever its spring
SOFTENING = 2.0  # of a spring in one round, at most. They start stiff: charges could tear a soft one that is too long
NEUTRAL = 0.01  # of the charges at first. With none at all, another kernel would have to be compiled
LOCKED = 0.15  # a spring whose mean follows its rest value by less than this share is held by the others
SMOOTHED = 5  # shells


def pilot_record(pilot: Pilot | None) -> Record | None:
    return PILOT.record(pilot) if pilot else None


def pilot_from(record: Record | None) -> Pilot | None:
    return Pilot(**PILOT.attributes(record)) if record else None


def _is_bonded(name: Any) -> bool:
    return ":" in str(name) and str(name).partition(":")[0] in BONDED


def _references(target: Target, types: Sequence[str], design: Design) -> list[Curve | None]:
    """Return the reference of each of a target's pairs. A fixed table is one too."""
    given = {**design.reference, **{name: curve for name, curve in design.fixed.items() if curve}}
    by_index = {pair_index(types, name): curve for name, curve in given.items() if not _is_bonded(name)}
    return [by_index.get(pair) for pair in pairs_in_model(target.types, types)]


def _contacts(target: Target, references: Sequence[Curve], beta: float) -> Array:
    """Come in from far away, until the energy has risen by `CONTACT` over the lowest so far."""
    r = np.linspace(4, 0.2, 2000) * target.densities.sum() ** (-1 / target.dimensions)
    attractions = np.zeros(len(references)) if target.couplings is None else np.minimum(target.couplings, 0)
    with np.errstate(all="ignore"):
        u = np.array([beta * curve(r) for curve in references]) + attractions[:, None] / r
    repulsive = u - np.minimum.accumulate(u, axis=1) > CONTACT
    has_core = repulsive.any(axis=1)
    if not has_core.any():
        raise InputError("No pair of the reference is repulsive at short range. Check its units, and the density's.")
    contacts = r[np.argmax(repulsive, axis=1)]
    return np.where(has_core, contacts, CORELESS * np.median(contacts[has_core]))


def _first_springs(
    target: Target, design: Design, beta: float
) -> tuple[dict[str, Spring], dict[str, Shape], dict[str, float]]:
    """Return the springs to fit, the shapes that the totals show for them, and their rest values in the topology."""
    spacing = target.densities.sum() ** (-1 / 3)
    springs, expected = {}, {}
    for name in target.system.terms:
        curve = design.fixed.get(name) or design.reference.get(name)
        if curve is None:
            raise InputError(
                f"{name} has no function to start from. Give a GROMACS topology that has its parameters, or a table "
                f"with --fix {name}=FILE."
            )
        if is_spring(name):
            spring = spring_like(variable_of(name), curve, spacing)
            expected[name] = Shape(spring.x0, spring.width(variable_of(name)) / np.sqrt(beta))
            if name not in design.fixed:
                springs[name] = spring
    least = {name: ZERO_POINT * expected[name].mean * variable_of(name).is_length for name in springs}
    free = {name: Shape(expected[name].mean, max(expected[name].width, least[name])) for name in springs}
    shapes = measured_shapes(target, expected, free)
    stiff = {
        name: Spring(SOFTENING**2 * spring.k * (expected[name].width / shapes[name].width) ** 2, shapes[name].mean)
        for name, spring in springs.items()
    }
    return stiff, shapes, {name: spring.x0 for name, spring in springs.items()}


def _adjusted(spring: Spring, found: Shape, wanted: Shape, name: str) -> Spring:
    """Return the spring that gives the ``wanted`` shape, if the other forces on it stay as they are."""
    softer = float(np.clip((wanted.width / found.width) ** 2, 1 / SOFTENING, SOFTENING))
    x0 = wanted.mean - softer * (found.mean - spring.x0)
    low, high = variable_of(name).domain
    return Spring(spring.k / softer, float(np.clip(x0, low + 1e-3, high - 1e-3)))


def _response(histogram: BondedHistogram, frames: Array, width: float) -> float:
    """Return ``∂⟨x⟩/∂x₀ = n var(mean of x in a frame) / width²`` of n springs that alone would have this width.

    It is one for free springs. The angles of a flat ring have a fixed sum, so for them it is zero.
    """
    counts = histogram.read(frames)
    groups = counts.sum(axis=1)
    return float(groups.mean() * np.var(counts @ histogram.data.bins.centres / groups) / width**2)


def _with_charges_times(system: System, factor: float) -> System:
    return system if system.charges is None else replace(system, charges=factor * system.charges)


class _Guide:
    """One state's pilot while it is made.

    ``wanted`` are the springs' shapes, ``rest_values`` the topology's, and ``distances`` those of default cores.
    """

    def __init__(self, target: Target, types: Sequence[str], design: Design, beta: float) -> None:
        references = _references(target, types, design)
        self.wanted: dict[str, Shape] = {}
        self.rest_values: dict[str, float] = {}
        self.distances: Array | None = None
        if all(references):
            self.pilot = Pilot(_contacts(target, [curve for curve in references if curve], beta))
        elif target.molecules_scatter:
            raise InputError(
                "Totals of molecules need a reference for every pair. Give a GROMACS top with Lennard-Jones terms as "
                "the reference."
            )
        else:
            self.distances = ionic_cores.pauling_distances(target)
            height = ionic_cores.first_height(target, self.distances) / beta
            contacts = np.maximum(ION_CONTACT * self.distances, LEAST_ION_CONTACT * self.distances.max())
            self.pilot = Pilot(contacts, core_height=height)
        strongest = 0.0 if target.couplings is None else np.max(-target.couplings / self.pilot.contacts)
        self.hottest = 1.0 if target.molecules_scatter else max(strongest / MOLTEN, 1.0)
        if target.molecules_scatter:
            springs, self.wanted, self.rest_values = _first_springs(target, design, beta)
            self.pilot = replace(self.pilot, springs=dict(springs))

    def run(self, state: State, heat: float, frames: int, seed: Any, last: bool) -> None:
        """Sample at ``heat`` times the temperature. Then adjust the pilot, or in the ``last`` round keep its g(r)."""
        system, table = state.system, state.table(state.model.start).scaled(1 / heat)
        if system.starts is None:  # charges would trap the overlaps of a random start
            neutral = Walker(_with_charges_times(system, NEUTRAL), seed, stride=SINGLE_STRIDE)
            neutral.prepare(table, preparation(system) // 2)
            system = replace(system, starts=neutral.positions[None])
        walker = Walker(_with_charges_times(system, heat**-0.5), seed, stride=SINGLE_STRIDE)
        walker.prepare(table, preparation(system) // 2)
        shells = state.target_rdf.shells.within(system.box.half) if last else state.shells
        sampled = walker.sample(table, shells, frames)
        frame = sampled.mean(axis=0, dtype=float)
        g = uniform_filter1d(state.layout.pairs(frame) / np.maximum(state.ideal(shells), 1e-300), SMOOTHED)
        self.pilot = replace(self.pilot, positions=walker.positions, g=np.maximum(g, 0) if last else None)
        if last:
            return
        springs = {}
        for name, spring in self.pilot.springs.items():
            histogram = state.histogram(state.model.term(name))
            assert isinstance(histogram, BondedHistogram)
            springs[name] = _adjusted(Spring(*spring), Shape(*histogram.mean_and_width(frame)), self.wanted[name], name)
            if _response(histogram, sampled, Spring(*spring).width(variable_of(name)) / state.beta**0.5) < LOCKED:
                springs[name] = springs[name]._replace(x0=self.rest_values[name])  # no total could show another
        self.pilot = replace(self.pilot, springs=dict(springs))
        if self.distances is not None:
            pair = np.argmin(state.target.couplings)  # type: ignore[arg-type]
            too_close = self.distances[pair] / shells.centres[np.argmax(g[pair])]
            height = self.pilot.core_height * np.clip(too_close ** (ionic_cores.POWER - 1), 0.5, 2)
            self.pilot = replace(self.pilot, core_height=float(height))


def needs_pilot(target: Target, has_reference: bool) -> bool:
    """True if the totals do not determine the partials, and a reference or charges exist."""
    return target.molecules_scatter or (not shows_partials(target) and (has_reference or bool(target.charge)))


def with_pilots(design: Design, targets: Sequence[Target], pilots: Sequence[Pilot | None]) -> Design:
    """Return the design that starts from these pilots, with default cores for the ions that have no reference."""
    types = shared_types(targets)
    cores: dict[Any, Curve] = {}
    for target, pilot in zip(targets, pilots, strict=True):
        if pilot and pilot.core_height:
            curves = ionic_cores.ionic_cores(ionic_cores.pauling_distances(target), pilot.core_height)
            cores = dict(zip(pairs_in_model(target.types, types), curves, strict=True)) | cores
    given = {name if _is_bonded(name) else pair_index(types, name): curve for name, curve in design.reference.items()}
    return replace(design, reference=cores | given, pilots=list(pilots))


def run_pilots(targets: Sequence[Target], design: Design, sizes: Sequence[int | None], seed: int) -> list[Pilot | None]:
    """Return each state's pilot, or None if it needs none."""
    types = shared_types(targets)
    guides = {
        index: _Guide(target, types, design, targets[0].kT / target.kT)
        for index, target in enumerate(targets)
        if needs_pilot(target, all(_references(target, types, design)))
    }
    if not guides:
        return [None] * len(targets)
    hottest = max(guide.hottest for guide in guides.values())
    cooling = int(np.ceil(np.log(hottest) / np.log(COOLING)))

    def pilots() -> list[Pilot | None]:
        return [guides[index].pilot if index in guides else None for index in range(len(targets))]

    for number in range(cooling + ROUNDS):
        states = build_states(targets, with_pilots(replace(design, form=None), targets, pilots()), sizes)
        last = number == cooling + ROUNDS - 1
        for index, guide in guides.items():
            heat = max(guide.hottest / COOLING ** max(number - ROUNDS + 2, 0), 1.0)
            guide.run(states[index], heat, LAST_FRAMES if last else FRAMES, [seed, index, number], last)
    return pilots()
