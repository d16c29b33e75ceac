"""The cost of a sweep: against HOOMD's HPMC, against the number of particles, and on two threads."""

import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from importlib.util import find_spec
from multiprocessing import get_context

import numpy as np
from fluids import FLUIDS, Fluid

from hoomd_maxent.cores import usable_cores
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.shells import Shells
from hoomd_maxent.geometry.system import System
from hoomd_maxent.model.pair_table import PairTable
from hoomd_maxent.model.table import Table
from hoomd_maxent.sampling.sampler import SINGLE_STRIDE, EmbeddedSampler

SHORT = FLUIDS["triple"]
WHOLE = replace(SHORT, r_cut=SHORT.side / 2)
REPEATS = 7

Job = Callable[[], int]  # returns the sweeps that it made


def table_of(fluid: Fluid, shells: int, parts: int) -> Table:
    grid = Shells(fluid.r_cut / shells, shells)
    r = grid.split(parts).edges
    u = fluid.truth(0, np.maximum(r, 0.7)) + 1e4 * np.maximum(0.7 - r, 0)
    return Table.of(PairTable(grid, parts, u[None] / fluid.kT, fluid.r_cut, np.zeros(1)))


def liquid(fluid: Fluid, table: Table, moves: str, threads: int = 1, stride: int = 1) -> EmbeddedSampler:
    box, kinds = Box.cube(fluid.side**3), np.zeros(fluid.particles, dtype=np.int32)
    sampler = EmbeddedSampler(System(box, kinds), range(threads), moves, stride)
    sampler.prepare(table, 300)
    return sampler


def seconds_a_sweep(*jobs: Job) -> np.ndarray:
    """Time jobs in turn, so that a busy spell of the machine hits all of them, and keep each one's best."""
    times = np.empty((REPEATS, len(jobs)))
    for repeat, index in np.ndindex(times.shape):
        began = time.perf_counter()
        sweeps = jobs[index]()
        times[repeat, index] = (time.perf_counter() - began) / sweeps
    return times.min(axis=0)


def kernel(fluid: Fluid, shells: int, moves: str, threads: int = 1, stride: int = 1) -> Job:
    """Sweep with a histogram after each frame, and a table as fine as an inversion's."""
    table = table_of(fluid, shells, round(500 * fluid.r_cut / shells))
    sampler, frames = liquid(fluid, table, moves, threads, stride), max(5 * 10**5 // fluid.particles, 5)
    return lambda: sum(sweeps for _, sweeps in sampler.sample(table, table.shells, frames))


def hpmc(fluid: Fluid, shells: int) -> Job:
    """Sweep with HPMC at its best: moves alone, a hard core, and only one step a shell."""
    import hoomd

    table = table_of(fluid, shells, 1)
    walker = liquid(fluid, table, "single").walkers[0]
    simulation, snapshot = hoomd.Simulation(hoomd.device.CPU(notice_level=1), seed=1), hoomd.Snapshot()
    snapshot.configuration.box = [fluid.side] * 3 + [0] * 3
    snapshot.particles.N, snapshot.particles.types = fluid.particles, ["A"]
    snapshot.particles.position[:] = walker.box.from_fixed(walker.positions)
    simulation.create_state_from_snapshot(snapshot)
    spheres = simulation.operations.integrator = hoomd.hpmc.integrate.Sphere(default_d=walker.move_size)
    spheres.shape["A"] = {"diameter": 0.85}
    step, outside = hoomd.hpmc.pair.Step(), table.pairs.grid.edges[1:] > 0.85
    step.params["A", "A"] = {
        "r": table.pairs.grid.edges[1:][outside].tolist(),
        "epsilon": table.pairs.steps[0, outside].tolist(),
    }
    spheres.pair_potentials = [step]
    simulation.run(2)
    return lambda: simulation.run(2) or 2 * spheres.nselect


def _large(moves: str) -> tuple[float, float]:
    small, large = seconds_a_sweep(*(kernel(replace(SHORT, particles=n), 250, moves) for n in (10_000, 100_000)))
    return large / small / 10, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def report() -> None:
    for name, fluid, shells in (("range L/2", WHOLE, 686), ("cutoff 2.5", SHORT, 250)):
        peers = [hpmc(fluid, shells)] if find_spec("hoomd") else []
        single, hybrid, *peer = seconds_a_sweep(
            kernel(fluid, shells, "single"), kernel(fluid, shells, "hybrid"), *peers
        )
        print(f"{name}: {single * 1e3:.3f} ms a sweep of single moves, {hybrid * 1e3:.3f} ms of collective ones")
        if peer:
            print(f"  HPMC takes {peer[0] * 1e3:.1f} ms: {peer[0] / single:.0f}× and {peer[0] / hybrid:.0f}× as long")
        else:
            print("  HPMC skipped: HOOMD is not installed")
    for moves in ("single", "hybrid"):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:  # so that the peak memory is this job's own
            ratio, memory = fresh.submit(_large, moves).result()
        print(f"{moves} moves: 100,000 particles take {ratio:.2f}× as long a move as 10,000, in {memory:.0f} MB")
        if usable_cores() > 1:
            # Threads always make frames of this many sweeps; only the pi controller's one walker makes shorter ones.
            one, two = seconds_a_sweep(*(kernel(SHORT, 250, moves, threads, SINGLE_STRIDE) for threads in (1, 2)))
            print(f"  two threads make {one / two:.2f}× the sweeps of one")
