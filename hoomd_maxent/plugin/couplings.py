"""The three ways in which a table reaches a HOOMD simulation, and frames come back."""

from itertools import combinations_with_replacement
from typing import Any

import freud
import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geometry.bins import Bins
from ..geometry.counting import count_shells, to_box
from ..geometry.exclusions import ENDS
from ..geometry.layout import Layout
from ..geometry.pairs import type_pairs
from ..geometry.shells import Shells
from ..geometry.variables import BONDED
from ..model.state import State
from ..model.table import Table
from ..sampling.sampler import PREPARATION, preparation
from ..sampling.walker import Walker
from .bonded import BondedForces
from .inspection import Findings, coulomb_forces, discard, hoomd, is_a, thermal_energy
from .ranks import Ranks

HPMC_FRAME = 8  # sweeps between frames: freud's count costs about as much as one
MD_FRAME = 25  # steps between frames: about one collision time
FORBIDDEN = 60.0  # kT; HPMC's steps above this are merged into one, which shortens its search
MD_BUFFER = 0.16  # of the cutoff


class Coupling:
    """Knows the simulation's particles.

    Attributes:
        frame_sweeps, settling: How many sweeps are worth waiting between frames, and before the first.
        whole: The system holds all of the simulation's particles and bonded terms.
    """

    frame_sweeps, settling = 1, PREPARATION

    def __init__(self, simulation: Any, found: Findings, layout: Layout, every_sweep: bool) -> None:
        self.simulation, self.found, self.layout = simulation, found, layout
        self.system, self.kT, self.integrator = found.system, found.kT, simulation.operations.integrator
        self.keys = [(found.names[a], found.names[b]) for a, b in type_pairs(len(found.names))]
        self.all_keys = list(combinations_with_replacement(simulation.state.particle_types, 2))
        own = sum(getattr(simulation.state, f"N_{kind}s") for kind in (*BONDED, "constraint"))
        self.whole = self.system.kinds.min() >= 0 and own == sum(map(len, self.system.groups.values()))

    @staticmethod
    def check(simulation: Any, found: Findings, state: State) -> None:
        """Refuse an integrator with which the target could never be matched."""

    def apply(self, table: Table) -> None:
        """Make the particles feel the simulation's kT times the table."""
        raise NotImplementedError

    @property
    def own_forces(self) -> list[Any]:
        """The objects that `apply` puts into the integrator."""
        return []

    def remove(self) -> None:
        """Leave the simulation as it was found."""

    def advance(self, steps: int, ranks: Ranks) -> int:
        """Return the sweeps made since the last call, ``steps`` time steps ago."""
        return steps

    def check_unchanged(self) -> None:
        state = self.simulation.state
        if to_box(state.box) != self.system.box or state.N_particles != len(self.system.kinds):
            raise InputError(
                "The box or the number of particles has changed. Keep them fixed while MaxEnt is attached."
            )
        if self.simulation.operations.integrator is not self.integrator:
            raise InputError(
                "The integrator was replaced, and the table with it. Remove MaxEnt's updater, and add it again."
            )
        if not np.isclose(thermal_energy(self.simulation, self.found.engine, self.kT), self.kT, rtol=1e-9, atol=0):
            raise InputError("kT has changed, so the table's scale is wrong. Keep it fixed while MaxEnt is attached.")

    def positions(self) -> Array | None:
        """Return the counted particles' fixed-point positions, on the first rank; the others get None."""
        snapshot = self.simulation.state.get_snapshot()
        return (
            None
            if snapshot.communicator.rank
            else self.system.box.to_fixed(snapshot.particles.position[self.system.kinds >= 0])
        )

    def count(self, shells: Shells) -> Array | None:
        """Count the present configuration with freud, on the first rank; the others get None."""
        system, snapshot = self.system, self.simulation.state.get_snapshot()
        coulomb = (
            sum(force.energy for force in coulomb_forces(self.simulation)) / self.kT if self.layout.charged else 0.0
        )
        if snapshot.communicator.rank:
            return None
        positions = snapshot.particles.position
        with freud.parallel.NumThreads(1):  # HOOMD takes one core a rank, and idle threads would spin on the others
            pairs = count_shells(system.box, positions, system.kinds, len(self.found.names), shells, system.excluded)
        listed = [bins for bins in self.layout.bins if isinstance(bins, Bins)]
        bonded = [
            bins.tally(bins.variable.measure(system.box, positions, rows))
            for bins, rows in zip(listed, system.groups.values(), strict=True)
        ]
        return self.layout.join(pairs, bonded, coulomb)


class HPMCCoupling(Coupling):
    """Writes the table into the acceptance rule of an HPMC integrator, as a `hoomd.hpmc.pair.Step`."""

    def __init__(self, simulation: Any, found: Findings, layout: Layout, every_sweep: bool) -> None:
        super().__init__(simulation, found, layout, every_sweep)
        self.frame_sweeps, self.step = 1 if every_sweep else HPMC_FRAME, hoomd.hpmc.pair.Step()
        self.step.params[self.all_keys] = None

    @staticmethod
    def check(simulation: Any, found: Findings, state: State) -> None:
        integrator, names = simulation.operations.integrator, found.names
        if not is_a(integrator, ("Sphere",)):
            raise InputError("A table of r alone needs spheres. Use hoomd.hpmc.integrate.Sphere.")
        for (a, b), inner, label in zip(
            type_pairs(len(names)), state.target_rdf.inner, state.target.pairs, strict=True
        ):
            contact = (integrator.shape[names[a]]["diameter"] + integrator.shape[names[b]]["diameter"]) / 2
            if contact > inner + state.shells.width and integrator.interaction_matrix[names[a], names[b]]:
                raise InputError(
                    f"The spheres of {label} touch at {contact:.4g}, but the target has pairs from {inner:.4g} on. "
                    "Make the diameters smaller."
                )

    def apply(self, table: Table) -> None:
        upper_edges = table.pairs.grid.edges[1:]
        for key, steps in zip(self.keys, table.pairs.steps, strict=True):
            first = max(int(np.argmax(steps < FORBIDDEN)) - 1, 0)
            # A few steps of the wall are kept, so that a start with overlaps can still relax.
            kept = np.r_[np.unique(np.linspace(0, first, 30).astype(int)), first + 1 : len(steps)]
            kept = kept[upper_edges[kept] > 0]
            self.step.params[key] = {"r": upper_edges[kept].tolist(), "epsilon": (self.kT * steps[kept]).tolist()}
        if not any(each is self.step for each in self.integrator.pair_potentials):
            self.integrator.pair_potentials.append(self.step)

    @property
    def own_forces(self) -> list[Any]:
        return [self.step]

    def remove(self) -> None:
        discard(self.integrator.pair_potentials, self.step)

    def advance(self, steps: int, ranks: Ranks) -> int:
        return steps * self.integrator.nselect


class MDCoupling(Coupling):
    """Adds a `hoomd.md.pair.Table` to an MD integrator, with a neighbour list that has the target's exclusions."""

    frame_sweeps = MD_FRAME

    def __init__(self, simulation: Any, found: Findings, layout: Layout, every_sweep: bool) -> None:
        super().__init__(simulation, found, layout, every_sweep)
        self.force = hoomd.md.pair.Table(hoomd.md.nlist.Cell(0.0, exclusions=found.rule), default_r_cut=0.0)
        self.force.params[self.all_keys] = {"r_min": 0.0, "U": np.zeros(2), "F": np.zeros(2)}
        self.bonded = BondedForces(simulation, list(found.system.groups))

    @staticmethod
    def check(simulation: Any, found: Findings, state: State) -> None:
        if state.target_rdf.hard_core.any():
            raise InputError("The target has a hard core, which MD cannot sample. Use an HPMC integrator.")
        if state.r_cut >= found.system.box.half:
            raise InputError("An MD neighbour list cannot reach exactly half the box. Use a shorter r_cut.")
        own = simulation.state
        counts = {kind: getattr(own, f"N_{kind}s") for kind in ENDS}
        counts |= {"1-3": own.N_bonds, "1-4": own.N_bonds}
        counts |= {"constraint": own.N_constraints, "special_pair": own.N_special_pairs, "body": "body" in found.rule}
        matters = {name for name, count in counts.items() if count}
        for force in simulation.operations.integrator.forces:
            if hasattr(force, "nlist") and set(force.nlist.exclusions) & matters != set(found.rule) & matters:
                raise InputError(
                    f"{type(force).__name__} excludes {list(force.nlist.exclusions)}, but the target "
                    f"{sorted(found.rule)}. Use one rule for both."
                )

    def apply(self, table: Table) -> None:
        grid = table.pairs.grid
        inside = grid.edges[1:] <= table.r_cut * (1 + 1e-9)
        r = np.linspace(0, table.r_cut, 2 * grid.count, endpoint=False)  # HOOMD's grid leaves out the cutoff
        for key, u in zip(self.keys, self.kT * table.pairs.nodes, strict=True):
            force = np.interp(r, grid.centres[inside], -np.diff(u)[inside] / grid.width)
            self.force.params[key] = {"r_min": 0.0, "U": np.interp(r, grid.edges, u), "F": force}
            self.force.r_cut[key] = table.r_cut if u.any() else 0.0
        if not any(each is self.force for each in self.integrator.forces):
            self.force.nlist.buffer = min(MD_BUFFER * table.r_cut, 0.99 * (self.system.box.half - table.r_cut))
            self.integrator.forces.append(self.force)
        self.bonded.apply(table.bonded, self.kT)

    @property
    def own_forces(self) -> list[Any]:
        return [self.force, *self.bonded.tables]

    def remove(self) -> None:
        discard(self.integrator.forces, self.force)
        self.bonded.remove()


class KernelCoupling(Coupling):
    """Moves the simulation's particles with the compiled kernel: one frame each time that it is triggered."""

    settling = 0

    def __init__(self, simulation: Any, found: Findings, layout: Layout, every_sweep: bool) -> None:
        super().__init__(simulation, found, layout, every_sweep)
        self.walker = Walker(
            self.system, [simulation.seed or 0, simulation.timestep], "single" if every_sweep else "auto"
        )
        self._prepared = False

    @staticmethod
    def check(simulation: Any, found: Findings, state: State) -> None:
        if not state.table(state.model.start).pairs.nodes.any(axis=1).all():
            raise InputError("Without an integrator, pairs that are not fitted would not interact. Fit all of them.")

    def apply(self, table: Table) -> None:
        self.table = table

    def advance(self, steps: int, ranks: Ranks) -> int:
        state, walker, box, before = self.simulation.state, self.walker, self.system.box, self.walker.sweeps
        snapshot = state.get_snapshot()
        if snapshot.communicator.rank == 0:
            start = box.to_fixed(snapshot.particles.position)
            if not np.array_equal(start, walker.positions):
                walker.place(start)
            if not self._prepared:
                walker.prepare(self.table, preparation(self.system))
                self._prepared = True
            self._coulomb = self.layout.coulomb(walker.sample(self.table, self.table.shells, 1)[0])
            walker.tune()
            crossed = (start.astype(np.int64) + (walker.positions - start) - walker.positions) >> 32
            snapshot.particles.image[:] += crossed.T.astype(np.int32)
            snapshot.particles.position[:] = box.from_fixed(walker.positions)
        state.set_snapshot(snapshot)
        return ranks.from_first(walker.sweeps - before)

    def count(self, shells: Shells) -> Array | None:
        return (
            None
            if self.simulation.device.communicator.rank
            else self.layout.join(self.walker.count(shells), (), self._coulomb)
        )
