"""A configuration for a result that stores none."""

import numpy as np

from ..errors import InputError
from ..formats.engines.force_field import Configuration
from ..geometry.box import Box
from ..geometry.shells import Shells
from ..geometry.system import System, kinds_of
from ..geometry.topology import Topology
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
    size = max(
        min(target.particles or BULK_PARTICLES, LARGEST_START), density * (2.01 * potential.r_cut) ** target.dimensions
    )
    kinds = kinds_of(np.maximum(np.ceil(size * target.densities / density - 1e-6), 2))
    box = Box.cube(len(kinds) / density, target.dimensions)
    walker = Walker(System(box, kinds), seed=0)
    walker.prepare(potential.table(Shells(potential.r_cut / STEPS, STEPS, 0.0, target.dimensions), 1), SWEEPS)
    return Configuration(box, Topology(target.types, kinds), box.from_fixed(walker.positions))
