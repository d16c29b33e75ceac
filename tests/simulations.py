"""HOOMD simulations as a user would set them up. Importing this needs no HOOMD."""

import numpy as np
from known import STATE, TRUTH

import hoomd_maxent as maxent
from hoomd_maxent.geometry.box import Box

VOLUME = STATE["particles"] / STATE["density"]


def liquid(hoomd, engine, box=None, kT=1.5, types=("A",), communicator=None, seed=1):
    box = box or Box.cube(VOLUME)
    simulation = hoomd.Simulation(hoomd.device.CPU(communicator=communicator, notice_level=1), seed=seed)
    snapshot = hoomd.Snapshot(simulation.device.communicator)
    if snapshot.communicator.rank == 0:
        snapshot.configuration.box = [box.Lx, box.Ly, box.Lz, box.xy, box.xz, box.yz]
        snapshot.particles.N, snapshot.particles.types = 216, list(types)
        grid = (4, 4, 14) if box.Lz > 2 * box.Lx else (6, 6, 6)
        snapshot.particles.position[:] = ((np.indices(grid).reshape(3, -1).T[:216] + 0.5) / grid - 0.5) @ box.matrix.T
        snapshot.particles.typeid[:] = np.random.default_rng(0).permutation(216) % len(types)
    simulation.create_state_from_snapshot(snapshot)
    integrate(hoomd, simulation, engine, kT)
    return simulation


def integrate(hoomd, simulation, engine, kT=1.5):
    if engine == "hpmc":
        simulation.operations.integrator = hoomd.hpmc.integrate.Sphere(default_d=0.3, kT=kT)
        simulation.operations.integrator.shape[simulation.state.particle_types] = {"diameter": 0.7}
    elif engine == "md":
        langevin = hoomd.md.methods.Langevin(hoomd.filter.All(), kT=kT, default_gamma=1.0)
        simulation.operations.integrator = hoomd.md.Integrator(dt=0.005, methods=[langevin])


def attach(hoomd, simulation, target, trigger=1, r_cut=TRUTH.r_cut, **options):
    inversion = maxent.MaxEnt(target, r_cut, **options)
    chi_square = maxent.ChiSquare(inversion)
    simulation.operations.updaters.append(hoomd.update.CustomUpdater(trigger=trigger, action=inversion))
    simulation.operations.tuners.append(hoomd.tune.CustomTuner(trigger=trigger, action=chi_square))
    return inversion, chi_square


def finish(simulation, inversion, most=400_000):
    for _ in range(most // 200):
        simulation.run(200)
        if inversion.finished:
            return inversion.result
    raise AssertionError("the inversion did not finish")
