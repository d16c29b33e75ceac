"""The histograms of a trajectory, in blocks, with memory that does not grow with its length."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from tqdm import tqdm

from .. import limits
from ..arrays import Array
from ..errors import InputError, require_positive, require_whole
from ..frames.trajectory import Snapshot, Trajectory
from ..geometry.environment import Environment
from ..geometry.exclusions import excluded_pairs, read_exclusions
from ..geometry.pairs import like_pair_share, pair_labels, pair_products
from ..geometry.place import Place
from ..geometry.shells import Shells
from ..geometry.topology import Topology
from .block_sums import BlockSums
from .bonded_counter import BondedCounter
from .composition import read_densities
from .displacements import Follower, molecule_names
from .distribution import Distribution
from .force_source import ForceSource
from .many_body import ManyBodyCounter, ManyBodyCounts
from .molecules import charges_of, masses_of, topology_of
from .pair_counter import counted_frames
from .repeats import Repeats
from .snapshots import Keeper, Snapshots
from .spare_terms import SpareTerm, trimmed
from .steadiness import Segments
from .uniformity import CONFINED, bragg_peaks, why_unlike_liquid

BLOCKS = 10
MOST_REPEATED = 0.01  # of the frames. Joining runs repeats one at each joint, which does no harm
RANGE, RESOLUTION = 6.0, 100  # defaults, in and per nearest-neighbour distance


def type_names(trajectory: Trajectory) -> list[str]:
    """LAMMPS only numbers its types, and a single one is called A."""
    return ["A"] if trajectory.types == ["1"] else trajectory.types


class Unsteady(NamedTuple):
    """What shows that a run's start was not in equilibrium, and the frames that are left without it."""

    sign: str
    rest: Sequence[int]

    @property
    def option(self) -> str:
        step = getattr(self.rest, "step", 1)
        return f"--frames {self.rest[0]}:{self.rest[-1] + 1}" + f":{step}" * (step > 1)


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
    snapshots: Snapshots
    many_body: dict[str, ManyBodyCounts]
    unsteady: Unsteady | None

    @property
    def types(self) -> list[str]:
        return type_names(self.trajectory)

    def _spare_terms(self) -> dict[str, SpareTerm]:
        """Return those that were counted, unless they come near half the box, where their distance is ill defined."""
        atoms, (box, _, kinds) = self.trajectory.atoms, self.trajectory.first
        terms = {}
        for name, pairs in atoms.subset(kinds >= 0).spare.items():
            if name in self.distributions and (counted := trimmed(self.distributions[name])).x[-1] < box.half:
                terms[name] = SpareTerm(pairs, counted, needed=name in atoms.needed)
        return terms

    def _judged_snapshots(self) -> Snapshots:
        """Add the particles of the kept frames, and whether they are a uniform liquid."""
        atoms, kinds, snapshots = self.trajectory.atoms, self.trajectory.first.kinds, self.snapshots
        if snapshots.positions is None:
            return snapshots
        molecules = topology_of(atoms, kinds, self.types, self.exclusions) if atoms.groups or atoms.ties else None
        snapshots = replace(snapshots, molecules=molecules or Topology(tuple(self.types), kinds[kinds >= 0]))
        if any(isinstance(data.bins.variable, Place) for data in self.many_body.values()):
            return replace(snapshots, unlike_liquid=CONFINED)
        reason = why_unlike_liquid(snapshots, self.shells, self.g, self.volume, self.exclusions)
        return replace(snapshots, unlike_liquid=reason)

    def target_arguments(self, given: dict[str, Any]) -> dict[str, Any]:
        """Return the arguments of a `Target`, refusing ``given`` ones that contradict the file."""
        atoms, kinds, densities = self.trajectory.atoms, self.trajectory.first.kinds, self.numbers / self.volume
        topology = topology_of(atoms, kinds, self.types, self.exclusions) if atoms.groups else None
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
                "spare_terms": self._spare_terms(),
            }
        snapshots = self._judged_snapshots()
        faults = dict(bragg_peaks(snapshots))
        if self.unsteady:
            faults["unequilibrated"] = f"{self.unsteady.sign}. Run it for longer, or try {self.unsteady.option}."
        found |= charges_of(atoms, kinds, self.types, given, self.notes)
        usual: dict[str, Any] = {
            "length_unit": self.trajectory.length_unit,
            "notes": self.notes,
            "snapshots": snapshots,
            "faults": faults,
            "many_body": self.many_body,
        }
        if topology is None and len(kinds) == len(atoms.types):
            usual["masses"] = masses_of(atoms, kinds, self.types)
        return usual | given | found


def round_width(scale: float, resolution: float) -> float:
    """Return a round shell width, of which about ``resolution`` make ``scale``."""
    decade = 10 ** np.floor(np.log10(1.2 * scale / resolution))
    return float(decade * max(digit for digit in (1, 2, 5) if digit * decade <= 1.2 * scale / resolution))


def neighbour_distance(trajectory: Trajectory) -> float:
    """Return the median distance to the nearest neighbour in the first frame, unless particles overlap."""
    box, positions, kinds = trajectory.first
    points = box.shortest(np.asarray(positions, dtype=float)[kinds >= 0])
    images = (np.indices([3] * box.dimensions).reshape(box.dimensions, -1).T - 1) @ box.matrix.T[: box.dimensions]
    nearest = np.sort(cKDTree(points).query(points[:1000, None] + images, k=2)[0].reshape(len(points[:1000]), -1))[:, 1]
    spacing = (box.volume / len(points)) ** (1 / box.dimensions)
    distance = float(np.median(nearest))
    in_empty_space = trajectory.vacuum or spacing / 1000 < distance < spacing / 8
    return distance if in_empty_space else float(np.clip(distance, spacing / 4, max(box.half, spacing)))


def default_shells(trajectory: Trajectory, r_max: float | None, width: float | None) -> Shells:
    """Fill in a range and a width from the first frame's nearest-neighbour distance."""
    box, scale = trajectory.first.box, neighbour_distance(trajectory)
    if r_max is not None and require_positive("The range", r_max) > box.unique_range * (1 + 1e-6):
        raise InputError(f"The range {r_max:.5g} is beyond half the box, {box.unique_range:.5g}. Use a shorter one.")
    width = round_width(scale, RESOLUTION) if width is None else require_positive("The shell width", width)
    shells = Shells(width, 0, 0.0, box.dimensions).within(r_max or min(box.half, RANGE * scale))
    require_whole("The number of shells", shells.count, 2, limits.SHELLS)
    return shells


def require_fittable(trajectory: Trajectory) -> None:
    """Refuse, before anything is counted, frames that can be read but not fitted."""
    require_whole("The number of types (pick some with --types)", len(trajectory.types), 1, limits.TYPES)
    if (terms := len(trajectory.atoms.groups)) > limits.BONDED_TERMS:
        raise InputError(
            f"The number of bonded terms is {terms}, and the limit is {limits.BONDED_TERMS}. Map the atoms to fewer "
            "types of bead, or name the terms with --bonds."
        )
    require_whole("The number of particles", int(np.sum(trajectory.first.kinds >= 0)), 2, limits.PARTICLES)
    trajectory.require_sample()


def count_trajectory(
    trajectory: Trajectory,
    r_max: float | None,
    width: float | None,
    exclusions: Sequence[str] | None,
    many_body: Sequence[Environment] = (),
) -> Counted:
    """Count a trajectory on even shells, leaving out the bonded pairs that ``exclusions`` names.

    None means the pairs that the topology or the map excludes, and if that says nothing, what is bonded or held rigid.
    """
    atoms = trajectory.atoms
    require_whole("The number of types (pick some with --types)", len(trajectory.types), 1, limits.COUNTED_TYPES)
    if exclusions is None:
        exclusions = ("bond",) if atoms.exclusions is None else atoms.exclusions
    rule = set(read_exclusions(exclusions))
    if "bond" in rule:
        rule |= atoms.ties.keys() & {"constraint", "body"}
    return count_on(trajectory, default_shells(trajectory, r_max, width), tuple(rule), many_body)


def _frames_of(trajectory: Trajectory) -> Iterable[Snapshot]:
    return tqdm(trajectory, "counting", len(trajectory.indices), leave=False, unit=" frames", delay=2, disable=None)


def _with_shells(trajectory: Trajectory, shells: Shells) -> Iterator[tuple[Snapshot, Shells]]:
    """Yield each frame, with those of the shells that every box so far has held."""
    for snapshot in _frames_of(trajectory):
        box = snapshot.box
        if shells.reach > box.half and shells.reach > box.unique_range:  # the second takes longer to find
            shells = shells.within(box.unique_range)
        if box.dimensions != shells.dimensions or shells.count < 2:
            raise InputError(
                f"The box of {trajectory.path} collapses or turns flat. Select other frames with --frames."
            )
        yield snapshot._replace(positions=snapshot.positions.copy()), shells  # a reader may fill the same array again


def count_distributions(trajectory: Trajectory) -> dict[str, Distribution]:
    """Count the bonded terms alone, which needs no box."""
    counter = BondedCounter(trajectory.atoms.groups, trajectory.first, blocks=1)
    for snapshot in _frames_of(trajectory):
        counter.add(0, snapshot, swing=0.0)
    return counter.distributions()


def normalised(counts: Array, numbers: Array, volume: float, shells: Shells) -> Array:
    """Return g(r). That of a type with itself is zero if it has one particle."""
    pairs = pair_products(numbers) * like_pair_share(np.maximum(numbers, 1))
    volume_per_pair = np.divide(volume, pairs, out=np.zeros(len(pairs)), where=pairs > 0)
    return counts * volume_per_pair[:, None] / shells.volumes


def _unsteady(frames: Sequence[int], bonded: BondedCounter, segments: Segments) -> Unsteady | None:
    if settled := segments.settled_from():
        sign = "The trajectory drifts: its first frames differ from its second half by far more than the noise"
        return Unsteady(sign, frames[settled:])
    if term := bonded.stray_in_first_frame():
        return Unsteady(f"The first frame is unlike all the others in {term}, like a hand-made start", frames[1:])
    return None


def steady_part(counted: Counted, many_body: Sequence[Environment]) -> Counted:
    """Count again without a start that is not in equilibrium. If the rest is not steady either, that is a finding."""
    assert counted.unsteady is not None
    trajectory = counted.trajectory
    unsteady = counted.unsteady
    trajectory.keep(unsteady.rest, f"{unsteady.sign}. Its start was left out, as by {unsteady.option}.")
    return count_on(trajectory, counted.shells, counted.exclusions, many_body)


def count_on(
    trajectory: Trajectory, shells: Shells, exclusions: Sequence[str], many_body: Sequence[Environment] = ()
) -> Counted:
    """Count a trajectory on given shells, dropping those that the box ever fails to hold."""
    atoms, first, length = trajectory.atoms, trajectory.first, len(trajectory.indices)
    rule = read_exclusions(exclusions)
    excluded = excluded_pairs(rule, len(first.kinds), atoms.groups, atoms.ties)
    labels, n_blocks = pair_labels(trajectory.types), min(BLOCKS, length)
    g, segments = BlockSums(n_blocks, (len(labels), shells.count)), Segments(length, len(labels), shells.count)
    # A topology with more terms than can be fitted is an atomistic one, whose g(r) may still be wanted.
    terms = dict(islice((atoms.groups | atoms.spare).items(), limits.BONDED_TERMS))
    bonded = BondedCounter(terms if len(atoms.groups) <= limits.BONDED_TERMS else {}, first, n_blocks)
    spacing = neighbour_distance(trajectory)
    surroundings = ManyBodyCounter(many_body, type_names(trajectory), first, spacing, excluded, n_blocks)
    particles = int(np.sum(first.kinds >= 0))
    keeper = Keeper(length, particles)
    numbers, density, swapped = np.zeros(len(trajectory.types)), 0.0, False
    repeats = Repeats()
    kept_atoms = atoms.subset(first.kinds >= 0) if len(first.kinds) == len(atoms.types) else None
    molecules = Topology(
        tuple(type_names(trajectory)), first.kinds[first.kinds >= 0], kept_atoms.groups if kept_atoms else {}
    )
    follower = Follower(molecules, length)

    frames = counted_frames(_with_shells(trajectory, shells), len(trajectory.types), excluded)
    for index, (snapshot, shells, counts, own_numbers) in enumerate(frames):
        box, block = snapshot.box, index * n_blocks // length
        swing = first.box.volume / box.volume - 1
        g.add(block, normalised(counts, own_numbers, box.volume, shells), swing)
        segments.add(index, counts, box.volume, bonded.add(block, snapshot, swing))
        surroundings.add(block, snapshot, swing)
        numbers += own_numbers
        density += 1 / box.volume
        swapped = swapped or not np.array_equal(snapshot.kinds, first.kinds)
        keeper.add(index, box, snapshot.positions[snapshot.kinds >= 0])
        repeats.add(snapshot)
        if not swapped:
            follower.add(box, snapshot.positions[snapshot.kinds >= 0])

    if (repeated := length - len(kept := repeats.kept(n_blocks))) > MOST_REPEATED * length:
        note = f"{repeated:,} frames repeat earlier ones, and were left out."
        trajectory.keep([trajectory.indices[place] for place in kept], note)
        return count_on(trajectory, shells, exclusions, many_body)
    numbers /= length
    notes = [*trajectory.notes, f"{length:,} frames of {numbers.sum():,.0f} particles were counted."]
    if excluded.size:
        notes.append(f"{excluded.size // 2:,} bonded pairs were left out, by the rule: {', '.join(rule)}.")
    if g.density_spread:
        notes.append(f"The volume changes, by {g.density_spread:.2%} in rms. The model has the run's mean density.")
    if swapped:
        notes.append(
            "Types change from frame to frame, and each frame's own were used. The model has their mean numbers."
        )
    slowest, independent = segments.slowest(labels)
    snapshots = Snapshots(
        keeper.mean_edges,
        slowest=slowest,
        independent=independent,
        counted=length,
        spacing=spacing,
        isolated=trajectory.vacuum is not None,
        molecule_names=molecule_names(kept_atoms, molecules) if kept_atoms else {},
        density_spread=g.density_spread,
        forces=ForceSource(trajectory) if trajectory.has_forces else None,
    )
    if trajectory.follows_particles and not swapped:
        snapshots = replace(snapshots, displacements=follower.displacements(*trajectory.interval()))
    if not swapped and particles <= limits.MODEL_PARTICLES:
        snapshots = replace(snapshots, positions=np.array(keeper.positions), boxes=np.array(keeper.boxes))
    rule = rule if excluded.size else ()
    volume = length / density
    return Counted(
        trajectory,
        shells,
        g.mean,
        g.blocks,
        numbers,
        volume,
        rule,
        bonded.distributions(),
        notes,
        snapshots,
        surroundings.counts(),
        _unsteady(trajectory.indices, bonded, segments),
    )
