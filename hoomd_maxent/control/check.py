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
WATCHED = 12  # frames between the configurations that are looked at, or written
KEPT_POSITIONS, FEWEST_KEPT = 300_000, 24  # particles in all the configurations that are kept; and their least number
SMOOTHING = 15  # bins over which the share of slow noise is averaged


class Check(Recorder):
    """Records each bin's scatter too, from frame to frame and from batch to batch.

    ``configurations`` are some from all over the check, in fixed point, each of shape (walkers, 3, N). Until it
    begins, they may be those of the fit's latest blocks. ``watched`` counts all that were seen.
    """

    def __init__(self, state: State) -> None:
        super().__init__(state, SETTLING)
        self._squares: Array | float = 0.0
        self._stretches: list[Array] = []  # each of shape (walkers, bins); the last may be unfinished
        self.forget_configurations()

    def forget_configurations(self) -> None:
        self.configurations: list[Array] = []
        self.watched, self._every = 0, 1

    def watch(self, positions: Array) -> None:
        """Take every walker's positions. Whenever too many are kept, every second one is dropped."""
        if self.watched % self._every == 0:
            self.configurations.append(positions)
        self.watched += 1
        if len(self.configurations) > max(KEPT_POSITIONS // positions[:, 0].size, 2 * FEWEST_KEPT // len(positions), 8):
            self.configurations, self._every = self.configurations[::2], 2 * self._every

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
        return CheckAverages(averages, quick, slow, frames, batches)

    def record(self) -> Record:
        return super().record() | {
            "squares": self._squares,
            "stretches": np.array(self._stretches),
            "configurations": np.array(self.configurations),
            "watched": [self.watched, self._every],
        }

    def restore(self, record: Record) -> None:
        super().restore(record)
        self._squares = record["squares"]
        self._stretches = list(record["stretches"])
        self.configurations = list(record["configurations"])
        self.watched, self._every = record["watched"]
