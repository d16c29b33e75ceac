"""The check: plain sampling of one state under the final potential."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..arrays import Array
from ..formats.schema import Record
from ..model.averages import CheckAverages
from ..model.state import State
from .blocks import Recorder
from .pooling import pool

SETTLING = 100  # frames that each walker discards
STRETCH = 50  # frames whose sum is kept, for the noise of slow modes
BATCHES = 8  # into which the stretches of all walkers are merged
KEPT_POSITIONS, KEPT = 30_000, (24, 200)  # particles times configurations that are kept; and bounds on the latter
SMOOTHING = 15  # bins over which the share of slow noise is averaged


class Check(Recorder):
    """Records each bin's scatter too, from frame to frame and from batch to batch."""

    def __init__(self, state: State) -> None:
        super().__init__(state, SETTLING)
        self._squares: Array | float = 0.0
        self._stretches: list[Array] = []  # each of shape (walkers, bins); the last may be unfinished
        self._outlines: list[list[Array]] = [[] for _ in state.outlines]
        self.configurations: list[Array] = []
        self._watched, self._every = 0, 1

    def watch(self, positions: Array) -> None:
        """Take the outlines of one configuration, which is in fixed point, and keep a few such from all over."""
        if self._watched % self._every == 0:
            self.configurations.append(positions)
        self._watched += 1
        if len(self.configurations) > np.clip(KEPT_POSITIONS // positions.shape[1], *KEPT):
            self.configurations, self._every = self.configurations[::2], 2 * self._every
        for outline, seen in zip(self._state.outlines, self._outlines, strict=True):
            seen.append(outline.measure(positions))

    def _keep(self, counts: Array) -> None:
        self._squares = self._squares + np.square(counts, dtype=float).sum(axis=(0, 1))
        for number, frame in enumerate(counts.swapaxes(0, 1), self.frames):
            if number % STRETCH == 0 or not self._stretches:
                self._stretches.append(np.zeros(frame.shape, dtype=np.float32))
            self._stretches[-1] = self._stretches[-1] + frame
        super()._keep(counts)

    def _slow_variance(self, quick: Array) -> tuple[Array, Array]:
        """Return what the method of batch means finds beyond each bin's ``quick`` variance, and those means."""
        if len(self._stretches) <= 3:
            return np.zeros_like(quick), np.empty((0, len(quick)))
        complete = self._stretches[1:-1]  # the first may be short after a resumed run, and the last always
        means = np.array(complete, dtype=float).swapaxes(0, 1).reshape(-1, len(quick)) / STRETCH
        batches = np.array([part.mean(axis=0) for part in np.array_split(means, min(BATCHES, len(means)))])
        whole = batches.var(axis=0, ddof=1) * STRETCH * len(means) / len(batches)
        ratio = uniform_filter1d(whole, SMOOTHING) / np.maximum(uniform_filter1d(quick, SMOOTHING), 1e-12)
        return quick * np.maximum(ratio - 1, 0), batches

    def outcome(self, theta: Array, fitted_frames: float, known_ratio: Array | None = None) -> CheckAverages:
        """Summarise the check. Its counts carry its own noise, and that of the frames which fixed the potential.

        A check may be too short to show its slowest mode. ``known_ratio`` is slow over quick in the longer fit.
        """
        averages = pool(self._state, [self.block(theta)])
        one_frame = np.maximum(self._squares / averages.frames - averages.counts**2, 0)
        quick = one_frame * averages.shell_time
        slow, batches = self._slow_variance(quick)
        if known_ratio is not None:
            layout = self._state.layout
            for term in range(len(layout.bins)):
                of_term = layout.counts(slow, term)
                of_term[:] = np.maximum(of_term, layout.counts(quick, term) * layout.counts(known_ratio, term))
        frames = 1 / (1 / averages.frames + 1 / max(fitted_frames, averages.frames))
        return CheckAverages(
            averages, quick, slow, frames, batches, [np.array(seen) for seen in self._outlines if seen]
        )

    def record(self) -> Record:
        outlines = [np.array(seen) for seen in self._outlines]
        return super().record() | {
            "squares": self._squares,
            "stretches": np.array(self._stretches),
            "outlines": outlines,
            "configurations": np.array(self.configurations),
            "watched": [self._watched, self._every],
        }

    def restore(self, record: Record) -> None:
        super().restore(record)
        self._squares = record["squares"]
        self._stretches = list(record["stretches"])
        self._outlines = [list(seen) for seen in record.get("outlines", ())]
        self.configurations = list(record.get("configurations", ()))
        self._watched, self._every = record.get("watched", (0, 1))
