"""The check: plain sampling of one state under the final potential."""

from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..arrays import Array
from ..model.averages import CheckAverages
from ..model.state import State
from .blocks import Recorder, pool

SETTLING = 100  # frames that each walker discards
STRETCH = 50  # frames whose sum is kept, for the noise of slow modes
BATCHES = 8  # into which the stretches of all walkers are merged
SMOOTHING = 15  # bins over which the share of slow noise is averaged


class Check(Recorder):
    """Records each bin's scatter too, from frame to frame and from batch to batch."""

    def __init__(self, state: State) -> None:
        super().__init__(state, SETTLING)
        self._squares: Array | float = 0.0
        self._stretches: list[Array] = []  # each of shape (walkers, bins); the last may be unfinished

    def _keep(self, counts: Array) -> None:
        self._squares = self._squares + np.square(counts, dtype=float).sum(axis=(0, 1))
        for number, frame in enumerate(counts.swapaxes(0, 1), self.frames):
            if number % STRETCH == 0 or not self._stretches:
                self._stretches.append(np.zeros(frame.shape, dtype=np.float32))
            self._stretches[-1] = self._stretches[-1] + frame
        super()._keep(counts)

    def outcome(self, theta: Array, fitted_frames: float) -> CheckAverages:
        """Summarise the check. Its counts carry its own noise, and that of the frames which fixed the potential."""
        pooled = pool(self._state, [self.close(theta)])
        quick = np.maximum(self._squares / pooled.frames - pooled.counts**2, 0) * pooled.shell_time
        batches, slow = np.empty((0, len(quick))), np.zeros_like(quick)
        if len(self._stretches) > 3:  # the first may be short after a resumed run, and the last always
            whole = np.array(self._stretches[1:-1], dtype=float).swapaxes(0, 1).reshape(-1, len(quick)) / STRETCH
            batches = np.array([part.mean(axis=0) for part in np.array_split(whole, min(BATCHES, len(whole)))])
            long_run = batches.var(axis=0, ddof=1) * STRETCH * len(whole) / len(batches)
            ratio = uniform_filter1d(long_run, SMOOTHING) / np.maximum(uniform_filter1d(quick, SMOOTHING), 1e-12)
            slow = quick * np.maximum(ratio - 1, 0)
        return CheckAverages(
            pooled, quick, slow, 1 / (1 / pooled.frames + 1 / max(fitted_frames, pooled.frames)), batches
        )

    def state(self) -> dict[str, Any]:
        return super().state() | {"squares": self._squares, "stretches": np.array(self._stretches)}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._squares, self._stretches = state["squares"], list(state["stretches"])
