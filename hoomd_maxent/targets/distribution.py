"""The distribution of one bonded term's variable."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array, frozen, robust_variance
from ..errors import InputError
from ..geometry.bins import Bins
from ..geometry.variables import variable_of
from ..liquid.curve_shape import roughness

FEWEST_FILLED = 7  # bins; the noise estimate and a spline need this many
MOST_BINS = 1000  # over the sampled range; finer ones are merged
MARGIN = 0.5  # of a bond's sampled range, counted on each side of it
FILLED = 0.02  # of the peak: the noise is read from the bins above this
SMOOTHEST = 1e-8  # in `noise_level`: a smoothed table is taken for a hundred million samples


@dataclass(frozen=True, eq=False, repr=False)
class Distribution:
    """A histogram as it was counted, with no Jacobian divided out.

    Attributes:
        x: The centres of even bins: lengths, or degrees with trans at ±180.
        p: Their counts, in any normalisation.
        blocks: Independent histograms whose mean is ``p``, shape (blocks, bins).
    """

    x: Any
    p: Any
    blocks: Any = None

    def __post_init__(self) -> None:
        blocks = None if self.blocks is None else frozen(self.blocks)
        vars(self).update(x=frozen(self.x), p=frozen(self.p), blocks=blocks)

    def check(self, term: str) -> None:
        """Refuse what cannot be the distribution of ``term``."""
        x, p, (low, high) = self.x, self.p, variable_of(term).domain
        shaped = x.ndim == 1 and x.shape == p.shape and (self.blocks is None or self.blocks.shape[1:] == x.shape)
        if not (shaped and x.size <= limits.SHELLS and np.isfinite(x).all() and np.isfinite(p).all()):
            raise InputError(f"The distribution of {term} needs one finite value for each of its x.")
        if not (p > 0).any():
            raise InputError(
                f"The distribution of {term} is empty. Check its range and unit, or use --fix {term}=FILE."
            )
        if p.min() < -0.05 * p.max():
            raise InputError(f"The distribution of {term} is negative in places. Give counts, not a potential.")
        if np.sum(p > 0) < FEWEST_FILLED:
            raise InputError(
                f"{term} fills only {np.sum(p > 0)} bin(s), so it is rigid or its table too coarse. Use finer bins, "
                f"or give it a stiff potential with --fix {term}=FILE."
            )
        width = (x[-1] - x[0]) / (len(x) - 1)
        if width <= 0 or np.abs(x - np.linspace(x[0], x[-1], len(x))).max() > 0.1 * width:
            raise InputError(f"The distribution of {term} needs evenly spaced, rising x. Resample it.")
        if x[p > 0][0] < low - width / 2 or x[p > 0][-1] > high + width / 2:
            raise InputError(f"The distribution of {term} reaches outside {low:g} to {high:g}. Check its unit.")

    def on_bins(self, term: str, dimensions: int) -> tuple[Bins, Array, Array | None]:
        """Return bins that hold all that a model could sample, with each one's share and each block's."""
        variable = variable_of(term)
        filled = np.flatnonzero(self.p > 0)
        width = float(self.x[-1] - self.x[0]) / (len(self.x) - 1)
        origin = self.x[0] - width / 2
        margin = MARGIN * (filled[-1] - filled[0]) * width
        low, high = variable.widened(self.x[filled[0]], self.x[filled[-1]], margin)
        first, end = int(np.floor((low - origin) / width + 0.01)), int(np.ceil((high - origin) / width - 0.01))
        merged = -(-int(filled[-1] - filled[0]) // MOST_BINS)
        bins = Bins(variable, float(origin + first * width), merged * width, -(-(end - first) // merged), dimensions)
        places = np.clip((np.arange(len(self.x)) - first) // merged, 0, bins.count - 1)
        rows = np.maximum([self.p, *(() if self.blocks is None else self.blocks)], 0)
        shares = np.array([np.bincount(places, row, bins.count) / row.sum() for row in rows])
        if variable.periodic:  # a table of densities, unlike one of counts, is not lower in a bin that is cut short
            for last, inner in ((0, 1), (-1, -2)):
                if shares[0, last] > 0.75 * shares[0, inner]:
                    shares[:, last] *= bins.volumes[last] / bins.width
        shares /= shares.sum(axis=1, keepdims=True)
        return bins, shares[0], None if self.blocks is None else shares[1:]


def noise_level(shares: Array) -> float:
    """Return the variance of a histogram's shares over the shares themselves, read from its roughness."""
    filled = shares > FILLED * shares.max()
    draws = roughness(np.arange(len(shares), dtype=float), shares)[filled] / np.sqrt(shares[filled])
    return max(robust_variance(draws), SMOOTHEST)
