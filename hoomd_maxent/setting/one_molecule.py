"""The setting of one molecule. It would fill no vector unit, so the model is many copies, too far apart to meet."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geometry.box import Box
from ..geometry.connectivity import links_of, made_whole, spanning_levels
from ..geometry.system import System
from .own_system import OwnSystem
from .target_rdf import TargetRDF

BEADS = 400  # in all copies together
ROOM = 200.0  # times the side of the target's own vacuum. Any two of a hundred copies meet in one frame of 10⁴
STARTS = 16


class OneMolecule(OwnSystem):
    def __init__(self, target_rdf: TargetRDF) -> None:
        super().__init__(target_rdf)
        if self.target.charge or self.target.pressure is not None:
            raise InputError(
                "One molecule has no pressure, and no periodic Coulomb sum. Leave out --pressure and the charges' "
                "strength: the fitted pairs then include what the charges do."
            )

    def _description(self) -> str:
        return (
            f"The trajectory is one molecule of {len(self.frames_system.kinds):,} beads. The model is that molecule "
            "alone, without a box, and starts from its frames."
        )

    def system(self, r_cut: float, particles: int | None) -> System:
        one = self.frames_system
        size, dimensions = len(one.kinds), one.box.dimensions
        copies = max(round((particles or BEADS) / size), 1)
        box = Box.cube(one.box.volume * ROOM**dimensions, dimensions)
        firsts = size * np.arange(copies)
        groups = {name: np.concatenate([rows + first for first in firsts]) for name, rows in one.groups.items()}
        i, j = np.divmod(one.excluded, size)
        excluded = ((i + firsts[:, None]) * size * copies + j + firsts[:, None]).ravel()

        rng, frames = np.random.default_rng(0), self._snapshots.positions
        shapes = frames[rng.integers(len(frames) // 10, len(frames), (STARTS, copies))] / ROOM
        places = rng.integers(-(2**31), 2**31, (STARTS, copies, 3, 1)) * (np.arange(3) < dimensions)[:, None]
        starts = (np.rint(shapes).astype(np.int64) + places).astype(np.int32).swapaxes(1, 2).reshape(STARTS, 3, -1)
        kinds = np.tile(one.kinds, copies)
        return replace(one, box=box, kinds=kinds, groups=groups, excluded=excluded, starts=starts, lone_beads=size)

    def _copies_in(self, system: System) -> int:
        copies = round(system.numbers.sum() / len(self.frames_system.kinds))
        far_apart = copies == 1 or system.box.half >= ROOM / 2 * self.frames_system.box.half
        if not (far_apart and np.array_equal(system.numbers, copies * self.frames_system.numbers)):
            raise InputError("The target is one molecule alone. Give the simulation that one, in a roomy box.")
        return copies

    def for_export(self, system: System, positions: Array) -> tuple[System, Array]:
        """Return the first copy, in the middle of the target's own vacuum."""
        one = self.frames_system
        size = len(one.kinds)
        if len(system.kinds) == size:
            return system, positions
        levels = spanning_levels(size, links_of(one.groups))
        whole = made_whole(system.box, system.box.from_fixed(positions[:, :size]), levels)
        return one, one.box.to_fixed(whole - whole.mean(axis=0))
