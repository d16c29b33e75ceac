"""The three ways in which a table reaches a HOOMD simulation, and shell counts come back."""

from itertools import combinations_with_replacement
from typing import Any

import freud
import numpy as np

from ..arrays import Array
from ..counting import count_shells, to_box
from ..errors import InputError
from ..pairs import type_pairs
from ..run import PREPARATION
from ..shells import Shells
from ..table import Table
from ..walker import Walker
from . import require_hoomd

hoomd = require_hoomd()

HPMC_FRAME = 8  # sweeps between frames: freud's count costs about as much as one
MD_FRAME = 25  # steps between frames: about one collision time
FORBIDDEN = 60.0  # kT; HPMC's steps above this are merged into one, which shortens its search
MD_BUFFER = 0.16  # of the cutoff


class Coupling:
    """Knows the simulation's particles. ``kinds`` indexes the target's ``types`` by tag, and is −1 for others.

    ``frame_sweeps`` is how many sweeps are worth waiting between frames.
    """

    frame_sweeps = 1

    def __init__(self, simulation: Any, types: list[str], kinds: Array, excluded: Array) -> None:
        self.simulation, self.types, self.kinds, self.excluded = simulation, types, kinds, excluded
        self.box = to_box(simulation.state.box)
        self.keys = [(types[a], types[b]) for a, b in type_pairs(len(types))]
        self.all_keys = list(combinations_with_replacement(simulation.state.particle_types, 2))

    def apply(self, table: Table, kT: float, pairs: list[int]) -> None:
        """Make the particles of ``pairs`` feel ``kT`` times the table."""
        raise NotImplementedError

    def remove(self) -> None:
        """Leave the simulation as it was found."""

    def advance(self, steps: int) -> int:
        """Return the sweeps made since the last call, ``steps`` time steps ago."""
        return steps

    def count(self, shells: Shells) -> Array | None:
        """Count the present configuration with freud, on the first rank; the others get None."""
        snapshot = self.simulation.state.get_snapshot()
        if snapshot.communicator.rank:
            return None
        with freud.parallel.NumThreads(1):  # HOOMD takes one core a rank, and idle threads would spin on the others
            return count_shells(
                self.box, snapshot.particles.position, self.kinds, len(self.types), shells, self.excluded
            )


class HPMCCoupling(Coupling):
    """Writes the table into the acceptance rule of an HPMC integrator, as a `hoomd.hpmc.pair.Step`."""

    frame_sweeps = HPMC_FRAME

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.integrator, self.step = self.simulation.operations.integrator, hoomd.hpmc.pair.Step()
        self.step.params[self.all_keys] = None

    def apply(self, table: Table, kT: float, pairs: list[int]) -> None:
        upper_edges = table.grid.edges[1:]
        for pair in pairs:
            steps = table.steps[pair]
            first = max(int(np.argmax(steps < FORBIDDEN)) - 1, 0)
            # A few steps of the wall are kept, so that a start with overlaps can still relax.
            kept = np.r_[np.unique(np.linspace(0, first, 30).astype(int)), first + 1 : len(steps)]
            kept = kept[upper_edges[kept] > 0]
            self.step.params[self.keys[pair]] = {
                "r": upper_edges[kept].tolist(),
                "epsilon": (kT * steps[kept]).tolist(),
            }
        if not any(each is self.step for each in self.integrator.pair_potentials):
            self.integrator.pair_potentials.append(self.step)

    def remove(self) -> None:
        _discard(self.integrator.pair_potentials, self.step)

    def advance(self, steps: int) -> int:
        return steps * self.integrator.nselect


class MDCoupling(Coupling):
    """Adds a `hoomd.md.pair.Table` to an MD integrator, with a neighbour list that has the target's exclusions."""

    frame_sweeps = MD_FRAME

    def __init__(self, *arguments: Any, rule: tuple[str, ...], r_cut: float) -> None:
        super().__init__(*arguments)
        self.integrator = self.simulation.operations.integrator
        buffer = min(MD_BUFFER * r_cut, 0.99 * (self.box.half - r_cut))
        if buffer <= 0:
            raise InputError("An MD neighbour list cannot reach exactly half the box. Use a shorter r_cut.")
        self.force = hoomd.md.pair.Table(hoomd.md.nlist.Cell(buffer, exclusions=rule), default_r_cut=0.0)
        self.force.params[self.all_keys] = {"r_min": 0.0, "U": np.zeros(2), "F": np.zeros(2)}

    def apply(self, table: Table, kT: float, pairs: list[int]) -> None:
        grid = table.grid
        inside = grid.edges[1:] <= table.r_cut * (1 + 1e-9)
        r = np.linspace(0, table.r_cut, 2 * grid.count, endpoint=False)  # HOOMD's grid leaves out the cutoff
        for pair in pairs:
            u = kT * table.nodes[pair]
            force = np.interp(r, grid.centres[inside], -np.diff(u)[inside] / grid.width)
            self.force.params[self.keys[pair]] = {"r_min": 0.0, "U": np.interp(r, grid.edges, u), "F": force}
            self.force.r_cut[self.keys[pair]] = table.r_cut
        if not any(each is self.force for each in self.integrator.forces):
            self.integrator.forces.append(self.force)

    def remove(self) -> None:
        _discard(self.integrator.forces, self.force)


class KernelCoupling(Coupling):
    """Moves the simulation's particles with the compiled kernel: one frame each time that it is triggered."""

    def __init__(self, *arguments: Any, single: bool, seed: Any) -> None:
        super().__init__(*arguments)
        self.walker = Walker(self.box, self.kinds, len(self.types), seed, "single" if single else "auto")
        self._prepared = False

    def apply(self, table: Table, kT: float, pairs: list[int]) -> None:
        self.table = table

    def advance(self, steps: int) -> int:
        state, walker, before = self.simulation.state, self.walker, self.walker.sweeps
        snapshot = state.get_snapshot()
        if snapshot.communicator.rank == 0:
            start = self.box.to_fixed(snapshot.particles.position)
            if not np.array_equal(start, walker.positions):
                walker.place(start)
            if not self._prepared:
                walker.prepare(self.table, PREPARATION)
                self._prepared = True
            walker.sample(self.table, self.table.shells, 1)
            walker.tune()
            crossed = (start.astype(np.int64) + (walker.positions - start) - walker.positions) >> 32
            snapshot.particles.image[:] += crossed.T.astype(np.int32)
            snapshot.particles.position[:] = self.box.from_fixed(walker.positions)
        state.set_snapshot(snapshot)
        return walker.sweeps - before

    def count(self, shells: Shells) -> Array | None:
        return None if self.simulation.device.communicator.rank else self.walker.count(shells)


def _discard(items: Any, item: Any) -> None:
    """Remove by identity: HOOMD's objects are equal whenever their parameters are."""
    for index, each in enumerate(items):
        if each is item:
            del items[index]
            return
