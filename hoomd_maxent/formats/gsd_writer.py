"""Write a system's configurations as a GSD trajectory."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple
from pathlib import Path

import gsd.fl
import gsd.hoomd
import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geometry.connectivity import all_of
from ..geometry.system import System
from ..geometry.variables import BONDED, label_of_term, variable_of
from .outputs import not_ours

APPLICATION = "hoomd-maxent"  # in a file's header. It marks the file as ours however far it has been written
SCHEMA = {"schema": "hoomd", "schema_version": [1, 4]}


def set_terms(frame: gsd.hoomd.Frame, groups: Mapping[str, Array]) -> None:
    """Give a frame the groups of each bonded term."""
    for kind, variable in BONDED.items():
        sizes = {label_of_term(name): len(rows) for name, rows in groups.items() if variable_of(name) == variable}
        data = getattr(frame, f"{kind}s")
        data.N, data.types, data.group = sum(sizes.values()), list(sizes), all_of(groups, variable)
        data.typeid = np.repeat(np.arange(len(sizes)), list(sizes.values()))


def require_own_trajectory(path: Path) -> None:
    """Refuse a file that holds anything which we did not write."""
    if not (path.exists() and path.stat().st_size):
        return
    try:
        with gsd.fl.open(path, "r") as file:
            if file.application == APPLICATION or not file.nframes:
                return
    except (OSError, RuntimeError):
        pass  # then it is no GSD file
    raise not_ours(path)


class TrajectoryWriter:
    """Appends frames. When ``resuming``, steps that the file already has are not written twice."""

    def __init__(
        self, path: Path, system: System, types: Sequence[str], resuming: bool, masses: Array | None = None
    ) -> None:
        self._masses = masses
        self.path, self._system, self._types, self.last_step = path, system, list(types), -1
        try:
            if not (resuming and path.exists() and path.stat().st_size):
                require_own_trajectory(path)
                path.unlink(missing_ok=True)
                gsd.fl.open(path, "x", application=APPLICATION, **SCHEMA).close()
            with gsd.hoomd.open(path, "a") as file:
                self.last_step = int(file[-1].configuration.step) if len(file) else -1
        except (OSError, RuntimeError) as error:
            raise InputError(f"Cannot write the trajectory {path}: {error}. Choose another file.") from error

    def _frame(self, step: int, positions: Array) -> gsd.hoomd.Frame:
        system, frame = self._system, gsd.hoomd.Frame()
        frame.configuration.step, frame.configuration.box = step, astuple(system.box)
        frame.particles.N, frame.particles.typeid, frame.particles.types = len(system.kinds), system.kinds, self._types
        # Single precision must not round a position onto the box's face.
        frame.particles.position = system.box.from_fixed(np.clip(positions, -(2**31) + 512, 2**31 - 512))
        if self._masses is not None:
            frame.particles.mass = self._masses[system.kinds]
        set_terms(frame, system.groups)
        return frame

    def write(self, step: int, walkers: list[Array]) -> None:
        """Append each walker's fixed-point positions, as steps from ``step`` up."""
        try:
            with gsd.hoomd.open(self.path, "a") as file:
                for number, positions in enumerate(walkers, step):
                    if number > self.last_step:
                        file.append(self._frame(number, positions))
        except (OSError, RuntimeError) as error:
            raise InputError(f"Cannot write the trajectory {self.path}: {error}. Make room, and --resume.") from error
