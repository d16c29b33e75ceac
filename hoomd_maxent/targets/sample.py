"""What every scattering sample has: points, errors, a range of Q and a resolution."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .. import limits
from ..arrays import Array, frozen
from ..errors import InputError
from ..formats.patterns import Pattern
from .artefacts import measured_rows

FULL_WIDTH = np.sqrt(8 * np.log(2))  # of a Gaussian at half its height, in standard deviations
WIDEST_RESOLUTION = 0.5


class Sample:
    """The base of `Total` and `Intensity`, which are frozen dataclasses with these attributes."""

    k: Any
    values: Any
    errors: Any
    q_range: Sequence[float] | None
    resolution: Any
    name: str
    notes: ClassVar[tuple[str, ...]] = ()  # what reading left out

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"

    def _check_points(self) -> Array:
        """Check and freeze the columns, and cut them to the range of Q. Return which points were kept."""
        k = frozen(self.k)
        columns = {"k": k, "values": frozen(self.values)}
        if self.errors is not None:
            columns["errors"] = frozen(self.errors if np.ndim(self.errors) else 0 * k + self.errors)
        if np.ndim(self.resolution):
            columns["resolution"] = frozen(self.resolution)
        if k.ndim != 1 or any(each.shape != k.shape or not np.isfinite(each).all() for each in columns.values()):
            raise InputError(f"{self.name} needs one finite value for each Q. Remove the other points.")
        if not limits.FEWEST_POINTS <= len(k) <= limits.SHELLS or k[0] < 0 or np.any(np.diff(k) <= 0):
            raise InputError(f"{self.name} needs {limits.FEWEST_POINTS} to {limits.SHELLS:,} points of rising Q.")
        kept = self._within_range(k)
        vars(self).update({name: frozen(column[kept]) for name, column in columns.items()})
        if self.errors is not None and self.errors.min() < 0:
            raise InputError(f"{self.name} has negative errors. Give standard deviations, or leave them out.")
        if self.errors is not None and not self.errors.any():
            vars(self)["errors"] = None
        if np.min(self.resolution) < 0 or not np.median(self.resolution) < WIDEST_RESOLUTION:
            raise InputError(
                f"The resolution of {self.name} is a full width as a share of Q, from 0 to {WIDEST_RESOLUTION}. "
                "For 2% give 0.02."
            )
        return kept

    def _within_range(self, k: Array) -> Array:
        if self.q_range is None:
            return np.full(len(k), True)
        if np.shape(self.q_range) != (2,) or not all(isinstance(end, int | float) for end in self.q_range):
            raise InputError(f"The q_range of {self.name} must be two numbers, as in [0.5, 30].")
        low, high = vars(self)["q_range"] = tuple(map(float, self.q_range))
        kept = (k >= low) & (k <= high)
        if kept.sum() < limits.FEWEST_POINTS:
            raise InputError(
                f"{self.name} has {kept.sum()} points from Q = {low:g} to {high:g}. Its Q runs from {k[0]:g} to "
                f"{k[-1]:g}: give a q_range within that."
            )
        return kept

    @property
    def widths(self) -> Array:
        """The resolution at each point, as one standard deviation of Q."""
        return self.k * self.resolution / FULL_WIDTH

    @classmethod
    def _of_pattern(cls, pattern: Pattern, fields: dict[str, Any]) -> Any:
        """Build one from what a file holds, less the zeros that pad it. The file's own resolution wins."""
        notes = list(pattern.notes)
        rows = measured_rows(pattern.k, pattern.values[None], True, notes)
        k = pattern.k[rows]
        if pattern.widths is not None and pattern.widths[rows].any():
            notes += ["its own resolution was used, and not the one given."] * bool(fields.get("resolution"))
            fields["resolution"] = FULL_WIDTH * pattern.widths[rows] / np.maximum(k, 1e-300) * (k > 0)
        errors = None if pattern.errors is None else pattern.errors[rows]
        sample = cls(k, pattern.values[rows], errors, **fields)  # type: ignore[call-arg]
        vars(sample)["notes"] = tuple(f"{sample.name}: {note}" for note in notes)
        return sample

    def description(self) -> str:
        """Say which points are fitted."""
        errors = "no errors, so its roughness stands for them" if self.errors is None else "their errors"
        resolution = f", and a resolution of {np.median(self.resolution):.1%}" if np.any(self.resolution) else ""
        return (
            f"{self.name}: {len(self.k):,} points from Q = {self.k[0]:g} to {self.k[-1]:g}, with {errors}{resolution}."
        )

    def weights(self, types: Sequence[str], densities: Array, length_unit: str | None) -> Array:
        """Return what each pair's ĥ(k) is multiplied by, shape (pairs, points)."""
        raise NotImplementedError

    def check_level(self, swing: Array) -> None:
        """Refuse values that cannot be of this kind. ``swing`` is the size of the weights."""
        raise NotImplementedError

    def rough_correlations(self, densities: Array) -> tuple[Array, Array]:
        """Return some k, and there roughly ``Σ weights ĥ``, for a first guess."""
        raise NotImplementedError


def swing_of(weights: Array, densities: Array) -> Array:
    """Return how far a total would move at each point if every partial moved by one, all the same way."""
    return np.maximum(np.abs(weights).sum(axis=0) / densities.sum(), 1e-30)
