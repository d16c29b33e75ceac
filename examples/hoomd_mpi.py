"""MD on several MPI ranks: one box split between them, or one walker on each.

Usage: mpirun -n 2 python examples/hoomd_mpi.py FOLDER domains|partitions [STEPS]
"""

import sys
from pathlib import Path

import hoomd
import numpy as np

import hoomd_maxent as maxent

folder, partitions = Path(sys.argv[1]), sys.argv[2] == "partitions"
steps = int(sys.argv[3]) if len(sys.argv) > 3 else None
truth = maxent.Potential.from_function(lambda r: 4 * (r**-12 - r**-6), 2.0, kT=1.5)
target = maxent.simulate(truth, density=0.5, particles=512, threads=1)

communicator = hoomd.communicator.Communicator(ranks_per_partition=1 if partitions else None)
simulation = hoomd.Simulation(hoomd.device.CPU(communicator=communicator), seed=1 + communicator.partition)
snapshot, side = hoomd.Snapshot(communicator), (512 / 0.5) ** (1 / 3)
if communicator.rank == 0:
    snapshot.configuration.box, snapshot.particles.N, snapshot.particles.types = [side] * 3 + [0] * 3, 512, ["A"]
    snapshot.particles.position[:] = (np.indices([8] * 3).reshape(3, -1).T - 3.5) * side / 8
simulation.create_state_from_snapshot(snapshot)
langevin = hoomd.md.methods.Langevin(hoomd.filter.All(), kT=1.5, default_gamma=1.0)
simulation.operations.integrator = hoomd.md.Integrator(dt=0.005, methods=[langevin])

inversion = maxent.MaxEnt(target, r_cut=2.0, sweeps=steps, partitions=partitions)
simulation.operations.updaters.append(hoomd.update.CustomUpdater(trigger=25, action=inversion))
simulation.operations.tuners.append(hoomd.tune.CustomTuner(trigger=25, action=maxent.ChiSquare(inversion)))
while not inversion.finished:
    simulation.run(1000)

# Every rank has the same result, so one writes it.
print(f"table checksum {inversion.table.sum()!r}", flush=True)
if communicator.rank == communicator.partition == 0:
    print(inversion.result.verdict)
    inversion.result.save(folder)
