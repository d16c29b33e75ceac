"""The MPI ranks that share one controller inside HOOMD."""

from typing import Any

from ..errors import InputError
from ..sampling.mpi import world
from . import require_hoomd

hoomd = require_hoomd()


class Ranks:
    """One partition's ranks, or with ``partitions`` those of all. On a single rank it needs no mpi4py."""

    def __init__(self, simulation: Any, partitions: bool) -> None:
        communicator = simulation.device.communicator
        self._partition = communicator.partition
        self.walkers = communicator.num_partitions if partitions else 1
        self._comm, self._several = None, communicator.num_ranks * communicator.num_partitions > 1
        if communicator.num_ranks * self.walkers > 1:
            if world().size != communicator.num_ranks * communicator.num_partitions:
                raise InputError("HOOMD runs on only some of the MPI ranks. Give it all of them, in partitions.")
            group = 0 if partitions else communicator.partition
            self._comm = world().Split(group, communicator.partition * communicator.num_ranks + communicator.rank)
        self.first = self._comm is None or self._comm.rank == 0

    def from_each_walker(self, value: Any) -> list[Any]:
        """Give every rank the value of each partition's first rank; the other ranks pass None."""
        values = [value] if self._comm is None else self._comm.allgather(value)
        return [each for each in values if each is not None]

    def from_partition(self, value: Any) -> list[Any]:
        """Give every rank the values of its own partition's ranks, but for None."""
        return [
            each
            for partition, each in self.from_each_walker((self._partition, value))
            if partition == self._partition and each is not None
        ]

    def from_first(self, value: Any) -> Any:
        """Give every rank the first one's value."""
        return value if self._comm is None else self._comm.bcast(value if self.first else None)

    def solo(self) -> Any:
        """Return a HOOMD communicator of this rank alone. Every rank must ask."""
        if not self._several:
            return hoomd.communicator.Communicator()
        world()
        from mpi4py import MPI

        return hoomd.communicator.Communicator(mpi_comm=MPI.COMM_SELF)
