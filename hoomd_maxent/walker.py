"""One Markov chain on the compiled kernel."""

from typing import Any

import numpy as np

from .arrays import Array
from .box import FIXED_POINT, Box
from .kernel import hybrid, metropolis
from .kernel.cells import Search, allocate, arrange, count_cells
from .kernel.histogram import count_steps, merge_steps
from .pairs import pair_matrix
from .shells import Shells
from .table import FORCE_POINTS, Table

SINGLE_ACCEPTANCE = 0.3  # gives the largest displacement a sweep in dense liquids
FIRST_CHANCE_ACCEPTANCE = 0.7  # extra chances make a lower rate cheap, but weight frames unevenly
LEG_STEPS = 5  # force evaluations between frames
VELOCITY_MEMORY = 0.9  # a leg; near critical damping for the long density waves that set the error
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
        self._cached: tuple[Shells, int] | None = None  # the grid on which `_counts` is current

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
        return LEG_STEPS * hybrid.CHANCES if self.moves == "hybrid" else self.stride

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
        counts = np.empty((frames, len(table.nodes), shells.count), dtype=np.int32)
        advance = self._hybrid_mover(table, memory) if self.moves == "hybrid" else lambda: self._single(table, self.stride)
        for frame in counts:
            advance()
            if shells == table.shells:
                merge_steps(self._counts, table.grid.count + 1, frame)
            else:
                frame[:] = self.count(shells)
        return counts

    def count(self, shells: Shells) -> Array:
        """Count the present configuration's pairs afresh, shape (pairs, shells)."""
        counts = np.empty((self._pair_of.max() + 1, shells.count + 1), dtype=np.int32)
        count_steps(*self._system(self._search(shells)), counts.reshape(-1), None)
        return counts[:, :-1]

    def move_weight(self, table: Table, particle: int, position: Array) -> float:
        """Return the kernel's δλ for moving one particle to ``position``, without making the move."""
        search = self._search(table.grid, margin=self.box.half)
        arrange(*self._system(search))
        trial = self.box.to_fixed(np.reshape(position, (1, 3)))[:, 0]
        return float(metropolis.move_weight(particle, trial, search, self._work, table.step_lookup))

    def _system(self, search: Search) -> tuple[Any, ...]:
        return self.positions, self.kinds, self._pair_of, search, self._work

    def _search(self, grid: Shells, margin: float = 0.0, reach: float | None = None) -> Search:
        reach = reach or grid.reach
        (xx, xy, xz), (_, yy, yz), (_, _, zz) = (self.box.matrix / FIXED_POINT).tolist()
        metric = tuple(np.array([xx, xy, xz, yy, yz, zz, reach**2], dtype=np.float32))
        cells = count_cells(self.box.heights, reach + margin, len(self.kinds))
        return Search(metric, (np.float32(1 / grid.width), np.float32(-grid.start / grid.width)), cells, grid.count + 1)

    def _single(self, table: Table, sweeps: int) -> None:
        if self._cached != (table.grid, len(table.nodes)):
            self._counts = np.pad(self.count(table.grid), ((0, 0), (0, 1))).ravel()
            self._cached = table.grid, len(table.nodes)
        reach = np.zeros(3)
        reach[: self.box.dimensions] = FIXED_POINT * self.move_size / self.box.heights
        search = self._search(table.grid, margin=2 * self.move_size)
        self.accepted += metropolis.sweep(
            *self._system(search), self._counts, table.step_lookup, reach, sweeps, self.rng
        )
        self.tried += sweeps
        self.sweeps += sweeps

    def _hybrid_mover(self, table: Table, memory: float) -> Any:
        system = self._system(self._search(table.grid))
        squares = Shells(table.r_cut**2 / FORCE_POINTS, FORCE_POINTS)
        force_search = self._search(squares, reach=table.r_cut)
        self._counts, self._cached = np.empty(len(table.step_lookup), dtype=np.int32), None
        energy = count_steps(*system, self._counts, table.energy_lookup)
        forces = np.empty_like(self.velocities)
        hybrid.compute_forces(*self._system(force_search), table.force_lookup, np.empty_like(forces), forces)
        advance = (self.box.inverse * FIXED_POINT * self.time_step).astype(np.float32)

        def move() -> None:
            nonlocal energy
            energy, legs = hybrid.move_all(
                *system, self._counts, table.energy_lookup, energy, force_search, table.force_lookup, forces,
                self.velocities, advance, self.time_step, LEG_STEPS, memory, self.box.dimensions, self.rng,
            )  # fmt: skip
            self.tried += 1
            self.accepted += legs == 1
            self.sweeps += abs(legs) * LEG_STEPS

        return move
