"""The pairs that feel no pair potential and are not counted.

They are one explicit list, which the target, the model and every export share. It is held as *keys* ``i n + j``,
sorted and both ways round. A *rule* is a way to name that list: for users, and for HOOMD.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..errors import require_choice
from .connectivity import NO_PAIRS, adjacency, all_of
from .variables import BOND, BONDED

ENDS = ("bond", "angle", "dihedral")  # each of these rules leaves out the first and last member of such terms
ALONG_BONDS = ("bond", "1-3", "1-4")
TIES = ("constraint", "special_pair", "body")  # pairs that HOOMD holds or treats apart
LISTED = "listed"  # the pairs that a topology lists itself
EXCLUSIONS = (*ENDS, "1-3", "1-4", *TIES, LISTED)
USUAL_RULES = ((), ALONG_BONDS[:1], ALONG_BONDS[:2], ALONG_BONDS, ENDS[:2], ENDS)


def read_exclusions(exclusions: Sequence[str]) -> tuple[str, ...]:
    """Return a rule in its one spelling."""
    names = [exclusions] if isinstance(exclusions, str) else list(exclusions)
    for name in names:
        require_choice("An exclusion", name, EXCLUSIONS)
    return tuple(name for name in EXCLUSIONS if name in names)


def _keys_of_matrix(matrix: Any) -> Array:
    i, j = matrix.nonzero()
    return np.sort((i.astype(np.int64) * matrix.shape[0] + j)[i != j])


def keys_of(pairs: Any, n: int) -> Array:
    return _keys_of_matrix(adjacency(pairs, n))


def pairs_of(keys: Array, n: int) -> Array:
    """Return the pairs i < j, shape (pairs, 2)."""
    i, j = np.divmod(keys, n)
    return np.column_stack([i, j])[i < j]


def excluded_pairs(
    rule: Sequence[str], n: int, groups: Mapping[str, Array], ties: Mapping[str, Any] | None = None
) -> Array:
    """Return the keys of the pairs that a rule names. Its words mean what they do in HOOMD's neighbour lists.

    ``groups`` are the particles of each bonded term, and ``ties`` the pairs of `TIES` and of `LISTED`.
    """
    bonded = adjacency(all_of(groups, BOND), n)
    total = adjacency(NO_PAIRS, n)
    for name in rule:
        if name == "1-3":
            total = total + bonded @ bonded
        elif name == "1-4":  # walks of three bonds, less those that turn back
            degrees = sparse.diags_array(bonded.sum(axis=1).astype(float))
            total = total + bonded @ bonded @ bonded - degrees @ bonded - bonded @ degrees + bonded
        elif name in ENDS:
            total = total + adjacency(all_of(groups, BONDED[name])[:, [0, -1]], n)
        else:
            total = total + adjacency((ties or {}).get(name, NO_PAIRS), n)
    return _keys_of_matrix(total)


def pairs_inside_terms(groups: Mapping[str, Array]) -> Array:
    """Return every pair of particles that share a bonded term. This is VOTCA's rule."""
    pairs = [rows[:, list(places)] for rows in groups.values() for places in combinations(range(rows.shape[1]), 2)]
    return np.concatenate([NO_PAIRS, *pairs])


def rule_for(
    keys: Array, n: int, groups: Mapping[str, Array], rules: Iterable[tuple[str, ...]] = USUAL_RULES
) -> tuple[str, ...] | None:
    """Return the first of ``rules`` that names exactly these pairs, or None."""
    return next((rule for rule in rules if np.array_equal(excluded_pairs(rule, n, groups), keys)), None)
