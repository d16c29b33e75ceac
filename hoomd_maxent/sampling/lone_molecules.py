"""One Markov chain over the copies of a molecule that has a `Linkage`."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..formats.schema import Record, Schema
from ..geometry.pairs import type_pairs
from ..geometry.shells import Shells
from ..geometry.system import System
from ..kernel.lone_molecules import CUTOFF, Energy, Moves, move_copies
from ..model.table import Table
from .field import packed_terms

STEPS, JITTER, MEMORY = 12, 0.3, 0.9  # of a move
FIRST_TIME_STEP, LONGEST_TIME_STEP = 0.015, 0.08  # ps
ACCEPTANCE = 0.85
BLOWN_UP = 20.0  # kT, and one more for each bead: a trajectory whose energy is off by this has failed


class MoleculeWalker:
    """It is used as a `walker.Walker` is. ``shapes`` are the copies' positions, shape (copies, beads, 3)."""

    SCHEMA = Schema("shapes", "velocities", "time_step", "sweeps", "tried", "accepted")
    frame_sweeps = STEPS + 1

    def __init__(self, system: System, seed: Any) -> None:
        assert system.linkage is not None and system.starts is not None
        self.system, self._linkage, self._links = system, system.linkage, system.linkage.links
        self.rng = np.random.default_rng(seed)
        self.time_step, self.sweeps, self.tried, self.accepted = FIRST_TIME_STEP, 0, 0, 0.0
        self._homes = system.starts[0, :, :: system.lone_beads]  # where each copy is shown in the box
        self._loaded: tuple[Table, Shells, Energy] | None = None
        self.place(system.starts[self.rng.integers(len(system.starts))])
        self.velocities = np.sqrt(self._links.mobilities)[:, None] * self.rng.standard_normal(self.shapes.shape)

    @property
    def positions(self) -> Array:
        fixed = self.system.box.to_fixed((self.shapes - self.shapes[:, :1]).reshape(-1, 3))
        return fixed + np.repeat(self._homes, self.system.lone_beads, axis=1)

    def place(self, fixed: Array) -> None:
        """Put the beads at the nearest places that meet the constraints. A copy that has none takes another's shape."""
        size = self.system.lone_beads
        shapes = self.system.box.from_fixed(fixed - np.repeat(fixed[:, ::size], size, axis=1)).reshape(-1, size, 3)
        shapes, met = self._linkage.settled(shapes)
        self.shapes = np.where(met[:, None, None], shapes, shapes[np.argmax(met)])

    def record(self) -> Record:
        copies = {"shapes": self.shapes.copy(), "velocities": self.velocities.copy()}
        return self.SCHEMA.record(self) | copies | {"rng": self.rng.bit_generator.state}

    def restore(self, state: Record) -> None:
        self.SCHEMA.restore(self, state)
        self.shapes, self.velocities = self.shapes.copy(), self.velocities.copy()
        self.rng.bit_generator.state = state["rng"]

    def _energy(self, table: Table, shells: Shells) -> Energy:
        if self._loaded and self._loaded[0] is table and self._loaded[1] == shells:
            return self._loaded[2]
        system, linkage, layout = self.system, self._linkage, table.layout(self.system)
        of_first_copy = [(groups[:1], term) for groups, term in zip(system.groups.values(), table.bonded, strict=True)]
        pairs_of_types = type_pairs(len(system.numbers))
        places = [pairs_of_types.index(tuple(sorted(system.kinds[pair]))) for pair in linkage.pairs]
        counted = ~np.isin(linkage.pairs @ [len(system.kinds), 1], system.excluded)
        counted[np.setdiff1d(np.arange(len(counted)), np.unique(linkage.pairs, axis=0, return_index=True)[1])] = False
        first_shells = np.where(counted, layout.head_size + shells.count * np.array(places, dtype=int), -1)
        numbers = linkage.pair_numbers / np.where(np.arange(CUTOFF + 1) == CUTOFF, 1.0, linkage.kT)
        energy = Energy(
            *packed_terms(of_first_copy, layout),
            weighted=np.array([name in linkage.weighted for name in system.groups]),
            pairs=np.ascontiguousarray(np.column_stack([linkage.pairs, first_shells]), dtype=np.int64),
            pair_numbers=np.ascontiguousarray(numbers),
            shells=shells.count,
            shell_width=float(shells.width),
        )
        self._loaded = table, shells, energy
        return energy

    def _moved(self, table: Table, shells: Shells, frames: int, moves: Moves) -> tuple[Array, Array]:
        """Return the frames, and the outcomes of `move_copies`."""
        layout = table.layout(self.system)
        counts = np.zeros((frames, layout.head_size + layout.n_pairs * shells.count), dtype=np.float32)
        scratch, outcomes = np.zeros((4, *self.shapes.shape[1:])), np.zeros((frames, len(self.shapes), 3))
        energy = self._energy(table, shells)
        move_copies(self.shapes, self.velocities, self._links, energy, moves, self.rng, counts, scratch, outcomes)
        return counts, outcomes

    def sample(self, table: Table, shells: Shells, frames: int) -> Array:
        """Move on, and return frames of shape (frames, bins)."""
        counts, outcomes = self._moved(table, shells, frames, Moves(STEPS, float(self.time_step), JITTER, MEMORY))
        self.tried += frames
        self.accepted += float(outcomes[..., 2].mean(axis=1).sum())
        self.sweeps += frames * self.frame_sweeps
        return counts

    def prepare(self, table: Table, sweeps: int) -> None:
        for _ in range(sweeps // (4 * self.frame_sweeps)):
            self.sample(table, table.shells, 4)
            self.tune()

    def tune(self) -> None:
        if self.tried:
            excess = self.accepted / self.tried - ACCEPTANCE
            self.time_step = min(self.time_step * float(np.exp(excess)), LONGEST_TIME_STEP)
        self.tried, self.accepted = 0, 0.0

    def energies(self, table: Table) -> Array:
        """Return each copy's βU."""
        return self._moved(table, table.shells, 1, Moves(0, 0.0, 0.0, 1.0))[1][0, :, 0]

    def failures(self, table: Table, time_step: float, steps: int) -> int:
        """Run each copy for so many steps of plain dynamics, and return how often one blew up."""
        _, outcomes = self._moved(table, table.shells, steps // STEPS, Moves(STEPS, time_step, 0.0, MEMORY))
        return int(np.sum(~(outcomes[..., 1] < BLOWN_UP + self.system.lone_beads)))
