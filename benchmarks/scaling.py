"""How the work grows: with the number of types in a fit, the size of a trajectory, and the beads of a new system.

Usage: python benchmarks/scaling.py FOLDER types|mapping|checking|building

Each size runs in a process of its own, so that its peak memory is its own.
"""

import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import gsd.hoomd
import numpy as np

import hoomd_maxent as maxent
from hoomd_maxent.frames.trajectory import Trajectory

TYPES = (4, 8, 16, 32)
PARTICLES, STEPS = 1024, 2


def in_own_process(job: Callable[..., float], *arguments: object) -> tuple[float, float]:
    """Return the seconds that a job reports, and its peak memory in MB."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(with_memory, job, *arguments).result()


def with_memory(job: Callable[..., float], *arguments: object) -> tuple[float, float]:
    return job(*arguments), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def write_mixture(path: Path, count: int) -> None:
    """One Lennard-Jones liquid, with its particles labelled as so many types."""
    liquid = path.with_name("liquid.gsd")
    if not liquid.exists():
        truth = maxent.Potential.from_function(lambda r: 4 * (r**-12 - r**-6), 2.5, kT=1.5)
        maxent.simulate(truth, 0.7, PARTICLES, frames=3000, r_max=2.5, trajectory=liquid, saved=300)
    with gsd.hoomd.open(liquid) as source, gsd.hoomd.open(path, "w") as labelled:
        for frame in source:
            frame.particles.types = [f"T{number}" for number in range(count)]
            frame.particles.typeid = np.arange(PARTICLES) % count
            labelled.append(frame)


def seconds_of_a_step(path: Path) -> float:
    """A step is a block of frames, and the algebra that follows it. The first one, which compiles, is left out."""
    ends: dict[float, float] = {}

    def watch(now: maxent.Progress) -> None:
        if now.error > 0:
            ends.setdefault(now.error, now.seconds)
        if len(ends) > STEPS or (now.stage != "invert" and ends):
            raise TimeoutError

    try:
        maxent.invert(path, 2.5, kT=1.5, callback=watch)
    except TimeoutError:
        return float(np.mean(np.diff(list(ends.values()))))
    return np.nan


def write_atoms(path: Path, molecules: int, frames: int) -> None:
    """Chains of six atoms on a lattice."""
    side = int(np.ceil(molecules ** (1 / 3)))
    sites = (np.indices([side] * 3).reshape(3, -1).T[:molecules] + 0.5 - side / 2) * 8
    frame = gsd.hoomd.Frame()
    frame.configuration.box = [8 * side] * 3 + [0] * 3
    frame.particles.N, frame.particles.types, frame.bonds.types = 6 * molecules, ["C"], ["CC"]
    first = np.flatnonzero(np.arange(6 * molecules) % 6 < 5)
    frame.bonds.N, frame.bonds.group = len(first), np.column_stack([first, first + 1])
    chains = (sites[:, None] + np.outer(np.arange(6) - 2.5, [1, 0, 0])).reshape(-1, 3)
    with gsd.hoomd.open(path, "w") as file:
        for number in range(frames):
            frame.particles.position = chains + np.random.default_rng(number).uniform(-0.3, 0.3, chains.shape)
            file.append(frame)


def seconds_of_mapping(path: Path) -> float:
    path.with_name("beads.ndx").write_text("[ A ]\n1 2\n[ B ]\n3 4\n[ A ]\n5 6\n")
    map_trajectory, began = maxent.map_trajectory, time.perf_counter()
    map_trajectory(path, path.with_name("beads.gsd"), map=path.with_name("beads.ndx"), overwrite=True)
    return time.perf_counter() - began


def seconds_of_checking(path: Path) -> float:
    """The pass in which the frames test the description, as what it adds to opening the file."""
    times = []
    for check in (False, False, True):
        began = time.perf_counter()
        Trajectory(path, check=check)
        times.append(time.perf_counter() - began)
    return times[2] - times[1]


def seconds_of_building(folder: Path, molecules: int) -> float:
    """Of the hexane of the tutorial, in three beads."""
    if not (folder / "result").exists():
        atoms, beads = maxent.write_example("beads", folder)
        units = {"energy_unit": "kJ/mol", "length_unit": "nm"}
        maxent.invert(atoms, 1.1, map=beads, temperature=300, out=folder / "result", **units)
    result, began = maxent.Result.load(folder / "result"), time.perf_counter()
    result.write(folder / "model", "lammps-input", molecules=molecules, overwrite=True)
    return time.perf_counter() - began


def main(folder: Path, study: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    path, rows = folder / "run.gsd", {}
    passes = {"mapping": seconds_of_mapping, "checking": seconds_of_checking}
    for count in TYPES if study == "types" else ():
        write_mixture(path, count)
        rows[f"{count} types"] = in_own_process(seconds_of_a_step, path)
    for molecules, frames in ((2000, 100), (2000, 1000), (20_000, 100)) if study in passes else ():
        write_atoms(path, molecules, frames)
        rows[f"{6 * molecules:,} atoms, {frames} frames"] = in_own_process(passes[study], path)
    for molecules in (33_333, 333_333) if study == "building" else ():
        rows[f"{3 * molecules:,} beads"] = in_own_process(seconds_of_building, folder, molecules)
    first_seconds, first_memory = next(iter(rows.values()))
    for name, (seconds, memory) in rows.items():
        print(
            f"{name}: {seconds:.2f} s ({seconds / first_seconds:.1f}x), {memory:.0f} MB ({memory / first_memory:.2f}x)"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
