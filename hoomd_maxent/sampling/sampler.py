"""What a sampler is, and the embedded one: independent walkers on threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

from ..arrays import Array
from ..geometry.shells import Shells
from ..geometry.system import System
from ..model.table import Table
from .lone_molecules import MoleculeWalker
from .walker import Walker, moves_singly

T = TypeVar("T")
SINGLE_STRIDE = 4  # sweeps of single moves in a frame; successive sweeps are too alike to be worth keeping
PREPARATION = 300  # sweeps a walker, from random positions to a fluid
SLOW_START = 4  # times as many for molecules and ions


def preparation(system: System) -> int:
    """Return the sweeps that a walker needs to make its first fluid."""
    return PREPARATION * (1 if moves_singly(system) else SLOW_START)


class Sampler(Protocol):
    """What `invert` needs of an engine. Lists have one entry for each walker."""

    def prepare(self, table: Table, sweeps: int) -> list[tuple[int, int]]:
        """Make a fluid within ``sweeps`` each; return the sweeps used, and the most that a frame takes."""

    def sample(self, table: Table, shells: Shells, frames: int) -> list[tuple[Array, int]]:
        """Return frames of shape (frames, bins), and the sweeps used."""

    def tune(self) -> list[None]:
        """Adapt step sizes."""

    def positions(self) -> list[Array]:
        """Return fixed-point positions."""

    def place(self, positions: Sequence[Array]) -> list[None]:
        """Go back to earlier positions."""

    def record(self) -> list[dict[str, Any]]: ...

    def restore(self, states: Sequence[dict[str, Any]]) -> list[None]: ...


class EmbeddedSampler:
    """One `Walker` for each seed. The kernel releases the interpreter lock, so they run side by side."""

    def __init__(self, system: System, seeds: Sequence[Any], moves: str, stride: int) -> None:
        self.walkers: list[Any] = [
            MoleculeWalker(system, seed) if system.linkage else Walker(system, seed, moves, stride) for seed in seeds
        ]
        self._threads = ThreadPoolExecutor(len(seeds))

    def _each(self, job: Callable[..., T], *arguments: Sequence[Any]) -> list[T]:
        apply: Any = self._threads.map if len(self.walkers) > 1 else map
        return list(apply(job, self.walkers, *arguments))

    def prepare(self, table: Table, sweeps: int) -> list[tuple[int, int]]:
        self._each(lambda walker: walker.prepare(table, sweeps))
        return [(walker.sweeps, walker.frame_sweeps) for walker in self.walkers]

    def sample(self, table: Table, shells: Shells, frames: int) -> list[tuple[Array, int]]:
        def job(walker: Walker) -> tuple[Array, int]:
            before = walker.sweeps
            return walker.sample(table, shells, frames), walker.sweeps - before

        return self._each(job)

    def tune(self) -> list[None]:
        return [walker.tune() for walker in self.walkers]

    def positions(self) -> list[Array]:
        return [walker.positions.copy() for walker in self.walkers]

    def place(self, positions: Sequence[Array]) -> list[None]:
        return self._each(lambda walker, fixed: walker.place(fixed), positions)

    def record(self) -> list[dict[str, Any]]:
        return [walker.record() for walker in self.walkers]

    def restore(self, states: Sequence[dict[str, Any]]) -> list[None]:
        del self.walkers[len(states) :]  # a run goes on with as many as it began with
        return self._each(lambda walker, state: walker.restore(state), states)
