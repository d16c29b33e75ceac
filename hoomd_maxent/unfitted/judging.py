"""The list of statistics, and the frames that they are given."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..geometry.box import FIXED_POINT, Box
from ..model.state import State
from ..targets.uniformity import CONFINED
from .bead_distances import bead_distances
from .density import IN_BOX, PROFILE, density_in_box, density_profile
from .molecules import DISTANCE, GYRATION, molecular_shapes
from .partners import PARTNERS, lasting_partners
from .sizes import SIZES, particle_sizes
from .statistic import Frames, Judgement, Statistic

STATISTICS: tuple[Statistic, ...] = (
    density_in_box,
    particle_sizes,
    lasting_partners,
    density_profile,
    molecular_shapes,
)
QUANTITIES = (IN_BOX, SIZES, PARTNERS, PROFILE, DISTANCE, GYRATION)


def _with_room_of(box: Box, frames: Frames) -> Frames:
    """Centre the frames in another box. A user's simulation may have more empty room behind its walls."""
    fractions = frames.positions / FIXED_POINT
    centres = np.angle(np.exp(2j * np.pi * fractions).mean(axis=(0, 1, 3))) / (2 * np.pi)
    stretch = np.diag(frames.boxes[0].matrix) / np.diag(box.matrix)
    fractions = ((fractions - centres[:, None] + 0.5) % 1 - 0.5) * stretch[:, None]
    positions = np.rint(fractions * FIXED_POINT).astype(np.int64).astype(np.int32)
    return Frames(frames.kinds, frames.groups, [box] * len(positions), positions)


def judge_unfitted(state: State, configurations: Sequence[Array]) -> list[Judgement]:
    """Set the check's ``configurations``, each of shape (walkers, 3, N), beside the frames of the state's target."""
    target, system = state.target, state.system
    if not (target.snapshots and target.snapshots.molecules and configurations):
        return []
    molecules = target.snapshots.molecules
    boxes, positions = zip(*target.snapshots.frames(), strict=True)
    of_target = Frames(molecules.kinds, molecules.groups, boxes, np.array(positions)[:, None])
    # A user's simulation may hold other particles too. They are not in the configurations.
    counted = system.kinds >= 0
    places = np.cumsum(counted) - 1
    groups = {name: places[rows[counted[rows].all(axis=1)]] for name, rows in system.groups.items()}
    of_model = Frames(system.kinds[counted], groups, [system.box] * len(configurations), np.array(configurations))
    if target.snapshots.unlike_liquid == CONFINED and not target.fields:
        of_model = _with_room_of(boxes[0], of_model)
    statistics = (bead_distances,) if target.molecule else STATISTICS
    return [judgement for statistic in statistics for judgement in statistic(target, of_target, of_model)]
