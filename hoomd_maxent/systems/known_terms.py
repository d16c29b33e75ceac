"""Which fitted terms a new molecule gets, by what the fitted molecules have in like places.

A *pattern* is a few beads, given by how many bonds lie between each two. Two, three or four in a row are patterns, and
so are the ends of an angle. A *place* is a pattern with its beads' types.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geometry.connectivity import backbone_of, has_rings, neighbours_of, steps_from
from ..geometry.exclusions import LISTED
from ..geometry.species import with_rows
from ..geometry.topology import Topology
from ..geometry.variables import variable_of

Members = tuple[int, ...]
Pattern = tuple[bool, tuple[int, ...]]  # whether it is an excluded pair; and the bonds between each two of its beads
Choice = tuple[str, tuple[str, ...]] | None  # a term and the types of its members in order, or none at all
IN_A_ROW = {(1,): "bond", (1, 2, 1): "angle", (1, 2, 3, 1, 2, 1): "dihedral"}


class _Graph:
    """A molecule's bonds. Distances are known out to ``reach`` of them."""

    def __init__(self, molecule: Topology, reach: int) -> None:
        self.types = [molecule.types[kind] for kind in molecule.kinds]
        neighbours = neighbours_of(backbone_of(molecule.groups), len(self.types))
        self._near = [steps_from((bead,), neighbours, reach) for bead in range(len(self.types))]

    def distances(self, members: Sequence[int]) -> tuple[int, ...]:
        return tuple(self._near[i].get(j, 0) for i, j in combinations(members, 2))

    def sets_like(self, distances: tuple[int, ...]) -> dict[frozenset[int], list[Members]]:
        """Return each set of beads that has a pattern, with the orders in which it does."""
        size = {1: 2, 3: 3, 6: 4}[len(distances)]
        wanted = dict(zip(combinations(range(size), 2), distances, strict=True))
        rows: list[Members] = [(bead,) for bead in range(len(self.types))]
        for new in range(1, size):
            rows = [
                (*row, bead)
                for row in rows
                for bead in self._near[row[0]]
                if bead not in row and all(self._near[old].get(bead) == wanted[i, new] for i, old in enumerate(row))
            ]
        sets: dict[frozenset[int], list[Members]] = {}
        for row in rows:
            sets.setdefault(frozenset(row), []).append(row)
        return sets

    def types_of(self, members: Members) -> tuple[str, ...]:
        return tuple(self.types[bead] for bead in members)


def _rows(molecule: Topology) -> Iterator[tuple[str, Members]]:
    for name, rows in molecule.row_sets().items():
        yield from ((name, tuple(row)) for row in rows.tolist())


def _in_words(pattern: Pattern, types: Sequence[str]) -> str:
    excluded, distances = pattern
    if len(distances) == 1 and (excluded or distances[0] > 1):
        what = "rule for the pair" if excluded else "bond across"
        return f"{what} {'-'.join(types)}, {distances[0]} bonds apart"
    return f"{IN_A_ROW.get(distances, 'angle' if len(types) == 3 else 'torsion')} {'-'.join(types)}"


class KnownTerms:
    """What some fitted ``molecules`` have at each place."""

    def __init__(self, molecules: Sequence[Topology]) -> None:
        self._molecules = molecules
        self._has_rings = any(has_rings(len(each.kinds), backbone_of(each.groups)) for each in molecules)
        self._reach = 3
        while not all(all(graph.distances(row)) for graph, _, row in self._all_rows()) and self._reach < 100:
            self._reach *= 2
        self._choices: dict[Pattern, dict[tuple[str, ...], set[Choice]]] = {(False, (1,)): {}}
        for graph, name, row in self._all_rows():
            self._choices[name == LISTED, max(graph.distances(row), graph.distances(row[::-1]))] = {}
        for molecule in molecules:
            self._learn(molecule)

    def _all_rows(self) -> Iterator[tuple[_Graph, str, Members]]:
        for molecule in self._molecules:
            graph = _Graph(molecule, self._reach)
            yield from ((graph, name, row) for name, row in _rows(molecule))

    def _learn(self, molecule: Topology) -> None:
        graph = _Graph(molecule, self._reach)
        held = {(name == LISTED, frozenset(row)): (name, row) for name, row in _rows(molecule)}
        for (excluded, distances), by_types in self._choices.items():
            for beads, orders in graph.sets_like(distances).items():
                choice: Choice = None
                if (excluded, beads) in held:
                    name, row = held[excluded, beads]
                    if not (fitting := [graph.types_of(each) for each in (row, row[::-1]) if each in orders]):
                        continue  # these beads have their term in another order, which is another pattern
                    choice = name, min(fitting)
                by_types.setdefault(min(map(graph.types_of, orders)), set()).add(choice)

    def missing_kind(self) -> str | None:
        """Return "angle" or "dihedral" if no fitted molecule is long enough to show whether it would need one."""
        graphs = [_Graph(molecule, 3) for molecule in self._molecules]
        unseen = (kind for row, kind in IN_A_ROW.items() if not any(graph.sets_like(row) for graph in graphs))
        return next(unseen, None)

    def _choice(self, pattern: Pattern, types: tuple[str, ...], what: str) -> Choice:
        by_types = self._choices[pattern]
        choices = by_types.get(types)
        if choices is None and pattern[0] and all(None not in each for each in by_types.values()):
            return LISTED, types  # all pairs so far apart are excluded, whatever their types
        if choices is None:
            raise InputError(
                f"{what} needs the {_in_words(pattern, types)}, which was not fitted. Fit a system that has it, "
                "alone or as a further state."
            )
        if len({choice and choice[0] for choice in choices}) > 1:
            names = " or ".join(sorted(choice[0] if choice else "none" for choice in choices))
            raise InputError(
                f"In {what}, the {_in_words(pattern, types)} could be {names}. Give a --topology whose terms have "
                "those names."
            )
        return min(choices, key=str)

    def completed(self, molecule: Topology, listed: Sequence[Array], what: str) -> Topology:
        """Return a molecule with the terms of all its places. Those that it has already stay.

        Args:
            molecule: It has all its bonds, under any names that `backbone_of` takes, and any terms that are settled.
            listed: Groups that a file lists under names that the fit lacks. Each must get a term. If a file lists any
                angle or torsion, it is taken to list all of that kind.
            what: The molecule in words, for messages.
        """
        if has_rings(len(molecule.kinds), backbone_of(molecule.groups)) and not self._has_rings:
            raise InputError(f"{what} has a ring, and no fitted molecule had one. Fit a system that has it.")
        graph = _Graph(molecule, self._reach)
        fitted_names = {name for each in self._molecules for name in each.groups}
        settled = [(name, row) for name, row in _rows(molecule) if name in fitted_names]
        done = {(False, frozenset(row)) for _, row in settled}
        wanted = {frozenset(row): tuple(row) for rows in listed for row in rows.tolist()}
        sizes_listed = {len(beads) for beads in wanted} | {variable_of(name).members for name, _ in settled}
        for pattern in sorted(self._choices, key=lambda each: (each[0], len(each[1]), each[1])):
            for beads, orders in graph.sets_like(pattern[1]).items():
                left_out = len(beads) > 2 and len(beads) in sizes_listed and beads not in wanted
                if (pattern[0], beads) in done or left_out:
                    continue
                if choice := self._choice(pattern, min(map(graph.types_of, orders)), what):
                    settled.append((choice[0], next(row for row in orders if graph.types_of(row) == choice[1])))
                    done.add((pattern[0], beads))
        if lacking := [row for beads, row in wanted.items() if (False, beads) not in done]:
            place = _in_words((False, graph.distances(lacking[0])), graph.types_of(lacking[0]))
            raise InputError(f"{what} has the {place}, which was not fitted. Take it out, or fit a system that has it.")
        row_sets: dict[str, list[Members]] = {}
        for name, row in settled:
            row_sets.setdefault(name, []).append(row)
        return with_rows(molecule, molecule.kinds, {name: np.array(rows) for name, rows in row_sets.items()})
