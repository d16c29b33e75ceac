"""What each rank runs in `test_mpi`, with one state in each partition: python mpi_states.py RESULT OUT."""

import sys

import hoomd
from known import TRUTH
from simulations import attach, finish, liquid

import hoomd_maxent as maxent
from hoomd_maxent.geometry.box import Box

thin = maxent.simulate(TRUTH.at_kT(2.2), 0.3, 216, frames=4000, shell_width=0.02, threads=1)
targets, communicator = (
    [maxent.Result.load(sys.argv[1]).target, thin],
    hoomd.communicator.Communicator(ranks_per_partition=1),
)
own = targets[communicator.partition]
simulation = liquid(
    hoomd, "md", Box.cube(216 / own.densities[0]), own.kT, communicator=communicator, seed=1 + communicator.partition
)
result = finish(simulation, attach(hoomd, simulation, targets, 25, sweeps=50_000, partitions=True)[0])
if communicator.partition == 0:
    result.save(sys.argv[2])
