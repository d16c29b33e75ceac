"""This checkout beside another: the time of default runs, and time multiplied by the variance between seeds."""

import argparse
import csv
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from fluids import FLUIDS, simulate

HERE = Path(__file__).resolve().parents[1]
SEEDS, SWEEPS = 30, 40_000  # a ratio of variances from ten seeds is unsure by half

Job = tuple[Path, list[str]]  # a folder to run in, and the words of `invert`


def job_of(name: str, folder: Path) -> Job:
    """Take a folder with a case.json of "target" and "args", or VOTCA's settings, or make one of `FLUIDS`."""
    if name.endswith(".xml"):
        return Path(name).parent, [Path(name).name]
    if name not in FLUIDS:
        case = json.loads(Path(name, "case.json").read_text())
        return Path(name), [case["target"], *case["args"]]
    fluid = FLUIDS[name]
    path = simulate(fluid, folder / f"{name}-100000", 100_000, 3)
    state = f"--kT={fluid.kT} --particles={fluid.particles} --r-cut={fluid.r_cut} --dimensions={fluid.dimensions}"
    return path.parent, [path.name, *(f"--density={density}" for density in fluid.densities), *state.split()]


def run(checkout: Path, job: Job, out: Path, *options: str) -> tuple[float, np.ndarray]:
    """Return the whole command's seconds, and u in kT."""
    command = [sys.executable, "-m", "hoomd_maxent", "invert", *job[1], f"--out={out}", "--overwrite", *options]
    began, environment = time.perf_counter(), os.environ | {"PYTHONPATH": str(checkout)}
    finished = subprocess.run(command, cwd=job[0], env=environment, capture_output=True, text=True)
    seconds = time.perf_counter() - began
    if finished.returncode not in (0, 3):
        raise RuntimeError(finished.stderr)
    kT = json.loads((out / "summary.json").read_text())["target"]["kT"]
    with (out / "potential.csv").open() as file:
        return seconds, np.array([float(row["u"]) for row in csv.DictReader(file)]) / kT


def time_by_variance(checkout: Path, job: Job, out: Path) -> float:
    bounded = f"--sweeps={SWEEPS}", "--threads=1"
    times, u = zip(*(run(checkout, job, out, *bounded, f"--seed={n}") for n in range(SEEDS)), strict=True)
    return np.mean(times) * np.var(u, axis=0, ddof=1)[np.mean(u, axis=0) < 1].mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the targets and the results")
    parser.add_argument("checkout", type=Path, help="the other commit's files")
    parser.add_argument(
        "names", nargs="+", help=f"folders of cases, VOTCA's settings files, or any of {', '.join(FLUIDS)}"
    )
    parser.add_argument("--variance", action="store_true", help=f"{SEEDS} seeds of {SWEEPS:,} sweeps on one thread")
    parser.add_argument("--repeats", type=int, default=1, help="runs of each, in turn, of which the best counts")
    parser.add_argument("--words", default="", help="more words for `invert`, such as '--controller pi'")
    options = parser.parse_args()
    folder, checkouts = options.folder.resolve(), {"other": options.checkout.resolve(), "this": HERE}
    for name in options.names:
        place, words = job_of(name, folder)
        job, title = (place, [*words, *options.words.split()]), "-".join(place.resolve().parts[-2:])
        sides = [(checkout, job, folder / label / title) for label, checkout in checkouts.items()]
        for side in sides:
            run(*side, "--sweeps=1000")  # compiles the kernel
        if options.variance:
            unit, (other, this) = "s kT²", [time_by_variance(*side) for side in sides]
        else:
            unit, (other, this) = (
                "s",
                np.min([[run(*side)[0] for side in sides] for _ in range(options.repeats)], axis=0),
            )
        print(f"{title}: {this:.3g} {unit}, the other {other:.3g}: a ratio of {this / other:.2f}", flush=True)


if __name__ == "__main__":
    main()
