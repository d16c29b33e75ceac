"""Does exit status 0 mean right? Fits sound jobs and wrong models with the defaults, on one core, and counts.

Usage: python benchmarks/verdicts.py FOLDER [sound|known|held-out] [NAME ...]
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
from error_bars import score
from sound_runs import SOUND
from verdict_jobs import Maker
from wrong_models import HELD_OUT, KNOWN

import hoomd_maxent as maxent

SETS = {"sound": SOUND, "known": KNOWN, "held-out": HELD_OUT}
OUTSIDE = 0.05  # of the scored points: with more beyond three error bars, the truth is outside the band


def outcome(name: str, make: Maker, folder: Path, sound: bool) -> tuple[str, str]:
    """Return "refused", "finding", "covered", "converged" if there is no truth, or "WRONG"; and the figures."""
    try:
        job = make(folder)
        options = ({"r_cut": min(job.truth.r_cut, job.truth.side / 2)} if job.truth else {}) | job.options
        out = folder / "results" / name.replace("/", "-")
        result = maxent.invert(job.target, **options, threads=1, out=out, overwrite=True)
    except maxent.InputError as error:
        return "refused", str(error)[:100]
    figures, outside = f"{result.seconds:4.0f} s", 0.0
    if job.truth:
        error, band = score(job.truth, result)
        outside = float(np.mean(error > 3 * band))
        figures += f"  error {error.mean():.3f}  u_err {band.mean():.3f}  outside {outside:.2f}"
    if not result.converged:
        return "finding", f"{figures}  {' '.join(result.verdict.findings)}"
    if job.truth is None:
        return "converged" if sound else "WRONG", figures
    return "WRONG" if outside > OUTSIDE else "covered", figures


def main(folder: str, which: str = "sound", *names: str) -> None:
    Path(folder).mkdir(exist_ok=True)
    tally = Counter[str]()
    for name, make in SETS[which].items():
        if not names or name.startswith(names):
            word, figures = outcome(name, make, Path(folder), which == "sound")
            tally[word] += 1
            print(f"{name:24} {word:9} {figures}", flush=True)
    print(", ".join(f"{count} {word}" for word, count in tally.items()))


if __name__ == "__main__":
    main(*sys.argv[1:])
