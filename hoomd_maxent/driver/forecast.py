"""The time that a fit and its check have yet to take."""

import numpy as np

from ..control.inversion import Inversion

MEMORY = 0.1  # the pace is that of about this last share of the frames, for steering and the check have their own


class Forecast:
    """Learns two costs as a run goes: that of a frame, and that of the estimate which ends each block.

    For a model of many terms the estimates are a third of the time, and fall mostly among the short first blocks.
    """

    def __init__(self, inversion: Inversion, walkers: int) -> None:
        self.inversion = inversion
        self._walkers = walkers
        self._last: tuple[float, float, int] | None = None  # the time, the frames and the updates at the last call
        self._timed_frames = self._sampling_seconds = self._estimate_seconds = 0.0

    def seconds_left(self, now: float) -> float:
        """Call this after each piece of work. It returns NaN until some frames have been timed."""
        frames = self.inversion.frames_made(self._walkers)
        self._learn(now, frames, self.inversion.controller.updates)
        if not self._timed_frames:
            return np.nan
        frames_left = self.inversion.frames_left(self._walkers)
        return self._pace * frames_left + self._estimate_seconds * self._estimates_left(frames, frames_left)

    @property
    def _pace(self) -> float:
        return self._sampling_seconds / self._timed_frames if self._timed_frames else 0.0

    def _learn(self, now: float, frames: float, updates: int) -> None:
        """The first frames are not timed, for the kernel may have been compiled for them."""
        last_time, last_frames, last_updates = self._last or (now, frames, updates)
        seconds, new_frames = now - last_time, frames - last_frames
        self._last = (now, frames, updates) if frames else None
        if updates == last_updates:
            remembered = np.exp(-new_frames / (MEMORY * max(frames, 1)))
            self._sampling_seconds = remembered * self._sampling_seconds + seconds
            self._timed_frames = remembered * self._timed_frames + new_frames
        elif self._timed_frames:
            self._estimate_seconds = max(seconds - self._pace * new_frames, 0.0)

    def _estimates_left(self, frames: float, frames_left: float) -> float:
        """Blocks double, so there is one for each doubling of the frames. Then comes the final estimate."""
        return float(np.log2(1 + frames_left / frames)) + 1 if self.inversion.stage == "invert" else 0.0
