"""From molecules that overlap to a liquid that is ready to run.

Small molecules with rings are shrunk apart and swell again, so that none can be linked. Any others keep their shapes
while the pairs' repulsion is raised slowly. Then all move under the whole model.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..formats.engines.force_field import Configuration
from ..formats.engines.time_step import safe_time_step
from ..geometry.connectivity import LONG_CHAIN, backbone_of
from ..geometry.shells import Shells
from ..geometry.species import Species, species_of
from ..geometry.system import System
from ..model.table import Table
from ..potentials.potential import Potential
from ..sampling.langevin import Langevin
from ..sampling.walker import Walker, moves_singly
from .rings import LARGEST_RING, rings_of, threaded
from .tables import system_under, table_for

SINGLE_SWEEPS, SWELLING_STEPS = 1000, 400
STAGES, STAGE_STEPS, SETTLING_STEPS = 12, 100, 1600
FORCES = (3.0, 200.0)  # kT over the spacing: the most that a pair repels in the first and in the last stage
BATH_STEPS = 50  # the time of the friction
LONGEST_MOVE = 0.05  # of the spacing, in a step
UNTHREADINGS = 8
OVERLAP = 25.0  # kT: no pair of a liquid ever has so much


def _softened(table: Table, strongest: float) -> Table:
    """Return the table with only the pairs' repulsive cores, and their force held to ``strongest``."""
    nodes, step = table.pairs.nodes, table.pairs.r[1] - table.pairs.r[0]
    forces = -np.diff(nodes) / step
    beyond_core = np.maximum.accumulate((forces < 0) & (nodes[:, :-1] < 1), axis=1)
    drops = np.clip(forces, 0, strongest) * ~beyond_core * step
    return table.with_pairs(np.pad(np.cumsum(drops[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1))))


def _swells(species: Sequence[Species]) -> bool:
    """Whether there are rings, and no long chains, which shrinking would rob of their shape."""
    in_rings = [len({bead for ring in rings_of(each.molecule) for bead in ring}) for each in species]
    sizes = [len(each.molecule.kinds) for each in species]
    return any(in_rings) and all(
        size <= LONG_CHAIN or ring > size / 2 for ring, size in zip(in_rings, sizes, strict=True)
    )


def _unthread(run: Langevin, system: System, species: Sequence[Species]) -> bool:
    """Pull each bond that passes through a small ring out of it sideways. Return whether there was any."""
    bonds, found = backbone_of(system.groups), False
    for each in species if system.box.dimensions == 3 else ():
        for ring in (ring for ring in rings_of(each.molecule) if len(ring) <= LARGEST_RING):
            rings = each.members[:, ring]
            for index, bond in threaded(rings, bonds, run.positions, system.box):
                edge = run.positions[rings[index, :2]].mean(axis=0)
                to_edge = system.box.shortest(edge - run.positions[bonds[bond]].mean(axis=0))
                run.positions[bonds[bond]] += to_edge + (edge - run.positions[rings[index]].mean(axis=0))
                found = True
    return found


def _require_no_overlap(system: System, table: Table, positions: Array) -> None:
    walker = Walker(system, 0)
    walker.place(system.box.to_fixed(positions))
    shells: Shells = table.pairs.grid
    highest = np.max(table.pairs.steps * (walker.count(shells) > 0))
    if not np.isfinite(positions).all() or highest > OVERLAP:
        raise InputError("The molecules still overlap after they were relaxed. Give a lower --density.")


def relaxed(potential: Potential, start: Configuration, rng: np.random.Generator) -> Array:
    """Return the positions of whole molecules, from a ``start`` in a cube in which they overlap."""
    box, topology, positions = start
    system, species = system_under(potential, topology, box), species_of(topology)
    table = table_for(potential, system)
    if moves_singly(system):
        walker = Walker(system, rng)
        walker.prepare(table, SINGLE_SWEEPS)
        return box.from_fixed(walker.positions)

    time_step = safe_time_step(potential.force_field(start)) * np.sqrt(potential.kT)
    masses, bath = start.masses[topology.kinds], 1 / (BATH_STEPS * time_step)
    bonded_length = np.linalg.norm(np.diff(positions[backbone_of(topology.groups)], axis=1), axis=2)
    spacing = min(system.spacing, potential.r_cut / 2, *bonded_length.mean(axis=0) * 2 if bonded_length.size else ())
    longest_move = LONGEST_MOVE * spacing
    if _swells(species):
        walker = Walker(system, rng)
        walker.swell(table, positions, SWELLING_STEPS)
        positions = Configuration(box, topology, box.from_fixed(walker.positions)).whole
    else:
        # Charges and many-body terms wait, for they would make soft cores collapse.
        soft_system, pairs_only = replace(system, charges=None, many_body=()), replace(table, many_body=())
        run = Langevin(soft_system, _softened(pairs_only, FORCES[0] / spacing), positions, masses, rng)
        for strongest in np.geomspace(*FORCES, STAGES) / spacing:
            run.use(_softened(pairs_only, strongest))
            run.run(STAGE_STEPS, time_step, bath, longest_move)
        positions = run.positions

    run = Langevin(system, table, positions, masses, rng)
    for _ in range(UNTHREADINGS):
        run.run(2 * STAGE_STEPS, time_step, bath, longest_move)
        if not _unthread(run, system, species):
            break
        run.use(table)
    else:
        raise InputError("Some bonds still pass through rings. Try another --seed, or a lower --density.")
    run.run(SETTLING_STEPS, time_step, bath / 4, longest_move)
    _require_no_overlap(system, table, run.positions)
    return run.positions
