"""The pressure at which a model has its fitted density, and its compressibility there.

It is measured by moving whole molecules as the box is scaled, ``P = kT (M − ∂βU / ∂ln V) / V`` for M molecules. The
stiff bonds then add nothing, where they would be most of the noise in the virial of the beads.
"""

from typing import NamedTuple

import numpy as np

from ..formats.engines.force_field import Configuration
from ..inference.time_series import asymptotic_variance
from ..potentials.potential import Potential
from ..sampling.walker import Walker
from ..units import Measurement
from .tables import system_under, table_for

NUDGE, SQUEEZE = 1e-3, 0.04  # of ln V: for the derivative, and for the second density
SETTLING_SWEEPS, BETWEEN = 1500, 2  # and frames between two measurements
MEASUREMENTS, FEWEST = 6e5, 150  # beads times measurements at each density; and the least number of those


class EquationOfState(NamedTuple):
    """Each is in the potential's units. A compressibility that is lost in the noise is None."""

    pressure: Measurement
    compressibility: Measurement | None


def _scaled(configuration: Configuration, log_volume: float) -> Configuration:
    """Return it in a box that is larger by ``exp(log_volume)``, with each molecule moved as a whole."""
    box, topology, _ = configuration
    factor, labels, whole = np.exp(log_volume / box.dimensions), topology.molecules(), configuration.whole
    centres = np.array([np.bincount(labels, axis) for axis in whole.T]).T / np.bincount(labels)[:, None]
    return Configuration(box.scaled(factor), topology, whole + (factor - 1) * centres[labels])


def _pressure(potential: Potential, configuration: Configuration, rng: np.random.Generator) -> tuple[float, float]:
    box, topology, positions = configuration
    walker, larger, smaller = (
        Walker(system_under(potential, topology, box.scaled(np.exp(nudge / box.dimensions))), rng, "hybrid")
        for nudge in (0, NUDGE, -NUDGE)
    )
    table = table_for(potential, walker.system)
    walker.place(box.to_fixed(positions))
    walker.prepare(table, SETTLING_SWEEPS)
    slopes = []
    for _ in range(max(int(min(MEASUREMENTS / len(positions), 10 * FEWEST)), FEWEST)):
        walker.sample(table, table.shells, BETWEEN)
        now = Configuration(box, topology, box.from_fixed(walker.positions))
        energies = []
        for trial, nudge in ((larger, NUDGE), (smaller, -NUDGE)):
            trial.place(trial.box.to_fixed(_scaled(now, nudge).positions))
            energies.append(trial.evaluate(table, recount=False)[0])
        slopes.append((energies[0] - energies[1]) / (2 * NUDGE))
    pressures = potential.kT * (topology.molecules().max() + 1 - np.array(slopes)) / box.volume
    variance, _ = asymptotic_variance([(pressures - pressures.mean())[:, None]], means_removed=1)
    return float(pressures.mean()), float(np.sqrt(variance[0] / len(pressures)))


def equation_of_state(potential: Potential, configuration: Configuration, seed: int) -> EquationOfState:
    """Sample the model at its density and at a slightly higher one, for ``κ = −Δ ln V / ΔP``."""
    rng = np.random.default_rng(seed)
    pressure, error = _pressure(potential, configuration, rng)
    higher, higher_error = _pressure(potential, _scaled(configuration, -SQUEEZE), rng)
    rise, rise_error = higher - pressure, float(np.hypot(error, higher_error))
    if rise < 2 * rise_error:
        return EquationOfState(Measurement(pressure, error), None)
    return EquationOfState(Measurement(pressure, error), Measurement(SQUEEZE / rise, SQUEEZE * rise_error / rise**2))
