"""Evaluate a toy system, so that the kernel is compiled for its kinds of force. `kernel.ahead` runs this module."""

import gc
import os
import sys
import threading
from collections.abc import Sequence

import numpy as np

from ..geometry.box import Box
from ..geometry.shells import Shells
from ..geometry.system import System
from ..geometry.variables import BOND
from ..kernel.ahead import BONDED, MESH
from ..model.pair_table import PairTable
from ..model.table import Table, TermTable
from .splitting import Split
from .walker import TRAJECTORY_STEPS, Walker

PARTICLES = 32


def rehearse(forces: Sequence[str]) -> None:
    """The toy is an ideal gas of two types, in pairs that may be bonded and charged."""
    groups, excluded, bonded = {}, np.empty(0, dtype=np.int64), []
    if BONDED in forces:
        groups = {"bond:toy": np.arange(PARTICLES).reshape(-1, 2)}
        excluded = PARTICLES * np.arange(PARTICLES) + (np.arange(PARTICLES) ^ 1)
        bonded = [TermTable(BOND, None, np.linspace(0, 10, 11), np.zeros(11))]
    charges = np.array([1.0, -1.0]) if MESH in forces else None
    system = System(Box.cube(1000.0), np.arange(PARTICLES, dtype=np.int32) % 2, groups, excluded, charges)
    pairs = PairTable(Shells(0.1, 30), 1, np.zeros((3, 31)), 3.0, np.zeros(3))
    walker = Walker(system, 0)
    # Counting the pairs for a split would compile what the other process already does.
    walker.split = Split(steps=1, radius=1.0, listed=2.0, pairs=PARTICLES, trajectory_steps=TRAJECTORY_STEPS)
    walker.evaluate(Table.of(pairs, bonded), recount=False)


def _end_with_parent() -> None:
    """The parent holds the other end of standard input, and never writes to it."""
    sys.stdin.read()
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.disable()  # the other process waits, so no time goes into tidying memory: neither now nor at the end
    rehearse(sys.argv[1:])
    os._exit(0)
