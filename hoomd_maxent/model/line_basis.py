"""The features of a term of an itp: as many moments of its variable as its lines have numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..formats.itp.molecule import WAVE, WELL, Line
from ..geometry.variables import GroupVariable

FREEDOM = (
    2.0  # kT in root mean square, for each feature: the prior of what the other terms add to a line's own inversion
)
MARGIN = 0.25  # of the data's range: so far beyond it the features turn level
UNSEEN = 1e-3  # the weight of the whole circle in a series of waves, which could otherwise dig a well between its data


@dataclass(frozen=True, eq=False)
class LineBasis:
    """Plain *shapes* are mixed into features that are orthonormal over the data.

    Attributes:
        knots: The range of the data. That of a torsion may run past 180°.
        waves: Of a torsion: the n and φ₀ of each shape ``cos(nφ − φ₀)``.
        powers, of_cosine: Of any other variable: the shapes are so many powers of it, or of its cosine.
        mixing: From a constant and the shapes to the features.
    """

    variable: GroupVariable
    knots: Array
    waves: Sequence[Sequence[float]]
    powers: int
    of_cosine: bool
    mixing: Array

    @property
    def count(self) -> int:
        return self.mixing.shape[1]

    def shapes(self, x: Array) -> Array:
        """Return a constant and the shapes, shape (x, 1 + shapes)."""
        middle, reach = self.knots.mean(), (0.5 + MARGIN) * np.ptp(self.knots)
        if len(self.waves) <= 2:
            x = middle + np.clip(self.variable.wrapped(x - middle), -reach, reach)
        columns = [np.cos(np.radians(n * x - phase)) for n, phase in self.waves]
        y = np.cos(np.radians(x)) - np.cos(np.radians(middle)) if self.of_cosine else (x - middle) / reach
        return np.column_stack([y**power for power in range(self.powers + 1)] + columns)

    def matrix(self, x: Array) -> Array:
        return self.shapes(x) @ self.mixing

    def background(self, x: Array) -> Array:
        return np.zeros_like(x)

    given = background

    def prior(self, hyperparameters: Array) -> Array:
        return FREEDOM**2 * np.eye(self.count)


def _waves(lines: Sequence[Line]) -> list[tuple[float, float]]:
    """A periodic line has its own sine and cosine, and a series its cosines.

    A well has the lowest pair that is left.
    """
    waves = {(abs(line.numbers[2]), phase) for line in lines if line.names == WAVE for phase in (0.0, 90.0)}
    for line in lines:
        if line.names not in (WAVE, WELL):
            waves |= {(float(n), 0.0) for n in range(1, int(line.names[-1][1]) + 1)}
    for _ in (line for line in lines if line.names == WELL):
        n = min(set(range(1, len(waves) + 2)) - {n for n, phase in waves if phase})
        waves |= {(float(n), 0.0), (float(n), 90.0)}
    return sorted(waves)


def _range_of(variable: GroupVariable, x: Array, shares: Array) -> Array:
    """Return the first and the last x that have counts. A torsion's are on either side of its widest gap."""
    seen = x[shares > 0]
    if not variable.periodic:
        return seen[[0, -1]]
    widest = np.argmax(np.diff(np.r_[seen[-1] - 360, seen]))
    return np.array([seen[widest], seen[widest - 1] + 360 * (widest > 0)])


def line_basis(lines: Sequence[Line], x: Array, shares: Array) -> LineBasis:
    """Return the basis of one term. Only a combined bending-torsion has the constant, whose weight can vary."""
    variable = lines[0].variable
    waves, powers = (_waves(lines), 0) if variable.periodic else ([], 2 * len(lines))
    plain = LineBasis(variable, _range_of(variable, x, shares), waves, powers, lines[0].of_cosine, np.zeros((0, 0)))
    weights = shares / shares.sum() + (UNSEEN / len(x) if len(waves) > 2 else 0.0)
    _, triangle = np.linalg.qr(np.sqrt(weights)[:, None] * plain.shapes(x))
    mixing = np.linalg.inv(triangle) * np.sign(np.diag(triangle))
    return replace(plain, mixing=mixing if lines[0].weighted else mixing[:, 1:])
