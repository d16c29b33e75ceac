"""The forward problem: plain Metropolis sampling under a known potential."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..cores import usable_cores
from ..errors import InputError, require_choice, require_positive, require_whole
from ..formats.gsd_writer import TrajectoryWriter
from ..geometry.shells import Shells
from ..geometry.system import cube_for, single_particles
from ..geometry.topology import Topology
from ..model.table import Table
from ..potentials.potential import Potential
from ..sampling.sampler import SINGLE_STRIDE, EmbeddedSampler
from ..systems.tables import system_under, table_for
from ..targets.composition import Density, read_charges, read_densities
from ..targets.distribution import Distribution
from ..targets.from_trajectory import normalised
from ..targets.target import Target

BLOCKS = 10
EQUILIBRATION, MOLECULAR_EQUILIBRATION = 2000, 4000  # sweeps a walker
CHUNK = 200  # frames held at once


def _particles(
    potential: Potential, density: Density, particles: int, topology: Topology | None
) -> tuple[Topology, float]:
    """Return the particles to simulate, and their whole density."""
    names, densities = read_densities(density)
    if topology is not None:
        if unknown := [name for name in topology.groups if name not in potential.bonded]:
            raise InputError(f"The topology has {unknown[0]}, which the potential lacks. Add it to `bonded`.")
        return topology.ordered(potential.types).resized(particles), densities.sum()
    if potential.bonded:
        raise InputError("This is a model of molecules. Give their topology, such as result.target.topology.")
    if len(names) != len(potential.types):
        raise InputError(f"Give one density for each of {', '.join(potential.types)}.")
    if set(names) == set(potential.types):
        densities = densities[[names.index(name) for name in potential.types]]
    return single_particles(potential.types, densities, particles), densities.sum()


def _valences(potential: Potential) -> dict[str, float] | None:
    return None if potential.charges is None else dict(zip(potential.types, potential.charges.tolist(), strict=True))


def _block_means(
    sampler: EmbeddedSampler, table: Table, shells: Shells, frames: int, writer: TrajectoryWriter | None, saved: int
) -> Array:
    """Return the mean frame of each block."""
    threads = len(sampler.walkers)
    length = max(frames // (BLOCKS * threads), 1)
    chunk = max(frames // saved, 1) if writer else CHUNK
    sums: list[Any] = [0.0] * BLOCKS
    for step, (block, number) in enumerate(np.ndindex(BLOCKS, -(-length // chunk))):
        for counts, _ in sampler.sample(table, shells, min(chunk, length - number * chunk)):
            sums[block] = sums[block] + counts.sum(axis=0, dtype=float)
        if writer:
            writer.write(step * threads, sampler.positions())
    return np.array(sums) / (length * threads)


def simulate(
    potential: Potential,
    density: Density,
    particles: int,
    *,
    topology: Topology | None = None,
    frames: int = 10_000,
    r_max: float | None = None,
    shell_width: float | None = None,
    dimensions: int = 3,
    seed: int = 0,
    threads: int | None = None,
    trajectory: str | PathLike[str] | None = None,
    saved: int = 200,
) -> Target:
    """Sample a fluid at the potential's kT.

    Args:
        potential: With its bonded terms, exclusions and charges.
        density: The particles in a unit of volume, or a mapping with each type's. Of molecules only the sum is used.
        particles: About how many to simulate.
        topology: The molecules, if there are any. They are copied, in their proportions.
        frames: How many to count, summed over threads.
        r_max: How far to count. None is half the box.
        shell_width: None is 1/250 of the cutoff.
        dimensions: 2 or 3.
        seed, threads: The same seed and number of threads give the same result. None uses all cores.
        trajectory: A GSD file to write. One that this program wrote is replaced.
        saved: About how many of the frames go into it.

    Returns:
        A `Target` with g(r), any bonded distributions, and their blocks.

    Raises:
        InputError: An argument cannot be used, or the box is too small for the range.
    """
    require_choice("The number of dimensions", dimensions, (2, 3))
    require_whole("The number of particles", particles, limits.FEWEST_PARTICLES, limits.MODEL_PARTICLES)
    require_whole("The number of frames", frames, BLOCKS, limits.SWEEPS)
    require_whole("The number of saved frames", saved, 1, limits.SWEEPS)
    threads = usable_cores() if threads is None else require_whole("The number of threads", threads, 1, limits.THREADS)
    topology, whole_density = _particles(potential, density, particles, topology)
    box = cube_for(topology, whole_density, dimensions)
    unit = Shells(require_positive("The shell width", shell_width or potential.r_cut / 250), 0, 0.0, dimensions)
    near, shells = unit.covering(potential.r_cut), unit.within(r_max or box.half)
    if max(near.reach, shells.reach, potential.reach) > box.half + unit.width / 1000:
        raise InputError(f"The range is beyond half the box, {box.half:.5g}. Use more particles.")

    system = system_under(potential, topology, box)
    read_charges(_valences(potential) or {}, potential.types, system.numbers, dimensions)
    table = table_for(potential, system, near)
    sampler = EmbeddedSampler(system, np.random.SeedSequence(seed).spawn(threads), "auto", SINGLE_STRIDE)
    sampler.prepare(table, MOLECULAR_EQUILIBRATION if topology.groups else EQUILIBRATION)
    writer = TrajectoryWriter(Path(trajectory), system, potential.types, False, topology.masses) if trajectory else None
    blocks = _block_means(sampler, table, shells, frames, writer, saved)

    layout, numbers = table.layout(system), system.numbers
    g = normalised(layout.pairs(blocks), numbers, box.volume, shells)
    molecules: dict[str, Any] = {}
    if topology.groups:
        molecules = {"topology": topology, "exclusions": potential.exclusions, "distributions": {}}
    for index, name in enumerate(topology.groups, layout.n_pairs):
        counts = layout.counts(blocks, index)
        molecules["distributions"][name] = Distribution(layout.bins[index].centres, counts.mean(axis=0), counts)
    return Target(
        shells.centres,
        g.mean(axis=0),
        blocks=g,
        density=dict(zip(potential.types, (numbers / box.volume).tolist(), strict=True)),
        kT=potential.kT,
        particles=int(numbers.sum()),
        dimensions=dimensions,
        normalization="N(N-1)",
        binned=True,
        length_unit=potential.units.length,
        energy_unit=potential.units.energy,
        charge=_valences(potential),
        bjerrum_length=None if potential.charges is None else potential.bjerrum_length,
        check=False,
        **molecules,
    )
