"""Walkers on several MPI ranks that feed one controller on the first."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from .errors import InputError
from .table import Table

SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")


def world() -> Any:
    """Return mpi4py's world communicator."""
    try:
        from mpi4py import MPI
    except ImportError:
        raise InputError("Running on several MPI ranks needs mpi4py. Install it with `pip install mpi4py`.") from None
    return MPI.COMM_WORLD


def launched_world() -> Any:
    """Return the world communicator under ``mpirun`` with several ranks, and otherwise None."""
    return world() if any(os.environ.get(name, "1") != "1" for name in SIZE_VARIABLES) else None


def on_first_rank(comm: Any, job: Callable[[], Any]) -> Any:
    """Do a job on the first rank only, and give every rank its answer or its `InputError`."""
    if comm is None:
        return job()
    try:
        outcome = job() if comm.rank == 0 else None
    except InputError as error:
        outcome = error
    if isinstance(outcome := comm.bcast(outcome), InputError):
        raise outcome
    return outcome


class Team:
    """The first rank calls a sampler's methods on a `Team`; the other ranks `serve` until it calls `dismiss`.

    ``make`` builds a rank's own sampler from the rank and the arguments of `begin`.
    """

    SCATTERED = ("place", "restore")  # these take a list with an entry for each walker

    def __init__(self, comm: Any, make: Callable[..., Any]) -> None:
        self._comm, self._make = comm, make

    def begin(self, *arguments: Any) -> Any:
        """Have every rank build a new sampler, and return the object that stands for them all."""
        self._command("begin", arguments)
        return self

    def __getattr__(self, name: str) -> Callable[..., list[Any]]:
        return lambda *arguments: self._command(name, arguments)

    def _command(self, name: str, arguments: Sequence[Any]) -> list[Any]:
        bare = [replace(each) if isinstance(each, Table) else each for each in arguments]  # without its lookups
        self._comm.bcast((name, bare))
        answers = self._obey(name, arguments)
        for answer in answers:
            if isinstance(answer, Exception):
                raise answer
        return [entry for answer in answers for entry in answer]

    def _obey(self, name: str, arguments: Sequence[Any]) -> list[Any]:
        rank, answer = self._comm.rank, list[Any]()
        try:
            if name == "begin":
                self._sampler = self._make(rank, *arguments)
            elif name in self.SCATTERED:
                share = len(arguments[0]) // self._comm.size
                answer = getattr(self._sampler, name)(arguments[0][rank * share : (rank + 1) * share])
            else:
                answer = getattr(self._sampler, name)(*arguments)
        except Exception as error:  # the first rank raises it, so that no rank waits for ever
            return self._comm.gather(error)
        return self._comm.gather(answer)

    def serve(self) -> Any:
        """Obey the first rank; return what it passes to `dismiss`, or raise it."""
        while (order := self._comm.bcast(None))[0] != "dismiss":
            self._obey(*order)
        if isinstance(order[1], BaseException):
            raise order[1]
        return order[1]

    def dismiss(self, outcome: Any) -> None:
        """End `serve` on the other ranks."""
        self._comm.bcast(("dismiss", outcome))
