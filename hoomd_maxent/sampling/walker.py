"""One Markov chain on the compiled kernel."""

from functools import cached_property
from threading import Lock
from typing import Any

import numpy as np

from ..arrays import Array
from ..formats.schema import Schema
from ..geometry.box import FIXED_POINT
from ..geometry.connectivity import all_of, has_rings, molecule_labels
from ..geometry.growth import as_seeds, grow
from ..geometry.shells import Shells
from ..geometry.system import System
from ..geometry.variables import BOND
from ..kernel import ahead, hybrid, metropolis
from ..kernel.cells import Record
from ..kernel.centres import centres_of
from ..kernel.external import External
from ..model.table import Table
from .ewald import ACCURACY
from .field import Field
from .guide import guide_for
from .integrator import Integrator, stages
from .pivots import PIVOT_FRAMES, pivots_for
from .splitting import Split

SINGLE_ACCEPTANCE = 0.3  # gives the largest displacement a sweep in dense liquids
GUIDED_ACCEPTANCE = 0.23  # the same for moves that follow the force, at the lower end: accepted moves cost most
FIRST_CHANCE_ACCEPTANCE = 0.85  # a longer step spends more on extra chances than it gains
TRAJECTORY_STEPS = 6  # time steps between frames
# Molecules are stiff if `Field.frequency` times their spacing exceeds this. Their bonds then keep the steps short, and
# shake under the slow forces whatever the step, so that the usual acceptance is out of reach.
STIFF_FREQUENCY = 300.0
STIFF_STEPS, STIFF_ACCEPTANCE, STIFF_JITTER = 12, 0.8, 0.5
MOST_LIGHTNESS = 3.0  # of their centres, as in `kernel.centres`. With more, collisions would shorten the steps
VELOCITY_MEMORY = 0.93  # from move to move; near critical damping for the long density waves that set the error
LONGEST_TIME_STEP = 0.1  # of the spacing between particles, at unit thermal speed
# `Field.frequency` times the time that one step, and one of a pair of inner steps, may take; and such pairs at most.
LONE_PHASE, INNER_PHASE, MOST_INNER = 0.3, 1.3, 10
FREE_MOVE = 0.35  # of the spacing: where single moves are this long, they outrun collective ones
DESCENT = (0.2, 0.004)  # of the spacing: the first and the last step downhill, out of a start's overlaps
SWELLING = (0.03, 0.004)  # the same for rings, whose steps must be too short to pass through each other
RECOUNT = 10  # steps downhill, after which the forces are split anew
TUNING_SWEEPS = 20  # fewer give too noisy an acceptance rate
MOVES = ("auto", "single", "hybrid")
# Walkers load a table one at a time. Together they would only wrestle for the interpreter, and each compute its parts.
_LOADING = Lock()


def moves_singly(system: System) -> bool:
    """Whether single moves can sample a system. They know only of pairs."""
    return not (system.groups or system.many_body) and system.charges is None


class Walker:
    """A `System`, moved under a `Table`.

    ``moves`` is ``"single"`` for the paper's single-particle moves, ``"hybrid"`` for collective ones, or
    ``"auto"`` to let `prepare` choose. ``sweeps`` counts the work so far; a time step is one.
    A frame is one collective move, or ``stride`` sweeps of single ones.
    """

    SCHEMA = Schema(
        "positions", "velocities", "moves", "move_size", "time_step", "sweeps", "tried", "accepted", "split"
    )

    def __init__(
        self, system: System, seed: Any, moves: str = "auto", stride: int = 1, accuracy: float = ACCURACY
    ) -> None:
        self.system, self.box, self.stride = system, system.box, stride
        self.moves = moves if moves_singly(system) else "hybrid"
        self.rng, self._field = np.random.default_rng(seed), Field(system, accuracy)
        self._pivots = pivots_for(system)
        n, dimensions = len(system.kinds), self.box.dimensions
        self._centres = centres_of(molecule_labels(n, system.groups))
        self.positions: Array = np.zeros((3, n), dtype=np.int32)
        self.positions[:dimensions] = self.rng.integers(-(2**31), 2**31, (dimensions, n))
        self.velocities: Array = np.zeros((3, n), dtype=np.float32)
        self.velocities[:dimensions] = self.rng.standard_normal((dimensions, n))
        self.move_size = min(0.2 * system.spacing, self.box.half / 2)
        self.time_step = 0.005 * system.spacing
        self.sweeps = self.tried = self.accepted = 0
        self.split: Split | None = None  # of the pair force. It is chosen anew whenever the step is tuned
        self._cached: Shells | None = None  # the grid on which `_counts` is current
        self._melting = False  # the first fluid is being made, with plain single moves
        self._placed = False  # the positions were given, and are not merely random

    def record(self) -> dict[str, Any]:
        saved = self.SCHEMA.record(self)
        copies = {"positions": self.positions.copy(), "velocities": self.velocities.copy()}
        return saved | copies | {"rng": self.rng.bit_generator.state}

    def restore(self, state: dict[str, Any]) -> None:
        self.SCHEMA.restore(self, state)
        self.rng.bit_generator.state = state["rng"]
        self.velocities = self.velocities.copy()
        self.split = Split(*self.split) if self.split else None
        self.place(self.positions)

    def place(self, fixed: Array) -> None:
        """Put the particles at fixed-point positions."""
        self.positions, self._cached = np.array(fixed, dtype=np.int32, order="C"), None
        self._placed = True

    @cached_property
    def _work(self) -> metropolis.Work:
        return metropolis.allocate_work(len(self.system.kinds), len(self.system.numbers))

    @property
    def _guided(self) -> bool:
        """Whether single moves follow the force. That pays where particles are caged."""
        return not self._melting and self.move_size < FREE_MOVE * self.system.spacing

    @property
    def _stiff(self) -> bool:
        return self._field.frequency * self.system.spacing > STIFF_FREQUENCY

    @property
    def _lightness(self) -> float:
        """It rises from zero as bonds get stiffer. Centres gain nothing in a vacuum, and walls set their own step."""
        if self.system.lone_beads or any(isinstance(force, External) for force in self._field.forces.fast):
            return 0.0
        stiffness = self._field.frequency * self.system.spacing / STIFF_FREQUENCY
        return MOST_LIGHTNESS * float(np.clip(stiffness - 1, 0, 1))

    @property
    def _trajectory_steps(self) -> int:
        return STIFF_STEPS if self._stiff else TRAJECTORY_STEPS

    @property
    def _integrator(self) -> Integrator:
        return Integrator(self._trajectory_steps, staged=not self._stiff)

    @property
    def frame_sweeps(self) -> int:
        """The most sweeps that one frame can take."""
        return self._trajectory_steps * hybrid.CHANCES + 1 if self.moves == "hybrid" else self.stride

    def prepare(self, table: Table, sweeps: int) -> None:
        """Relax the configuration under ``table``, tune the step, and settle the kind of move."""
        end = self.sweeps + sweeps
        if self.system.starts is not None and not self._placed:
            self.place(self.system.starts[self.rng.integers(len(self.system.starts))])
        if moves_singly(self.system):
            self._equilibrate_singly(table, sweeps // 2)
        elif not self._placed:
            self._start_molecules(table, sweeps // 6)
        while self.sweeps + 4 * self.frame_sweeps <= end:
            self.sample(table, table.shells, 4, memory=0.0 if end - self.sweeps > sweeps / 4 else VELOCITY_MEMORY)
            self.tune(force=True)

    def _start_molecules(self, table: Table, steps: int) -> None:
        """Grow the molecules, and ease their overlaps."""
        system = self.system
        distributions = [term.boltzmann(self.box.dimensions) for term in table.bonded]
        grown = grow(system, distributions, self.box.from_fixed(self.positions), self.rng)
        if has_rings(len(system.kinds), all_of(system.groups, BOND)):
            self.swell(table, grown, 2 * steps)
        else:
            self.place(self.box.to_fixed(grown))
            self._descend(table, steps, DESCENT)

    def ease_overlaps(self, table: Table) -> None:
        """Push apart the particles of a random start."""
        self._descend(table, 3 * RECOUNT, DESCENT)

    def swell(self, table: Table, whole: Array, steps: int) -> None:
        """Shrink the molecules at the positions ``whole`` apart, and let them swell, so that no rings are linked."""
        self.place(self.box.to_fixed(as_seeds(self.system, whole, self.rng)))
        self._descend(table, steps, SWELLING)

    def _equilibrate_singly(self, table: Table, sweeps: int) -> None:
        """Make a fluid with plain single moves, whose length then shows which kind is better."""
        wanted, stride = self.moves, self.stride
        self.moves, self._melting = "single", True
        for done in range(0, sweeps, TUNING_SWEEPS // 4):
            self.stride = min(TUNING_SWEEPS // 4, sweeps - done)
            self.sample(table, table.shells, 1)
            self.tune(force=True)
        self.stride, self._melting = stride, False
        free = self.move_size > FREE_MOVE * self.system.spacing
        if wanted == "hybrid" or (wanted == "auto" and not free and not table.pairs.hard_core.any()):
            self.moves, self.time_step = "hybrid", self.move_size / 12

    def _descend(self, table: Table, steps: int, lengths: tuple[float, float]) -> None:
        for step, longest in enumerate(np.geomspace(*lengths, max(steps, 1)) * self.system.spacing):
            forces = self.evaluate(table, recount=step % RECOUNT == 0)[1]
            # A force of a few kT over the step is thermal, and need not be followed far.
            sizes = np.linalg.norm(forces, axis=1, keepdims=True) + 2 / longest
            self.place(self.positions + self.box.to_fixed(np.nan_to_num(longest * forces / sizes)))
            self.sweeps += 1

    def tune(self, force: bool = False) -> None:
        """Adapt the step to the acceptance since the last call. Between calls the chain is exact."""
        if not self.tried or (self.tried < TUNING_SWEEPS and not force):
            return
        if self.moves == "hybrid":
            wanted = STIFF_ACCEPTANCE if self._stiff else FIRST_CHANCE_ACCEPTANCE
            excess = (self.accepted - wanted * self.tried) / (self.tried + 4)
            self.time_step = min(
                self.time_step * np.exp(excess if force or excess < -0.3 else excess / 2),
                LONGEST_TIME_STEP * self.system.spacing,
            )
        else:
            wanted = GUIDED_ACCEPTANCE if self._guided else SINGLE_ACCEPTANCE
            excess = self.accepted / (self.tried * len(self.system.kinds)) - wanted
            self.move_size = min(self.move_size * np.exp(1.5 * excess), 2 * self.system.spacing, self.box.half)
        self.tried, self.accepted, self.split = 0, 0, None

    def sample(self, table: Table, shells: Shells, frames: int, memory: float = VELOCITY_MEMORY) -> Array:
        """Move on, and return frames of shape (frames, bins), with the pairs counted on ``shells``."""
        layout, collective = self._field.layout(table), self.moves == "hybrid"
        if collective:
            self._load(table)
        own = self._field.shells if collective else table.shells
        inner_pairs = self.system.inner_pairs
        within_table = own.within(shells.reach) == shells and shells.count <= own.count and not inner_pairs
        counts = np.empty((frames, layout.head_size + layout.n_pairs * shells.count * within_table), dtype=np.float32)
        record = Record(counts, np.empty((0 if within_table else frames, *self.positions.shape), dtype=np.int32))
        if collective:
            self._collective(table, memory, record)
        else:
            self._single(table, record)
        if within_table:
            return counts
        if inner_pairs:
            layout.inner(counts)[:] = [inner_pairs.count(self.box, positions) for positions in record.trail]
        return np.hstack(
            [counts, self._field.count(self.box, shells, record.trail).reshape(frames, -1)], dtype=np.float32
        )

    def count(self, shells: Shells) -> Array:
        """Count the present configuration's pairs afresh, shape (pairs, shells)."""
        return self._field.count(self.box, shells, self.positions[None])[0]

    def evaluate(self, table: Table, recount: bool = True) -> tuple[float, Array]:
        """Return the present configuration's βU, and its forces, shape (N, 3).

        The pairs are counted afresh for a new split of their force, unless the particles have hardly moved.
        """
        nothing = Record(np.empty((0, 0), dtype=np.float32), np.empty((0, *self.positions.shape), dtype=np.int32))
        if recount:
            self.split = None
        *_, energy, point = self._hybrid(table, 0.0, nothing)
        return energy, point.vectors[hybrid.SMOOTH :].sum(axis=0, dtype=float).T

    def move_weight(self, table: Table, particle: int, position: Array) -> float:
        """Return the kernel's δλ for moving one particle to ``position``, without making the move."""
        field, trial = self._field, self.box.to_fixed(np.reshape(position, (1, 3)))[:, 0]
        search, particles = field.search(table.pairs.grid)._replace(cells=(1, 1, 1)), field.particles(self.positions)
        return float(metropolis.move_weight(particles, search, self._work, table.pairs.step_lookup, particle, trial))

    def _single(self, table: Table, record: Record) -> None:
        field, grid, reach = self._field, table.pairs.grid, np.zeros(3)
        if self._cached != grid:
            self._counts, self._cached = np.pad(self.count(grid), ((0, 0), (0, 1))).ravel(), grid
        reach[: self.box.dimensions] = FIXED_POINT * self.move_size / self.box.heights
        moves = metropolis.Moves(table.pairs.step_lookup, table.pairs.parts, reach, self.stride)
        guide = guide_for(self.system, table.pairs, self.move_size) if self._guided else None
        particles = field.particles(self.positions)
        self.accepted += metropolis.sweep(
            particles, field.search(grid), self._work, moves, guide, self._counts, self.rng, record
        )
        self.tried += self.stride * len(record.frames)
        self.sweeps += self.stride * len(record.frames)

    def _collective(self, table: Table, memory: float, record: Record) -> None:
        """Make the record's hybrid moves, and between them any pivots."""
        frames = len(record.frames)
        between_pivots = PIVOT_FRAMES if self._pivots else max(frames, 1)
        for first in range(0, frames, between_pivots):
            part = Record(*(rows[first : first + between_pivots] for rows in record))
            if self._pivots:
                self._pivots.move(self.positions, self._field, len(part.frames), self.rng)
            trajectories, accepted, *_ = self._hybrid(table, memory, part)
            self.tried += len(part.frames)
            self.accepted += accepted
            self.sweeps += trajectories * self._trajectory_steps + 1

    def _load(self, table: Table) -> None:
        with _LOADING:
            self._field.load(table)
            if self.split is None or self.split.trajectory_steps != self._trajectory_steps:
                speed = np.sqrt(1 + self._lightness)  # of a particle, whose travel in a step decides the split
                self.split = self._field.best_split(self.positions, float(speed * self.time_step), self._integrator)
            self._field.split(self.split)

    def _inner_steps(self) -> Array:
        """Choose the inner steps, so that the fastest vibration turns by little in each."""
        phase = self.time_step * self._field.frequency
        if phase < LONE_PHASE:
            return stages(1, together=1)
        count = int(np.clip(np.ceil(phase / INNER_PHASE), 2, 2 * MOST_INNER))
        if count == 3:
            return stages(3, together=3)
        return stages(count + count % 2, together=2)

    def _dynamics(self, memory: float, lightness: float) -> hybrid.Dynamics:
        return hybrid.Dynamics(
            advance=(self.box.inverse * FIXED_POINT).astype(np.float32),
            duration=self._trajectory_steps * float(self.time_step),
            outer_steps=self._integrator.outer_steps(self._field.steps),
            steps=self._integrator.steps(self._field.steps),
            inner_steps=self._inner_steps(),
            memory=memory,
            dimensions=self.box.dimensions,
            jitter=STIFF_JITTER * self._stiff,
            centres=self._centres._replace(lightness=lightness),
        )

    def _hybrid(self, table: Table, memory: float, record: Record) -> tuple[int, int, float, hybrid.Point]:
        """Return what `hybrid.move_all` does, and the point that it reached."""
        self._load(table)
        field = self._field
        vectors = np.zeros((4, *self.velocities.shape), np.float32)
        vectors[hybrid.VELOCITY] = self.velocities
        self.velocities = vectors[hybrid.VELOCITY]
        head = np.zeros(field.layout(table).head_size, np.float32)
        here = hybrid.Point(self.positions, vectors, head, np.zeros(len(field.pairs.rises), np.int32))
        there = hybrid.Point(*(part.copy() for part in here))
        self._cached = None
        system = field.particles(self.positions), field.exclusions, field.forces, field.pairs
        scratch = field.lists, field.near
        ahead.wait()
        dynamics = self._dynamics(memory, self._lightness if len(record.frames) else 0.0)  # else it gives forces
        moved = hybrid.move_all(*system, *scratch, dynamics, here, there, self.rng, record)
        trajectories, accepted, energy = moved
        return trajectories, accepted, energy, here
