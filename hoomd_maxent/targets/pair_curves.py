"""A curve for each pair of types. There is a kind for each way in which such data are obtained."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from .. import limits
from ..arrays import Array, frozen
from ..errors import InputError
from ..geometry.pairs import type_pairs
from ..geometry.shells import Shells, rebin

SHELLS_PER_SIZE = 150  # for data that bring no shells; their averages differ from points by under 0.001 in g
FINEST_SHELLS = 400  # per size; finer ones are merged, for they cost time and add nothing
WEIGHTLESS = 30.0  # times the errors of most points
NO_COMPRESSIBILITY = "A compressibility pins S(0) of a bulk fluid of one type only. Leave it out."


@dataclass(frozen=True, eq=False)
class PairCurves:
    """The attributes are the arguments of `Target`, with x in rising order.

    Attributes:
        reciprocal: The curves are S(k), not g(r).
        transformed: They may have come through a Fourier transform, which blurs sharp features, leaves ripples in the
            core, and loses the core's foot.
    """

    x: Array
    values: Array
    errors: Array | None
    blocks: Array | None
    binned: bool | None
    normalization: str
    position_error: float | None
    dimensions: int
    reciprocal: ClassVar[bool] = False
    transformed: ClassVar[bool] = True

    def check_state(self, numbers: Array, compressibility: float | None) -> None:
        """Refuse a state that such data cannot belong to. ``numbers`` are the particles of each type."""
        if compressibility is not None and len(numbers) > 1:
            raise InputError(NO_COMPRESSIBILITY)

    def _are_shell_averages(self, start_at_zero: bool) -> bool:
        """Decide for data on an even grid. ``start_at_zero`` says that the grid's first edge would lie on r = 0."""
        return start_at_zero if self.binned is None else bool(self.binned)

    def resampling_width(self, size: float) -> float:
        """Return the width of the shells onto which points are put, for particles of this size."""
        return size / SHELLS_PER_SIZE

    def own_shells(self) -> Shells | None:
        """Return the even shells, back to r = 0, whose centres the r are; None for points."""
        x = self.x
        width, first = np.polyfit(np.arange(1, len(x)), x[1:], 1)
        uneven = np.abs(first + width * np.arange(1, len(x)) - x[1:]).max() > 0.02 * width
        # The first r is let off further: programs differ on the centre of a half-width first bin.
        if self.reciprocal or uneven or abs(x[0] - first) > width / 3:
            return None
        first_edge = first / width - 0.5  # in shells
        if abs(first_edge - round(2 * first_edge) / 2) < 0.01:
            first_edge = round(2 * first_edge) / 2
        missing = int(np.ceil(first_edge))
        if not self._are_shell_averages(first_edge == missing) or missing > 100 * len(x):
            return None
        return Shells(float(width), len(x) + missing, float((first_edge - missing) * width), self.dimensions)

    def on_shells(self, values: Array, shells: Shells) -> Array:
        """Move curves that are given at these points (on the last axis) to ``shells``."""
        own = self.own_shells()
        if own is None:
            inside = np.clip(shells.centres, self.x[0], self.x[-1])
            with np.errstate(over="ignore"):  # the slopes deep in a core have no inverse
                g = PchipInterpolator(self.x, values, axis=-1)(inside)
            return g * (shells.centres > self.x[0] - (self.x[1] - self.x[0]) * 1.01)
        core = np.zeros((*values.shape[:-1], own.count - len(self.x)))
        padded = np.concatenate([core, values], axis=-1)
        return padded if own == shells else rebin(padded, own.edges, shells)


class CountedRDF(PairCurves):
    """g(r) from the pair counts of a simulation's periodic box."""

    transformed = False

    def check_state(self, numbers: Array, compressibility: float | None) -> None:
        if compressibility is not None:
            raise InputError(NO_COMPRESSIBILITY)
        if numbers.min() < 2:
            raise InputError("A type has fewer than two of the --particles. Check them and the densities.")

    def _are_shell_averages(self, start_at_zero: bool) -> bool:
        return self.binned is not False

    def resampling_width(self, size: float) -> float:
        return max(float(np.median(np.diff(self.x))), size / FINEST_SHELLS)


class OwnCounts(CountedRDF):
    """The pair counts of frames that are no uniform liquid. They are normalised like a g(r), but need not tend to 1."""

    def check_state(self, numbers: Array, compressibility: float | None) -> None:
        if compressibility is not None:
            raise InputError(NO_COMPRESSIBILITY)


class MeasuredRDF(PairCurves):
    """g(r) of the bulk, as from a scattering experiment."""


class TrackedRDF(PairCurves):
    """g(r) of positions that a microscope tracked, with their ``position_error``."""


class StructureFactors(PairCurves):
    """Measured Ashcroft-Langreth partials."""

    reciprocal = True


class RoughPartials(StructureFactors):
    """Partials that were guessed from totals. They serve the first guess and the plots, and are not fitted."""


def weightless(errors: Array) -> Array:
    """Mark the points whose error is so far above the rest that it only says to ignore them."""
    return errors > WEIGHTLESS * np.percentile(errors, 90, axis=-1, keepdims=True) + 1e-300


def sorted_curves(
    types: Sequence[str], x: ArrayLike, values: ArrayLike, errors: ArrayLike | None, blocks: ArrayLike | None
) -> dict[str, Any]:
    """Check the arrays of a `PairCurves`, and return them by name, in rising order of x."""
    points = np.array(x, dtype=float)
    if points.ndim != 1 or not limits.FEWEST_POINTS <= points.size <= limits.SHELLS:
        raise InputError(
            f"The target has {points.size:,} points. Give one list of {limits.FEWEST_POINTS} to {limits.SHELLS:,}."
        )
    order = np.argsort(points, kind="stable")
    points = points[order]
    if not (np.abs(points) <= limits.LARGEST).all() or points[0] < 0 or np.any(np.diff(points) == 0):
        raise InputError("r or k is negative, repeated or not a number. Give each point its own value.")
    shape = (len(type_pairs(len(types))), len(points))

    def checked(name: str, given: ArrayLike, leading_axes: int = 0) -> Array:
        array = np.array(given, dtype=float)
        if array.ndim == leading_axes + 1:
            array = array[..., None, :]
        if array.shape[leading_axes:] != shape:
            raise InputError(
                f"The {name} have shape {array.shape}, but the types {', '.join(types)} need {shape[0]} "
                f"curve(s) of {shape[1]} points. Give one density for each type and one curve for each pair."
            )
        if not (np.abs(array) <= limits.LARGEST).all():
            raise InputError(f"The {name} hold NaN or infinity. Remove those points.")
        return frozen(array[..., order])

    arrays: dict[str, Any] = {"x": frozen(points), "values": checked("values", values)}
    arrays["errors"] = None if errors is None else checked("errors", errors)
    arrays["blocks"] = None if blocks is None else checked("blocks", blocks, leading_axes=1)
    if errors is not None and (arrays["errors"].min() < 0 or not arrays["errors"].any()):
        raise InputError("The errors are negative or all zero. Give standard deviations, or leave them out.")
    return arrays
