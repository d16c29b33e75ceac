"""Carry a `Run` to its end, with a progress bar, checkpoints and a clean stop on Ctrl-C."""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from tqdm import tqdm

from ..formats.gsd_writer import TrajectoryWriter
from .run import Run

SAVE_INTERVAL = 2.0  # seconds
SAVE_SHARE = 0.02  # of the time, at most, goes on checkpoints
LOG_INTERVAL = 15.0  # seconds between progress lines when standard error is a file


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
    run: Run, walkers: int, save: Callable[[], None], writers: Sequence[TrajectoryWriter], progress: bool
) -> None:
    """Advance until the inversion is done. Raises KeyboardInterrupt, after saving, when asked to stop."""
    inversion, next_save = run.inversion, 0.0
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
            if progress:
                _show(bar, run)


def _show(bar: tqdm, run: Run) -> None:
    """The work that is left is only an estimate. When it grows, the bar waits, and does not go back."""
    inversion = run.inversion
    parts = [f"{inversion.sweeps + inversion.check_sweeps:,} sweeps"]
    if inversion.history:
        last = inversion.history[-1]
        misfit, error = last.get("misfit", np.nan), np.hypot(last["target_error"], last["model_error"])
        parts += [f"misfit {misfit:.2g} x noise"] * bool(misfit > 0) + [f"error {error:.2g} kT"] * bool(error > 0)
    bar.set_description_str("inverting" if inversion.stage == "invert" else "checking", refresh=False)
    bar.set_postfix_str(", ".join(parts), refresh=False)
    bar.miniters = 0
    bar.update(max(min(inversion.share_done(run.walkers[0].count), 1.0) - bar.n, 0.0))
