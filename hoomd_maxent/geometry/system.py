"""What a sampler is given to move."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Array
from .box import Box
from .connectivity import entangles
from .inner_pairs import InnerPairs
from .linkage import Linkage
from .topology import Topology

NEUTRALISING_STEPS = 6  # particles of a type that may be added or taken away to make a system neutral


@dataclass(frozen=True, eq=False)
class System:
    """Particles in a box.

    Attributes:
        kinds: Each particle's type index, or −1 for one that is not counted.
        groups: The particles of each bonded term, by its name.
        excluded: The keys of `exclusions.excluded_pairs`.
        charges: Each type's valence times the root of the Bjerrum length, so that βu = q q′ / r; or None.
        starts: Configurations to start from, in fixed point, shape (frames, 3, N); or None to grow them.
        neighbour_distance: That between near particles, where they do not fill the box; or None.
        many_body: The types' names, if terms of the particles' surroundings act; else nothing.
        inner_pairs: Those within molecules, if frames are to count them; or None.
        lone_beads: Those of one molecule, if the system is copies of it in a cube too large for them to meet; else 0.
        linkage: What else holds each of those copies, if they move as in GROMACS; or None.
        types: How many there are at least, for the last of them may have no particles.
    """

    box: Box
    kinds: Array
    groups: dict[str, Array] = field(default_factory=dict)
    excluded: Array = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    charges: Array | None = None
    starts: Array | None = None
    neighbour_distance: float | None = None
    many_body: tuple[str, ...] = ()
    inner_pairs: InnerPairs | None = None
    lone_beads: int = 0
    linkage: Linkage | None = None
    types: int = 0

    @property
    def inner_size(self) -> int:
        """The entries that ``inner_pairs`` take in a frame."""
        return self.inner_pairs.size if self.inner_pairs else 0

    @cached_property
    def numbers(self) -> Array:
        """The particles of each type."""
        return np.bincount(self.kinds[self.kinds >= 0].astype(int), minlength=self.types).astype(float)

    @property
    def remembers_start(self) -> bool:
        """Rings, long chains and whatever does not fill its box take long to forget how they were started."""
        return self.neighbour_distance is not None or entangles(len(self.kinds), self.groups)

    @property
    def spacing(self) -> float:
        return self.neighbour_distance or float((self.box.volume / len(self.kinds)) ** (1 / self.box.dimensions))


def kinds_of(numbers: Array) -> Array:
    """Return each particle's type index, for so many of each type."""
    return np.repeat(np.arange(len(numbers), dtype=np.int32), numbers.astype(int))


def _neutral(numbers: Array, valences: Array) -> Array:
    """Undo the net charge that rounding left, one particle at a time."""
    for _ in range(NEUTRALISING_STEPS):
        trials = np.vstack([numbers, numbers + np.eye(len(numbers)), numbers - np.eye(len(numbers))])
        numbers = trials[np.argmin(np.abs(trials @ valences).round(9) + 1e9 * (trials.min(axis=1) < 2))]
    return numbers


def single_particles(types: Sequence[str], shares: Array, count: float, valences: Array | None = None) -> Topology:
    """Return about so many particles without bonds, in proportion to the types' ``shares``, and neutral."""
    numbers = np.maximum(np.rint(count * shares / shares.sum()), 2)
    return Topology(tuple(types), kinds_of(numbers if valences is None else _neutral(numbers, valences)))


def system_of(topology: Topology, box: Box, exclusions: Sequence[str] | None, charges: Array | None) -> System:
    """Return what a sampler moves of a topology. ``charges`` are as `System` holds them."""
    return System(box, topology.kinds, topology.groups, topology.excluded(exclusions or ()), charges)


def cube_for(topology: Topology, density: float, dimensions: int) -> Box:
    """Return the cube in which the topology's particles have this number density."""
    return Box.cube(len(topology.kinds) / density, dimensions)
