"""One job with several seeds: how far its sweeps spread, and how right the progress bar's time to go is."""

import argparse
import os
import time
from pathlib import Path

import numpy as np
from releases import job_of

from hoomd_maxent import Result
from hoomd_maxent.cli.commands import commands
from hoomd_maxent.driver import progress


def run(words: list[str], out: Path) -> tuple[int, float, float]:
    """Return the sweeps, and the least and the most of the shown over the true time to go.

    Those are taken from a third of the way on, until a twentieth is left.
    """
    shown = []
    progress._show = lambda bar, now, seconds_left: shown.append((time.monotonic(), seconds_left))
    began = time.monotonic()
    commands.main(["invert", *words, f"--out={out}", "--overwrite"], standalone_mode=False)
    times, guesses = np.array(shown).T
    left, whole = times[-1] - times, times[-1] - began
    judged = (left < 2 * whole / 3) & (left > whole / 20)
    ratios = guesses[judged] / left[judged]
    return Result.load(out).sweeps, np.nanmin(ratios), np.nanmax(ratios)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the results")
    parser.add_argument("job", help="as for releases.py")
    parser.add_argument("--words", default="", help="more words for `invert`")
    parser.add_argument("--seeds", type=int, default=7)
    options = parser.parse_args()
    folder = options.folder.resolve()
    place, words = job_of(options.job, folder)
    os.chdir(place)
    sweeps = []
    for seed in range(options.seeds):
        own, least, most = run([*words, *options.words.split(), f"--seed={seed}"], folder / f"seed-{seed}")
        print(f"Seed {seed}: {own:,} sweeps. The time to go was {least:.2f} to {most:.2f} of the truth.", flush=True)
        sweeps.append(own)
    print(f"The most sweeps are {max(sweeps) / np.median(sweeps):.2f} times the median.")


if __name__ == "__main__":
    main()
