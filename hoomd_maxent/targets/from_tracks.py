"""The g(r) of positions that were tracked in a rectangular window."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from .. import limits
from ..arrays import Array
from ..errors import InputError, require_positive, require_whole
from ..formats.films import Film, name_of, read_film
from ..formats.trajectories.atoms import natural_order
from ..geometry.place import AXES, RADIAL
from ..geometry.shells import Shells
from ..units import LENGTHS, Units
from .confined_tracks import confined_arguments
from .fields import NONE, read_external
from .film_checks import filled_range, locking_error, stuck_particles, uneven_density
from .from_trajectory import round_width
from .track_counts import by_frames, by_sub_volumes

FEWEST_FRAMES = 8  # with fewer, the noise comes from parts of the window
FEWEST_SPOTS = 200  # in all of those
STACK_RANGE = 8.0  # spacings, to which they are counted at most, unless more is asked
RESOLUTION = 60  # shells in the spacing between particles
SPOTS_PER_SHELL, COARSEST = 100, 10  # a few pictures get one such shell for so many spots, but no fewer than this


def window_volumes(sides: Array, shells: Shells) -> Array:
    """Return the volume of all pairs of points of a window whose distance lies in each shell."""
    r = shells.edges
    if len(sides) == 2:
        a, b = sides
        return np.diff(np.pi * a * b * r**2 - 4 / 3 * (a + b) * r**3 + r**4 / 2)
    a, b, c = sides
    return np.diff(
        4 * np.pi / 3 * a * b * c * r**3
        - np.pi / 2 * (a * b + b * c + c * a) * r**4
        + 8 / 15 * (a + b + c) * r**5
        - r**6 / 6
    )


def _found_window(positions: Array, scale: Array, frames: int, closed: str) -> tuple[Array, Array]:
    """Return the lowest and highest corner of the part that the positions fill.

    It takes in all along ``closed`` axes.
    """
    corners = []
    for axis in range(positions.shape[1]):
        if AXES[axis] in closed:
            corners.append((positions[:, axis].min(), positions[:, axis].max()))
            continue
        volume = np.prod(np.subtract(*np.percentile(positions, [95, 5], axis=0)) / 0.9 * scale)
        spacing = (volume * frames / len(positions)) ** (1 / positions.shape[1])
        low, high = filled_range(positions[:, axis], spacing / np.broadcast_to(scale, positions.shape[1])[axis])
        positions = positions[(positions[:, axis] >= low) & (positions[:, axis] <= high)]
        corners.append((low, high))
    return np.transpose(corners)[0], np.transpose(corners)[1]


def _given_window(positions: Array, given: Any) -> tuple[Array, Array]:
    numbers, dimensions = np.ravel(np.asarray(given, dtype=float)), positions.shape[1]
    if len(numbers) == dimensions:
        numbers = np.column_stack([0 * numbers, numbers]).ravel()
    if len(numbers) != 2 * dimensions or not np.isfinite(numbers).all() or np.any(numbers[1::2] <= numbers[::2]):
        raise InputError(f"The window needs {dimensions} sizes, or the lowest and highest value along each axis.")
    return numbers[::2], numbers[1::2]


def _counting_errors(counts: Array) -> Array:
    """Return the error of the blocks' sum. It has the shape of Poisson's, and the size that their scatter shows.

    One shell's own scatter would be too unsure, and zero where it happens to be empty. It is read from the differences
    between neighbouring shells, because a part's uneven density moves them together, and does not move the sum.
    """
    poisson = np.maximum(uniform_filter1d(counts.sum(axis=0), 3, mode="nearest"), 1)
    scatter = len(counts) * np.diff(counts).var(axis=0, ddof=1) / 2
    return np.sqrt(poisson * np.maximum(np.median(scatter / poisson[:, 1:], axis=1, keepdims=True), 1))


def _beyond(found: dict[str, Any], shells: Shells, least: float, notes: list[str]) -> dict[str, Array]:
    """Keep the shells that lie wholly beyond the tracker's least separation."""
    kept = shells.edges[:-1] >= least
    if kept.sum() < limits.FEWEST_POINTS:
        raise InputError(
            f"The least separation {least:g} leaves hardly any of g(r). Give it in the unit of the result."
        )
    notes.append(
        f"Pairs closer than {shells.edges[:-1][kept][0]:.4g} were left out. There u is only continued inwards."
    )
    return {name: found[name][..., kept] for name in found.keys() & {"x", "values", "blocks", "errors"}}


def _check_scale(path: str, unit: str, pixel_size: float, length_unit: str | None) -> None:
    """Positions that a tracker has calibrated must not be scaled again, except into another unit."""
    wanted = Units(length_unit).length or unit
    factor = LENGTHS[unit] / LENGTHS[wanted]
    if not np.isclose(pixel_size, factor):
        raise InputError(
            f"The positions of {path} are in {unit} already, not in pixels. For a result in {wanted}, give "
            f"--pixel-size {factor:g}."
        )


@np.errstate(all="ignore")  # absurd numbers are refused below, or by `Target`
def track_arguments(
    film: Film,
    pixel_size: Any,
    window: Any,
    frames: slice,
    types: Sequence[str] | None,
    r_max: Any,
    width: float | None,
    length_unit: str | None = None,
    columns: Sequence[str | int] = (),
    min_separation: float | None = None,
    position_error: float = 0.0,
    external: str | None = None,
) -> dict[str, Any]:
    """Return the arguments of a `Target`. The ``window`` is in the file's own unit, like the positions."""
    notes, path = list[str](), name_of(film)
    pixels, labels, names, unit = read_film(film, notes, columns)
    dimensions, scale = (
        pixels.shape[1],
        np.array([require_positive("The pixel size", x) for x in np.ravel(pixel_size).tolist()]),
    )
    if len(scale) not in (1, dimensions):
        raise InputError(f"Give one pixel size, or one for each of the {dimensions} axes.")
    if unit:
        _check_scale(path, unit, float(scale[0]), length_unit)
        notes.append(f"The positions are in {unit}, as the file says.")
    present = natural_order(np.unique(names).tolist())
    if not set(types or ()) <= set(present):
        raise InputError(f"{path} has the types {', '.join(present)}. Choose among those.")
    chosen = list(types or present)
    axis, centre = read_external(external or NONE, dimensions)
    closed = {NONE: "", RADIAL: AXES[:dimensions]}.get(axis, axis)
    if window is None:
        low, high = _found_window(pixels, scale, len(np.unique(labels)), closed)
    else:
        low, high = _given_window(pixels, window)
    require_whole("The number of types (pick some with --types)", len(chosen), 1, limits.THEORY_TYPES)
    kept = (
        np.isin(labels, np.unique(labels)[frames])
        & np.isin(names, chosen)
        & np.all((pixels >= low) & (pixels <= high), axis=1)
    )
    order = np.flatnonzero(kept)[np.argsort(labels[kept], kind="stable")]
    _, firsts = np.unique(labels[order], return_index=True)
    is_film = len(firsts) >= FEWEST_FRAMES
    if not is_film and len(order) < FEWEST_SPOTS:
        raise InputError(
            f"{path} gives {len(order)} positions in {len(firsts)} frame(s), too few to tell the noise. Bring at least "
            f"{FEWEST_SPOTS}, or {FEWEST_FRAMES} frames."
        )
    pixels, sides = pixels[order], (high - low) * scale
    if not 0 < sides.prod() < np.inf:
        raise InputError(f"The positions of {path} span no window. Check its columns.")
    kinds = np.argsort(chosen)[np.searchsorted(np.sort(chosen), names[order])]
    densities, positions = (
        np.bincount(kinds, minlength=len(chosen)) / len(firsts) / sides.prod(),
        (pixels - low) * scale,
    )
    spacing = densities.sum() ** (-1 / dimensions)
    own_names = ["A"] if len(chosen) == 1 and chosen[0].isdecimal() else chosen
    if closed:
        if position_error or min_separation is not None or not is_film:
            raise InputError(
                f"A field needs at least {FEWEST_FRAMES} frames, and takes their positions as exact. Leave "
                "--position-error and --min-separation out if they are small, or fit an even part with --window."
            )
        pictures = list(zip(np.split(pixels * scale, firsts[1:]), np.split(kinds, firsts[1:]), strict=True))
        found = confined_arguments(pictures, own_names, sides, axis, centre, closed, r_max, width, notes)
        return found | {"faults": dict(stuck_particles([each for each, _ in pictures], spacing)), "length_unit": unit}
    resolution = RESOLUTION if is_film else int(np.clip(len(order) / SPOTS_PER_SHELL, COARSEST, RESOLUTION))
    width = round_width(spacing, resolution) if width is None else require_positive("The shell width", width)
    r_max = r_max(sides.min() / 2) if callable(r_max) else r_max
    usual = sides.min() / 2 if is_film else min(sides.min() / 2, STACK_RANGE * spacing)
    reach = usual if r_max is None else min(require_positive("The range", r_max), 0.9 * sides.min())
    shells = Shells(width, 0, 0.0, dimensions).within(reach)
    require_whole("The number of shells", shells.count, 2, limits.SHELLS)
    split = np.split(positions, firsts[1:])
    count = by_frames if is_film else by_sub_volumes
    counts, pairs = count(list(zip(split, np.split(kinds, firsts[1:]), strict=True)), len(chosen), sides, shells)
    if not pairs.all():
        raise InputError(
            f"{path} has too few particles in a frame to make pairs. Check its frame column, or use --types."
        )
    ideal = pairs[..., None] * window_volumes(sides, shells) / sides.prod() ** 2
    notes.append(
        f"{len(firsts):,} frames of {len(order) / len(firsts):,.0f} particles were counted in a window of "
        f"{' × '.join(f'{side:.5g}' for side in sides)}{', found from the data' * (window is None)}."
    )
    faults = dict(uneven_density(split, sides))
    if is_film:
        faults.update(stuck_particles(split, spacing))
    else:
        notes.append(f"With so few frames, the noise comes from {len(counts)} parts of the window.")
    if 0 <= position_error < (locking := locking_error(pixels) * scale.max()):
        notes.append(f"There is pixel locking, so the position error is {locking:.2g}. A larger mask would lessen it.")
        position_error = locking
    density = dict(zip(own_names, densities.tolist(), strict=True))
    found = {"x": shells.centres, "values": counts.sum(axis=0) / ideal.sum(axis=0), "blocks": counts / ideal}
    if not is_film:
        found["errors"] = _counting_errors(counts) / ideal.sum(axis=0)
    found["binned"] = min_separation is None
    if min_separation is not None:
        found |= _beyond(found, shells, require_positive("The least separation", min_separation), notes)
    found |= {"position_error": position_error, "faults": faults, "notes": notes}
    return found | {"density": density, "dimensions": dimensions, "length_unit": unit}
