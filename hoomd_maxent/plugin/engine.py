"""The `hpmc` engine of `invert`: a HOOMD simulation of its own, behind the `Sampler` interface."""

from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

import numpy as np

from ..arrays import Array
from ..geometry.layout import Layout
from ..geometry.pairs import pair_matrix, type_pairs
from ..geometry.shells import Shells
from ..geometry.system import System
from ..model.table import Table
from ..sampling.walker import Walker
from .couplings import HPMC_FRAME, HPMCCoupling
from .inspection import Findings, hoomd

NEVER = 30.0  # kT: the hard spheres end where the first table is this high


class HPMCSampler:
    """Hard spheres under `hoomd.hpmc.pair.Step`, counted by freud. The kernel only makes the first fluid."""

    def __init__(self, system: System, seed: np.random.SeedSequence, every_sweep: bool) -> None:
        self.system, self.box, self.kinds, self._seed = system, system.box, system.kinds, seed
        self.stride = 1 if every_sweep else HPMC_FRAME
        self.types = [f"type{kind}" for kind in range(len(system.numbers))]

    def prepare(self, table: Table, sweeps: int) -> list[tuple[int, int]]:
        walker = Walker(self.system, self._seed, "single")
        walker.prepare(table, sweeps)
        cores = table.pairs.grid.edges[np.argmax(table.pairs.steps < NEVER, axis=1)]
        diameters = cores[pair_matrix(len(self.types))].min(axis=1) * (1 - 1e-6)
        start = {"positions": self.box.from_fixed(walker.positions), "timestep": 0}
        self.restore([start | {"diameters": diameters, "move": 1.3 * walker.move_size}])  # from a cube to a ball
        return [(walker.sweeps, self.stride)]

    def restore(self, states: Sequence[dict[str, Any]]) -> list[None]:
        self._fixed = state = states[0]
        device = hoomd.device.CPU(notice_level=1)
        self.simulation = simulation = hoomd.Simulation(device, seed=int(self._seed.generate_state(1)[0]) % 2**16)
        snapshot = hoomd.Snapshot(device.communicator)
        snapshot.configuration.box = astuple(self.box)
        snapshot.particles.N, snapshot.particles.types = len(self.kinds), self.types
        snapshot.particles.typeid[:], snapshot.particles.position[:] = self.kinds, state["positions"]
        simulation.timestep = state["timestep"]
        simulation.create_state_from_snapshot(snapshot)
        simulation.operations.tuners.clear()  # sorting would change the order of moves, and a resumed run with it
        integrator = hoomd.hpmc.integrate.Sphere(default_d=min(state["move"], self.box.half / 4), nselect=self.stride)
        for name, diameter in zip(self.types, state["diameters"], strict=True):
            integrator.shape[name] = {"diameter": float(diameter)}
        simulation.operations.integrator = integrator
        found, layout = (
            Findings("hpmc", 1.0, self.types, (), self.system),
            Layout((Shells(1.0, 0),) * len(type_pairs(len(self.types)))),
        )
        self._coupling = HPMCCoupling(simulation, found, layout, self.stride == 1)
        self._table: Table | None = None
        return [None]

    def sample(self, table: Table, shells: Shells, frames: int) -> list[tuple[Array, int]]:
        if table is not self._table:
            self._coupling.apply(table)
            self._table = table
        counts: list[Any] = []
        for _ in range(frames):
            self.simulation.run(1)
            counts.append(self._coupling.count(shells))
        return [(np.array(counts), frames * self.stride)]

    def tune(self) -> list[None]:
        """Keep the move size that the kernel tuned: it hardly depends on the table."""
        return [None]

    def positions(self) -> list[Array]:
        return [self.box.to_fixed(self.record()[0]["positions"])]

    def place(self, positions: Sequence[Array]) -> list[None]:
        return self.restore([self.record()[0] | {"positions": self.box.from_fixed(positions[0])}])

    def record(self) -> list[dict[str, Any]]:
        snapshot = self.simulation.state.get_snapshot()
        return [self._fixed | {"positions": snapshot.particles.position.copy(), "timestep": self.simulation.timestep}]
