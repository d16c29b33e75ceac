"""Whether a trajectory is steady, and long enough: read from coarse curves of its successive segments."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array

SEGMENTS, WINDOWS = 100, 24  # of the run, and of the range of r
PARTS = 20  # the segments are joined into this many to look for a drift
DRIFTING = 5.0  # χ² of an early part against the scatter of the late ones
SHAPE_SIGMAS, LEAST_SHAPE = 8.0, 0.01  # a bonded mean drifts by so many times its scatter, or this of its width
SMOOTH_WINDOWS = 3  # the slowest modes are smooth in r, so they show in this many windows
FEWEST_SEGMENTS = 40  # for a correlation time


class Segments:
    """The mean pair counts, volume and shape of the molecules in each segment of ``frames`` frames."""

    def __init__(self, frames: int, pairs: int, shells: int) -> None:
        self._length, count = frames, min(SEGMENTS, frames)
        self._windows = np.unique(np.linspace(0, shells, WINDOWS, endpoint=False).astype(int))
        self._sums = np.zeros((count, pairs, len(self._windows)))
        self._volumes, self._frames = np.zeros(count), np.zeros(count)
        self._moments: dict[int, Array] = {}

    def add(self, index: int, counts: Array, volume: float, moments: Array) -> None:
        """Add one frame's counts, of shape (pairs, shells), and the first two moments of its bonded terms.

        A window that the box ever cuts short is dropped.
        """
        whole = np.searchsorted(self._windows, counts.shape[1]) - 1
        self._windows, self._sums = self._windows[: whole + 1], self._sums[..., : whole + 1]
        segment = index * len(self._frames) // self._length
        self._sums[segment] += np.add.reduceat(counts, self._windows, axis=1)
        self._volumes[segment] += volume
        self._frames[segment] += 1
        self._moments[segment] = self._moments.get(segment, 0.0) + moments

    def _shape_drift(self, starts: Array, frames: Array) -> Array:
        """Return how far each part's worst bonded mean is from the late ones', in their scatter."""
        means, squares = np.add.reduceat(list(self._moments.values()), starts).swapaxes(0, 1) / frames[:, None]
        late = means[PARTS // 2 :]
        widths = np.sqrt(np.maximum(squares - means**2, 0)).max(axis=0)
        scatter = np.maximum(late.std(axis=0, ddof=1), LEAST_SHAPE * widths + 1e-3 * np.abs(late.mean(axis=0)) + 1e-12)
        return np.abs((means - late.mean(axis=0)) / scatter).max(axis=1, initial=0)

    def settled_from(self) -> int:
        """Return the first frame after which the run is like its second half. That is 0 for a steady run."""
        count = len(self._frames)
        if count < PARTS:
            return 0
        starts = np.arange(PARTS) * count // PARTS
        frames = np.add.reduceat(self._frames, starts)
        counts = np.add.reduceat(self._sums[..., :-1].sum(axis=1), starts) / frames[:, None]
        volumes = np.add.reduceat(self._volumes, starts) / frames
        late_counts, late_volumes = counts[PARTS // 2 :], volumes[PARTS // 2 :]

        # χ² is the mean of (part − late mean)² / late variance. A window that is almost empty has Poisson's variance.
        variances = np.maximum(late_counts.var(axis=0, ddof=1), 4 / frames.mean() ** 2)
        filled = counts.max(axis=0) > 0
        chi_square = ((counts - late_counts.mean(axis=0)) ** 2 / variances)[:, filled].sum(axis=1) / max(
            filled.sum(), 1
        )
        spread = max(late_volumes.std(ddof=1), 1e-4 * late_volumes.mean())
        chi_square = np.maximum(chi_square, ((volumes - late_volumes.mean()) / spread) ** 2 / DRIFTING)
        chi_square = np.maximum(chi_square, DRIFTING * (self._shape_drift(starts, frames) / SHAPE_SIGMAS) ** 2)
        if chi_square[0] < DRIFTING:
            return 0
        first_steady = np.flatnonzero(chi_square < DRIFTING / 2)[0]
        return int(frames[: min(first_steady + 1, PARTS // 2)].sum())

    def slowest(self, labels: Sequence[str]) -> tuple[str | None, float | None]:
        """Return the pair whose smooth modes are slowest, and its independent samples, n / (1 + 2 Σ ρ(t))."""
        count, _, windows = self._sums.shape
        if count < FEWEST_SEGMENTS or windows <= SMOOTH_WINDOWS:
            return None, None
        edges = np.arange(SMOOTH_WINDOWS) * (windows - 1) // SMOOTH_WINDOWS
        series = np.add.reduceat(self._sums[..., :-1], edges, axis=2) / self._frames[:, None, None]
        series = series - series.mean(axis=0)
        covariances = np.array([np.mean(series[lag:] * series[: count - lag], axis=0) for lag in range(count // 2)])
        correlations = covariances[1:] / (covariances[0] + 1e-300)
        until_negative = np.cumprod(correlations > 0, axis=0)
        inefficiency = (1 + 2 * np.sum(correlations * until_negative, axis=0)).max(axis=1)
        return labels[int(inefficiency.argmax())], float(count / inefficiency.max())
