"""A first run, with nothing compiled, beside a later one.

Usage: python benchmarks/first_run.py FOLDER [the words of `invert`; "example" by default]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def seconds(words: list[str], out: Path, cache: str) -> float:
    command = [sys.executable, "-m", "hoomd_maxent", "invert", *words, f"--out={out}", "--overwrite"]
    began = time.perf_counter()
    subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, capture_output=True, check=True)
    return time.perf_counter() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as empty:
        first, later = (seconds(sys.argv[2:] or ["example"], Path(sys.argv[1]), empty) for _ in range(2))
    print(f"The first run takes {first:.1f} s and a later one {later:.1f} s: a ratio of {first / later:.2f}")
