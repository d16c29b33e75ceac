"""The one rule for which bonded pairs are left out: of a target, of a model's counts, and of its forces."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import Array


def excluded_pairs(rule: Sequence[str], n: int, bonds: Any, angles: Any, dihedrals: Any) -> Array:
    """Return the excluded pairs of ``n`` particles as sorted keys ``i n + j``, both ways round.

    The names in ``rule`` mean what they do in HOOMD's neighbour lists.
    """

    def links(groups: Any) -> Any:
        ends = np.asarray(groups, dtype=np.int64)[:, [0, -1]].T if len(groups) else np.empty((2, 0), dtype=np.int64)
        one_way = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(n, n))
        return ((one_way + one_way.T) > 0).astype(np.int64)

    bonded = links(bonds)
    degrees = sparse.diags_array(bonded.sum(axis=1).astype(float))
    kinds = {
        "bond": lambda: bonded,
        "angle": lambda: links(angles),
        "dihedral": lambda: links(dihedrals),
        "1-3": lambda: bonded @ bonded,
        # Walks of three bonds, less those that turn back.
        "1-4": lambda: bonded @ bonded @ bonded - degrees @ bonded - bonded @ degrees + bonded,
    }
    i, j = sum((kinds[name]() for name in rule), start=links([])).nonzero()
    return np.sort((i.astype(np.int64) * n + j)[i != j])
