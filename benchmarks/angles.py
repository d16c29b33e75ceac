"""Draw the angles between first neighbours: in a trajectory, and in the models that were fitted to it.

Usage: python benchmarks/angles.py RADIUS PICTURE LABEL=RESULT...
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import hoomd_maxent as maxent
from hoomd_maxent.geometry.configurations import Configurations
from hoomd_maxent.geometry.environment import TripletAngle
from hoomd_maxent.geometry.system import System

EDGES = np.linspace(30, 180, 51)


def angles(target: maxent.Target, radius: float) -> np.ndarray:
    """Return the distribution on `EDGES`, over all triplets within the radius."""
    frames = [(box, box.from_fixed(fixed)) for box, fixed in target.snapshots.frames(150)]
    stack = Configurations(System(frames[0][0], np.zeros(target.particles, dtype=int)), frames, radius)
    degrees, _ = TripletAngle("", radius, radius).measure(stack, ("",))
    return np.histogram(degrees, EDGES, density=True)[0]


def sampled(result: maxent.Result) -> maxent.Target:
    target = result.target
    with tempfile.TemporaryDirectory() as folder:
        path, r_max = Path(folder) / "run.gsd", 1.2 * result.potential.r_cut
        maxent.simulate(result.potential, target.densities, target.particles, frames=900, r_max=r_max, trajectory=path)
        return maxent.Target.from_gsd(path, kT=target.kT)


def main(radius: float, picture: str, folders: dict[str, str]) -> None:
    results = {label: maxent.Result.load(folder) for label, folder in folders.items()}
    wanted, x = angles(next(iter(results.values())).target, radius), (EDGES[1:] + EDGES[:-1]) / 2
    figure = Figure((5.5, 3.4), layout="constrained")
    ax = figure.subplots()
    ax.plot(x, wanted, "o", color="0.3", markerfacecolor="none", markersize=4, label="trajectory")
    for label, result in results.items():
        found = angles(sampled(result), radius)
        ax.plot(x, found, label=label)
        print(f"{label}: {np.abs(found - wanted) @ np.diff(EDGES) / 2:.1%} of the angles lie elsewhere")
    ax.set(xlabel="angle between two neighbours (degrees)", ylabel="probability per degree")
    ax.legend(frameon=False)
    figure.savefig(picture, dpi=110)


if __name__ == "__main__":
    main(float(sys.argv[1]), sys.argv[2], dict(word.split("=") for word in sys.argv[3:]))
