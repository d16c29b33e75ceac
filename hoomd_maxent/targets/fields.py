"""Which field a trajectory is in: the one that was asked for, or else the one that its walls show."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..frames.confinement import (
    Filled,
    Picture,
    Widening,
    centre_of,
    filled_along,
    hidden_walls,
    is_layered_at_ends,
    widening_for,
)
from ..frames.trajectory import Trajectory
from ..geometry.box import Box
from ..geometry.place import AXES, RADIAL, Place

NONE = "none"
SURVEYED_POSITIONS, FEWEST_SURVEYED = 500_000, 20  # in the frames that show where the walls are; and such frames
USUAL_CUTOFF, COUNTED_BEYOND = 2.5, 1.6  # spacings, if no range is given; and a given range over the cutoff


def read_external(given: Any, dimensions: int) -> tuple[str, Array | None]:
    """Return the axis, and the centre of a trap if that was given as in ``r=10,10``."""
    axis, _, numbers = str(given).strip().lower().partition("=")
    try:
        centre = [float(word) for word in numbers.split(",")] if numbers else []
    except ValueError:
        centre = [np.nan]
    fits = not centre or (axis == RADIAL and len(centre) == dimensions and np.isfinite(centre).all())
    if axis not in (*AXES[:dimensions], RADIAL, NONE) or not fits:
        raise InputError(
            f"--external is {given!r}. In {dimensions}D write {', '.join(AXES[:dimensions])}, r or none; or give a "
            f"trap's centre, as in r={','.join('0' * dimensions)}."
        )
    return axis, np.pad(centre, (0, 3 - dimensions)) if centre else None


def places_in(
    pictures: Sequence[Picture],
    types: Sequence[str],
    axis: str,
    centre: Array | None,
    walls: str,
    spacing: float,
    reach: float,
    enough: float,
) -> tuple[list[Place], Widening]:
    """Return each type's variable, and how the frames' box must be widened.

    ``walls`` are the axes that are not periodic.
    """
    box = pictures[0][0]
    axes = AXES[: box.dimensions] if axis == RADIAL else axis
    if others := [each for each in walls if each not in axes]:
        raise InputError(
            f"The box has walls along {' and '.join(others)} too, which a field along {axis} cannot stand for. Use "
            "--external r if the sample is round, or count its middle as tracks, with --window."
        )
    filled = {AXES.index(each): filled_along(pictures, AXES.index(each), spacing, each not in walls) for each in axes}
    widening = widening_for(pictures, filled, spacing, reach, enough)
    box = widening(*pictures[0])[0]
    middle, length, closed = _extent(box, filled)
    if axis == RADIAL:
        middle = centre_of(pictures, filled) if centre is None else centre
    x, y, z = middle.tolist()
    return [Place(name, axis, (x, y, z), length, closed, spacing) for name in types], widening


def _extent(box: Box, filled: dict[int, Filled]) -> tuple[Array, float, bool]:
    """Return the middle of the filled part, the longest coordinate in the box, and whether there are walls."""
    middle, edges = np.zeros(3), np.diag(box.matrix)[list(filled)]
    middle[list(filled)] = [(low + high) / 2 for low, high, _ in filled.values()]
    length = edges[0] if len(edges) == 1 else np.linalg.norm(edges) / 2
    return middle, float(length), any(each.gap for each in filled.values())


def describe(place: Place, dimensions: int) -> str:
    if place.radial:
        return f"A field is fitted out from ({', '.join(f'{x:.5g}' for x in place.middle[:dimensions])})."
    return f"A field is fitted along {place.axis}, " + ("between walls." if place.closed else "which is periodic.")


def _walls_shown(trajectory: Trajectory, spacing: float) -> str:
    """Return the axes that the file says have walls, or that its frames show to."""
    overlapping = trajectory.checks.overlapping
    if trajectory.walls or not overlapping:
        return trajectory.walls or hidden_walls(trajectory.sampled, spacing)
    at_walls = len(overlapping) == 1 and is_layered_at_ends(trajectory.sampled, AXES.index(overlapping), spacing)
    return overlapping * at_walls


def fields_of(
    trajectory: Trajectory, types: Sequence[str], external: Any, spacing: float, reach: float | None, usual_reach: float
) -> list[Place]:
    """Return the variables of the one-body terms, and confine the trajectory to suit them.

    Pairs will be counted to ``reach``, or without one to ``usual_reach``.
    """
    dimensions = trajectory.first.box.dimensions
    axis, centre = (None, None) if external is None else read_external(external, dimensions)
    if trajectory.vacuum or not trajectory.has_box:
        if axis not in (None, NONE):
            raise InputError(
                f"{trajectory.path} holds one molecule or has no box, so it takes no field. Leave --external out."
            )
        return []
    overlapping = trajectory.checks.overlapping
    walls = trajectory.walls or (overlapping if len(overlapping) == 1 or axis == RADIAL else "")
    shown = axis is None and _walls_shown(trajectory, spacing)
    axis = shown if shown and len(shown) == 1 else axis
    if axis in (None, NONE):
        return []
    assert axis is not None
    count = max(SURVEYED_POSITIONS // len(trajectory.first.kinds), FEWEST_SURVEYED)
    pictures = [(box, positions[kinds >= 0]) for box, positions, kinds in trajectory.some(count)]
    enough = reach / COUNTED_BEYOND if reach else USUAL_CUTOFF * spacing
    places, widening = places_in(pictures, types, axis, centre, walls, spacing, reach or usual_reach, enough)
    note = describe(places[0], dimensions)
    note += " The frames show them. For none, give --external none." * bool(shown and not trajectory.walls)
    note += " The box was widened, so that no pair is counted through a wall." * bool(widening.edges)
    trajectory.confine(widening, note)
    return places
