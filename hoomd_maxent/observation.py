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
WINDOW, WIDEST = 0.7, 0.016  # a point's window: of the gap to the next, and at most of r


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
            self.matrix = _reading_matrix(target.x, long, found.native, found.sizes.min())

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


def _reading_matrix(r: Array, shells: Shells, native: bool, size: float) -> sparse.csr_array:
    """Return the matrix that reads a function off shells at ``r``; it is zero beyond them.

    Points that are further apart than the shells would skip some, and turn their counting noise into noise
    at low k. So each reads through a sixth-order Gaussian window as wide as the gap between points.
    """
    widths = np.clip(WINDOW * np.gradient(r), shells.width, np.maximum(WIDEST * np.maximum(r, size), shells.width))
    widths = np.full_like(r, shells.width / 10) if native else widths
    low, high = (np.searchsorted(shells.centres, r + side * 5 * widths) for side in (-1, 1))
    high = np.where(r < shells.reach, high, low)
    rows, columns = np.repeat(np.arange(len(r)), high - low), np.concatenate(list(map(np.arange, low, high)))
    x2 = ((shells.centres[columns] - r[rows]) / widths[rows]) ** 2
    weights = np.exp(-x2 / 2) * (15 - 10 * x2 + x2**2)
    weights /= np.bincount(rows, weights)[rows]
    return sparse.csr_array((weights, (rows, columns)), shape=(len(r), shells.count))
