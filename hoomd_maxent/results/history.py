"""The history of a HOOMD run, from what `MaxEnt` logged into a GSD file."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import gsd.fl
import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..formats.figures import sized_figure
from ..formats.trajectories.opening import trajectory_format

SHOWN_TABLES = 12


@dataclass(frozen=True, eq=False)
class History:
    """What `MaxEnt` logged.

    Attributes:
        steps, chi_square: The time steps, and the paper's χ² at each.
        r, table: The distances, and the table there, shape (steps, pairs, r).
    """

    steps: Array
    chi_square: Array
    r: Array
    table: Array

    def plot(self, figure: Any = None) -> Any:
        """Draw χ² against the step, and the table from early (light) to late (dark). Return the figure."""
        from matplotlib import colormaps

        figure = sized_figure(figure, 10, 4)
        left, right = figure.subplots(1, 2)
        known = self.chi_square > 0
        left.plot(self.steps[known], self.chi_square[known], color="0.2")
        left.set(xlabel="time step", ylabel="χ²", yscale="log" if known.any() else "linear")
        shown = np.unique(np.geomspace(1, len(self.steps), SHOWN_TABLES).astype(int) - 1)
        for shade, index in zip(np.linspace(1, 0.25, len(shown))[::-1], shown, strict=True):
            lines = right.plot(self.r, self.table[index].T, color=colormaps["Blues"](shade), linewidth=1)
            lines[0].set_label(f"step {self.steps[index]:,}" if index in shown[[0, -1]] else None)
        outer = self.table[:, :, len(self.r) // 2 :]
        depth = max(-self.table.min(), np.abs(outer).max(), 1e-3)
        right.set(xlabel="r", ylabel="table", ylim=(min(self.table.min(), 0) - 0.2 * depth, 3 * depth))
        right.legend(frameon=False)
        return figure


def read_history(path: str | PathLike[str]) -> History:
    """Return the `History` that a `hoomd.write.GSD` logged from `MaxEnt` into the file at ``path``.

    Raises:
        InputError: The file is no GSD, or has no such log.
    """
    if trajectory_format(Path(path)) != "GSD":
        raise InputError(f"{path} is not a GSD file. Give the file that hoomd.write.GSD wrote.")
    try:
        with gsd.fl.open(path, "r") as file:
            logged = {
                name.rpartition("/")[2]: name for name in file.find_matching_chunk_names("log/") if "/MaxEnt/" in name
            }
            if not {"chi_square", "r", "table"} <= logged.keys():
                raise InputError(
                    f"{path} has no log of MaxEnt. Call logger.add(inversion), and give that logger to the GSD writer."
                )
            frames = [frame for frame in range(file.nframes) if file.chunk_exists(frame, logged["table"])]

            def series(name: str) -> Array:
                return np.array(
                    [file.read_chunk(frame, name) if file.chunk_exists(frame, name) else [0] for frame in frames]
                )

            steps, chi_square = series("configuration/step").ravel(), series(logged["chi_square"]).ravel()
            r = file.read_chunk(frames[0], logged["r"])
            return History(steps, chi_square, r, series(logged["table"]).reshape(len(steps), -1, len(r)))
    except (OSError, RuntimeError, KeyError) as error:
        raise InputError(f"Cannot read {path} ({error}). Check that it is whole.") from error
