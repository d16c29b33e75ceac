"""One Markov chain on the compiled kernel."""

from typing import Any

import numpy as np

from .arrays import Array
from .box import FIXED_POINT, Box
from .kernel import hybrid, metropolis
from .kernel.cells import Particles, Search, Work, allocate, count_cells
from .kernel.histogram import count_steps, merge_steps
from .pairs import pair_matrix
from .shells import Shells
from .table import Table

SINGLE_ACCEPTANCE = 0.3  # gives the largest displacement a sweep in dense liquids
FIRST_CHANCE_ACCEPTANCE = 0.7  # extra chances make a lower rate cheap, but weight frames unevenly
LEG_STEPS = 6  # force evaluations between frames
VELOCITY_MEMORY = 0.88  # a leg; near critical damping for the long density waves that set the error
LONGEST_TIME_STEP = 0.1  # of the spacing between particles, at unit thermal speed
FREE_MOVE = 0.35  # of the spacing: where single moves are this long, they outrun collective ones
TUNING_SWEEPS = 20  # fewer give too noisy an acceptance rate
MOVES = ("auto", "single", "hybrid")


class Walker:
    """Particles in a box, moved under a `Table`.

    ``moves`` is ``"single"`` for the paper's single-particle moves, ``"hybrid"`` for collective ones, or
    ``"auto"`` to let `prepare` choose. ``sweeps`` counts the work so far; a force evaluation is one.
    A frame is one collective move, or ``stride`` sweeps of single ones.
    """

    SAVED = ("positions", "velocities", "moves", "move_size", "time_step", "sweeps", "tried", "accepted")

    def __init__(self, box: Box, kinds: Array, n_types: int, seed: Any, moves: str = "auto", stride: int = 1) -> None:
        self.box, self.moves, self.stride = box, moves, stride
        self.kinds = np.ascontiguousarray(kinds, dtype=np.int32)
        self.rng = np.random.default_rng(seed)
        n, dimensions = len(self.kinds), box.dimensions
        self.spacing = (box.volume / n) ** (1 / dimensions)
        self.positions: Array = np.zeros((3, n), dtype=np.int32)
        self.positions[:dimensions] = self.rng.integers(-(2**31), 2**31, (dimensions, n))
        self.velocities: Array = np.zeros((3, n), dtype=np.float32)
        self.velocities[:dimensions] = self.rng.standard_normal((dimensions, n))
        self.move_size = min(0.2 * self.spacing, box.half / 2)
        self.time_step = 0.005 * self.spacing
        self.sweeps = self.tried = self.accepted = 0
        self._pair_of, self._work = pair_matrix(n_types), allocate(n, n_types)
        self._searches: dict[Shells, Search] = {}
        self._cached: Shells | None = None  # the grid on which `_counts` is current

    def state(self) -> dict[str, Any]:
        saved = {name: getattr(self, name) for name in self.SAVED}
        copies = {"positions": self.positions.copy(), "velocities": self.velocities.copy()}
        return saved | copies | {"rng": self.rng.bit_generator.state}

    def restore(self, state: dict[str, Any]) -> None:
        for name in self.SAVED:
            setattr(self, name, state[name])
        self.rng.bit_generator.state = state["rng"]
        self.velocities = self.velocities.copy()
        self.place(self.positions)

    def place(self, fixed: Array) -> None:
        """Put the particles at fixed-point positions."""
        self.positions, self._cached = np.array(fixed, dtype=np.int32, order="C"), None

    @property
    def frame_sweeps(self) -> int:
        """The most sweeps that one frame can take."""
        return LEG_STEPS * hybrid.CHANCES + 1 if self.moves == "hybrid" else self.stride

    def prepare(self, table: Table, sweeps: int) -> None:
        """Relax the configuration under ``table``, tune the step, and settle the kind of move."""
        wanted, self.moves = self.moves, "single"
        end = self.sweeps + sweeps
        for done in range(0, sweeps // 2, TUNING_SWEEPS // 4):
            self._single(table, min(TUNING_SWEEPS // 4, sweeps // 2 - done))
            self.tune(force=True)
        free = self.move_size > FREE_MOVE * self.spacing
        if wanted == "hybrid" or (wanted == "auto" and not free and not table.hard_core.any()):
            self.moves, self.time_step = "hybrid", self.move_size / 12
        while self.sweeps + 4 * self.frame_sweeps <= end:
            self.sample(table, table.shells, 4, memory=0.0)
            self.tune(force=True)

    def tune(self, force: bool = False) -> None:
        """Adapt the step to the acceptance since the last call. Between calls the chain is exact."""
        if not self.tried or (self.tried < TUNING_SWEEPS and not force):
            return
        if self.moves == "hybrid":
            excess = (self.accepted - FIRST_CHANCE_ACCEPTANCE * self.tried) / (self.tried + 4)
            self.time_step = min(self.time_step * np.exp(excess), LONGEST_TIME_STEP * self.spacing)
        else:
            excess = self.accepted / (self.tried * len(self.kinds)) - SINGLE_ACCEPTANCE
            self.move_size = min(self.move_size * np.exp(1.5 * excess), 2 * self.spacing, self.box.half)
        self.tried = self.accepted = 0

    def sample(self, table: Table, shells: Shells, frames: int, memory: float = VELOCITY_MEMORY) -> Array:
        """Move on, and return each frame's pair counts on ``shells``, shape (frames, pairs, shells)."""
        counts = np.empty((frames, len(table.nodes), table.shells.count), dtype=np.int32)
        trail = np.empty((0 if shells == table.shells else frames, *self.positions.shape), dtype=np.int32)
        if self.moves == "hybrid":
            self._hybrid(table, memory, counts, trail)
        else:
            for frame in range(frames):
                self._single(table, self.stride)
                merge_steps(self._counts, counts[frame])
                trail[frame : frame + 1] = self.positions
        return self._count(shells, trail) if len(trail) else counts

    def count(self, shells: Shells) -> Array:
        """Count the present configuration's pairs afresh, shape (pairs, shells)."""
        return self._count(shells, self.positions[None])[0]

    def _count(self, shells: Shells, trail: Array) -> Array:
        counts = np.empty((len(trail), self._pair_of.max() + 1, shells.count + 1), dtype=np.int32)
        search = self._search(shells)
        for positions, frame in zip(trail, counts, strict=True):
            count_steps((positions, self.kinds, self._pair_of), search, self._work, frame.reshape(-1), None)
        return counts[..., :-1]

    def move_weight(self, table: Table, particle: int, position: Array) -> float:
        """Return the kernel's δλ for moving one particle to ``position``, without making the move."""
        particles, (metric, _, stride), work = self._system(table.grid)
        trial = self.box.to_fixed(np.reshape(position, (1, 3)))[:, 0]
        search = metric, (1, 1, 1), stride
        return float(metropolis.move_weight(particles, search, work, table.step_lookup, particle, trial))

    def _system(self, grid: Shells) -> tuple[Particles, Search, Work]:
        return (self.positions, self.kinds, self._pair_of), self._search(grid), self._work

    def _search(self, grid: Shells) -> Search:
        if grid not in self._searches:
            triangle = self.box.matrix[np.triu_indices(3)] / FIXED_POINT
            metric = np.r_[triangle, grid.reach**2, 1 / grid.width, -grid.start / grid.width].astype(np.float32)
            cells = count_cells(self.box.heights, grid.reach, len(self.kinds))
            self._searches[grid] = tuple(metric), cells, grid.count + 1
        return self._searches[grid]

    def _single(self, table: Table, sweeps: int) -> None:
        grid = table.grid
        if self._cached != grid:
            self._counts, self._cached = np.pad(self.count(grid), ((0, 0), (0, 1))).ravel(), grid
        reach = np.zeros(3)
        reach[: self.box.dimensions] = FIXED_POINT * self.move_size / self.box.heights
        self.accepted += metropolis.sweep(*self._system(grid), self._counts, table.step_lookup, reach, sweeps, self.rng)
        self.tried += sweeps
        self.sweeps += sweeps

    def _hybrid(self, table: Table, memory: float, counts: Array, trail: Array) -> None:
        advance = (self.box.inverse * FIXED_POINT * self.time_step).astype(np.float32)
        legs, accepted = hybrid.move_all(
            *self._system(table.grid), table.energy_lookup, self._search(table.force_grid), table.force_lookup,
            self.velocities, advance, float(self.time_step), LEG_STEPS, memory, self.box.dimensions, self.rng,
            counts, trail,
        )  # fmt: skip
        self._cached = None
        self.tried += len(counts)
        self.accepted += accepted
        self.sweeps += legs * LEG_STEPS + 1
