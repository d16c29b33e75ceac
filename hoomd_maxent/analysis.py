"""Looking back at GSD files: a trajectory against a target, and the history of a logged run."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import gsd.fl
import numpy as np

from . import theory
from .arrays import Array
from .errors import InputError
from .pairs import like_pair_share, pair_products
from .readers.trajectory import Trajectory, trajectory_format
from .readers.trajectory_rdf import count_on
from .survey import survey
from .target import Target

SHOWN_TABLES = 12


def compare(
    path: str | PathLike[str],
    target: Target,
    *,
    frames: slice = slice(None),
    topology: str | PathLike[str] | None = None,
) -> dict[str, float]:
    """Count a trajectory on the target's shells, with its exclusions, and measure the difference.

    Returns the paper's "chi_square" (near one for independent frames of the target's own fluid), the "rms"
    difference of g, and per particle "poisson_relative_entropy", "multinomial_relative_entropy",
    "two_body_entropy" and "target_two_body_entropy". Shells that the target leaves empty are not compared.
    """
    trajectory = Trajectory(path, topology, frames)
    if set(target.types) <= set(trajectory.types):
        trajectory = Trajectory(path, topology, frames, target.types)
    if len(trajectory.types) != len(target.types) or next(iter(trajectory))[0].dimensions != target.dimensions:
        raise InputError(
            f"The trajectory (types {', '.join(trajectory.types)}) and the target ({', '.join(target.types)}) differ "
            "in types or dimensions. Name the types in --density as the trajectory does, and check --dimensions."
        )
    found = survey(target)
    counted = count_on(trajectory, found.shells, target.exclusions or ())
    numbers, volumes, samples = counted.numbers, counted.shells.volumes, len(trajectory.indices)
    g, g0 = counted.g * like_pair_share(numbers)[:, None], found.g[:, : counted.shells.count]
    ideal = np.outer(pair_products(numbers) / counted.volume, volumes)
    weights = 2 * ideal / numbers.sum()  # each shell's volume times the density of its pairs
    shared = np.where(g0 > 0, g, 0.0)
    return {
        "frames": samples,
        "chi_square": theory.chi_square(samples * ideal * g, ideal * g0, samples),
        "rms": float(np.sqrt(np.mean((g - g0)[g0 > 0] ** 2))),
        "poisson_relative_entropy": theory.poisson_relative_entropy(shared, g0, weights, 1.0),
        "multinomial_relative_entropy": theory.multinomial_relative_entropy(shared, g0, weights, 1.0),
        "two_body_entropy": theory.poisson_two_body_entropy(g, weights, 1.0),
        "target_two_body_entropy": theory.poisson_two_body_entropy(g0, weights, 1.0),
    }


@dataclass(frozen=True, eq=False)
class History:
    """What `MaxEnt` logged. ``table`` has shape (steps, pairs, r)."""

    steps: Array
    chi_square: Array
    r: Array
    table: Array

    def plot(self, figure: Any = None) -> Any:
        """Draw χ² against the step, and the table from early (light) to late (dark). Return the figure."""
        from matplotlib import colormaps

        from .report import sized_figure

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
        right.set(xlabel="$r$", ylabel="table", ylim=(min(self.table.min(), 0) - 0.2 * depth, 3 * depth))
        right.legend(frameon=False)
        return figure


def read_history(path: str | PathLike[str]) -> History:
    """Read the quantities that a `hoomd.write.GSD` logged from `MaxEnt`."""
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
