"""This checkout beside another: the time of default runs, and time multiplied by the variance between seeds."""

import argparse
import compileall
import csv
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import protein
from fluids import FLUIDS, simulate

HERE = Path(__file__).resolve().parents[1]
SEEDS, SWEEPS = 30, 40_000  # a ratio of variances from ten seeds is unsure by half

Job = tuple[Path, list[str]]  # a folder to run in, and the words of `invert`


class Run(NamedTuple):
    """The whole command's seconds and peak memory; and in kT, the mean error from sampling and u."""

    seconds: float
    megabytes: float
    sampling_error: float
    u: np.ndarray


def job_of(name: str, folder: Path) -> Job:
    """Take a job file, VOTCA's settings, or a JSON file of "target" and "args". Or make the protein, or a fluid."""
    path = Path(name)
    if path.suffix in (".toml", ".xml"):
        return path.parent, [path.name]
    if path.suffix == ".json":
        case = json.loads(path.read_text())
        return path.parent, [case["target"], *case["args"]]
    if name == "protein":
        protein.write(folder / name)
        return folder / name, protein.WORDS
    fluid = FLUIDS[name]
    path = simulate(fluid, folder / f"{name}-100000", 100_000, 3)
    state = f"--kT={fluid.kT} --particles={fluid.particles} --r-cut={fluid.r_cut} --dimensions={fluid.dimensions}"
    return path.parent, [path.name, *(f"--density={density}" for density in fluid.densities), *state.split()]


def run(checkout: Path, job: Job, out: Path, *options: str) -> Run:
    command = [sys.executable, "-m", "hoomd_maxent", "invert", *job[1], f"--out={out}", "--overwrite", *options]
    began, environment = time.perf_counter(), os.environ | {"PYTHONPATH": str(checkout)}
    process = subprocess.Popen(command, cwd=job[0], env=environment, stderr=subprocess.PIPE, text=True)
    with process.stderr as stream:
        messages = stream.read()
    _, status, usage = os.wait4(process.pid, 0)
    seconds, process.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
    if process.returncode not in (0, 3):
        raise RuntimeError(messages)
    summary = json.loads((out / "summary.json").read_text())
    with (out / "potential.csv").open() as file:
        u = np.array([float(row["u"]) for row in csv.DictReader(file)]) / summary["target"]["kT"]
    return Run(seconds, usage.ru_maxrss / 1024, summary["mean_error_kT"]["model"], u)


def time_by_variance(checkout: Path, job: Job, out: Path) -> float:
    runs = [run(checkout, job, out, f"--sweeps={SWEEPS}", "--threads=1", f"--seed={n}") for n in range(SEEDS)]
    u = np.array([each.u for each in runs])
    return np.mean([each.seconds for each in runs]) * u.var(axis=0, ddof=1)[u.mean(axis=0) < 1].mean()


def beside(this: float, other: float, unit: str) -> str:
    return f"{this:.4g} {unit} for {other:.4g}, a ratio of {this / other:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the targets and the results")
    parser.add_argument("checkout", type=Path, help="the other commit's files")
    parser.add_argument("names", nargs="+", help=f"files of jobs, protein, or any of {', '.join(FLUIDS)}")
    parser.add_argument("--variance", action="store_true", help=f"{SEEDS} seeds of {SWEEPS:,} sweeps on one thread")
    parser.add_argument("--repeats", type=int, default=1, help="runs of each, in turn, of which the best counts")
    parser.add_argument("--words", default="", help="more words for `invert`, such as '--controller pi'")
    parser.add_argument("--compiled", action="store_true", help="skip the short runs that compile the kernels")
    options = parser.parse_args()
    folder, checkouts = options.folder.resolve(), {"this": HERE, "other": options.checkout.resolve()}
    for checkout in checkouts.values():
        compileall.compile_dir(checkout / "hoomd_maxent", quiet=1)  # as installing does
    seconds = []
    for name in options.names:
        place, words = job_of(name, folder)
        job, title = (place, [*words, *options.words.split()]), "-".join(place.resolve().parts[-2:])
        sides = [(checkout, job, folder / label / title) for label, checkout in checkouts.items()]
        for side in () if options.compiled else sides:
            run(*side, "--sweeps=1000")
        if options.variance:
            print(f"{title}: {beside(*(time_by_variance(*side) for side in sides), 's kT²')}", flush=True)
            continue
        in_turn = [[run(*side) for side in sides] for _ in range(options.repeats)]
        this, other = (min(own, key=lambda each: each.seconds) for own in zip(*in_turn, strict=True))
        figures = map(beside, this, other, ("s", "MB", "kT from sampling"))
        print(f"{title}: {'; '.join(figures)}", flush=True)
        seconds.append((this.seconds, other.seconds))
    if len(seconds) > 1:
        print(f"Together: {beside(*np.sum(seconds, axis=0), 's')}")


if __name__ == "__main__":
    main()
