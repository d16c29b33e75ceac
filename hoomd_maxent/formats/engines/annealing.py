"""The scripts with which a design's folder assembles it: scatter the particles, melt them, and cool."""

from .force_field import ForceField

LAMMPS = """# Assemble the design from random positions, and write it to assembled.data.
include setup.lammps
displace_atoms all random $(lx) $(ly) {height} 8191 units box
{flat}minimize 0 1 200 2000
fix move all nve
fix bath all langevin $({hot:g}*v_temperature) ${{temperature}} $(300*dt) 1
{flat_again}thermo 10000
run {steps}
write_data assembled.data
"""
FLAT = "fix flat all enforce2d\n"

HOOMD = '''"""Assemble the design from random positions, and write it to assembled.gsd."""

import hoomd
import numpy
from model import make_simulation, saved

simulation = make_simulation()
integrator, everything, kT = simulation.operations.integrator, hoomd.filter.All(), saved["kT"]

snapshot = simulation.state.get_snapshot()
if snapshot.communicator.rank == 0:
    fractions = numpy.random.default_rng(1).uniform(-0.5, 0.5, (snapshot.particles.N, 3))
    snapshot.particles.position[:] = fractions @ simulation.state.box.to_matrix().T
simulation.state.set_snapshot(snapshot)
integrator.methods = [hoomd.md.methods.DisplacementCapped(everything, saved["r_cut"] / 300)]
simulation.run(500)

simulation.state.thermalize_particle_momenta(everything, {hot:g} * kT)
cooling = hoomd.variant.Ramp({hot:g} * kT, kT, simulation.timestep, {steps})
integrator.methods = [hoomd.md.methods.Langevin(everything, cooling, default_gamma=1 / (300 * integrator.dt))]
simulation.run({steps} + 2000)
hoomd.write.GSD.write(simulation.state, "assembled.gsd", mode="wb")
'''


def lammps_annealing(field: ForceField) -> dict[str, str]:
    """Return the script by its name, or nothing for a model that is no design."""
    if not (field.conditions.annealing and field.configuration):
        return {}
    (hot, steps), flat = field.conditions.annealing, field.configuration.box.dimensions == 2
    planar = {"height": 0 if flat else "$(lz)", "flat": FLAT * flat, "flat_again": f"unfix flat\n{FLAT}" * flat}
    return {"assemble.lammps": LAMMPS.format(hot=hot, steps=steps, **planar)}


def hoomd_annealing(field: ForceField) -> dict[str, str]:
    """The same for HOOMD."""
    if not field.conditions.annealing:
        return {}
    hot, steps = field.conditions.annealing
    return {"assemble.py": HOOMD.format(hot=hot, steps=steps)}
