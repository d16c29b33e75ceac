"""Whether two correlated samples come from one distribution. Arrays go in, and numbers come out.

A *sample* has the shape (times, members, places). Its members are alike and apart, as the molecules of one kind are.
Each has the quantity at one place or at several.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..inference.tuning import TUNING

FEWEST_BATCHES = 8  # from whose scatter a variance is read
LEVELS = 40  # quantiles of the target, at which the cumulative distributions are compared
BINS = 40  # of a histogram that is shown


def batch_means(series: Array, count: int) -> Array:
    """Return the means of so many successive stretches of the first axis."""
    return np.array([part.mean(axis=0) for part in np.array_split(series, min(count, len(series)))])


def independent_values(sample: Array) -> float:
    """Return ``n = var(x) / var(mean of x)``: how many independent values a sample is worth.

    The variance of the mean is the larger of two estimates by batch means. The first takes each member on its own, in
    batches as long as can be, and so sees what a member remembers. The second takes the members' mean, and sees what
    they do together.
    """
    series = sample.mean(axis=2, dtype=float)
    apart = batch_means(series, -(-FEWEST_BATCHES // series.shape[1]))
    together = batch_means(series.mean(axis=1), FEWEST_BATCHES)
    of_mean = max(means.var() / max(means.size - 1, 1) for means in (apart, together))
    return float(np.clip(sample.var() / max(of_mean, 1e-30), 1, sample.size))


class Gap(NamedTuple):
    """Attributes:
    size: The largest difference between two cumulative distributions, ``D = max |F_model − F_target|``.
    noise: The largest D that chance could give.
    in_target, independent: The independent values of the target, and n of both together.
    """

    size: float
    noise: float
    in_target: float
    independent: float


def cumulative_gap(target: Array, model: Array, tests: int = 1) -> Gap:
    """Compare two samples by the test of Kolmogorov and Smirnov, as one of so many ``tests``.

    With ``1/n = 1/n_target + 1/n_model``, chance exceeds a gap D with the probability ``2 exp(−2 n D²)``. For the
    chance p of a false alarm, the noise is ``D = √(ln(2 tests / p) / (2 n))``.
    """
    of_target, of_model = np.sort(target, axis=None), np.sort(model, axis=None)
    levels = of_target[np.linspace(0, len(of_target) - 1, LEVELS + 1).astype(int)]
    below = [np.searchsorted(values, levels) / len(values) for values in (of_target, of_model)]
    in_target = independent_values(target)
    independent = 1 / (1 / in_target + 1 / independent_values(model))
    noise = np.sqrt(np.log(2 * tests / TUNING.false_alarm) / (2 * independent))
    return Gap(float(np.abs(below[1] - below[0]).max()), float(noise), in_target, independent)


def histograms(target: Array, model: Array, independent: float) -> tuple[Array, Array, Array, Array]:
    """Return the bins' centres, both densities of one quantity, and the noise of ``independent`` values in each bin."""
    low, high = min(target.min(), model.min()), max(target.max(), model.max())
    margin = 0.05 * (high - low) + 1e-3 * high
    edges = np.linspace(low - margin, high + margin, BINS + 1)
    densities = [np.histogram(values, edges, density=True)[0] for values in (target, model)]
    noise = np.sqrt(np.maximum(*densities) / np.diff(edges) / independent)
    return (edges[1:] + edges[:-1]) / 2, densities[0], densities[1], noise
