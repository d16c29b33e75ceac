"""The largest time step at which a short run without a thermostat keeps its energy."""

import numpy as np

from ..formats.engines.force_field import Configuration
from ..formats.engines.time_step import time_step_limits
from ..potentials.potential import Potential
from ..sampling.langevin import Langevin
from .tables import system_under, table_for

LONGER = 2.5  # times the cautious estimates: a short run cannot vouch for more, as it meets no rare collisions
SHORTER = 0.82  # each trial's step over that of the one before
STEPS, EVERY = 400, 4
# The scatter of the total energy over that of the kinetic energy. It is about the share by which the mean square of a
# vibration is off. Then the heating in a thousand steps, as a share of the kinetic energy.
FLUCTUATION, HEATING = 0.025, 0.01


def _keeps_energy(run: Langevin, time_step: float) -> bool:
    totals = []
    for _ in range(STEPS // EVERY):
        run.run(EVERY, time_step)
        totals.append(run.energy + run.kinetic_energy)
        if not abs(totals[-1] - totals[0]) < run.degrees_of_freedom:
            return False
    steps = EVERY * np.arange(len(totals))
    slope, level = np.polyfit(steps, totals, 1)
    kinetic_energy = run.degrees_of_freedom / 2
    steady = np.std(totals - slope * steps - level) < FLUCTUATION * np.sqrt(kinetic_energy)
    return bool(steady and 1000 * slope < HEATING * kinetic_energy)


def largest_time_step(potential: Potential, configuration: Configuration) -> float:
    """Return it in ``length × √(mass / energy)``. It is no shorter than the cautious estimate."""
    limits = time_step_limits(potential.force_field(configuration))
    box, topology, positions = configuration
    if potential.hard_core.any() or box.half < potential.reach:
        return min(limits)
    system = system_under(potential, topology, box)
    table, masses = table_for(potential, system), configuration.masses[topology.kinds]
    time_step = min(LONGER * limits.vibration, LONGER**2 * limits.travel, limits.torsion)
    while time_step > min(limits):
        run = Langevin(system, table, positions, masses, np.random.default_rng(0))
        if _keeps_energy(run, time_step * np.sqrt(potential.kT)):
            return time_step
        time_step *= SHORTER
    return min(limits)
