"""How large a system models a uniform liquid."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..geometry.box import Box
from ..geometry.connectivity import entangles
from ..geometry.system import System, cube_for, single_particles, system_of
from ..geometry.topology import Topology
from ..targets.target import Target

BULK_PARTICLES = 1000  # the smallest model of a bulk fluid: the closed-box correction is then about 10⁻⁴
# A target's box is copied up to this many times the least that suits the range. A fit needs about as many frames
# whatever their size.
LARGEST_COPY = 2.0
LARGEST_OWN = 20_000  # particles, up to which it is copied for the sake of its frames
NEARLY_CUBIC = 0.95  # of half a cube's side


def counted_range(r_cut: float, sizes: Array) -> float:
    """Return how far the model's pairs should be counted, for c(r) to have died out."""
    return float(max(r_cut + 1.5 * sizes.max(), 4.5 * sizes.max()))


def scaled_charges(target: Target) -> Array | None:
    """Return the charges as a `System` holds them."""
    return None if target.valences is None else target.valences * np.sqrt(target.bjerrum_length or 0)


def cube_like(target: Target, particles: int) -> System:
    """Return a cube of about so many particles at the target's density, with its molecules and charges."""
    if target.topology and target.topology.groups:
        topology, exclusions = target.topology.resized(particles), target.exclusions
    else:
        topology, exclusions = single_particles(target.types, target.densities, particles, target.valences), None
    box = cube_for(topology, target.densities.sum(), target.dimensions)
    return system_of(topology, box, exclusions, scaled_charges(target))


def own_system(target: Target, particles: int, r_cut: float) -> System | None:
    """Return the molecules and the box of the target's own run, with its frames to start from.

    That is None without frames, if the box is too small, or if a cube of ``particles`` would serve better.
    """
    snapshots, molecules = target.snapshots, target.topology
    if snapshots is None or snapshots.positions is None:
        return None
    if molecules is None and target.many_body:
        molecules = Topology(target.types, snapshots.molecules.kinds) if snapshots.molecules else None
    if molecules is None or not (molecules.groups or target.many_body):
        return None
    own = len(molecules.kinds)
    box = snapshots.box_of(own / target.densities.sum())
    like_cube = own == particles and box.half > NEARLY_CUBIC * Box.cube(box.volume, box.dimensions).half
    if (
        snapshots.positions.shape[-1] != own
        or own > LARGEST_OWN
        or box.half < r_cut
        or not (like_cube or entangles(own, molecules.groups))
    ):
        return None
    return replace(system_of(molecules, box, target.exclusions, scaled_charges(target)), starts=snapshots.starts)
