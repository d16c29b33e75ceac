"""Recover the non-bonded potential of bead-spring chains, with MD as the sampler.

Usage: python examples/hoomd_polymer.py FOLDER [STEPS]
"""

import sys
from pathlib import Path

import hoomd
import numpy as np
from comparison import compare_with_truth

import hoomd_maxent as maxent

folder, steps = Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 200_000
folder.mkdir(parents=True, exist_ok=True)
KT, SIDE, BEADS = 1.5, 9.2, 8


def chains(seed: int) -> hoomd.Simulation:
    """Make 64 chains of 8 beads, with bonds and a thermostat but no pair force."""
    simulation = hoomd.Simulation(hoomd.device.CPU(), seed=seed)
    snapshot = hoomd.Snapshot(simulation.device.communicator)
    snapshot.configuration.box, snapshot.particles.N, snapshot.particles.types = [SIDE] * 3 + [0] * 3, BEADS**3, ["A"]
    snapshot.particles.position[:] = (np.indices([BEADS] * 3).reshape(3, -1).T - 3.5) * SIDE / BEADS
    starts = np.flatnonzero(np.arange(BEADS**3) % BEADS < BEADS - 1)
    snapshot.bonds.N, snapshot.bonds.types = len(starts), ["spring"]
    snapshot.bonds.group[:] = np.c_[starts, starts + 1]
    simulation.create_state_from_snapshot(snapshot)
    springs = hoomd.md.bond.Harmonic()
    springs.params["spring"] = {"k": 300, "r0": 1.0}
    langevin = hoomd.md.methods.Langevin(hoomd.filter.All(), kT=KT, default_gamma=1.0)
    simulation.operations.integrator = hoomd.md.Integrator(dt=0.005, methods=[langevin], forces=[springs])
    return simulation


# The target: the same chains with Lennard-Jones beads, leaving out bonded neighbours.
reference = chains(seed=1)
beads = hoomd.md.pair.LJ(hoomd.md.nlist.Cell(0.4, exclusions=["bond"]), default_r_cut=2.5, mode="shift")
beads.params["A", "A"] = {"epsilon": 1.0, "sigma": 1.0}
reference.operations.integrator.forces.append(beads)
reference.run(10_000)  # the lattice takes thousands of steps to melt
writer = hoomd.write.GSD(100, str(folder / "target.gsd"), mode="xb")
reference.operations.writers.append(writer)
reference.run(steps // 2)
writer.flush()
target = maxent.Target.from_gsd(folder / "target.gsd", kT=KT, r_max=3.5, exclusions=["bond"])

simulation = chains(seed=2)
inversion = maxent.MaxEnt(target, r_cut=2.5, sweeps=steps)
simulation.operations.updaters.append(hoomd.update.CustomUpdater(trigger=25, action=inversion))
simulation.operations.tuners.append(hoomd.tune.CustomTuner(trigger=25, action=maxent.ChiSquare(inversion)))
while not inversion.finished:
    simulation.run(1000)

inversion.result.save(folder)
truth = maxent.Potential.from_function(lambda r: 4 * (r**-12 - r**-6), 2.5, kT=KT)
compare_with_truth(inversion.result, truth, folder / "comparison.png")
