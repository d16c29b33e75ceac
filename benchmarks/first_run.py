"""A first run, with nothing compiled, beside a later one.

Usage: python benchmarks/first_run.py FOLDER [the words of `invert`; "example" by default]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

REPEATS = 3  # of which the best counts


def seconds(words: list[str], out: Path, cache: str) -> float:
    command = [sys.executable, "-m", "hoomd_maxent", "invert", *words, f"--out={out}", "--overwrite"]
    began = time.perf_counter()
    subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, capture_output=True, check=True)
    return time.perf_counter() - began


def first_and_later(words: list[str], out: Path) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as empty:
        return seconds(words, out, empty), seconds(words, out, empty)


if __name__ == "__main__":
    times = [first_and_later(sys.argv[2:] or ["example"], Path(sys.argv[1])) for _ in range(REPEATS)]
    first, later = map(min, zip(*times, strict=True))
    print(f"The first run takes {first:.1f} s and a later one {later:.1f} s: a ratio of {first / later:.2f}")
