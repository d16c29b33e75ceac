"""Carry a `Run` to its end, with a progress bar, a callback, checkpoints and a clean stop on Ctrl-C."""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from ..formats.gsd_writer import TrajectoryWriter
from .run import Run

SAVE_INTERVAL = 2.0  # seconds
SAVE_SHARE = 0.02  # of the time, at most, goes on checkpoints
LOG_INTERVAL = 15.0  # seconds between progress lines when standard error is a file


class Progress(NamedTuple):
    """Where a run stands, as the ``callback`` of `invert` is told.

    Attributes:
        stage: ``"invert"``, then ``"check"``, and at the last call ``"done"``.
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


def finish(
    run: Run,
    walkers: int,
    save: Callable[[], None],
    writers: Sequence[TrajectoryWriter],
    progress: bool,
    callback: Callback | None = None,
) -> None:
    """Advance until the inversion is done. Raises KeyboardInterrupt, after saving, when asked to stop."""
    inversion, next_save, share = run.inversion, 0.0, 0.0
    layout = "{desc}: {percentage:3.0f}%|{bar:20}| {elapsed}{postfix}"
    with deferred_interrupts() as asked, tqdm(desc="starting", total=1, bar_format=layout, disable=not progress) as bar:
        if progress and not bar.fp.isatty():
            bar.mininterval = LOG_INTERVAL
        while inversion.stage != "done":
            if asked.is_set() or time.monotonic() >= next_save:
                began = time.monotonic()
                save()
                next_save = time.monotonic() + max(SAVE_INTERVAL, (time.monotonic() - began) / SAVE_SHARE)
            if asked.is_set():
                raise KeyboardInterrupt
            run.advance(walkers)
            if writers and run.stage == "check" and inversion.checks[run.sampled].frames:
                writers[run.sampled].write(inversion.check_sweeps, run.walkers[run.sampled].sampler.positions())
            now = _progress(run, share)
            share = now.share_done
            if progress:
                _show(bar, now)
            if callback and callback(now) and inversion.stage == "invert":
                inversion.conclude()


def _progress(run: Run, share_before: float) -> Progress:
    """The work that is left is only an estimate. When it grows, the share that is done waits, and does not go back."""
    inversion = run.inversion
    last = inversion.history[-1] if inversion.history else {}
    return Progress(
        stage=inversion.stage,
        sweeps=int(inversion.sweeps + inversion.check_sweeps),
        seconds=inversion.seconds,
        share_done=float(np.clip(inversion.share_done(run.walkers[0].count), share_before, 1.0)),
        misfit=float(last.get("misfit", np.nan)),
        error=float(np.hypot(last.get("target_error", np.nan), last.get("model_error", np.nan))),
    )


def _show(bar: tqdm, now: Progress) -> None:
    parts = [f"{now.sweeps:,} sweeps"]
    if now.misfit > 0:
        parts.append(f"misfit {now.misfit:.2g} x noise")
    if now.error > 0:
        parts.append(f"error {now.error:.2g} kT")
    bar.set_description_str("inverting" if now.stage == "invert" else "checking", refresh=False)
    bar.set_postfix_str(", ".join(parts), refresh=False)
    bar.miniters = 0
    bar.update(max(now.share_done - bar.n, 0.0))
