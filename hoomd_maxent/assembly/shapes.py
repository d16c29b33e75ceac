"""What can be made: the family of potentials that a design searches, with its bounds."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np
from scipy import linalg, optimize
from scipy.interpolate import BSpline

from ..arrays import Array
from ..model.formula import Formula
from ..model.pair_table import node_positions
from .goal import Goal

PARTS = 12  # steps of the sampler's table in a shell
KNOT_SPACING, MOST_KNOTS = 0.06, 90  # of the particles' spacing; and for one pair
CORE, CORE_HEIGHT = 0.88, 850.0  # a fixed core starts at this share of the closest distance, and rises to so many kT
HIGHEST = 1000.0  # kT, from which a formula is continued by a logarithm


class Shape(Protocol):
    """Energies are βu on the nodes ``r``. θ lies between ``lowest`` and ``highest``, and never changes the ``core``.

    ``θᵀ roughness θ`` is ``∫ u‴² dr``, in units of the spacing. A formula has none.
    """

    r: Array
    core: Array
    roughness: Array
    start: Array
    lowest: Array
    highest: Array

    def energies(self, theta: Array) -> Array:
        """Return the shape (pairs, nodes)."""

    def slopes(self, theta: Array) -> Array:
        """Return ∂βu/∂θ at the centres of the shells, shape (pairs, shells, θ)."""

    def formulas(self, theta: Array) -> list[dict[str, Any]]:
        """Return each pair's, as in `Potential.formulas`; or none."""


def at_centres(nodes: Array) -> Array:
    """Pick the centres of the shells from the second axis."""
    return nodes[:, PARTS // 2 :: PARTS]


class Splines:
    """The force is a sum of quadratic B-splines, with the heights θ. It and the energy vanish at the cutoff.

    No B-spline is negative, so a potential whose θ are at least zero is repulsive. Those of the core always are.
    """

    def __init__(self, goal: Goal, repulsive: bool) -> None:
        self.r, r_cut, pairs = node_positions(goal.shells, PARTS), goal.shells.reach, len(goal.closest)
        inner = 0.7 * goal.closest.min()
        count = int(np.clip((r_cut - inner) / (KNOT_SPACING * goal.spacing), 4, MOST_KNOTS))
        knots = inner + (r_cut - inner) / count * np.arange(-3, count + 4)
        steps = np.maximum((self.r[1:] + self.r[:-1]) / 2, knots[2])  # further in, the force is constant
        forces = BSpline.design_matrix(steps, knots, 2).toarray()[:, : count + 1] * np.diff(self.r)[:, None]
        self._matrix = np.vstack([np.cumsum(forces[::-1], axis=0)[::-1], np.zeros(count + 1)])
        self.core = CORE_HEIGHT * np.maximum(1 - self.r / max(CORE * goal.closest.min(), 1e-30), 0) ** 3 * (inner > 0)
        self._slopes = linalg.block_diag(*[at_centres(self._matrix[None])[0]] * pairs).reshape(
            pairs, goal.shells.count, -1
        )

        step = (knots[1] - knots[0]) / goal.spacing
        bends = goal.spacing * np.diff(np.eye(count + 2)[:, :-1], 2, axis=0) / step**2
        self.roughness = linalg.block_diag(*[step * bends.T @ bends] * pairs)

        middles = (knots[1 : count + 2] + knots[2 : count + 3]) / 2
        lowest = np.where((middles < goal.closest[:, None]) | repulsive, 0.0, -np.inf)
        self.lowest, self.highest = lowest.ravel(), np.full(lowest.size, np.inf)
        self.start = np.concatenate([*map(partial(self._nearest, goal.spacing), goal.first_guess(self.r), lowest)])

    def _nearest(self, spacing: float, u: Array, lowest: Array) -> Array:
        """Fit the heights to ``u``. Where that is NaN, the force goes on straight."""
        known, bends = np.isfinite(u), spacing * np.diff(np.eye(len(lowest)), 2, axis=0)
        rows = np.vstack([self._matrix[known], 0.005 * bends])
        wanted = np.r_[u[known], np.zeros(len(bends))]
        return np.maximum(optimize.lsq_linear(rows, wanted, (lowest, np.inf), method="bvls").x, lowest)

    def energies(self, theta: Array) -> Array:
        return theta.reshape(-1, self._matrix.shape[1]) @ self._matrix.T + self.core

    def slopes(self, theta: Array) -> Array:
        return self._slopes

    def formulas(self, theta: Array) -> list[dict[str, Any]]:
        return []


class Formulas:
    """Each pair has a formula with parameters of its own."""

    def __init__(self, goal: Goal, formulas: Sequence[Formula]) -> None:
        self.r, self._formulas = node_positions(goal.shells, PARTS), formulas
        self.core = np.zeros_like(self.r)
        self.start = np.array([value for each in formulas for value in each.start.values()], dtype=float)
        bounds = [each.bounds.get(name, (-np.inf, np.inf)) for each in formulas for name in each.start]
        self.lowest, self.highest = np.array(bounds, dtype=float).T
        self.roughness = np.zeros((len(bounds), len(bounds)))

    def formulas(self, theta: Array) -> list[dict[str, Any]]:
        values = iter(theta.tolist())
        return [
            {"name": each.name, "parameters": {name: next(values) for name in each.start}, "r_cut": float(self.r[-1])}
            for each in self._formulas
        ]

    def energies(self, theta: Array) -> Array:
        r, listed = np.maximum(self.r, self.r[1]), zip(self._formulas, self.formulas(theta), strict=True)
        with np.errstate(all="ignore"):
            u = np.nan_to_num([each.function(r, **own["parameters"]) for each, own in listed], nan=np.inf)
        u = u - u[:, -1:]
        return np.minimum(u, HIGHEST) + HIGHEST / 10 * np.log(np.maximum(u / HIGHEST, 1))

    def slopes(self, theta: Array) -> Array:
        """These are one-sided differences, which stay within the bounds."""
        sizes = 1e-5 * np.maximum(np.abs(theta), 1e-3 * np.abs(self.start) + 1e-9)
        sizes = np.where(theta + sizes > self.highest, -sizes, sizes)
        here = self.energies(theta)
        return np.dstack([at_centres(self.energies(theta + step) - here) for step in np.diag(sizes)]) / sizes
