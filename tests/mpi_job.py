"""What each rank runs in `test_mpi`: python mpi_job.py RESULT OUT domains|partitions ENGINE SWEEPS."""

import sys
from pathlib import Path

import hoomd
import numpy as np
from simulations import VOLUME, attach, finish, liquid

import hoomd_maxent as maxent
from hoomd_maxent.geometry.box import Box

target, out, partitions = maxent.Result.load(sys.argv[1]).target, Path(sys.argv[2]), sys.argv[3] == "partitions"
engine, sweeps = sys.argv[4], int(sys.argv[5])
communicator = hoomd.communicator.Communicator(ranks_per_partition=1 if partitions else None)
box = Box(5.2, 5.2, VOLUME / 5.2**2)  # a domain must be twice as long as the range
simulation = liquid(hoomd, engine, box, communicator=communicator, seed=1 + communicator.partition)
options = {"sweeps": sweeps, "partitions": partitions, "checkpoint": out / "checkpoint.npz"}
inversion, _ = attach(hoomd, simulation, target, 25 if engine == "md" else 2, **options)
result = finish(simulation, inversion)
rank = communicator.rank + communicator.partition
np.save(out / f"table{rank}.npy", inversion.table)
if rank == 0:
    result.save(out)
