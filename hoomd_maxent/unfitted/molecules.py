"""The shapes of molecules: every distance within them, its shortest values, and their size."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ..arrays import Array
from ..constraints.constraint import Comparison
from ..constraints.quantity import Plot, Quantity, Sheet
from ..formats.figures import length_label
from ..geometry.box import FIXED_POINT
from ..geometry.connectivity import adjacency, backbone_of, molecule_labels, spanning_levels, split_by
from ..inference.tuning import TUNING
from ..targets.target import Target
from .samples import Gap, cumulative_gap, histograms
from .statistic import Frames, Judgement, Outcome, side_by_side

SHAPE_BOUND = 0.05  # of the gap between cumulative distributions: the share of the molecules that lie elsewhere
# If we chose the terms, one is added from this gap on, and from this share of the noise. One too many costs only time.
WORTH_A_TERM, LIKELY_SHARE = 0.02, 0.4
TOO_CLOSE, OVERLAP_BOUND = 0.85, 0.002  # of the target's shortest value; and the share that may lie below that
FEWEST_BEADS = 3
MOST_NAMED = 9  # bonds in one finding
MOST_PAIRS = 600  # of one kind of molecule. A larger one has its nearest tested, and as many from all the others
MOST_VALUES = 3_000_000  # distances on each side, which bounds the time
FEWEST_TIMES = 16  # that are kept, however many the distances

DISTANCE = Quantity(
    "distance",
    Plot("p", lambda _, units: length_label(units, "distance"), "target", from_zero=False, first_page=True),
    Sheet("distances.csv", ("beads", "r", "p_target", "p_model")),
)
GYRATION = Quantity(
    "radius of gyration",
    Plot("p", lambda _, units: length_label(units, "radius of gyration"), "target", from_zero=False, first_page=True),
    Sheet("gyration.csv", ("molecule", "r_g", "p_target", "p_model")),
)

Species = tuple[bytes, bytes]  # a molecule's types in order, and its bonds


def _species_in(frames: Frames) -> dict[Species, Array]:
    """Return the particles of each kind of molecule, shape (molecules, beads)."""
    bonds = np.sort(backbone_of(frames.groups), axis=1)
    labels = molecule_labels(len(frames.kinds), {"": bonds})
    members = split_by(labels, np.arange(len(labels)), labels.max() + 1)
    alike: dict[Species, list[Array]] = {}
    for beads, own_bonds in zip(members, split_by(labels[bonds[:, 0]], bonds, len(members)), strict=True):
        if len(beads) >= FEWEST_BEADS:
            within = np.searchsorted(beads, own_bonds)
            keys = np.unique(within[:, 0] * len(beads) + within[:, 1])
            alike.setdefault((frames.kinds[beads].astype(int).tobytes(), keys.tobytes()), []).append(beads)
    return {species: np.array(molecules) for species, molecules in alike.items()}


def _shapes(frames: Frames, members: Array, bonds: Array, values_per_molecule: int) -> Array:
    """Return whole molecules, shape (times, molecules of all walkers, beads, 3)."""
    walkers = frames.positions.shape[1]
    affordable = MOST_VALUES // values_per_molecule // walkers
    frames = frames.thinned(max(affordable // len(members), FEWEST_TIMES))
    members = members[: max(affordable // len(frames.boxes), 1)]
    fixed = frames.positions[..., members]
    whole = np.zeros(fixed.shape)
    for level in spanning_levels(members.shape[1], bonds):
        children, parents = level.T
        # In fixed point, a difference is its own minimum image.
        whole[..., children] = whole[..., parents] + (fixed[..., children] - fixed[..., parents])
    matrices = np.array([box.matrix for box in frames.boxes]) / FIXED_POINT
    shapes = np.einsum("tij,twjmb->twmbi", matrices, whole, optimize=True)
    return shapes.reshape(len(frames.boxes), -1, members.shape[1], 3).astype(np.float32)


def _tested_pairs(bonds_apart: Array) -> Array:
    """Return the pairs of beads that are not bonded, shape (pairs, 2), from the nearest along the bonds to the ends."""
    pairs = np.argwhere(np.triu(bonds_apart > 1))
    pairs = pairs[np.argsort(bonds_apart[tuple(pairs.T)], kind="stable")]
    if len(pairs) <= MOST_PAIRS:
        return pairs
    half = MOST_PAIRS // 2
    return pairs[np.r_[:half, np.linspace(half, len(pairs) - 1, half).astype(int)]]


class _Kind(NamedTuple):
    """One kind of molecule, on both sides.

    Attributes:
        first: The target's particles in its first such molecule. ``types`` are their types' names.
        bonds_apart: Between each two beads. ``pairs`` are those whose distances are tested.
        shapes: As `_shapes` gives them, of the target and of the model.
    """

    name: str
    first: Array
    types: list[str]
    bonds_apart: Array
    pairs: Array
    shapes: tuple[Array, Array]


class _Distance(NamedTuple):
    """The distance within one pair of beads, or within all ``pairs`` that are alike. Both sides are samples."""

    kind: _Kind
    pairs: Array
    target: Array
    model: Array
    gap: Gap

    @property
    def bonds_apart(self) -> int:
        return int(self.kind.bonds_apart[tuple(self.pairs[0])])

    @property
    def beads(self) -> str:
        (i, j), kind = self.pairs[0], self.kind
        if len(self.pairs) > 1:
            return f"{kind.types[i]} and {kind.types[j]} that are {self.bonds_apart} bonds apart"
        return f"beads {i + 1} ({kind.types[i]}) and {j + 1} ({kind.types[j]})"

    @property
    def subject(self) -> str:
        return f"{self.beads} in molecules of {self.kind.name}"

    @property
    def severity(self) -> float:
        return self.gap.size / float(np.hypot(self.gap.noise, SHAPE_BOUND))

    def curves(self, title: str) -> list[Comparison]:
        i, j = self.pairs[0] + 1
        name = f"{title}: {i}-{j}{' and the like' * (len(self.pairs) > 1)} of {self.kind.name}"
        return [side_by_side(DISTANCE.kind, name, *histograms(self.target, self.model, self.gap.independent))]


def _distances_in(kind: _Kind) -> list[_Distance]:
    """Each pair is tested alone. Those of the same types and as many bonds apart are tested together too."""
    alike: dict[tuple[float, str, str], list[int]] = {}
    for index, (i, j) in enumerate(kind.pairs.tolist()):
        alike.setdefault((kind.bonds_apart[i, j], *sorted([kind.types[i], kind.types[j]])), []).append(index)
    tests = [[index] for index in range(len(kind.pairs))] + [pooled for pooled in alike.values() if len(pooled) > 1]
    links = (shape[:, :, kind.pairs[:, 0]] - shape[:, :, kind.pairs[:, 1]] for shape in kind.shapes)
    lengths = [np.sqrt(np.einsum("tmpi,tmpi->ptm", link, link, order="C")) for link in links]
    distances = []
    for indices in tests:
        target, model = (np.moveaxis(side[indices], 0, -1) for side in lengths)
        distances.append(_Distance(kind, kind.pairs[indices], target, model, cumulative_gap(target, model, len(tests))))
    return distances


def _is_worth_a_term(gap: Gap) -> bool:
    return gap.size > max(WORTH_A_TERM, LIKELY_SHARE * gap.noise)


def _wanting(distances: Sequence[_Distance]) -> list[_Distance]:
    """Return those that do at least half as badly as the worst, the nearest along the bonds first."""
    worst = max(distance.severity for distance in distances)
    wanting = [distance for distance in distances if distance.severity >= worst / 2]
    return sorted(wanting, key=lambda distance: (distance.bonds_apart, -len(distance.pairs)))


def _cure(distances: Sequence[_Distance]) -> str:
    """Name the bonds to add. Those between near beads may well mend the far ones too."""
    wanting, covered, named = _wanting(distances), set[tuple[int, ...]](), []
    for distance in wanting:
        pairs = set(map(tuple, distance.pairs.tolist()))
        if distance.bonds_apart <= wanting[0].bonds_apart + 1 and not pairs <= covered:
            covered |= pairs
            named.append(distance.beads)
    return f"Add a bond between the {'; the '.join(named[:MOST_NAMED])}."


def _particles(distances: Sequence[_Distance]) -> list[list[tuple[int, int]]]:
    """Return the target's particles of these distances, in a list for each number of bonds apart."""
    by_reach: dict[int, list[tuple[int, int]]] = {}
    for distance in sorted(distances, key=lambda each: (each.bonds_apart, -each.severity)):
        by_reach.setdefault(distance.bonds_apart, []).extend(map(tuple, distance.kind.first[distance.pairs].tolist()))
    return list(by_reach.values())


def _kinds(target: Target, of_target: Frames, of_model: Frames) -> Iterator[_Kind]:
    """Yield the kinds of molecule that both sides have. They are named by their length."""
    if not (of_target.groups and of_model.groups):
        return
    in_model, names = _species_in(of_model), list[str]()
    for species, members in _species_in(of_target).items():
        size = members.shape[1]
        bonds = np.column_stack(np.divmod(np.frombuffer(species[1], dtype=int), size))
        bonds_apart = shortest_path(adjacency(bonds, size).toarray(order="C"), unweighted=True)
        pairs = _tested_pairs(bonds_apart)
        if species not in in_model or not len(pairs):
            continue
        names.append(f"{size} beads")
        name = names[-1] if names.count(names[-1]) == 1 else f"{names[-1]} ({names.count(names[-1])})"
        values = max(len(pairs), size)
        shapes = _shapes(of_target, members, bonds, values), _shapes(of_model, in_model[species], bonds, values)
        types = [target.types[kind] for kind in of_target.kinds[members[0]]]
        yield _Kind(name, members[0], types, bonds_apart, pairs, shapes)


def _shape(distances: Sequence[_Distance]) -> Judgement:
    """The gap is the largest between the cumulative distributions of a distance."""
    worst = max(distances, key=lambda distance: distance.severity)
    outcome = Outcome("distance", worst.subject, worst.gap.size, worst.gap.noise, SHAPE_BOUND)
    advice = (
        f"The terms do not hold the molecules' shape: the distribution of the distance between the {worst.subject} is "
        f"off by {outcome.gap:.0%}. {_cure(distances)}"
    )
    loose = _particles([distance for distance in distances if _is_worth_a_term(distance.gap)])
    return Judgement(outcome, worst.curves("worst distance"), "missing-term", advice, loose)


def _closest_approach(distances: Sequence[_Distance]) -> Judgement:
    """The gap is the share of a distance that lies well below the shortest that the target has.

    A share p is missed by all of n independent values with the probability ``exp(−n p)``. That gives the noise.
    """
    outcomes = []
    for distance in distances:
        share = float(np.mean(distance.model < TOO_CLOSE * distance.target.min()))
        noise = float(np.log(len(distances) / TUNING.false_alarm) / distance.gap.in_target)
        outcomes.append(Outcome("shortest distance", distance.subject, share, noise, OVERLAP_BOUND))
    judged = list(zip(outcomes, distances, strict=True))
    outcome, worst = max(judged, key=lambda both: (both[0].severity, both[1].target.min() / both[1].model.min()))
    advice = (
        f"No term keeps apart the {worst.subject}: they come as close as {worst.model.min():.2g}, and in the "
        f"trajectory never closer than {worst.target.min():.2g}. Add a bond between them, or do not exclude them."
    )
    # A term that keeps two beads apart does no harm, so one is added on less evidence than a finding needs.
    loose = [distance for each, distance in judged if each.gap > OVERLAP_BOUND]
    pairs = [pair for pairs in _particles(loose) for pair in pairs]
    return Judgement(outcome, worst.curves("closest approach"), "overlap", advice, [pairs])


def _size(kind: _Kind, distances: Sequence[_Distance]) -> Judgement:
    """``R_g² = ⟨|r − ⟨r⟩|²⟩`` over a molecule's beads, each with the same weight. The gap is as for a distance."""
    target, model = (np.sqrt(shape.var(axis=2).sum(axis=2, keepdims=True)) for shape in kind.shapes)
    gap = cumulative_gap(target, model)
    outcome = Outcome(GYRATION.kind, kind.name, gap.size, gap.noise, SHAPE_BOUND)
    advice = (
        f"The molecules of {kind.name} have another size: a radius of gyration of {model.mean():.3g} that scatters by "
        f"{model.std():.2g}, for the trajectory's {target.mean():.3g} and {target.std():.2g}. {_cure(distances)} "
        "Or try a longer --r-cut."
    )
    curves = side_by_side(GYRATION.kind, kind.name, *histograms(target, model, gap.independent))
    loose = _wanting(distances) if outcome.missed else []
    return Judgement(outcome, [curves], "drifted", advice, _particles(loose))


def molecular_shapes(target: Target, of_target: Frames, of_model: Frames) -> Iterator[Judgement]:
    """A `Statistic`. The distance between a chain's ends is among its distances."""
    for kind in _kinds(target, of_target, of_model):
        distances = _distances_in(kind)
        yield _shape(distances)
        yield _closest_approach(distances)
        yield _size(kind, distances)
