"""Carry a `Run` to its end, with a progress bar, a callback, checkpoints and a clean stop on Ctrl-C."""

import logging
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from ..control.inversion import Inversion
from ..errors import with_keywords
from ..formats.gsd_writer import TrajectoryWriter
from .forecast import Forecast
from .run import Run

LOG = logging.getLogger("hoomd_maxent")
SAVE_INTERVAL = 2.0  # seconds
SAVE_SHARE = 0.02  # of the time, at most, goes on checkpoints
LOG_INTERVAL = 15.0  # seconds between progress lines when standard error is a file
SHARE_TO_GUESS = 0.1  # of the work must be done before the time to go is shown


class Progress(NamedTuple):
    """Where a run stands, as the ``callback`` of `invert` is told.

    Attributes:
        stage: ``"invert"``, then ``"check"``, and at the last call ``"done"``. If a term is added, the
            first two may come again.
        sweeps, seconds: The work so far.
        share_done: A rough share of all the work, from 0 to 1. It never falls.
        misfit: Of the last block of frames, in units of the target's noise; NaN before the first.
        error: The potential's mean error in kT; NaN before the first block.
    """

    stage: str
    sweeps: int
    seconds: float
    share_done: float
    misfit: float
    error: float


Callback = Callable[[Progress], Any]


@contextmanager
def deferred_interrupts() -> Iterator[threading.Event]:
    """Turn Ctrl-C and a batch system's SIGTERM into an event, so that the state is whole when it is saved."""
    asked = threading.Event()
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, lambda *_: asked.set()) for number in numbers}
    try:
        yield asked
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)


def tell(notes: Sequence[str], aloud: bool) -> None:
    for note in notes:
        LOG.info(with_keywords(note))
        if aloud:
            print(f"Note: {note}", file=sys.stderr)


class Reporter:
    """Keeps the progress bar and the callback informed, over all the fits of one job."""

    def __init__(self, shown: bool, callback: Callback | None) -> None:
        self._shown, self._callback = shown, callback
        self._share = 0.0
        self._forecast: Forecast | None = None

    def bar(self) -> tqdm:
        layout = "{desc}: {percentage:3.0f}%|{bar:20}| {elapsed}{postfix}"
        bar = tqdm(desc="starting", total=1, bar_format=layout, disable=not self._shown)
        if self._shown and not bar.fp.isatty():
            bar.mininterval = LOG_INTERVAL
        return bar

    def report(self, run: Run, bar: tqdm) -> None:
        """The work that is left is only an estimate. When it grows, the share that is done waits."""
        inversion = run.inversion
        now = _progress(inversion, min(inversion.share_done(run.walkers[0].count), 1.0))
        if self._forecast is None or self._forecast.inversion is not inversion:
            self._forecast = Forecast(inversion, run.walkers[0].count)
        if self._shown:
            seconds_left = self._forecast.seconds_left(time.monotonic())
            _show(bar, now, seconds_left if now.share_done >= SHARE_TO_GUESS else np.nan)
        if inversion.stage == "done":  # the check may yet call for another fit
            return
        self._share = max(self._share, now.share_done)
        if self._callback and self._callback(now._replace(share_done=self._share)) and inversion.stage == "invert":
            inversion.conclude()

    def close(self, inversion: Inversion) -> None:
        if self._callback:
            self._callback(_progress(inversion, 1.0))


def finish(
    run: Run, walkers: int, save: Callable[[], None], writers: Sequence[TrajectoryWriter], reporter: Reporter
) -> None:
    """Advance until the run has ended. Raises KeyboardInterrupt, after saving, when asked to stop."""
    inversion, next_save = run.inversion, 0.0
    with deferred_interrupts() as asked, reporter.bar() as bar:
        while not run.ended:
            if asked.is_set() or time.monotonic() >= next_save:
                began = time.monotonic()
                save()
                next_save = time.monotonic() + max(SAVE_INTERVAL, (time.monotonic() - began) / SAVE_SHARE)
            if asked.is_set():
                raise KeyboardInterrupt
            run.advance(walkers)
            if writers and run.stage == "check" and inversion.checks[run.sampled].frames:
                writers[run.sampled].write(inversion.check_sweeps, run.walkers[run.sampled].sampler.positions())
            reporter.report(run, bar)


def _progress(inversion: Inversion, share_done: float) -> Progress:
    last = inversion.history[-1] if inversion.history else {}
    return Progress(
        stage=inversion.stage,
        sweeps=int(inversion.sweeps + inversion.check_sweeps),
        seconds=inversion.seconds,
        share_done=float(share_done),
        misfit=float(last.get("misfit", np.nan)),
        error=float(np.hypot(last.get("target_error", np.nan), last.get("model_error", np.nan))),
    )


def _show(bar: tqdm, now: Progress, seconds_left: float) -> None:
    parts = [f"{now.sweeps:,} sweeps"]
    if now.misfit > 0:
        parts.append(f"misfit {now.misfit:.2g} x noise")
    if now.error > 0:
        parts.append(f"error {now.error:.2g} kT")
    if seconds_left > 0:
        parts.append(f"about {tqdm.format_interval(seconds_left + 1)} to go")
    move(bar, "inverting" if now.stage == "invert" else "checking", now.share_done, ", ".join(parts))


def move(bar: tqdm, stage: str, share_done: float, remark: str) -> None:
    """Bring a bar up to date. It never goes back."""
    bar.set_description_str(stage, refresh=False)
    bar.set_postfix_str(remark, refresh=False)
    bar.miniters = 0
    bar.update(max(share_done - bar.n, 0.0))
