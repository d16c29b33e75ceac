"""Invert inside a HOOMD hard-sphere simulation, with logging and restarts.

Run it again with the same folder and it carries on. Under `mpirun`, HOOMD splits the box between ranks.

Usage: python examples/hoomd_hpmc.py FOLDER [STEPS]
"""

import itertools
import sys
from pathlib import Path

import hoomd
import numpy as np

import hoomd_maxent as maxent

folder, steps = Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 20_000
folder.mkdir(parents=True, exist_ok=True)
truth = maxent.Potential.from_function(lambda r: 4 * (r**-12 - r**-6), 2.0, kT=1.5)
target = maxent.simulate(truth, density=0.5, particles=512, threads=1)

simulation = hoomd.Simulation(hoomd.device.CPU(), seed=1)
if (folder / "run.gsd").exists():
    simulation.create_state_from_gsd(str(folder / "run.gsd"))
else:
    snapshot, side = hoomd.Snapshot(simulation.device.communicator), (512 / 0.5) ** (1 / 3)
    if snapshot.communicator.rank == 0:
        snapshot.configuration.box, snapshot.particles.N, snapshot.particles.types = [side] * 3 + [0] * 3, 512, ["A"]
        snapshot.particles.position[:] = (np.array(list(itertools.product(range(8), repeat=3))) - 3.5) * side / 8
    simulation.create_state_from_snapshot(snapshot)
simulation.operations.integrator = hoomd.hpmc.integrate.Sphere(default_d=0.35)
simulation.operations.integrator.shape["A"] = {"diameter": 0.75}

inversion = maxent.MaxEnt(target, r_cut=2.0, checkpoint=folder / "checkpoint.npz")
chi_square = maxent.ChiSquare(inversion)
simulation.operations.updaters.append(hoomd.update.CustomUpdater(trigger=1, action=inversion))
simulation.operations.tuners.append(hoomd.tune.CustomTuner(trigger=1, action=chi_square))

screen, log = hoomd.logging.Logger(categories=["scalar", "string"]), hoomd.logging.Logger()
screen.add(chi_square, quantities=["chi_square", "phase", "stage"])
log.add(inversion)
writer = hoomd.write.GSD(100, str(folder / "run.gsd"), logger=log)
simulation.operations.writers.extend([hoomd.write.Table(500, screen), writer])

end = simulation.timestep + steps
while not inversion.finished and simulation.timestep < end:
    simulation.run(100)
writer.flush()
inversion.save_checkpoint()
if simulation.device.communicator.rank == 0:
    print(inversion.result.verdict)
    inversion.result.save(folder / "result", overwrite=True)
    maxent.read_history(folder / "run.gsd").plot().savefig(folder / "history.png")
