"""The g(r) of a trajectory, in blocks, with memory that does not grow with its length."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import freud
import numpy as np
from tqdm import tqdm

from .. import limits
from ..arrays import Array
from ..counting import count_shells, to_freud
from ..errors import InputError, require_positive, require_whole
from ..exclusions import excluded_pairs
from ..pairs import like_pair_share, pair_products
from ..shells import Shells
from ..target import read_densities, read_exclusions
from .trajectory import Trajectory

BLOCKS = 10
RANGE, RESOLUTION = 6.0, 100  # defaults, in and per nearest-neighbour distance
STEADY_VOLUME = 1e-5  # relative change that is only rounding


@dataclass(eq=False)
class Counted:
    """A trajectory's g(r), normalised by N(N−1). ``blocks`` has shape (blocks, pairs, shells)."""

    trajectory: Trajectory
    shells: Shells
    g: Array
    blocks: Array
    numbers: Array
    volume: float
    exclusions: tuple[str, ...]
    notes: list[str]

    @property
    def types(self) -> list[str]:
        """The types' names. LAMMPS only numbers its types, and a single one is called A."""
        return ["A"] if self.trajectory.types == ["1"] else self.trajectory.types

    def target_arguments(self, given: dict[str, Any]) -> dict[str, Any]:
        """Return the arguments of a `Target`, refusing ``given`` ones that contradict the file."""
        densities = self.numbers / self.volume
        found = {
            "x": self.shells.centres,
            "values": self.g,
            "blocks": self.blocks if len(self.blocks) > 1 else None,
            "density": dict(zip(self.types, densities.tolist(), strict=True)),
            "particles": int(self.numbers.sum()),
            "dimensions": self.shells.dimensions,
            "normalization": "N(N-1)",
            "binned": True,
            "exclusions": self.exclusions,
            "structure_factor": False,
        }
        for name in found.keys() & given.keys():
            if name == "density":
                stated = np.sort(read_densities(given[name])[1])
                agrees = stated.shape == densities.shape and np.allclose(stated, np.sort(densities), rtol=0.02)
            else:
                agrees = given[name] == found[name]
            if not agrees:
                raise InputError(
                    f"The trajectory has {name} = {found[name]}, not {given[name]}. Leave that option out."
                )
        return {"length_unit": self.trajectory.length_unit, "notes": self.notes} | given | found


def default_shells(trajectory: Trajectory, r_max: float | None, width: float | None) -> Shells:
    """Fill in a range and a width from the first frame's nearest-neighbour distance."""
    box, positions = next(iter(trajectory))
    cell = to_freud(box)
    points = cell.wrap(np.asarray(positions[trajectory.kinds >= 0], dtype=np.float32))
    query = {"num_neighbors": 1, "exclude_ii": True, "r_max": 0.99 * box.half}
    nearest = freud.locality.AABBQuery(cell, points).query(points[:1000], query).toNeighborList().distances
    spacing = (box.volume / len(points)) ** (1 / box.dimensions)
    scale = max(float(np.median(nearest)) if len(nearest) else spacing, spacing / 4)
    if r_max is not None and require_positive("The range", r_max) > box.half * (1 + 1e-6):
        raise InputError(f"The range {r_max:.5g} is beyond half the box, {box.half:.5g}. Use a shorter one.")
    if width is None:
        decade = 10 ** np.floor(np.log10(1.2 * scale / RESOLUTION))
        width = float(decade * max(digit for digit in (1, 2, 5) if digit * decade <= 1.2 * scale / RESOLUTION))
    shells = Shells(require_positive("The shell width", width), 0, 0.0, box.dimensions)
    shells = shells.within(r_max or min(box.half, RANGE * scale))
    require_whole("The number of shells", shells.count, 2, limits.SHELLS)
    return shells


def count_trajectory(
    trajectory: Trajectory, r_max: float | None, width: float | None, exclusions: Sequence[str]
) -> Counted:
    """Count a trajectory on even shells, leaving out the bonded pairs that ``exclusions`` names."""
    require_whole("The number of types (pick some with --types)", len(trajectory.types), 1, limits.TYPES)
    return count_on(trajectory, default_shells(trajectory, r_max, width), exclusions)


def count_on(trajectory: Trajectory, shells: Shells, exclusions: Sequence[str]) -> Counted:
    """Count a trajectory on given shells, dropping those that the box ever fails to hold."""
    kinds, n_types, rule = trajectory.kinds, len(trajectory.types), read_exclusions(exclusions)
    excluded = excluded_pairs(rule, len(kinds), *trajectory.groups)
    numbers, length = np.bincount(kinds[kinds >= 0], minlength=n_types), len(trajectory.indices)
    if numbers.min() < 2:
        raise InputError(f"Type {trajectory.types[numbers.argmin()]} has one particle. Leave it out with --types.")
    sums = np.zeros((min(BLOCKS, length), n_types * (n_types + 1) // 2, shells.count))
    frames, density, smallest, largest = np.zeros(len(sums)), 0.0, np.inf, 0.0
    stream = tqdm(trajectory, "counting", length, leave=False, unit=" frames", delay=2, disable=None)
    for index, (box, positions) in enumerate(stream):
        shells = shells.within(min(box.half, shells.reach))
        block = index * len(sums) // length
        sums[block, :, : shells.count] += box.volume * count_shells(box, positions, kinds, n_types, shells, excluded)
        frames[block] += 1
        density, smallest, largest = density + 1 / box.volume, min(smallest, box.volume), max(largest, box.volume)
    sums = sums[..., : shells.count] / np.outer(pair_products(numbers) * like_pair_share(numbers), shells.volumes)
    notes = [f"{length:,} frames of {numbers.sum():,} particles were counted."]
    if excluded.size:
        notes.append(f"{excluded.size // 2:,} bonded pairs were left out, by the rule: {', '.join(rule)}.")
    if largest > smallest * (1 + STEADY_VOLUME):
        notes.append("The volume changes, but the model's is fixed, which biases the result. Prefer a fixed volume.")
    rule = rule if excluded.size else ()
    return Counted(
        trajectory,
        shells,
        sums.sum(axis=0) / length,
        sums / frames[:, None, None],
        numbers,
        length / density,
        rule,
        notes,
    )
