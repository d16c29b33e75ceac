"""Plain molecular dynamics on the kernel's forces, as an engine would run an exported model.

Energies are in kT, so times are in ``length × √(mass / kT)``. With a friction γ it is Langevin's, split as kick, drift,
bath, drift, kick: Leimkuhler and Matthews, Appl. Math. Res. Express 2013, 34. Without one it is velocity Verlet.
"""

import numpy as np

from ..arrays import Array
from ..geometry.system import System
from ..model.table import Table
from .walker import Walker

RECOUNT = 200  # steps, after which the kernel's lists are sized anew


class Langevin:
    """``positions`` are never wrapped into the box. ``masses`` are each particle's.

    Attributes:
        energy: βU of the present positions.
    """

    def __init__(self, system: System, table: Table, positions: Array, masses: Array, rng: np.random.Generator) -> None:
        self._walker, self._rng = Walker(system, rng, "hybrid"), rng
        self._masses = masses[:, None]
        self._thermal_speeds = (np.arange(3) < system.box.dimensions) / np.sqrt(self._masses)
        self._steps = 0
        self.degrees_of_freedom = system.box.dimensions * len(masses)
        self.positions = np.array(positions, dtype=float)
        self.velocities = self._thermal_speeds * rng.standard_normal(self.positions.shape)
        self.velocities -= np.average(self.velocities, axis=0, weights=masses)
        self.use(table)

    def use(self, table: Table) -> None:
        """Go on under another table, or after the positions were changed."""
        self._table = table
        self._evaluate(recount=True)

    def _evaluate(self, recount: bool) -> None:
        self._walker.place(self._walker.box.to_fixed(self.positions))
        self.energy, forces = self._walker.evaluate(self._table, recount)
        self._accelerations = forces / self._masses

    @property
    def kinetic_energy(self) -> float:
        return float(np.sum(self._masses * self.velocities**2) / 2)

    def run(self, steps: int, time_step: float, frictions: Array | float = 0.0, longest_move: float = np.inf) -> None:
        """Make so many steps. ``frictions`` are one γ or each particle's, and no move exceeds ``longest_move``."""
        kept = np.exp(-np.reshape(frictions, (-1, 1)) * time_step)
        noise = np.sqrt(1 - kept**2) * self._thermal_speeds
        for _ in range(steps):
            self.velocities += time_step / 2 * self._accelerations
            if np.isfinite(longest_move):
                moves = time_step * np.linalg.norm(self.velocities, axis=1, keepdims=True)
                self.velocities *= longest_move / np.maximum(moves, longest_move)
            self.positions += time_step / 2 * self.velocities
            if np.any(frictions):
                self.velocities = kept * self.velocities + noise * self._rng.standard_normal(self.positions.shape)
            self.positions += time_step / 2 * self.velocities
            self._steps += 1
            self._evaluate(recount=self._steps % RECOUNT == 0)
            self.velocities += time_step / 2 * self._accelerations

    def rescale(self) -> None:
        """Give the kinetic energy its mean value. Done now and then, that is a thermostat without friction."""
        self.velocities *= np.sqrt(self.degrees_of_freedom / 2 / self.kinetic_energy)
