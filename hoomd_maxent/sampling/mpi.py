"""Walkers on several MPI ranks that feed one controller on the first."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..cores import launched_ranks
from ..errors import InputError
from ..model.table import Table


def world() -> Any:
    """Return mpi4py's world communicator."""
    try:
        from mpi4py import MPI
    except ImportError:
        raise InputError("Running on several MPI ranks needs mpi4py. Install it with `pip install mpi4py`.") from None
    return MPI.COMM_WORLD


def launched_world() -> Any:
    """Return the world communicator under ``mpirun`` or ``srun`` with several ranks, and otherwise None."""
    size = launched_ranks()
    if size == "1":
        return None
    if str(world().size) != size:
        raise InputError(
            f"{size} ranks were started, but mpi4py sees {world().size}, so each would do the whole job. Build mpi4py "
            "against the MPI that starts them."
        )
    return world()


class MPIGroup:
    """The first rank calls the methods of the samplers that `begin` returns; the others `serve` until `dismiss`.

    ``make`` builds a rank's own sampler from the rank and the arguments of `begin`.
    """

    SCATTERED = ("place", "restore")  # these take a list with an entry for each walker

    def __init__(self, comm: Any, make: Callable[..., Any]) -> None:
        self._comm, self._make = comm, make
        self._samplers: dict[int, Any] = {}

    def begin(self, slot: int, *arguments: Any) -> Any:
        """Have every rank build a new sampler in ``slot``, and return the object that stands for them all."""
        self.command(slot, "begin", *arguments)
        return _Everywhere(self, slot)

    def command(self, slot: int, name: str, *arguments: Any) -> list[Any]:
        """Call a method of every rank's sampler, and join the lists that they return."""
        bare = [replace(each) if isinstance(each, Table) else each for each in arguments]  # without its lookups
        self._comm.bcast((slot, name, bare))
        answers = self._obey(slot, name, arguments)
        for answer in answers:
            if isinstance(answer, Exception):
                raise answer
        return [entry for answer in answers for entry in answer]

    def _obey(self, slot: int, name: str, arguments: Sequence[Any]) -> list[Any]:
        rank, answer = self._comm.rank, list[Any]()
        try:
            if name == "begin":
                self._samplers[slot] = self._make(rank, *arguments)
            elif name in self.SCATTERED:
                share = len(arguments[0]) // self._comm.size
                answer = getattr(self._samplers[slot], name)(arguments[0][rank * share : (rank + 1) * share])
            else:
                answer = getattr(self._samplers[slot], name)(*arguments)
        except Exception as error:  # the first rank raises it, so that no rank waits for ever
            return self._comm.gather(error)
        return self._comm.gather(answer)

    def serve(self) -> Any:
        """Obey the first rank; return what it passes to `dismiss`, or raise it."""
        while (order := self._comm.bcast(None))[1] != "dismiss":
            self._obey(*order)
        if isinstance(order[2], BaseException):
            raise order[2]
        return order[2]

    def dismiss(self, outcome: Any) -> None:
        """End `serve` on the other ranks."""
        self._comm.bcast((0, "dismiss", outcome))


class _Everywhere:
    """One sampler on every rank."""

    def __init__(self, group: MPIGroup, slot: int) -> None:
        self._group, self._slot = group, slot

    def __getattr__(self, name: str) -> Callable[..., list[Any]]:
        return partial(self._group.command, self._slot, name)
