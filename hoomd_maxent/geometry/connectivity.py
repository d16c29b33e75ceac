"""The graph that bonds make of particles."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from .variables import BOND, GroupVariable, variable_of

NO_PAIRS = np.empty((0, 2), dtype=np.int64)
ACROSS = "bond:across_"  # how the names of the bonds start that we add between beads further apart
LONG_CHAIN = 12  # particles: the shape of a larger molecule relaxes more slowly than the liquid around it


def adjacency(pairs: Any, n: int) -> Any:
    """Return the symmetric sparse matrix that has a one for each pair."""
    ends = np.asarray(pairs, dtype=np.int64).reshape(-1, 2).T
    one_way = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(n, n))
    return ((one_way + one_way.T) > 0).astype(np.int64)


def all_of(groups: Mapping[str, Array], variable: GroupVariable) -> Array:
    """Return the groups of every term of one variable."""
    rows = [rows for name, rows in groups.items() if variable_of(name) == variable]
    return np.concatenate([np.empty((0, variable.members), dtype=np.int32), *rows])


def links_of(groups: Mapping[str, Array]) -> Array:
    """Return the pairs of successive members in all groups."""
    links = [rows[:, i : i + 2] for rows in groups.values() for i in range(rows.shape[1] - 1)]
    return np.concatenate([NO_PAIRS, *links])


def backbone_of(groups: Mapping[str, Array]) -> Array:
    """Return the pairs that hold molecules together: the bonds, less those that were added across others."""
    return all_of({name: rows for name, rows in groups.items() if not name.startswith(ACROSS)}, BOND)


def molecule_labels(n: int, groups: Mapping[str, Array]) -> Array:
    """Return each particle's molecule, from 0. Any term joins its members."""
    return connected_components(adjacency(links_of(groups), n), directed=False)[1]


def split_by(labels: Array, rows: Array, count: int) -> list[Array]:
    """Return the rows of each of ``count`` labels."""
    return np.split(rows[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels, minlength=count))[:-1])


def pairs_within(labels: Array) -> Array:
    """Return every pair of particles that share a label, shape (pairs, 2). Negative labels are not shared."""
    members = np.flatnonzero(labels >= 0)
    columns = np.unique(labels[members], return_inverse=True)[1]
    incidence = sparse.csr_array((np.ones(len(members)), (members, columns)), shape=(len(labels), len(labels)))
    return np.column_stack(sparse.triu(incidence @ incidence.T, 1).nonzero())


def pairs_up_to(bonds_apart: int, bonds: Array, n: int) -> Array:
    """Return the pairs i < j that are at most so many bonds apart."""
    step = adjacency(bonds, n) + sparse.eye_array(n, dtype=np.int64)
    reached = sparse.eye_array(n, dtype=np.int64, format="csr")
    for _ in range(min(bonds_apart, n)):
        reached = (reached @ step > 0).astype(np.int64)
    return np.column_stack(sparse.triu(reached, 1).nonzero()).astype(np.int64)


def neighbours_of(bonds: Array, n: int) -> list[set[int]]:
    """Return the particles that each one is bonded to."""
    neighbours: list[set[int]] = [set() for _ in range(n)]
    for first, second in bonds.tolist():
        neighbours[first].add(second)
        neighbours[second].add(first)
    return neighbours


def steps_from(starts: tuple[int, ...], neighbours: list[set[int]], most: int) -> dict[int, int]:
    """Return how many bonds from ``starts`` each particle is, for those within ``most``."""
    steps = dict.fromkeys(starts, 0)
    frontier = set(starts)
    for step in range(1, most + 1):
        frontier = {other for point in frontier for other in neighbours[point]} - steps.keys()
        steps |= dict.fromkeys(frontier, step)
    return steps


def has_rings(n: int, bonds: Array) -> bool:
    """A graph without rings has one bond fewer than particles in each molecule."""
    links = adjacency(bonds, n)
    return bool(links.nnz // 2 > n - connected_components(links, directed=False)[0])


def entangles(n: int, groups: Mapping[str, Array]) -> bool:
    """Whether there are rings or long chains, which remember for long how they were started."""
    return bool(groups) and (
        has_rings(n, all_of(groups, BOND)) or np.bincount(molecule_labels(n, groups)).max() > LONG_CHAIN
    )


def branches(n: int, bonds: Array) -> tuple[Array, Array]:
    """Return the parts of a molecule that hang on the rest by one bead, their hinge.

    The first array marks each part's beads. The second has rows of the hinge, and of a bead of the part that is bonded
    to it. All beads but the hinge are no such part: they could only turn the whole molecule.
    """
    marks, hinges = [], []
    for hinge in range(n):
        at_hinge = np.any(bonds == hinge, axis=1)
        labels = connected_components(adjacency(bonds[~at_hinge], n), directed=False)[1]
        for neighbour in np.setdiff1d(bonds[at_hinge], hinge):
            if np.sum(labels == labels[neighbour]) < n - 1:
                marks.append(labels == labels[neighbour])
                hinges.append((hinge, neighbour))
    return np.array(marks, dtype=bool).reshape(-1, n), np.array(hinges, dtype=np.int64).reshape(-1, 2)


def spanning_levels(n: int, bonds: Array) -> list[Array]:
    """Walk out along the bonds from each molecule's first particle. Levels have rows of a child and its parent."""
    links = adjacency(bonds, n)
    frontier = np.unique(connected_components(links, directed=False)[1], return_index=True)[1]
    seen = np.zeros(n, dtype=bool)
    levels: list[Array] = []
    while True:
        seen[frontier] = True
        rows, reached = links[frontier].nonzero()
        children, first = np.unique(reached[~seen[reached]], return_index=True)
        if not children.size:
            return levels
        levels.append(np.column_stack([children, frontier[rows[~seen[reached]][first]]]))
        frontier = children


def made_whole(box: Any, positions: Array, levels: list[Array]) -> Array:
    """Put each particle of `spanning_levels` in the image that is nearest to its parent."""
    whole = np.array(positions, dtype=float)
    children, parents = np.concatenate([NO_PAIRS, *levels]).T
    as_given = whole[children] - whole[parents]
    links = np.zeros_like(whole)
    links[children] = box.shortest(as_given)
    for level in () if np.array_equal(links[children], as_given) else levels:  # a long chain has many
        children, parents = level.T
        whole[children] = whole[parents] + links[children]
    return whole
