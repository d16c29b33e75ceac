"""Which pivot moves a system has, and its tables as `kernel.pivots` takes them."""

from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..geometry.box import FIXED_POINT
from ..geometry.connectivity import ACROSS, branches, links_of
from ..geometry.pairs import pair_matrix
from ..geometry.system import System
from ..kernel.pivots import EXCLUDED, Branches, PairNodes, pivot_all
from .field import Field

PIVOT_FRAMES = 4  # between rounds of pivots, each of which costs the hybrid moves a fresh start
MOST_TRIES, TRIED_BEADS = 12, 400  # a molecule's pivots per frame; and those times its beads, as their cost grows
MOST_BEADS = 1000  # of a molecule that is pivoted. Every pair of them is listed
LONGEST_SHIFT = 0.3  # of the distance between neighbours


class Pivots:
    """The first molecule of the system stands for all."""

    def __init__(self, system: System, beads: Array, hinges: Array) -> None:
        size = system.lone_beads
        self._flat = system.box.dimensions == 2
        self._tries = int(np.clip(TRIED_BEADS // size, 1, MOST_TRIES))

        groups = []
        for term, rows in enumerate(_first_groups(system).values()):
            members = np.pad(rows, ((0, 0), (0, 4 - rows.shape[1])), mode="edge")
            groups.append(np.column_stack([members, np.full(len(rows), term)]))

        i, j = np.indices((size, size))
        of_types = pair_matrix(len(system.numbers))[system.kinds[i], system.kinds[j]]
        pairs = np.where(np.isin(i * len(system.kinds) + j, system.excluded), EXCLUDED, of_types)

        longest_shift = float(LONGEST_SHIFT * system.spacing * FIXED_POINT / system.box.heights[0])
        before, after = np.zeros((2, 3, size), dtype=np.int32)
        squares = np.zeros(size, dtype=np.float32)
        self._branches = Branches(beads, hinges, np.concatenate(groups), pairs, longest_shift, before, after, squares)

    def move(self, positions: Array, field: Field, frames: int, rng: np.random.Generator) -> None:
        """Make the pivots of so many frames, in place, under the table that ``field`` has loaded."""
        (bonded,) = field.forces.fast
        pairs = PairNodes(field.table.nodes, field.search(field.table.grid).metric)
        pivot_all(positions, self._branches, bonded, pairs, frames * self._tries, self._flat, rng)


def _first_groups(system: System) -> dict[str, Array]:
    return {name: rows[rows[:, 0] < system.lone_beads].astype(np.int64) for name, rows in system.groups.items()}


@lru_cache(1)  # every walker asks
def _branches_of(system: System) -> tuple[Array, Array]:
    """A bond across others is soft, and leaves the branches free to turn."""
    links = links_of({name: rows for name, rows in _first_groups(system).items() if not name.startswith(ACROSS)})
    return branches(system.lone_beads, links)


def pivots_for(system: System) -> Pivots | None:
    """Return None unless the molecules are alone, have a branch, and feel only pairs and bonded terms."""
    if not 0 < system.lone_beads <= MOST_BEADS or system.many_body or system.charges is not None:
        return None
    beads, hinges = _branches_of(system)
    return Pivots(system, beads, hinges) if len(hinges) else None
