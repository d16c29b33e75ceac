"""The error in u against wall time, for this package and for VOTCA, on one core and one target."""

import compileall
import os
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import sweep_rates
import votca
from fluids import FLUIDS
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline

import hoomd_maxent as maxent

FLUID = FLUIDS["triple"]
SCORED = np.arange(0.975, FLUID.r_cut, 0.001)  # from where g first exceeds 0.5
GOALS = (0.02, 0.005)  # kT
PEER = "VOTCA IBI, then IMC"
# Each entry: the options, the bounds on the sweeps, and the seeds whose median is taken.
OURS = {
    "newton": ([], (2500, 5000, 10_000, 20_000, 40_000, 80_000, 160_000), 3),
    "pi": (["--controller", "pi"], (6000, 24_000, 48_000), 1),
    "newton on HPMC": (["--engine", "hpmc"], (2000, 5000), 1),
}

Curve = list[tuple[float, float]]  # seconds, and the mean error in kT


def mean_error(r: np.ndarray, u: np.ndarray) -> float:
    return float(np.abs(CubicSpline(r, u)(SCORED) - FLUID.truth(0, SCORED)).mean() / FLUID.kT)


def run_command(path: Path, out: Path, options: list[str]) -> tuple[float, float]:
    """Time the whole command: start-up, the check and the report included."""
    state = f"--density {FLUID.densities[0]} --kT {FLUID.kT} --particles {FLUID.particles} --r-cut {FLUID.r_cut}"
    command = [sys.executable, "-m", "hoomd_maxent", "invert", str(path), "--out", str(out), *state.split(), *options]
    began = time.perf_counter()
    finished = subprocess.run([*command, "--threads", "1", "--overwrite"], capture_output=True, text=True)
    seconds = time.perf_counter() - began
    if finished.returncode not in (0, 3):
        raise RuntimeError(finished.stderr)
    return seconds, mean_error(*np.loadtxt(out / "potential.csv", delimiter=",", skiprows=1, usecols=(1, 2)).T)


def our_curves(path: Path, out: Path) -> dict[str, Curve]:
    compileall.compile_dir(Path(maxent.__file__).parent, quiet=1)  # as installing does
    run_command(path, out, ["--sweeps", "1000"])  # compiles the kernel
    curves: dict[str, Curve] = {}
    for name, (options, bounds, seeds) in OURS.items():
        if "hpmc" in options and not find_spec("hoomd"):
            print(f"{name} skipped: HOOMD is not installed")
            continue
        for bound in bounds:
            runs = [run_command(path, out, [*options, f"--sweeps={bound}", f"--seed={seed}"]) for seed in range(seeds)]
            curves.setdefault(name, []).append(tuple(np.median(runs, axis=0).tolist()))
    return curves


def votca_curves(path: Path, folder: Path) -> dict[str, Curve]:
    """IMC diverges from −ln g, so ten IBI iterations come first. Its runs lengthen once short ones stall."""
    if not votca.available():
        print("VOTCA skipped: csg_inverse or lmp is not installed")
        return {}
    target = maxent.Target.from_file(path, density=FLUID.densities, kT=FLUID.kT, particles=FLUID.particles)
    walker = sweep_rates.liquid(FLUID, sweep_rates.table_of(FLUID, 250, 5), "auto").walkers[0]
    common = FLUID, target, walker.box.from_fixed(walker.positions)
    ibi = votca.iterate(folder / "ibi", *common, "ibi", 10_000, 10)
    imc = votca.iterate(folder / "imc-short", *common, "imc", 50_000, 4, ibi[-1])
    if min(mean_error(*table.T) for _, table in imc) > min(GOALS):
        imc += votca.iterate(folder / "imc-long", *common, "imc", 200_000, 2, imc[-1])
    return {PEER: [(seconds, mean_error(*table.T)) for seconds, table in ibi + imc]}


def time_to(goal: float, curve: Curve) -> float | None:
    return next((seconds for seconds, error in curve if error <= goal), None)


def plot(curves: dict[str, Curve], path: Path) -> None:
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    ax = figure.subplots()
    for name, curve in curves.items():
        ax.loglog(*np.transpose(curve), "s--" if "VOTCA" in name else "o-", markersize=4, label=name)
    for goal in GOALS:
        ax.axhline(goal, color="0.7", linewidth=0.6)
    ax.set(xlabel="wall time on one core (s)", ylabel="mean error of $u$ (kT)")
    ax.legend(frameon=False)
    figure.savefig(path, dpi=120)


def report(path: Path, folder: Path) -> None:
    if hasattr(os, "sched_setaffinity"):  # children inherit it
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    curves = our_curves(path, folder / "ours") | votca_curves(path, folder / "votca")
    for name, curve in curves.items():
        print(f"{name}: " + ", ".join(f"{error:.4f} kT at {seconds:.1f} s" for seconds, error in curve))
    plot(curves, folder / "error_against_time.png")
    peer = curves.get(PEER)
    for goal in GOALS if peer else ():
        ours, theirs = time_to(goal, curves["newton"]), time_to(goal, peer)
        if ours is None:
            print(f"To {goal} kT: newton did not get there")
        else:
            bound = "" if theirs else "more than "
            theirs = theirs or peer[-1][0]
            print(
                f"To {goal} kT: newton {ours:.1f} s, VOTCA {bound}{theirs:.0f} s: {bound}{theirs / ours:.0f}× as long"
            )
