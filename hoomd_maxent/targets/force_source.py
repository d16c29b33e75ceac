"""A target's way back to the forces of its trajectory, which are too many to keep."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Array
from ..frames.trajectory import Trajectory
from ..geometry.box import Box


class ForceSource:
    """It lasts only as long as the process that read the file: it is neither stored nor pickled."""

    def __init__(self, trajectory: Trajectory) -> None:
        self._trajectory, self.path, self.length = trajectory, trajectory.path, len(trajectory.indices)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()

    def frames(self, most: int | None = None) -> Iterator[tuple[Box, Array, Array, str | None]]:
        """Yield the box, the positions, the forces and their unit of energy: of all frames, or of about ``most``."""
        indices = self._trajectory.indices
        if most is not None and most < len(indices):
            # Forces may be written less often than positions, so neighbouring frames are taken together.
            run = max(int(np.sqrt(most)), 1)
            starts = np.linspace(0, len(indices) - run, most // run).astype(int)
            indices = [indices[place] for place in np.unique(starts[:, None] + np.arange(run))]
        for (box, positions, kinds), forces, unit in self._trajectory.with_forces(indices):
            yield box, np.asarray(positions, dtype=float)[kinds >= 0], forces[kinds >= 0], unit
