"""The form of a term of an itp: the sum of its lines, each with the GROMACS function that it has.

The parameters θ are those in which the energy is most nearly linear, and are turned into the line's numbers:

- A well has k, and its rest value or the cosine of that.
- A periodic line has ``k cos φ₀`` and ``k sin φ₀``.
- A series has its coefficients.
"""

from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from ..arrays import Array
from ..formats.itp.molecule import WAVE, WELL, Line, names_in_term
from ..formats.trajectories.gromacs_model import RESTRICTED
from ..geometry.bins import Bins
from .line_basis import FREEDOM
from .term import Basis, Numbers

HIGHEST = 1e3  # kT: a restricted angle's energy is level from here on
SOFTEST = 0.02  # of the k that a well would have alone
FARTHEST = 10.0  # widths of the data, from their mean to a rest value
CLOSE, APPROACH = 0.1, 0.7  # a parameter reaches a bound only from so many scales, and else goes this share of the way
DIFFERENCE = 1e-4  # of a parameter's scale, for derivatives


class _Parameters(NamedTuple):
    """A line's first parameters, their natural sizes, and their bounds."""

    first: Sequence[Any]
    scales: Sequence[Any]
    low: Sequence[Any]
    high: Sequence[Any]


def _of_well(line: Line, x: Array, shares: Array, kT: float) -> _Parameters:
    """Start at the data's mean, with the k that gives them ½ kT."""
    variable = line.variable
    peak = np.angle(shares @ np.exp(1j * np.radians(x)), deg=True) if variable.periodic else 0.0
    y = np.cos(np.radians(x)) if line.of_cosine else peak + variable.wrapped(x - peak)
    mean = shares @ y
    width = np.sqrt(shares @ (y - mean) ** 2)
    ends = (-1.0, 1.0) if line.of_cosine else (-np.inf, np.inf) if variable.periodic else variable.domain
    if line.function == RESTRICTED:
        ends = -0.99, 0.99  # at 180° it would have no wall
    low, high = max(mean - FARTHEST * width, ends[0]), min(mean + FARTHEST * width, ends[1])
    plain = line._replace(function=2) if line.function == RESTRICTED else line
    k = kT / 2 / (shares @ plain.energy(x, numbers_of(line, np.array([1.0, mean]))))
    k = min(k * (1 - mean**2 if line.function == RESTRICTED else 1.0), 0.99 * line.stiffest)
    rest = np.clip(mean, low + width / 100, high - width / 100)
    return _Parameters([k, rest], [k, width], [SOFTEST * k, low], [line.stiffest, high])


def _parameters(line: Line, x: Array, shares: Array, kT: float) -> _Parameters:
    if line.names == WELL:
        return _of_well(line, x, shares, kT)
    count = 2 if line.names == WAVE else len(line.names) - (line.names[0] in ("C0", "k"))
    return _Parameters(*([value] * count for value in (0.0, kT, -np.inf, np.inf)))


def numbers_of(line: Line, theta: Array) -> list[Any]:
    """Return a line's numbers. Where there is a choice, they keep the user's sign, turn of the circle and constant."""
    given = line.numbers
    if line.names == WELL:
        rest = np.degrees(np.arccos(np.clip(theta[1], -1, 1))) if line.of_cosine else theta[1]
        return [given[0] + line.variable.wrapped(rest - given[0]), theta[0]]
    if line.names == WAVE:
        sign = -1.0 if given[1] < 0 else 1.0
        phase = np.degrees(np.arctan2(sign * theta[1], sign * theta[0]))
        return [given[0] + line.variable.wrapped(phase - given[0]), sign * np.hypot(*theta), given[2]]
    if line.weighted:
        return [given[0] or 1.0, *(theta / (given[0] or 1.0))]
    return [*given[: len(given) - len(theta)], *theta]


class LineForm:
    """Attributes:
    alone: The θ at which the term alone would have the moments of its ``shares``. The prior is centred there.
    scales, low, high: The parameters' natural sizes, and their bounds.
    """

    name = "topology"

    def __init__(self, lines: Sequence[Line], basis: Basis, bins: Bins, shares: Array, kT: float) -> None:
        self.lines, self._basis, self._kT = list(lines), basis, kT
        self._x, self._log_volumes, shares = bins.centres, np.log(bins.volumes), shares / shares.sum()
        self.names = tuple(name for names in names_in_term(lines) for name in names)
        parts = [_parameters(line, self._x, shares, kT) for line in lines]
        self._ends = np.cumsum([len(part.first) for part in parts])[:-1]
        first, self.scales, self.low, self.high = map(np.concatenate, zip(*parts, strict=True))
        self.start = self.alone = self._inverted_alone(first, shares)
        self._set_projection()

    def _set_projection(self) -> None:
        """Energies are projected onto the features where the term alone would be."""
        root = np.sqrt(self._shares(self.alone) + 1e-12 * (self._energies(self._x, self.alone) < HIGHEST / 10))
        features = self._basis.matrix(self._x)
        design = features if self.lines[0].weighted else np.column_stack([features, np.ones(len(root))])
        self._projection = (np.linalg.pinv(root[:, None] * design) * root)[: self._basis.count]

    def on(self, basis: Basis, start: Array) -> "LineForm":
        moved = copy(self)
        moved._basis, moved.start = basis, start
        moved._set_projection()
        return moved

    def _by_line(self, theta: Array) -> list[list[float]]:
        return [numbers_of(line, part) for line, part in zip(self.lines, np.split(theta, self._ends), strict=True)]

    def _energies(self, x: Array, theta: Array) -> Array:
        u = sum(line.energy(x, numbers) for line, numbers in zip(self.lines, self._by_line(theta), strict=True))
        return np.minimum(u / self._kT, HIGHEST if any(line.function == RESTRICTED for line in self.lines) else np.inf)

    def _shares(self, theta: Array) -> Array:
        return special.softmax(self._log_volumes - self._energies(self._x, theta))

    def _inverted_alone(self, theta: Array, shares: Array) -> Array:
        """Fit the linear parameters to −ln p, and then all of them to the moments."""
        linear, x = np.isinf(self.low), self._x
        slopes = self.gradient(theta, x)[:, linear]
        floor = shares.max() / 1000
        wanted = self._log_volumes - np.log(shares + floor) - self._energies(x, theta)
        root = np.sqrt(shares + floor)
        design = np.column_stack([slopes, np.ones(len(x))])
        theta[linear] = np.linalg.lstsq(root[:, None] * design, root * wanted, rcond=None)[0][:-1]
        features, first = self._basis.matrix(x), theta.copy()

        def misfit(trial: Array) -> Array:
            return np.r_[(self._shares(trial) - shares) @ features, 1e-4 * (trial - first) / self.scales]

        room = CLOSE / 10 * self.scales  # it must not start on a bound, where it would stay
        bounds = np.minimum(self.low + room, first), np.maximum(self.high - room, first)
        theta = optimize.least_squares(misfit, first, bounds=bounds, x_scale=self.scales, max_nfev=50).x
        if self.lines[0].weighted:  # with no mean, it does not yet pull at its angles
            theta[0] -= self._kT * shares @ self._energies(x, theta)
        return theta

    def _derivatives(self, function: Callable[[Array], Array], theta: Array, steps: Array) -> Array:
        """Return central differences over these ``steps``, which turn one-sided at a bound."""
        ends = [(np.minimum(theta + step, self.high), np.maximum(theta - step, self.low)) for step in np.diag(steps)]
        return np.transpose([(function(above) - function(below)) / np.sum(above - below) for above, below in ends])

    def at(self, x: Array) -> Callable[[Array], Array]:
        return partial(self._energies, x)

    def gradient(self, theta: Array, x: Array) -> Array:
        return self._derivatives(self.at(x), theta, DIFFERENCE * self.scales)

    def coefficients(self, theta: Array) -> Array:
        return self._projection @ self._energies(self._x, theta)

    def jacobian(self, theta: Array) -> Array:
        return self._derivatives(self.coefficients, theta, DIFFERENCE * self.scales)

    def _from_coefficients(self, theta: Array) -> tuple[Array, Array]:
        """Return J and ``(JᵀJ)⁻¹`` for the parameters that are free. A ridge tells lines of one shape apart."""
        free = ~self.at_bound(theta)
        jacobian = self.jacobian(theta) * free
        normal = jacobian.T @ jacobian
        ridge = 1e-6 * np.diag(normal) + np.where(free, 1e-8, 1e18) / self.scales**2
        scale = 1 / np.sqrt(np.diag(normal) + ridge)
        return jacobian, linalg.inv((normal + np.diag(ridge)) * np.outer(scale, scale)) * np.outer(scale, scale)

    def prior_mean(self, theta: Array) -> Array:
        jacobian, inverse = self._from_coefficients(theta)
        return theta + inverse @ jacobian.T @ (self.coefficients(self.alone) - self.coefficients(theta))

    def prior_covariance(self, theta: Array, hyperparameters: Array) -> Array:
        key = theta.tobytes()  # the search for the hyperparameters asks many times
        if getattr(self, "_prior", (None,))[0] != key:
            self._prior = key, FREEDOM**2 * self._from_coefficients(theta)[1]
        return self._prior[1]

    def at_bound(self, theta: Array) -> Array:
        return (theta <= self.low) | (theta >= self.high)

    def after_step(self, theta: Array, step: Array) -> Array:
        """Return the parameters whose coefficients are nearest to those that the step aims at.

        A fit never takes a parameter off a bound, so it only reaches one by a step from close by.
        """
        free = ~self.at_bound(theta) | (np.abs(step) > DIFFERENCE * self.scales)
        if np.isinf(self.low).all() or not free.any():
            return theta + free * step
        goal = self.coefficients(theta) + self.jacobian(theta) @ step
        bounds = [
            np.where(np.abs(theta - end) < CLOSE * self.scales, end, theta + APPROACH * (end - theta))[free]
            for end in (self.low, self.high)
        ]
        moved = theta.copy()

        def misfit(trial: Array) -> Array:
            moved[free] = trial
            return np.r_[self.coefficients(moved) - goal, 1e-4 * (moved - theta - step) / self.scales]

        scales = self.scales[free]
        moved[free] = optimize.least_squares(misfit, theta[free], bounds=bounds, x_scale=scales, method="dogbox").x
        return moved

    def numbers(self, theta: Array, errors: Array) -> Numbers:
        """The slopes are taken over one error, for a phase has none at k = 0, nor a cosine's angle at 180°."""
        values = np.concatenate(self._by_line(theta))
        turning = np.array([name.startswith("x0") for name in self.names]) & self.lines[0].variable.periodic

        def offsets(trial: Array) -> Array:
            change = np.concatenate(self._by_line(trial)) - values
            return np.where(turning, self.lines[0].variable.wrapped(change), change)

        slopes = self._derivatives(offsets, theta, np.maximum(errors, DIFFERENCE * self.scales)) * ~self.at_bound(theta)
        return Numbers(dict(zip(self.names, values.tolist(), strict=True)), slopes)
