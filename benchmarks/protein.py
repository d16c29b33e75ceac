"""A job with thousands of coefficients: one chain of 200 beads of 20 types, with terms for each place in the repeat."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from lammps_steps import chains, system_and_table

import hoomd_maxent as maxent
from hoomd_maxent.formats.gsd_writer import TrajectoryWriter
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.sampling.walker import Walker

BEADS, TYPES, FRAMES, KT, R_CUT = 200, 20, 600, 3.0, 2.5
WORDS = ["protein.gsd", f"--kT={KT}", f"--r-cut={R_CUT}", "--exclude=bond,angle"]


def write(folder: Path) -> None:
    """The chain is that of `lammps_steps.chains`, alone in a large box. Its types and terms differ only in name."""
    beads, melt = np.arange(BEADS), chains()[0]
    groups = {name: np.lib.stride_tricks.sliding_window_view(beads, size) for size, name in enumerate(melt.bonded, 2)}
    topology = maxent.Topology(melt.types, beads % 2, groups)
    system, table = system_and_table((melt.at_kT(KT), topology, Box.cube(120.0**3)))
    walker = Walker(replace(system, lone_beads=BEADS, neighbour_distance=1.0), seed=0)
    walker.prepare(table, 20_000)
    frames = []
    for _ in range(FRAMES):
        walker.sample(table, table.shells, 20)
        frames.append(walker.positions.copy())

    by_place = {f"{name}{place}": rows[place::TYPES] for name, rows in groups.items() for place in range(TYPES)}
    named = replace(system, kinds=beads % TYPES, groups=by_place)
    folder.mkdir(parents=True, exist_ok=True)
    TrajectoryWriter(folder / WORDS[0], named, [f"R{kind}" for kind in range(TYPES)], resuming=False).write(0, frames)
