"""The cost of a sweep: against HOOMD's HPMC, against the number of particles, and on two threads."""

import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from multiprocessing import get_context

import numpy as np
from fluids import FLUIDS, Fluid

from hoomd_maxent.box import Box
from hoomd_maxent.embedded import EmbeddedSampler, usable_cores
from hoomd_maxent.shells import Shells
from hoomd_maxent.table import Table

SHORT = FLUIDS["triple"]
WHOLE = replace(SHORT, r_cut=SHORT.side / 2)
REPEATS = 3


def table_of(fluid: Fluid, shells: int, parts: int) -> Table:
    grid = Shells(fluid.r_cut / shells, shells)
    r = grid.split(parts).edges
    u = fluid.truth(0, np.maximum(r, 0.7)) + 1e4 * np.maximum(0.7 - r, 0)
    return Table(grid, parts, u[None] / fluid.kT, fluid.r_cut, np.zeros(1))


def liquid(fluid: Fluid, table: Table, moves: str, threads: int = 1) -> EmbeddedSampler:
    box, kinds = Box.cube(fluid.side**3), np.zeros(fluid.particles, dtype=np.int32)
    sampler = EmbeddedSampler(box, kinds, range(threads), moves, stride=1)
    sampler.prepare(table, 300)
    return sampler


def seconds_a_sweep(job: Callable[[], int]) -> float:
    """Time a job that returns its sweeps, and keep the best of a few runs."""
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        sweeps = job()
        times.append((time.perf_counter() - began) / sweeps)
    return min(times)


def kernel(fluid: Fluid, shells: int, moves: str, threads: int = 1) -> float:
    """Return the seconds a sweep, with a histogram after each frame and a table as fine as an inversion's."""
    table = table_of(fluid, shells, round(500 * fluid.r_cut / shells))
    sampler, frames = liquid(fluid, table, moves, threads), max(10**6 // fluid.particles, 10)
    return seconds_a_sweep(lambda: sum(sweeps for _, sweeps in sampler.sample(table, table.shells, frames)))


def hpmc(fluid: Fluid, shells: int) -> float:
    """Return HPMC's seconds a sweep at its best: moves alone, a hard core, and only one step a shell."""
    import hoomd

    table = table_of(fluid, shells, 1)
    walker = liquid(fluid, table, "single").walkers[0]
    simulation, snapshot = hoomd.Simulation(hoomd.device.CPU(notice_level=1), seed=1), hoomd.Snapshot()
    snapshot.configuration.box = [fluid.side] * 3 + [0] * 3
    snapshot.particles.N, snapshot.particles.types = fluid.particles, ["A"]
    snapshot.particles.position[:] = walker.box.from_fixed(walker.positions)
    simulation.create_state_from_snapshot(snapshot)
    spheres = simulation.operations.integrator = hoomd.hpmc.integrate.Sphere(default_d=1.3 * walker.move_size)
    spheres.shape["A"] = {"diameter": 0.85}
    step, outside = hoomd.hpmc.pair.Step(), table.grid.edges[1:] > 0.85
    step.params["A", "A"] = {"r": table.grid.edges[1:][outside].tolist(), "epsilon": table.steps[0, outside].tolist()}
    spheres.pair_potentials = [step]
    simulation.run(2)
    return seconds_a_sweep(lambda: simulation.run(10) or 10 * spheres.nselect)


def _large(particles: int, moves: str) -> tuple[float, float]:
    seconds = kernel(replace(SHORT, particles=particles), 250, moves) / particles
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def report() -> None:
    for name, fluid, shells in (("range L/2", WHOLE, 686), ("cutoff 2.5", SHORT, 250)):
        single, hybrid = (kernel(fluid, shells, moves) for moves in ("single", "hybrid"))
        print(f"{name}: {single * 1e3:.3f} ms a sweep of single moves, {hybrid * 1e3:.3f} ms of collective ones")
        if find_spec("hoomd"):
            peer = hpmc(fluid, shells)
            print(f"  HPMC takes {peer * 1e3:.1f} ms: {peer / single:.0f}× and {peer / hybrid:.0f}× as long")
        else:
            print("  HPMC skipped: HOOMD is not installed")
    for moves in ("single", "hybrid"):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:  # so that the peak memory is this job's own
            (small, _), (large, memory) = fresh.map(partial(_large, moves=moves), (10_000, 100_000))
        print(
            f"{moves} moves: 100,000 particles take {large / small:.2f}× as long a move as 10,000, in {memory:.0f} MB"
        )
        if usable_cores() > 1:
            print(
                f"  two threads make {kernel(SHORT, 250, moves) / kernel(SHORT, 250, moves, 2):.2f}× the sweeps of one"
            )
