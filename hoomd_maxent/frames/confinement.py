"""Walls in a trajectory: where they are, and a periodic box that is wide enough for no pair to meet through them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geometry.box import Box
from ..geometry.place import AXES

Picture = tuple[Box, Array]

NARROWEST_GAP = 0.5  # spacings
MISSING, ALONE = 30.0, 3.0  # a gap lacks so many positions at least, and is so many times as wide as any other
# At a wall the density within so many spacings of the last particle is over this share of the mean. At a free surface
# it is far lower.
SKIN, SHARP = 0.6, 0.4
# Of so many slices next to a wall, one is off the mean density by this share, and by so many standard deviations.
LAYERS, UNEVEN, SIGNIFICANT = 6, 0.2, 5.0
ROOM = 2.0  # spacings by which a widened box's gap exceeds the range of the pairs
STEADY = 1e-4  # the share by which an edge may change, if a field acts along it


class Filled(NamedTuple):
    """The stretch of one axis that the particles fill. A ``gap`` of zero means all of it."""

    low: float
    high: float
    gap: float


def is_square_to(box: Box, axis: int) -> bool:
    """Whether only one of the box's vectors has a part along the axis."""
    return np.count_nonzero(box.matrix[axis]) == 1


def _coordinates(pictures: Sequence[Picture], axis: int) -> Array:
    return np.concatenate([positions[:, axis] for _, positions in pictures]).astype(float)


def filled_along(pictures: Sequence[Picture], axis: int, spacing: float, periodic: bool) -> Filled:
    """Find the one wide gap along a periodic axis. The stretch is given where most of the file's own positions lie."""
    x = _coordinates(pictures, axis)
    if not periodic:
        return Filled(float(x.min()), float(x.max()), np.inf)
    edge = pictures[0][0].matrix[axis, axis]
    wrapped = np.sort(x % edge)
    gaps = np.diff(wrapped, prepend=wrapped[-1] - edge)
    second, widest = np.argsort(gaps)[-2:]
    gap = float(gaps[widest])
    if gap < max(NARROWEST_GAP * spacing, MISSING * edge / len(x), ALONE * gaps[second]):
        low = float(np.median(x) - edge / 2 if np.ptp(x) > 1.1 * edge else (x.min() + x.max() - edge) / 2)
        return Filled(low, low + edge, 0.0)
    low = float(wrapped[widest] + edge * np.floor((np.median(x) - wrapped[widest] + gap / 2) / edge))
    return Filled(low, low + edge - gap, gap)


def hidden_walls(pictures: Sequence[Picture], spacing: float) -> str:
    """Return the axes along which a periodic box has a gap with sharp sides, which stays in its place."""
    box, found = pictures[0][0], ""
    for axis in range(box.dimensions):
        if not (is_square_to(box, axis) and _is_steady(pictures, axis)):
            continue
        low, high, gap = filled_along(pictures, axis, spacing, periodic=True)
        x, skin = (_coordinates(pictures, axis) - low + gap / 2) % (high - low + gap) - gap / 2, SKIN * spacing
        at_sides = min(np.mean(x < skin), np.mean(x > high - low - skin))
        found += AXES[axis] * bool(gap and at_sides * (high - low) > SHARP * skin)
    return found


def is_layered_at_ends(pictures: Sequence[Picture], axis: int, spacing: float) -> bool:
    """Whether the particles stay within one box along an axis, and feel its ends.

    That tells walls at the boundary from a wrong cell, in which the density runs level up to it.
    """
    box, x = pictures[0][0], _coordinates(pictures, axis)
    if not is_square_to(box, axis) or np.ptp(x) > box.matrix[axis, axis] + SKIN * spacing:
        return False
    edges = np.linspace(0, min(2 * SKIN * spacing, np.ptp(x) / 2), LAYERS + 1)
    counts = np.histogram(np.minimum(x - x.min(), x.max() - x), edges)[0]
    level = 2 * len(x) * edges[1] / np.ptp(x)
    return bool(np.abs(counts - level).max() > max(UNEVEN * level, SIGNIFICANT * np.sqrt(level)))


def _is_steady(pictures: Sequence[Picture], axis: int) -> bool:
    edges = [box.matrix[axis, axis] for box, _ in pictures]
    return bool(np.ptp(edges) <= STEADY * edges[0])


@dataclass(frozen=True)
class Widening:
    """New ``edges`` along some axes. Along those of ``cuts``, positions are first wrapped to lie above the cut."""

    edges: dict[str, float]
    cuts: dict[int, float]

    def __call__(self, box: Box, positions: Array) -> Picture:
        positions = np.array(positions, dtype=float)
        for axis, cut in self.cuts.items():
            positions -= np.outer(np.floor((positions[:, axis] - cut) / box.matrix[axis, axis]), box.matrix[:, axis])
        return replace(box, **self.edges), positions


def widening_for(
    pictures: Sequence[Picture], filled: dict[int, Filled], spacing: float, reach: float, enough: float
) -> Widening:
    """Widen the axes whose gap is less than ``enough``, so that pairs within ``reach`` do not cross it."""
    edges, cuts = dict[str, float](), dict[int, float]()
    for axis, (low, high, gap) in filled.items():
        if not is_square_to(pictures[0][0], axis):
            raise InputError(
                f"The box is tilted along {AXES[axis]}, so a field cannot act along that. Use an upright one."
            )
        if np.isfinite(gap) and not _is_steady(pictures, axis):
            raise InputError(
                f"The box changes its length along {AXES[axis]}, so a field has no fixed place in it. Hold that edge "
                "fixed, or use --external none."
            )
        if np.isinf(gap) or 0 < gap < enough:
            edges[f"L{AXES[axis]}"] = max(high - low + reach + ROOM * spacing, 2.02 * reach)
            cuts |= {} if np.isinf(gap) else {axis: low - gap / 2}
    return Widening(edges, cuts)


def centre_of(pictures: Sequence[Picture], filled: dict[int, Filled]) -> Array:
    """Return the particles' mean position. Along a periodic axis that is the mean on a circle."""
    centre = np.zeros(3)
    for axis, (low, high, gap) in filled.items():
        x, edge = _coordinates(pictures, axis), high - low + gap
        if np.isinf(gap):
            centre[axis] = x.mean()
        else:
            on_circle = np.angle(np.mean(np.exp(2j * np.pi * x / edge))) * edge / (2 * np.pi)
            centre[axis] = low + (on_circle - low) % edge
    return centre
