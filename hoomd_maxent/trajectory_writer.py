"""Write the check's configurations as a GSD trajectory."""

from dataclasses import astuple
from pathlib import Path

import gsd.hoomd
import numpy as np

from .arrays import Array
from .embedded import kinds_of
from .errors import InputError
from .problem import Problem


class TrajectoryWriter:
    """Appends frames. When ``resuming``, steps that the file already has are not written twice."""

    def __init__(self, path: Path, problem: Problem, resuming: bool) -> None:
        self.path, self.problem, self.last_step = path, problem, -1
        try:
            with gsd.hoomd.open(path, "a" if resuming and path.exists() and path.stat().st_size else "w") as file:
                self.last_step = int(file[-1].configuration.step) if len(file) else -1
        except (OSError, RuntimeError) as error:
            raise InputError(f"Cannot write the trajectory {path}: {error}. Choose another file.") from error

    def write(self, step: int, walkers: list[Array]) -> None:
        """Append each walker's fixed-point positions, as steps from ``step`` up."""
        box, kinds = self.problem.box, kinds_of(self.problem.numbers)
        try:
            with gsd.hoomd.open(self.path, "a") as file:
                for number, positions in enumerate(walkers, step):
                    if number > self.last_step:
                        frame = gsd.hoomd.Frame()
                        frame.configuration.step, frame.configuration.box = number, astuple(box)
                        frame.particles.N, frame.particles.typeid = len(kinds), kinds
                        frame.particles.types = list(self.problem.target.types)
                        # Single precision must not round a position onto the box's face.
                        frame.particles.position = box.from_fixed(np.clip(positions, -(2**31) + 512, 2**31 - 512))
                        file.append(frame)
        except (OSError, RuntimeError) as error:
            raise InputError(f"Cannot write the trajectory {self.path}: {error}. Make room, and --resume.") from error
