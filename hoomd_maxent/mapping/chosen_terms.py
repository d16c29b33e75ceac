"""Bonded terms for a map that gives none.

They follow the atoms' bonds. Places that are equivalent, and alike in the frames, share a term. A term is left out if
those before it already
fix its value, as three bonds fix the angles of a triangle: that is, if its row of Wilson's matrix B = ∂x/∂r lies
in the span of theirs.

Independent terms cannot tell that an angle closes as its bonds stretch. Where that matters, a bond across the angle is
added, as by Urey and Bradley. Bonds across two to `SPARE_BONDS` others are held ready, for the fit to add. Those across
a torsion that was left out as ill defined are needed from the start, because their pairs are excluded.
"""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cache
from itertools import combinations, permutations

import numpy as np

from ..arrays import Array
from ..formats.trajectories.atoms import label_of
from ..formats.trajectories.elements import HEAVIEST_HYDROGEN
from ..geometry.connectivity import ACROSS, neighbours_of, pairs_up_to, steps_from
from ..geometry.exclusions import pairs_inside_terms
from ..geometry.variables import BONDED
from .molecule import Description, Molecule
from .skeleton import bead_bonds

INDEPENDENT = 0.25  # the part of a unit row of B that must lie outside the span of the others
STRAIGHT, OFTEN = 15.0, 0.01  # degrees from a line, and a share of the time: a torsion across that is ill defined
CONFINED = (
    25.0  # degrees, in rms: a torsion that moves less has one well, and a centre that leaves its plane less is flat
)
TESTED = 8  # shapes in which independence is tested
FARTHEST_ATOMS = 12  # bonds: atoms of two beads that are further apart say nothing of their equivalence
UNLIKE, NARROWEST = 1.0, 0.02  # two places share no term if their means differ by a standard deviation, and by 2%
EXCLUDED_BONDS, SPARE_BONDS = 3, 5
COUPLED, SIGNIFICANT = 0.2, 5.0  # the share of a span's variance that the coupling changes, and its standard errors

Members = tuple[int, ...]


class _Chooser:
    """``shapes`` are whole molecules of beads from the trajectory, with the shape (samples, beads, 3)."""

    def __init__(self, molecule: Molecule, description: Description, atom_bonds: Array, shapes: Array) -> None:
        self._beads, self._shapes = description.beads, shapes
        self._molecules = min(len(molecule.copies), len(shapes))  # that are sure to be independent
        self.bonds = bead_bonds(self._beads, atom_bonds, molecule.size)
        self._neighbours = neighbours_of(self.bonds, len(self._beads))
        self._atom_neighbours = neighbours_of(atom_bonds, molecule.size)
        self._heavy = ~(molecule.masses <= HEAVIEST_HYDROGEN)
        self._relation = cache(self._atoms_apart)
        self._gradients = cache(self._unit_gradients)
        self.terms: list[tuple[str, Hashable, list[Members]]] = []
        self.unheld: set[frozenset[int]] = set()  # the ends of torsions that can turn, and have no term

    def _atoms_apart(self, first: int, second: int) -> Hashable:
        """Return how many bonds lie between each heavy atom of one bead and each of another."""
        here, there = ([i for i in self._beads[bead].atoms.tolist() if self._heavy[i]] for bead in (first, second))
        reached = [steps_from((atom,), self._atom_neighbours, FARTHEST_ATOMS) for atom in here]
        return tuple(sorted(steps.get(atom, FARTHEST_ATOMS) for steps in reached for atom in there))

    def _place(self, members: Members) -> tuple:
        """Groups are equivalent if their beads have the same types, and their atoms the same bonds between them."""
        relations = tuple(self._relation(*sorted(pair)) for pair in combinations(members, 2))
        return tuple(self._beads[i].type for i in members), relations

    def _classes(self, groups: Iterator[Members], reversible: bool = True) -> dict[Hashable, list[Members]]:
        classes: dict[Hashable, list[Members]] = {}
        for members in groups:
            place = min(self._place(members), self._place(members[::-1])) if reversible else self._place(members)
            classes.setdefault(place, []).append(members)
        return classes

    def _alike(self, kind: str, classes: dict[Hashable, list[Members]]) -> dict[Hashable, list[Members]]:
        """Split each class of bonds or angles where the frames tell its places apart, as on a ring's two faces."""
        split: dict[Hashable, list[Members]] = {}
        for place, groups in classes.items():
            values = self._values(kind, groups).reshape(len(self._shapes), -1)
            means, deviation = values.mean(axis=0), np.sqrt(values.var(axis=0).mean())
            least_gap = max(UNLIKE, SIGNIFICANT * np.sqrt(2 / self._molecules)) * deviation
            order = np.argsort(means)
            parts = np.split(
                order, 1 + np.flatnonzero(np.diff(means[order]) > max(least_gap, NARROWEST * means.mean()))
            )
            for number, part in enumerate(sorted(parts, key=min)):
                split[(place, number) if number else place] = [groups[i] for i in sorted(part)]
        return split

    def _values(self, kind: str, groups: list[Members]) -> Array:
        return BONDED[kind].of_links(np.diff(self._shapes[:, groups], axis=2).reshape(-1, len(groups[0]) - 1, 3))

    def _nearly_straight(self, groups: list[Members]) -> float:
        """Return the share of the time in which one of a torsion's two angles is near 0° or 180°."""
        bends = [self._values("angle", [members[start : start + 3] for members in groups]) for start in (0, 1)]
        return float(np.mean(np.any(np.abs(np.array(bends) - 90) > 90 - STRAIGHT, axis=0)))

    def _openness(self, groups: list[Members]) -> float:
        """Return the mean sine of the most closed of the angles along some beads. Near zero their term is ill posed."""
        bends = [[members[start : start + 3] for members in groups] for start in range(len(groups[0]) - 2)]
        return min(float(np.mean(np.sin(np.radians(self._values("angle", each))))) for each in bends)

    def _best_first(self, classes: dict[Hashable, list[Members]]) -> list[tuple[Hashable, list[Members]]]:
        return sorted(classes.items(), key=lambda item: -round(self._openness(item[1]), 1))

    def _unit_gradients(self, kind: str, members: Members) -> Array:
        """Return the direction of ∂x/∂r in each tested shape, by finite differences: shape (shapes, members, 3)."""
        variable, points = BONDED[kind], self._shapes[:: -(-len(self._shapes) // TESTED), None, list(members)]
        size = 3 * len(members)
        nudges = 1e-6 * np.ptp(points) * np.eye(size).reshape(size, -1, 3)
        links = (np.diff(points + side * nudges, axis=2).reshape(-1, len(members) - 1, 3) for side in (1, -1))
        ahead, behind = map(variable.of_links, links)
        change = variable.wrapped(ahead - behind).reshape(len(points), size)
        return (change / (np.linalg.norm(change, axis=1, keepdims=True) + 1e-300)).reshape(len(points), -1, 3)

    def _rows(self, kind: str, members: Members, around: list[int]) -> Array:
        """Return the unit row of B for the beads ``around``, in each tested shape."""
        gradients = self._gradients(kind, members)
        rows = np.zeros((len(gradients), len(around), 3))
        rows[:, [around.index(i) for i in members]] = gradients
        return rows.reshape(len(gradients), -1)

    def _is_independent(self, kind: str, members: Members) -> bool:
        near = steps_from(members, self._neighbours, EXCLUDED_BONDS)
        around = list(near)
        earlier = [(own, group) for own, _, groups in self.terms for group in groups if near.keys() >= set(group)]
        remainders = []
        all_rows = np.array([self._rows(own, group, around) for own, group in [*earlier, (kind, members)]])
        for of_shape in all_rows.swapaxes(0, 1):
            span, row = of_shape[:-1].T, of_shape[-1]
            remainders.append(np.linalg.norm(row - span @ np.linalg.lstsq(span, row, rcond=1e-6)[0]))
        return bool(np.median(remainders) > INDEPENDENT)

    def _offer(self, kind: str, place: Hashable, groups: list[Members]) -> None:
        if self._is_independent(kind, groups[0]) or self._is_independent(kind, groups[len(groups) // 2]):
            self.terms.append((kind, place, groups))

    def _flat_centres(self) -> Iterator[Members]:
        """Yield an improper for each bead that lies in the plane of its three neighbours."""
        for centre, own in enumerate(self._neighbours):
            if len(own) == 3:
                orders = [(centre, a, b, c) for a, b, c in permutations(sorted(own))]
                orders += [(a, centre, b, c) for _, a, b, c in orders]
                members = min(orders, key=lambda each: (-round(self._openness([each]), 1), self._place(each)))
                tilts = np.radians(self._values("improper", [members]))
                flat = np.sqrt(np.mean(np.sin(tilts) ** 2)) < np.radians(CONFINED) and np.ptp(np.cos(tilts)) < 1
                if flat and self._nearly_straight([members]) <= OFTEN:
                    yield members

    def _is_coupled(self, angles: list[Members]) -> bool:
        """Whether the distance between an angle's ends varies otherwise than if its bonds and it were independent."""
        first = self._values("bond", [members[:2] for members in angles])
        second = self._values("bond", [members[1:] for members in angles])
        bends = self._values("angle", angles)

        def variance_of_span(a: Array, b: Array, angle: Array) -> float:
            return float(np.var(np.sqrt(a**2 + b**2 - 2 * a * b * np.cos(np.radians(angle)))))

        shuffled = np.random.default_rng(0).permutation
        independent = variance_of_span(shuffled(first), shuffled(second), shuffled(bends))
        change = abs(independent / (variance_of_span(first, second, bends) + 1e-300) - 1)
        return bool(bends.std() < CONFINED / 2 and change > max(COUPLED, SIGNIFICANT / np.sqrt(len(bends))))

    def choose(self) -> None:
        neighbours = self._neighbours
        self.terms += [
            ("bond", *found) for found in self._alike("bond", self._classes(map(tuple, self.bonds.tolist()))).items()
        ]
        if np.ptp(self._shapes[..., 2]) > 0:
            for place, groups in self._classes(self._flat_centres(), reversible=False).items():
                self._offer("improper", place, groups)
        angles = ((a, b, c) for b, own in enumerate(neighbours) for a, c in combinations(sorted(own), 2))
        for place, groups in self._best_first(self._alike("angle", self._classes(angles))):
            self._offer("angle", place, groups)
        chains = (
            (a, b, c, d)
            for b, c in self.bonds.tolist()
            for a in sorted(neighbours[b] - {c})
            for d in sorted(neighbours[c] - {a, b})
        )
        for place, groups in self._best_first(self._classes(chains)) if np.ptp(self._shapes[..., 2]) > 0 else ():
            if self._nearly_straight(groups) <= OFTEN:
                alignment = np.abs(np.mean(np.exp(1j * np.radians(self._values("dihedral", groups)))))
                one_well = alignment > np.exp(-(np.radians(CONFINED) ** 2) / 2)
                self._offer("improper" if one_well else "dihedral", place, groups)
            elif self._is_independent("dihedral", groups[0]):
                self.unheld |= {frozenset((a, d)) for a, _, _, d in groups}
        for kind, place, groups in list(self.terms):
            if kind == "angle" and self._is_coupled(groups):
                self.terms.append(("bond", ("across", place), [(a, c) for a, _, c in groups]))

    def spare_bonds(self) -> dict[tuple[int, Hashable], list[Members]]:
        """Return the pairs that have no bond, by how many bonds apart they are and by their place, nearest first."""
        bonded = {frozenset(pair) for kind, _, groups in self.terms if kind == "bond" for pair in groups}
        by_steps: dict[int, list[Members]] = {steps: [] for steps in range(2, SPARE_BONDS + 1)}
        for first in range(len(self._beads)):
            for second, steps in sorted(steps_from((first,), self._neighbours, SPARE_BONDS).items()):
                if first < second and frozenset((first, second)) not in bonded:
                    by_steps[steps].append((first, second))
        classes = ((steps, self._classes(iter(pairs))) for steps, pairs in by_steps.items())
        return {(steps, place): pairs for steps, of_steps in classes for place, pairs in of_steps.items()}


class TermNames:
    """Names terms by their beads' types, with a number where several have the same. Molecules share them."""

    def __init__(self) -> None:
        self._names: dict[Hashable, str] = {}
        self._copies: Counter[str] = Counter()

    def __call__(self, kind: str, place: Hashable, types: list[str]) -> str:
        """``kind`` is how the name starts, such as ``"angle:"``."""
        if (kind, place) not in self._names:
            stem = kind + label_of(types)
            self._copies[stem] += 1
            self._names[kind, place] = stem if self._copies[stem] == 1 else f"{stem}_{self._copies[stem]}"
        return self._names[kind, place]


def with_chosen_terms(
    molecule: Molecule, description: Description, atom_bonds: Array, shapes: Array, names: TermNames
) -> Description:
    chooser = _Chooser(molecule, description, atom_bonds, shapes)
    chooser.choose()
    beads = description.beads
    groups = {
        names(f"{kind}:", place, [beads[i].type for i in rows[0]]): np.array(rows)
        for kind, place, rows in chooser.terms
    }
    spare = {
        names(f"{ACROSS}{steps}_", place, [beads[i].type for i in rows[0]]): np.array(rows)
        for (steps, place), rows in chooser.spare_bonds().items()
    }
    needed = frozenset(name for name, rows in spare.items() if frozenset(rows[0].tolist()) in chooser.unheld)
    excluded = np.concatenate([pairs_up_to(EXCLUDED_BONDS, chooser.bonds, len(beads)), pairs_inside_terms(groups)])
    listed = "; ".join(
        f"{name} ({' '.join(beads[i].name for i in rows[0])}{f', and {len(rows) - 1} more' * (len(rows) > 1)})"
        for name, rows in groups.items()
    )
    origin = "the atoms' bonds" if len(atom_bonds) == len(molecule.bonds) else "bonds guessed from the atoms' distances"
    note = f"The terms of {molecule.label} were chosen from {origin}: {listed}. To choose others, give --bonds."
    notes = [*description.notes, note]
    return replace(description, groups=groups, excluded=excluded, spare=spare, needed=needed, notes=notes)
