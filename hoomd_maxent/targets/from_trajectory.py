"""The histograms of a trajectory, in blocks, with memory that does not grow with its length."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import cKDTree
from tqdm import tqdm

from .. import limits
from ..arrays import Array
from ..errors import InputError, require_positive, require_whole
from ..formats.trajectories.trajectory import Snapshot, Trajectory
from ..geometry.bins import Bins
from ..geometry.exclusions import excluded_pairs, read_exclusions
from ..geometry.pair_search import PairSearch
from ..geometry.pairs import like_pair_share, pair_products
from ..geometry.shells import Shells
from ..geometry.topology import Topology
from ..geometry.variables import variable_of
from .composition import read_densities
from .distribution import Distribution
from .molecules import charges_of, topology_of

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
    distributions: dict[str, Distribution]
    notes: list[str]

    @property
    def types(self) -> list[str]:
        """The types' names. LAMMPS only numbers its types, and a single one is called A."""
        return ["A"] if self.trajectory.types == ["1"] else self.trajectory.types

    def _topology(self, with_bonds: bool) -> Topology | None:
        """Return what a model needs of it: nothing of a simple fluid's but its masses."""
        atoms, kinds = self.trajectory.atoms, self.trajectory.first.kinds
        if atoms.groups and not with_bonds:
            self.notes.append("The bonds were left out of the model. To fit them, name the file with --topology too.")
        return topology_of(atoms, kinds, self.types) if atoms.groups and with_bonds else None

    def target_arguments(self, given: dict[str, Any], with_bonds: bool) -> dict[str, Any]:
        """Return the arguments of a `Target`, refusing ``given`` ones that contradict the file."""
        densities, topology = self.numbers / self.volume, self._topology(with_bonds)
        found = {
            "x": self.shells.centres,
            "values": self.g,
            "blocks": self.blocks if len(self.blocks) > 1 else None,
            "density": dict(zip(self.types, densities.tolist(), strict=True)),
            "particles": round(self.numbers.sum()),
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
        if topology and topology.groups:
            found |= {
                "topology": topology,
                "distributions": {name: self.distributions[name] for name in topology.groups},
            }
        found |= charges_of(self.trajectory.atoms, self.trajectory.first.kinds, self.types, given, self.notes)
        return {"length_unit": self.trajectory.length_unit, "notes": self.notes} | given | found


def round_width(scale: float, resolution: float) -> float:
    """Return a round shell width, of which about ``resolution`` make ``scale``."""
    decade = 10 ** np.floor(np.log10(1.2 * scale / resolution))
    return float(decade * max(digit for digit in (1, 2, 5) if digit * decade <= 1.2 * scale / resolution))


def default_shells(trajectory: Trajectory, r_max: float | None, width: float | None) -> Shells:
    """Fill in a range and a width from the first frame's nearest-neighbour distance."""
    box, positions, kinds = trajectory.first
    points = box.shortest(np.asarray(positions, dtype=float)[kinds >= 0])
    images = (np.indices([3] * box.dimensions).reshape(box.dimensions, -1).T - 1) @ box.matrix.T[: box.dimensions]
    nearest = np.sort(cKDTree(points).query(points[:1000, None] + images, k=2)[0].reshape(len(points[:1000]), -1))[:, 1]
    spacing = (box.volume / len(points)) ** (1 / box.dimensions)
    scale = float(np.clip(np.median(nearest), spacing / 4, max(box.half, spacing)))
    if r_max is not None and require_positive("The range", r_max) > box.half * (1 + 1e-6):
        raise InputError(f"The range {r_max:.5g} is beyond half the box, {box.half:.5g}. Use a shorter one.")
    width = round_width(scale, RESOLUTION) if width is None else require_positive("The shell width", width)
    shells = Shells(width, 0, 0.0, box.dimensions).within(r_max or min(box.half, RANGE * scale))
    require_whole("The number of shells", shells.count, 2, limits.SHELLS)
    return shells


def count_trajectory(
    trajectory: Trajectory, r_max: float | None, width: float | None, exclusions: Sequence[str] | None
) -> Counted:
    """Count a trajectory on even shells, leaving out the bonded pairs that ``exclusions`` names.

    None is the rule of a mapping or of a GROMACS topology, and otherwise leaves out what is bonded or held rigid.
    """
    require_whole("The number of types (pick some with --types)", len(trajectory.types), 1, limits.TYPES)
    if exclusions is None:
        exclusions = trajectory.atoms.exclusions if trajectory.mapped else ("bond",)
    rule = set(read_exclusions(exclusions or ()))
    rule |= trajectory.atoms.ties.keys() - {"special_pair"} if "bond" in rule else set()
    rule -= {"bond"} if trajectory.atoms.ties and not trajectory.atoms.groups else set()
    return count_on(trajectory, default_shells(trajectory, r_max, width), tuple(rule))


def _bins(name: str, rows: Array, first: Snapshot) -> Bins:
    """Choose a term's bins from the first frame."""
    variable = variable_of(name)
    values = variable.measure(first.box, first.positions, rows)
    return Bins(variable, *variable.counting_bins(values), first.box.dimensions)


class _PairCounter:
    """Turns snapshots into g(r), each with its own types and volume."""

    def __init__(self, trajectory: Trajectory, excluded: Array) -> None:
        self._types, self._excluded, self._kinds = trajectory.types, excluded, np.zeros(0)

    def __call__(self, snapshot: Snapshot, shells: Shells) -> Array:
        box, positions, kinds = snapshot
        kept, n = kinds >= 0, len(kinds)
        if not np.array_equal(kinds, self._kinds):
            self._kinds, self.numbers = kinds, np.bincount(kinds[kept], minlength=len(self._types))
            if self.numbers.min() < 2:
                raise InputError(
                    f"Type {self._types[self.numbers.argmin()]} has one particle or none. Leave it out with --types."
                )
            ends = np.array(np.divmod(self._excluded, n))
            i, j = (np.cumsum(kept) - 1)[ends[:, kept[ends].all(axis=0)]]
            self._search = PairSearch(kinds[kept], len(self._types), i * kept.sum() + j)
        counts = self._search.count(box, shells, box.to_fixed(positions[kept])[None])[0]
        return (
            counts * box.volume / np.outer(pair_products(self.numbers) * like_pair_share(self.numbers), shells.volumes)
        )


def count_on(trajectory: Trajectory, shells: Shells, exclusions: Sequence[str]) -> Counted:
    """Count a trajectory on given shells, dropping those that the box ever fails to hold."""
    atoms, first, rule, length = (
        trajectory.atoms,
        trajectory.first,
        read_exclusions(exclusions),
        len(trajectory.indices),
    )
    excluded = excluded_pairs(rule, len(first.kinds), atoms.groups, atoms.ties)
    count, n_types, n_blocks = _PairCounter(trajectory, excluded), len(trajectory.types), min(BLOCKS, length)
    # A topology with more terms than can be fitted is an atomistic one, whose g(r) may still be wanted.
    groups = atoms.groups if len(atoms.groups) <= limits.BONDED_TERMS else {}
    bins = {name: _bins(name, rows, first) for name, rows in groups.items()}
    tallies = {name: np.zeros((n_blocks, each.count)) for name, each in bins.items()}
    sums, frames = np.zeros((n_blocks, n_types * (n_types + 1) // 2, shells.count)), np.zeros(n_blocks)
    numbers, density, volumes, swapped = np.zeros(n_types), 0.0, (np.inf, 0.0), False
    for index, snapshot in enumerate(
        tqdm(trajectory, "counting", length, leave=False, unit=" frames", delay=2, disable=None)
    ):
        box, block = snapshot.box, index * n_blocks // length
        shells = shells.within(min(box.half, shells.reach))
        if box.dimensions != shells.dimensions or shells.count < 2:
            raise InputError(
                f"The box of {trajectory.path} collapses or turns flat. Select other frames with --frames."
            )
        sums[block, :, : shells.count] += count(snapshot, shells)
        for name, rows in groups.items():
            tallies[name][block] += bins[name].tally(bins[name].variable.measure(box, snapshot.positions, rows))
        frames[block] += 1
        numbers, density, swapped = (
            numbers + count.numbers,
            density + 1 / box.volume,
            swapped or not np.array_equal(snapshot.kinds, first.kinds),
        )
        volumes = min(volumes[0], box.volume), max(volumes[1], box.volume)
    numbers, sums = numbers / length, sums[..., : shells.count]
    notes = [*trajectory.notes, f"{length:,} frames of {numbers.sum():,.0f} particles were counted."]
    if excluded.size:
        notes.append(f"{excluded.size // 2:,} bonded pairs were left out, by the rule: {', '.join(rule)}.")
    if volumes[1] > volumes[0] * (1 + STEADY_VOLUME):
        notes.append("The volume changes, but the model's is fixed, which biases the result. Prefer a fixed volume.")
    if swapped:
        notes.append(
            "Types change from frame to frame, and each frame's own were used. The model has their mean numbers."
        )
    distributions = {
        name: Distribution(bins[name].centres, tally.sum(axis=0) / length, tally / frames[:, None])
        for name, tally in tallies.items()
    }
    blocks, rule = sums / frames[:, None, None], rule if excluded.size else ()
    return Counted(
        trajectory, shells, sums.sum(axis=0) / length, blocks, numbers, length / density, rule, distributions, notes
    )
