"""How far a trajectory's molecules travel: their mean squared displacement, kind by kind."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..formats.trajectories.atoms import Atoms
from ..geometry.box import Box
from ..geometry.species import species_of
from ..geometry.topology import Topology

MOST_KINDS = 16
MOST_FOLLOWED, MOST_TIMES = 300, 2000  # molecules of a kind, and times at which their centres are kept
LAGS_PER_DOUBLING = 4


def molecule_names(atoms: Atoms, topology: Topology) -> dict[str, list[str]]:
    """Return the beads' types of each kind of molecule that the file names. Both have the same particles."""
    names = atoms.molecule_names if atoms.molecule_names is not None else atoms.residue_names
    found: dict[str, list[str]] = {}
    for species in species_of(topology) if names is not None else ():
        assert names is not None
        own = set(names[species.members[0]].tolist())
        if len(own) == 1 and "" not in own:
            found.setdefault(own.pop(), species.beads)
    return found


def members_by_beads(topology: Topology) -> dict[tuple[str, ...], Array]:
    """Return the particles of each kind of molecule, (molecules, beads), by its beads' types."""
    members: dict[tuple[str, ...], list[Array]] = {}
    for species in species_of(topology):
        members.setdefault(tuple(species.beads), []).append(species.members)
    return {beads: np.concatenate(parts) for beads, parts in members.items()}


def mean_squared_displacement(paths: Array, lags: Array, dimensions: int) -> tuple[Array, Array]:
    """Return it and its error at each lag, from the molecules' ``paths`` of shape (times, molecules, 3).

    The error is from the scatter between the molecules. It is at least that of so many independent normal steps.
    """
    means, errors = [], []
    count = paths.shape[1]
    for lag in lags:
        origins = slice(0, len(paths) - lag, max(lag // 3, 1))
        squares = np.sum((paths[lag:][origins] - paths[origins]) ** 2, axis=2, dtype=float).mean(axis=0)
        steps = count * max(1.5 * (len(paths) - lag) / lag, 1)
        means.append(squares.mean())
        errors.append(max(squares.std() / np.sqrt(count), means[-1] * np.sqrt(2 / (dimensions * steps))))
    return np.array(means), np.array(errors)


@dataclass(frozen=True, eq=False)
class Displacements:
    """Attributes:
    beads: The types of each kind of molecule. ``means`` and ``errors`` have a row for each.
    lags: In frames.
    jump: The root mean square step between two frames along one axis, over the least height of the box.
    interval: The time between two frames, in ps or in steps; or None if the file has none; or NaN if it varies.
    """

    beads: list[list[str]]
    lags: Array
    means: Array
    errors: Array
    jump: float
    interval: float | None
    in_steps: bool


class Follower:
    """Adds up the particles' steps from frame to frame, less the drift of the whole system."""

    def __init__(self, topology: Topology, frames: int) -> None:
        members = members_by_beads(topology)
        self._members = {beads: rows[:MOST_FOLLOWED] for beads, rows in members.items() if len(members) <= MOST_KINDS}
        self._every = -(-frames // MOST_TIMES)
        self._moved = np.zeros((len(topology.kinds), 3))
        self._paths: list[list[Array]] = [[] for _ in self._members]
        self._last: Array | None = None
        self._jumps: list[float] = []

    def add(self, box: Box, positions: Array) -> None:
        steps = box.shortest(positions - (positions if self._last is None else self._last))
        self._last, self._dimensions = positions, box.dimensions
        self._moved += steps - steps.mean(axis=0)
        if len(self._jumps) % self._every == 0:
            for path, members in zip(self._paths, self._members.values(), strict=True):
                path.append(self._moved[members].mean(axis=1).astype(np.float32))
        self._jumps.append(float(np.sum(steps**2)) / len(steps) / box.dimensions / (2 * box.half) ** 2)

    def displacements(self, interval: float | None, in_steps: bool) -> Displacements | None:
        """Return None for one frame, or for too many kinds of molecule."""
        if not self._paths or (times := len(self._paths[0])) < 2:
            return None
        count = int(LAGS_PER_DOUBLING * np.log2(times)) + 1
        lags = np.unique(np.rint(np.geomspace(1, times // 2, count)).astype(int))
        curves = [mean_squared_displacement(np.array(path), lags, self._dimensions) for path in self._paths]
        means, errors = np.swapaxes(curves, 0, 1)
        jump = float(np.sqrt(np.mean(self._jumps[1:])))
        return Displacements(
            list(map(list, self._members)), lags * self._every, means, errors, jump, interval, in_steps
        )
