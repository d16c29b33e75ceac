"""Many-body terms and fields, as the kernel's arguments.

The kernel both moves a model under them, and counts a target.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..kernel.cells import Exclusions
from ..kernel.external import FIELD, External
from ..kernel.force_list import EVALUATORS
from ..kernel.forces import allocate_near
from ..kernel.many_body import TERM, Density, Neighbours, ThreeBody
from ..kernel.neighbours import allocate_lists
from ..theory import shell_volumes
from .box import FIXED_POINT
from .environment import Environment, EnvironmentBins, LocalDensity, TripletAngle
from .layout import Layout
from .pair_search import search_for
from .place import Place
from .shells import Shells
from .system import System

COSINE_STEPS = 2000
ROOM, LEAST_ROOM = 3.0, 30  # times the pairs that evenly spaced particles would have; and more for each particle


@dataclass(frozen=True, eq=False)
class ManyBodyTable:
    """A many-body term's βu for each count of its ``bins``, at the even points ``x`` that span them."""

    bins: EnvironmentBins
    x: Array
    nodes: Array

    @property
    def variable(self) -> Environment:
        return self.bins.variable


def _neighbours(system: System, reach: float, exclusions: Exclusions | None) -> Neighbours:
    """The search takes all particles for one type."""
    n, dimensions = len(system.kinds), system.box.dimensions
    within = shell_volumes(np.array([0, reach / system.spacing]), dimensions)[0]
    room = int(n * min(ROOM * within / 2 + LEAST_ROOM, n / 2))
    return Neighbours(
        kinds=np.ascontiguousarray(system.kinds, dtype=np.int32),
        pair_of=np.zeros((1, len(system.many_body)), dtype=np.int32),
        exclusions=exclusions or Exclusions(np.zeros(n + 1, np.int64), np.zeros(0, np.uint32), np.zeros(n, np.int32)),
        search=search_for(system.box, Shells(reach, 1, 0.0, dimensions), n),
        lists=allocate_lists(n),
        pairs=np.zeros((room, 2), dtype=np.uint32),
        links=np.zeros((room, 4), dtype=np.float32),
        listed=allocate_near(0, 0),
    )


def _steps(nodes: Sequence[Array]) -> Array:
    return np.array([np.column_stack([u[:-1], np.diff(u)]) for u in nodes], dtype=np.float32)


def _density(terms: Sequence[tuple[int, Any]], types: Sequence[str], near: Neighbours) -> Density:
    records = [
        (
            types.index(table.variable.centre), types.index(table.variable.neighbour),
            table.variable.inner, table.variable.outer,
            first_bin, table.bins.steps, 1 / table.bins.width, 1 / table.x[1], 1.0,
        )
        for first_bin, table in terms
    ]  # fmt: skip
    scratch = np.zeros((len(near.kinds), 2), dtype=np.float32)
    return Density(near, np.array(records, dtype=TERM), _steps([table.nodes for _, table in terms]), scratch)


def _three_body(terms: Sequence[tuple[int, Any]], types: Sequence[str], near: Neighbours) -> ThreeBody:
    """The kernel works in radians. All types share the radius and the decay; one without a term gets zeros."""
    degrees = np.degrees(np.arccos(np.linspace(-1, 1, COSINE_STEPS + 1)))
    by_centre = {table.variable.centre: (first_bin, table) for first_bin, table in terms}
    records, nodes = [], []
    for name in types:
        first_bin, table = by_centre.get(name, terms[0])
        present, variable, bins = name in by_centre, table.variable, table.bins
        scales = np.degrees(1) / bins.width, COSINE_STEPS / 2, present / bins.unit
        records.append((0, 0, variable.decay, variable.r_cut, first_bin, bins.steps, *scales))
        nodes.append(present * np.interp(degrees, table.x, table.nodes) / bins.unit)
    arms = 2 * len(near.pairs)
    return ThreeBody(
        near,
        np.array(records, dtype=TERM),
        _steps(nodes),
        starts=np.zeros(len(near.kinds) + 2, dtype=np.int64),
        ends=np.zeros(arms, dtype=np.uint32),
        arms=np.zeros((arms, 6), dtype=np.float32),
        sums=np.zeros((arms, 4), dtype=np.float32),
    )


PACKERS = {LocalDensity: _density, TripletAngle: _three_body}


def many_body_forces(
    system: System, tables: Sequence[ManyBodyTable], layout: Layout, exclusions: Exclusions | None
) -> tuple[Any, ...]:
    """Return a force for each kind of variable that the tables have."""
    forces = []
    for kind, pack in PACKERS.items():
        own = [table for table in tables if isinstance(table.variable, kind)]
        if own:
            near = _neighbours(system, max(table.variable.reach for table in own), exclusions)
            first_bins = [layout.in_head[layout.bins.index(table.bins)].start for table in own]
            forces.append(pack(list(zip(first_bins, own, strict=True)), system.many_body, near))
    return tuple(forces)


def external_forces(system: System, tables: Sequence[ManyBodyTable], layout: Layout) -> tuple[External, ...]:
    """Return one force for all the fields among the tables, which share their axis; or nothing."""
    own = [(table, table.variable) for table in tables if isinstance(table.variable, Place)]
    if not own:
        return ()
    records = [
        (
            system.many_body.index(place.centre), place.radial,
            layout.in_head[layout.bins.index(table.bins)].start, table.bins.steps,
            0.0 if place.radial else -place.length / 2, place.length,
        )
        for table, place in own
    ]  # fmt: skip
    box, place = system.box, own[0][1]
    force = External(
        kinds=np.ascontiguousarray(system.kinds, dtype=np.int32),
        terms=np.array(records, dtype=FIELD),
        tables=_steps([table.nodes for table, _ in own]),
        middle=box.to_fixed(np.array([place.middle])).ravel(),
        scales=place.along * np.diag(box.matrix) / FIXED_POINT,
    )
    return (force,)


def count_surroundings(
    system: System, bins: Sequence[EnvironmentBins], exclusions: Exclusions | None, positions: Array
) -> list[Array]:
    """Return the summed weights on each of ``bins``, in one configuration of fixed-point ``positions``."""
    layout = Layout(tuple(bins))
    tables = [ManyBodyTable(each, each.edges[[0, -1]], np.zeros(2)) for each in bins]
    frame, forces = np.zeros(layout.head_size, dtype=np.float32), np.zeros(positions.shape, dtype=np.float32)
    for force in (*many_body_forces(system, tables, layout, exclusions), *external_forces(system, tables, layout)):
        if np.isinf(EVALUATORS[type(force)](positions, force, forces, frame)[0]):
            raise InputError("A frame is far denser in places than the first one. Leave the start out with --frames.")
    return [layout.counts(frame, index)[: each.steps] for index, each in enumerate(bins)]
