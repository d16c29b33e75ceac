"""How far the potential reaches, and how large a system models a target."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from .. import limits
from ..arrays import Array
from ..errors import InputError
from ..geometry.box import Box
from ..geometry.system import System, kinds_of
from ..targets.survey import Survey
from ..targets.target import Target
from .first_guess import first_guess

BULK_PARTICLES = 1000  # the smallest model of a bulk fluid: the closed-box correction is then about 10⁻⁴
LARGEST_COPY = 4000  # a target's box is copied up to this size; a larger model only takes longer to settle
WHOLE_RANGE = 7.0  # sizes: a box's data are used whole up to here when no cutoff is given
NEGLIGIBLE = 0.02  # kT: the range ends soon after the first guess falls below this
NEUTRALISING_STEPS = 6  # particles of a type that may be added or taken away to make a model neutral


def counted_range(r_cut: float, sizes: Array) -> float:
    """Return how far the model's pairs should be counted, for c(r) to have died out."""
    return float(max(r_cut + 1.5 * sizes.max(), 4.5 * sizes.max()))


def _half_box(target: Target) -> float:
    return Box.cube(target.numbers.sum() / target.densities.sum(), target.dimensions).half if target.is_box else np.inf


def check_cutoff(found: Survey, r_cut: float) -> float:
    """Return a cutoff that the user gave, refusing one beyond the data or half the box."""
    shells, half = found.shells, _half_box(found.target)
    if r_cut > half * (1 + 1e-4):
        raise InputError(
            f"The cutoff {r_cut:.5g} is beyond half the box, {half:.5g}. Use a shorter one, and check "
            "--particles and that the density and r use the same length unit."
        )
    if shells.covering(r_cut).count > shells.count:
        raise InputError(
            f"The cutoff {r_cut:.5g} is beyond the target's range, {shells.reach:.5g}"
            f"{', where the shortest of its curves ends' * (len(found.g) > 1)}. "
            "Use a shorter one, or data that reach further."
        )
    return float(min(r_cut, shells.covering(r_cut).reach, shells.within(min(half, shells.reach)).reach))


def choose_cutoff(found: Survey, half: float) -> float:
    """Return a cutoff that suits the data, within ``half`` a given box."""
    size = found.sizes.max()
    half = min(_half_box(found.target), half)
    shells = found.shells.within(min(found.shells.reach, half, WHOLE_RANGE * size))
    reason = "the target's range"
    if not found.target.is_box or min(found.shells.reach, half) > WHOLE_RANGE * size:
        guess = np.clip(first_guess(found, found.structure(shells.reach), shells), -10, 10)
        smooth = uniform_filter1d(guess, max(1, int(size / 4 / shells.width)), axis=1, mode="nearest")
        strength = np.abs(smooth).max(axis=0)
        level = max(NEGLIGIBLE, 3 * float(np.median(strength[shells.centres > 0.7 * shells.reach])))
        end = np.max(shells.centres[strength > level], initial=0.0)
        shells = shells.within(min(max(1.25 * end, 2.5 * size), shells.reach))
        reason = "where the first guess has died out"
    found.notes.append(f"No cutoff was given, so it is {shells.reach:.5g}: {reason}.")
    return shells.reach


def scaled_charges(target: Target) -> Array | None:
    """Return the charges as a `System` holds them."""
    return None if target.valences is None else target.valences * np.sqrt(target.bjerrum_length or 0)


def _neutral(numbers: Array, valences: Array | None) -> Array:
    """Undo the net charge that rounding left, one particle at a time."""
    if valences is None:
        return numbers
    for _ in range(NEUTRALISING_STEPS):
        trials = np.vstack([numbers, numbers + np.eye(len(numbers)), numbers - np.eye(len(numbers))])
        numbers = trials[np.argmin(np.abs(trials @ valences).round(9) + 1e9 * (trials.min(axis=1) < 2))]
    return numbers


def choose_system(found: Survey, r_cut: float, size: int | None) -> System:
    """Return a cube at the target's density, with its molecules and charges."""
    target, density = found.target, found.target.densities.sum()
    if size is None:
        reach = counted_range(r_cut, found.sizes) + 2 * found.shells.width
        size = max(BULK_PARTICLES, int(np.ceil(density * (2 * reach) ** target.dimensions)))
        if target.is_box:
            whole = int(target.numbers.sum())
            size = whole if whole <= max(LARGEST_COPY, size) else max(size, LARGEST_COPY // 2)
        if size > limits.MODEL_PARTICLES:
            raise InputError(
                f"A range of {r_cut:.4g} at this density needs a model of {size:,} particles, and the limit is "
                f"{limits.MODEL_PARTICLES:,}. Use a shorter cutoff, and check the density's unit."
            )
    if target.topology and target.topology.groups:
        molecules = target.topology.resized(size)
        kinds, bonded = molecules.kinds, (molecules.groups, molecules.excluded(target.exclusions or ()))
    else:
        numbers = _neutral(np.maximum(np.rint(size * target.densities / density), 2), target.valences)
        kinds, bonded = kinds_of(numbers), ({}, np.empty(0, dtype=np.int64))
    found.notes.append(f"The model has {len(kinds):,} particles.")
    return System(Box.cube(len(kinds) / density, target.dimensions), kinds, *bonded, scaled_charges(target))
