"""A configuration for a result that stores none."""

from ..errors import InputError
from ..formats.engines.force_field import Configuration
from ..geometry.shells import Shells
from ..geometry.system import cube_for, single_particles, system_of
from ..potentials.potential import Potential
from ..sampling.walker import Walker
from ..setting.sizing import BULK_PARTICLES
from ..targets.target import Target

SWEEPS, STEPS = 1000, 2000

LARGEST_START = 4000  # particles


def make_configuration(potential: Potential, target: Target) -> Configuration:
    """Sample a simple fluid at the target's state."""
    if target.exclusions or target.charge:
        raise InputError("This result has no configuration to start from. Export a table for your own simulation.")
    density = target.densities.sum()
    filling_range = density * (2.01 * potential.r_cut) ** target.dimensions + len(target.types)  # even if rounded down
    size = max(min(target.particles or BULK_PARTICLES, LARGEST_START), filling_range)
    topology = single_particles(target.types, target.densities, size)
    box = cube_for(topology, density, target.dimensions)
    walker = Walker(system_of(topology, box, exclusions=None, charges=None), seed=0)
    walker.prepare(potential.table(Shells(potential.r_cut / STEPS, STEPS, 0.0, target.dimensions), 1), SWEEPS)
    return Configuration(box, topology, box.from_fixed(walker.positions))
