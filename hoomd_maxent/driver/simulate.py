"""The forward problem: plain Metropolis sampling under a known potential."""

from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, require_choice, require_positive, require_whole
from ..geometry.box import Box
from ..geometry.pairs import like_pair_share, pair_products
from ..geometry.shells import Shells
from ..geometry.system import System, kinds_of
from ..model.potential import Potential
from ..sampling.sampler import SINGLE_STRIDE, EmbeddedSampler, usable_cores
from ..targets.composition import Density, read_charges, read_densities
from ..targets.target import Target

BLOCKS = 10
EQUILIBRATION = 2000  # sweeps a walker
STEPS = 2000  # of the table, at least
CHUNK = 200  # frames held at once


def simulate(
    potential: Potential,
    density: Density,
    particles: int,
    *,
    frames: int = 10_000,
    r_max: float | None = None,
    shell_width: float | None = None,
    dimensions: int = 3,
    seed: int = 0,
    threads: int | None = None,
) -> Target:
    """Sample a fluid at the potential's kT, and return its g(r) with block errors.

    ``frames`` is summed over threads. ``r_max`` defaults to half the box, and ``shell_width`` to 1/250 of the cutoff.
    """
    require_choice("The number of dimensions", dimensions, (2, 3))
    require_whole("The number of particles", particles, limits.FEWEST_PARTICLES, limits.MODEL_PARTICLES)
    require_whole("The number of frames", frames, BLOCKS, limits.SWEEPS)
    threads = usable_cores() if threads is None else require_whole("The number of threads", threads, 1, limits.THREADS)
    names, densities = read_densities(density)
    if len(names) != len(potential.types):
        raise InputError(f"Give one density for each of {', '.join(potential.types)}.")
    if set(names) == set(potential.types):
        densities = densities[[names.index(name) for name in potential.types]]
    numbers = np.maximum(np.rint(particles * densities / densities.sum()), 2)
    box = Box.cube(numbers.sum() / densities.sum(), dimensions)
    unit = Shells(require_positive("The shell width", shell_width or potential.r_cut / 250), 0, 0.0, dimensions)
    near, shells = unit.covering(potential.r_cut), unit.within(r_max or box.half)
    if max(near.reach, shells.reach) > box.half + unit.width / 1000:
        raise InputError(f"The range is beyond half the box, {box.half:.5g}. Use more particles.")
    if potential.bonded:
        raise InputError("simulate makes fluids of single particles. Export a model of molecules to LAMMPS or HOOMD.")
    table, charges = potential.table(near, -(-STEPS // near.count)), dict[str, Any]()
    if potential.charges is not None:
        charges = {"charge": dict(zip(potential.types, potential.charges.tolist(), strict=True))}
        read_charges(charges["charge"], potential.types, numbers, dimensions)
        charges |= {"bjerrum_length": potential.bjerrum_length}
    scaled = potential.charges * np.sqrt(potential.bjerrum_length or 0) if charges else None
    system, layout = System(box, kinds_of(numbers), charges=scaled), table.layout(bool(charges))
    sampler = EmbeddedSampler(system, np.random.SeedSequence(seed).spawn(threads), "auto", SINGLE_STRIDE)
    sampler.prepare(table, EQUILIBRATION)
    length = max(frames // (BLOCKS * threads), 1)
    blocks = np.zeros((BLOCKS, layout.n_pairs, shells.count))
    for block in blocks:
        for done in range(0, length, CHUNK):
            for counts, _ in sampler.sample(table, shells, min(CHUNK, length - done)):
                block += layout.pairs(counts.sum(axis=0, dtype=float))
    blocks /= (
        length * threads * np.outer(pair_products(numbers) * like_pair_share(numbers) / box.volume, shells.volumes)
    )
    return Target(
        shells.centres,
        blocks.mean(axis=0),
        blocks=blocks,
        density=dict(zip(potential.types, (numbers / box.volume).tolist(), strict=True)),
        kT=potential.kT,
        particles=int(numbers.sum()),
        dimensions=dimensions,
        normalization="N(N-1)",
        binned=True,
        length_unit=potential.units.length,
        energy_unit=potential.units.energy,
        check=False,
        **charges,
    )
