"""What an experiment would see of the model: its bulk g(r) or S(k), at the data's own points."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from .arrays import Array
from .ornstein_zernike import TAIL_RANGE, Structure, extend, open_box, pair_densities, shell_transform
from .pairs import type_pairs
from .shells import Shells

if TYPE_CHECKING:
    from .problem import Problem

MODEL_NOISE = 2e-5  # in g; small, so that the continuation follows the model and not a prior


def counted_range(r_cut: float, sizes: Array) -> float:
    """Return how far the model's pairs should be counted, for c(r) to have died out."""
    return float(max(r_cut + 1.5 * sizes.max(), 4.5 * sizes.max()))


class Observation:
    """The data are ``limit + weight * (matrix @ h)`` for each pair, with h on the ``long`` shells.

    ``shells`` are those that the model counts. Beyond them h is continued by Ornstein and Zernike's equation.
    """

    def __init__(self, problem: "Problem") -> None:
        self.problem, found, target = problem, problem.survey, problem.target
        reach = min(counted_range(problem.r_cut, found.sizes), problem.box.half)
        self.shells = found.shells.within(max(reach, problem.shells.reach))
        self.long = long = self.shells.covering(TAIL_RANGE * self.shells.reach)
        fade = np.clip(5 * (1 - long.centres / long.reach), 0, 1)
        self.at_zero = target.densities[0] * long.volumes * fade  # S(0) − 1 of one type
        self.weight = self.limit = np.ones((len(target.pairs), 1))
        if target.structure_factor:
            self.matrix = shell_transform(target.x, long) * fade
            self.weight = pair_densities(target.densities)[:, None]
            self.limit = np.array([[float(a == b)] for a, b in type_pairs(len(target.types))])
        else:
            self.matrix = _interpolation(target.x, long)

    def bulk(self, counts: Array) -> tuple[Array, Structure]:
        """Return the bulk g(r), on the long shells, that a model's mean counts stand for."""
        problem = self.problem
        densities, sizes = problem.target.densities, problem.survey.sizes
        g = counts / problem.ideal(self.shells)
        if problem.target.exclusions:
            return np.pad(g, ((0, 0), (0, self.long.count - g.shape[1])), constant_values=1), problem.structure
        g = open_box(g, self.shells, problem.numbers, densities, sizes, 10 * MODEL_NOISE)
        structure = extend(g, self.shells, densities, sizes, MODEL_NOISE)
        return np.c_[g, 1 + structure.indirect(self.long)[:, self.shells.count :]], structure

    def predict(self, g: Array) -> Array:
        """Return the data that a bulk g(r) would give, shape (pairs, points)."""
        return self.limit + self.weight * (self.matrix @ (g - 1).T).T


def _interpolation(r: Array, shells: Shells) -> sparse.csr_array:
    """Return the matrix that reads a function off shells at ``r``; it is zero beyond them."""
    place = np.interp(r, shells.centres, np.arange(shells.count))
    low = np.minimum(place.astype(int), shells.count - 2)
    weights = np.r_[1 - (place - low), place - low] * np.tile(r < shells.reach, 2)
    rows = np.tile(np.arange(len(r)), 2)
    return sparse.csr_array((weights, (rows, np.r_[low, low + 1])), shape=(len(r), shells.count))
