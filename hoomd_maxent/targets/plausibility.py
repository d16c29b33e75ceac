"""Refuse targets that cannot be a fluid's g(r) or S(k), naming the likely cause."""

from typing import Protocol

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geometry.pairs import pair_matrix
from ..geometry.shells import Shells
from ..liquid.curve_shape import particle_size, rising_envelope, tail_level
from ..liquid.ornstein_zernike import as_matrices, pair_densities, shell_transform
from ..theory import shell_volumes

CLOSE_PACKING = {2: 0.907, 3: 0.741}
EMPTY = 0.02  # g below this is inside the core
LOWEST_S = -0.25  # S(k) cannot be negative; a measurement's errors can take it about this far
UNITS_CURE = "Check that the density and r use the same length unit (1 Å⁻³ is 1000 nm⁻³)"
INTENSITY_CURE = (
    'That is a scattered intensity, not S(k). List it in a job file, as a total with form = "I" and its spheres or its '
    "form factor."
)
CROWDED = 30.0  # g(0), which a fluid's repulsion keeps far below this


class Curves(Protocol):
    """What is looked at of a `Target`."""

    x: Array
    values: Array
    types: tuple[str, ...]
    densities: Array
    dimensions: int
    structure_factor: bool
    exclusions: tuple[str, ...] | None

    @property
    def has_partials(self) -> bool: ...

    @property
    def pairs(self) -> list[str]: ...


def check_target(target: Curves) -> None:
    """Raise `InputError` if the target fails a test that needs no simulation."""
    if target.structure_factor:
        if target.has_partials:
            _check_structure_factor(target)
        _check_first_peak(target)
        return
    for label, g in zip(target.pairs, target.values, strict=True):
        _check_function(label, target.x, g, target.densities.sum(), target.dimensions)
    _check_packing(target)
    if not target.exclusions:
        _check_positive_spectrum(target)


def _is_intensity(target: Curves, s: Array, level: float) -> bool:
    """An intensity decays with the form factor. As S(k) it would not level off at one, or give an absurd g(0).

    ``g(0) − 1 = ∫ (S − 1) dk / ((2π)^d ρ)``, over all directions of k.
    """
    volumes = shell_volumes(target.x, target.dimensions)
    g_at_zero = 1 + volumes @ (s[1:] - max(level, 1)) / (2 * np.pi) ** target.dimensions / target.densities.min()
    decays = s.min() > -0.02 * s.max() and s.max() > 10 * abs(level)
    return bool(decays and (g_at_zero > CROWDED or abs(level - 1) > 0.5))


def _check_structure_factor(target: Curves) -> None:
    like = np.eye(len(target.types))[np.triu_indices(len(target.types))]
    for label, s, limit in zip(target.pairs, target.values, like, strict=True):
        level = tail_level(target.x, s)
        if limit and _is_intensity(target, s, level):
            raise InputError(f"{label} falls from {s.max():.3g} to {level:.2g}. {INTENSITY_CURE}")
        if abs(level - limit) > 0.5:
            cure = (
                "If the data are S(k) − 1, add --minus-one."
                if level < limit
                else "Give S(k) itself, not an intensity, without --minus-one, and for mixtures as "
                "Ashcroft-Langreth partials."
            )
            raise InputError(f"S(k) of {label} tends to {level:.2g}, not {limit:.0f}. {cure}")
        if limit and np.sum(s == 0) > 4:
            raise InputError(
                f"{label} is exactly zero at many points, like a g(r) in its core. "
                "If it is one, leave out --structure-factor."
            )


def _check_first_peak(target: Curves) -> None:
    peak = target.x[np.argmax(target.values[0])]
    spacing = target.densities.sum() ** (-1 / target.dimensions)
    if target.values[0].max() > 1.3 and target.values[0, 0] < 0.7 and not 3 < peak * spacing < 25:
        raise InputError(
            f"S(k) peaks at k = {peak:.3g}, but at this density a liquid's peak lies near {7 / spacing:.3g}. "
            "Check that the density and 1/k use the same length unit, and that k = 2π/wavelength."
        )


def is_layered(g: Array) -> bool:
    """Tell a peak, a trough and a second peak, as packing makes them."""
    after_peak = g[np.argmax(g) :]
    trough = int(np.argmin(after_peak))
    return bool(g.max() > 1.3 and after_peak[trough] < 0.9 and after_peak[trough:].max() > 1.04)


def _check_function(label: str, r: Array, g: Array, density: float, dimensions: int) -> None:
    level = tail_level(r, g)
    if not g.any():
        raise InputError(f"g(r) of {label} is zero everywhere. Check the column, and that the pair was sampled.")
    if level < 0.5 and g.min() < -0.3:
        flat = np.ptp(g[: max(np.argmax(g > -0.5) // 2, 1)]) < 0.3 and abs(g[0] + 1) < 0.3
        name, cure = (
            ("h(r) = g(r) − 1", "Add 1")
            if flat
            else ("G(r) or D(r) = 4πρr (g(r) − 1)", "Convert it with g = 1 + G / (4πρr)")
        )
        raise InputError(f"{label} tends to 0, not 1: it looks like {name}, not g(r). {cure}.")
    if not 0.5 < level < 2:
        raise InputError(
            f"g(r) of {label} ends near {level:.3g}, not 1. Check the column (a coordination number, T(r) and "
            "raw counts keep growing), the normalisation, and that r reaches past the first peak."
        )
    size = particle_size(r, g, density ** (-1 / dimensions))
    inner = g[r < 0.6 * size]
    plateau = inner.size > 1 and inner.min() > 0.01 and inner.max() < 0.6
    packing = density * shell_volumes([0, size / 2], dimensions)[0]
    if is_layered(g) and plateau and not 0.15 < packing < 3:
        raise InputError(
            f"{label} looks like S(k), not g(r): it starts on a plateau of {inner.min():.2g} and its peaks do "
            "not suit the density. Add --structure-factor."
        )


def _check_packing(target: Curves) -> None:
    like = np.diag(pair_matrix(len(target.types)))
    cores = [target.x[np.argmax(rising_envelope(target.x, target.values[p]) > EMPTY)] for p in like]
    packing = target.densities @ [shell_volumes([0, core / 2], target.dimensions)[0] for core in cores]
    if packing > CLOSE_PACKING[target.dimensions] * (1 if len(like) == 1 else 1.2):
        raise InputError(
            f"At this density, cores of diameter {max(cores):.3g} would fill {packing:.3g} of space, which is "
            f"impossible: the density is too high. {UNITS_CURE}, and that it is a number density."
        )


def _check_positive_spectrum(target: Curves) -> None:
    """A window whose own transform is positive keeps S(k) positive, however short the data."""
    dimensions, densities = target.dimensions, target.densities
    spacing = densities.sum() ** (-1 / dimensions)
    size = max(particle_size(target.x, g, spacing) for g in target.values)
    shells = Shells(min(target.x[-1], 5 * size) / 1000, 1000, 0.0, dimensions)
    levels = [tail_level(target.x, g) if target.x[-1] > 4 * size else 1.0 for g in target.values]
    g = np.array([np.interp(shells.centres, target.x, row, left=0) for row in target.values])
    x, k = shells.centres / shells.reach, np.linspace(0, 20 / size, 201)
    window = (1 - x) ** 4 * (1 + 4 * x)  # Wendland's
    h = (g / np.array(levels)[:, None] - 1) * window @ shell_transform(k, shells).T
    s = as_matrices(pair_densities(densities)[:, None] * h, len(densities)) + np.eye(len(densities))
    lowest = np.linalg.eigvalsh(s).min(axis=1)
    if lowest.min() < LOWEST_S:
        raise InputError(
            f"No fluid has this g(r) at this density: its structure factor would be {lowest.min():.2g} at "
            f"k = {k[lowest.argmin()]:.3g}, and cannot be negative. Either the density is too high or g(r) is "
            f"distorted. {UNITS_CURE}, that no peak was rescaled, and that the data are not S(k)."
        )
