"""How the values of a variable change when single particles move: their gradients and Laplacians."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array

DIFFERENCE = 1e-4  # of a link's length


class Derivatives(NamedTuple):
    """``values``, their ``gradients`` as a sparse matrix of shape (values, 3 N), and their ``laplacians``."""

    values: Array
    gradients: Any
    laplacians: Array

    def dot(self, other: "Derivatives") -> Array:
        """Return the scalar product of each value's gradient with the other's."""
        return (self.gradients * other.gradients).sum(axis=1)


def as_matrix(by_member: Array, members: Array, n: int) -> Any:
    """Turn gradients of shape (groups, members, 3) into rows over all coordinates."""
    columns = 3 * members[..., None] + np.arange(3)
    rows = 3 * members.shape[1] * np.arange(len(members) + 1)
    return sparse.csr_array((by_member.ravel(), columns.ravel(), rows), shape=(len(members), 3 * n))


def of_distances(links: Array, members: Array, n: int, dimensions: int) -> Derivatives:
    """``∇r`` is a unit vector at each end, and ``∇²r = 2 (d − 1) / r``. ``links`` has shape (pairs, 3)."""
    r = np.maximum(np.sqrt(np.einsum("ij,ij->i", links, links)), 1e-30)
    unit = links / r[:, None]
    return Derivatives(r, as_matrix(np.stack([-unit, unit], axis=1), members, n), 2 * (dimensions - 1) / r)


def of_groups(
    function: Callable[[Array], Array], links: Array, members: Array, n: int, dimensions: int, period: float = 0.0
) -> Derivatives:
    """Differentiate any function of ``links``, shape (groups, members − 1, 3), by central differences."""
    values = function(links)
    step = DIFFERENCE * float(np.sqrt(np.mean(links**2))) if links.size else 1.0
    link_changes = np.diff(np.eye(members.shape[1]), axis=1)  # when each member moves by one
    gradients, laplacians = np.zeros((*members.shape, 3)), np.zeros(len(values))
    for member, axis in np.ndindex(members.shape[1], dimensions):
        shift = step * np.outer(link_changes[member], np.eye(3)[axis])
        changes = np.array([function(links + shift), function(links - shift)]) - values
        if period:
            changes -= period * np.rint(changes / period)
        gradients[:, member, axis] = (changes[0] - changes[1]) / (2 * step)
        laplacians += changes.sum(axis=0) / step**2
    return Derivatives(values, as_matrix(gradients, members, n), laplacians)
