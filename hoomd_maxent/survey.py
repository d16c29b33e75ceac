"""Put any target on even shells, clean it, and say what was assumed."""

from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import PchipInterpolator

from .arrays import Array
from .curve_shape import hard_contact, has_steep_core, particle_size, rising_envelope, tail_level
from .normalisation import BOX_NOISE, THEORY_RANGE, normalise_box
from .ornstein_zernike import (
    Structure,
    as_matrices,
    extend,
    modes_for,
    open_box,
    pair_densities,
    shell_transform,
    wave_numbers,
)
from .shells import Shells, rebin
from .target import Target

SHELLS_PER_SIZE = 150  # for data that bring no shells; their averages differ from points by under 0.001 in g
FINEST_SHELLS = 400  # a size; finer ones are merged, for they cost time and add nothing
VISITED = 2e-3  # the potential is fitted wherever g exceeds this, and continued inwards from there
MEASURED_NOISE = 3e-3  # the error in a measured g that the first guess should shrug off
TRANSFORM_RANGE = 12.0  # sizes, for the g(r) of an S(k)
FOOT_BEND = 7.0  # how fast ln g steepens inwards, per size: as for a power-law wall of index 13


@dataclass(eq=False)
class Survey:
    """A target's g(r) on even shells, for setting up a run.

    Attributes:
        g: Shape (pairs, shells). A box's is normalised by N², a measurement's by its tail.
        sizes: Each pair's length scale.
        inner: The radius within which each pair has too few counts to fit.
        hard_core: Each pair's hard radius, or 0.
        native: The shells are the data's own.
        used: Which of the target's own points lie outside a cleaned core.
        divisor: What the target's values are multiplied by to be normalised by N².
        doubt: The relative error of that normalisation.
    """

    target: Target
    shells: Shells
    g: Array
    sizes: Array
    native: bool
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        zeros = np.zeros(len(self.g))
        self.inner, self.hard_core, self.doubt = zeros.copy(), zeros.copy(), zeros.copy()
        self.divisor: Array = zeros + 1
        self.used = np.ones(self.target.values.shape, dtype=bool)

    def structure(self, r_cut: float) -> Structure:
        """Return the bulk structure that the data imply."""
        target = self.target
        reach = max(THEORY_RANGE * self.sizes.max(), r_cut)
        if target.structure_factor or target.exclusions:
            reach, k, weights = modes_for(reach, self.sizes, target.dimensions)
            # Without the bonded pairs, Ornstein and Zernike have nothing to say: use the ideal gas.
            s = np.tile(np.eye(len(target.types)), (len(k), 1, 1)) if target.exclusions else _s_matrices(target, k)
            return Structure(target.densities, target.dimensions, reach, k, weights, s)
        shells = self.shells.within(min(reach, self.shells.reach))
        g = self.g[:, : shells.count]
        if target.is_box:
            g = open_box(g, shells, target.numbers, target.densities, self.sizes, BOX_NOISE)
        return extend(g, shells, target.densities, self.sizes, BOX_NOISE if target.is_box else MEASURED_NOISE)

    def on_shells(self, values: Array) -> Array:
        """Move curves given at the target's points (on the last axis) to the shells."""
        return _on_shells(self.target, values, self.shells)


def survey(target: Target) -> Survey:
    """Look a target over."""
    spacing = target.densities.sum() ** (-1 / target.dimensions)
    if target.structure_factor:
        rough = Shells(4 * spacing / 2000, 2000, 0.0, target.dimensions)
        r, values = rough.centres, _transform(target, rough)
    else:
        r, values = target.x, target.values
    sizes = np.array([particle_size(r, g, spacing) for g in values])
    shells, native = _choose_shells(target, sizes)
    g = _transform(target, shells) if target.structure_factor else _on_shells(target, target.values, shells)
    found = Survey(target, shells, g, sizes, native, list(target.notes))
    for pair in range(len(g)):
        _find_core(found, pair)
    if target.is_box:
        normalise_box(found)
    elif not target.structure_factor:
        _normalise_tail(found)
    return found


def _own_shells(target: Target) -> Shells | None:
    """Return the even shells, back to r = 0, whose centres the target's r are; None for points."""
    x = target.x
    if target.structure_factor or target.binned is False:
        return None
    width, first = np.polyfit(np.arange(1, len(x)), x[1:], 1)
    # The first r is let off further: programs differ on the centre of a half-width first bin.
    if np.abs(first + width * np.arange(1, len(x)) - x[1:]).max() > 0.02 * width or abs(x[0] - first) > width / 3:
        return None
    offset = first / width - 0.5
    offset = round(2 * offset) / 2 if abs(offset - round(2 * offset) / 2) < 0.01 else offset
    missing = int(np.ceil(offset))
    if not (target.binned or target.is_box or offset == missing) or missing > 100 * len(x):
        return None
    return Shells(float(width), len(x) + missing, float((offset - missing) * width), target.dimensions)


def _choose_shells(target: Target, sizes: Array) -> tuple[Shells, bool]:
    own = _own_shells(target)
    if own is not None:
        merged = int(np.ceil(sizes.min() / FINEST_SHELLS / own.width))
        return Shells(own.width * merged, own.count // merged, own.start, own.dimensions), merged == 1
    reach = TRANSFORM_RANGE * sizes.max() if target.structure_factor else target.x[-1]
    width = sizes.min() / SHELLS_PER_SIZE
    if target.is_box:
        width = max(float(np.median(np.diff(target.x))), sizes.min() / FINEST_SHELLS)
    count = int(np.ceil(reach / width))
    return Shells(float(reach / count), count, 0.0, target.dimensions), False


def _on_shells(target: Target, values: Array, shells: Shells) -> Array:
    own = _own_shells(target)
    if own is None:
        inside = np.clip(shells.centres, target.x[0], target.x[-1])
        g = PchipInterpolator(target.x, values, axis=-1)(inside)
        return g * (shells.centres > target.x[0] - np.diff(target.x[:2])[0] * 1.01)
    padded = np.concatenate([np.zeros((*values.shape[:-1], own.count - len(target.x))), values], axis=-1)
    return padded if own == shells else rebin(padded, own.edges, shells)


def _s_matrices(target: Target, k: Array) -> Array:
    """Interpolate a measured S(k): level below its range, fading to one above, and kept positive."""
    identity, x = np.eye(len(target.types)), target.x
    low = x <= x[0] + (x[-1] - x[0]) / 100
    s = np.array([np.interp(k, x, row, left=row[low].mean()) for row in target.values])
    fade = np.sin(np.pi / 2 * np.clip((x[-1] - k) / (0.3 * x[-1]), 0, 1)) ** 2
    values, vectors = np.linalg.eigh(identity + (as_matrices(s, len(identity)) - identity) * fade[:, None, None])
    return (vectors * np.maximum(values, 0.01)[:, None, :]) @ vectors.transpose(0, 2, 1)


def _transform(target: Target, shells: Shells) -> Array:
    """Return a rough g(r) of a measured S(k). It serves the first guess and the plots, not the fit."""
    reach = 3 * shells.reach
    k, weights = wave_numbers(reach, min(int(target.x[-1] * reach / np.pi) + 1, 3000), target.dimensions)
    rows, columns = np.triu_indices(len(target.types))
    h = (_s_matrices(target, k) - np.eye(len(target.types)))[:, rows, columns].T
    return 1 + (h / pair_densities(target.densities)[:, None] * weights) @ shell_transform(k, shells) / shells.volumes


def _find_core(found: Survey, pair: int) -> None:
    target, shells, g, size = found.target, found.shells, found.g[pair], found.sizes[pair]
    r, floor = shells.centres, VISITED
    deep = g[(r > 0.25 * size) & (r < 0.7 * size)]
    rippled = (not target.is_box or g.min() < 0) and deep.any() and has_steep_core(r, g, size)
    if target.structure_factor:
        floor = 0.05
    if rippled:
        floor = float(np.clip(2 * np.abs(deep).max(), floor, 0.25))
        below = np.flatnonzero((g < floor) & (r < size))
        edge = below[-1] + 1 if below.size else 0
        if not target.structure_factor:
            found.notes.append(
                f"{target.pairs[pair]}: ripples of up to {np.abs(deep).max():.2g} in the core were removed, "
                f"by leaving out the points below r = {shells.edges[edge]:.4g}."
            )
        g[:edge] = 0
    elif g.min() < 0 and not target.structure_factor:
        found.notes.append(f"{target.pairs[pair]}: g(r) dips to {g.min():.2g}; it is fitted as noise.")
    np.maximum(g, 0, out=g)
    first = int(np.argmax(rising_envelope(r, g) >= floor))
    inner = shells.edges[first - 1 if first and g[first - 1] > 0 else first]
    if found.native:
        found.hard_core[pair] = hard_contact(shells, g, size)
    elif not target.structure_factor:
        inner = max(inner, target.x[np.argmax((target.x >= inner) & (target.values[pair] >= floor))])
    found.inner[pair] = found.hard_core[pair] or (inner if inner > 0.2 * size else 0.0)
    if found.hard_core[pair]:
        found.notes.append(f"{target.pairs[pair]} has a hard core of diameter {found.hard_core[pair]:.5g}.")
    if not target.structure_factor:
        found.used[pair] = target.x >= found.inner[pair]
    if found.inner[pair] and not (found.hard_core[pair] or target.is_box or found.native):
        _restore_foot(r, g, found.inner[pair], size)


def _restore_foot(r: Array, g: Array, inner: float, size: float) -> None:
    """Continue g smoothly into a core that was cut off: in a dense liquid those few pairs are much of S(0)."""
    here, above = np.maximum(np.interp([inner, inner + size / 40], r, g), 1e-12)
    depth = inner - r[r < inner]
    slope = max(np.log(above / here) * 40 / size, 5 / size)
    g[r < inner] = here * np.exp(-slope * depth * (1 + FOOT_BEND * depth / size))


def _normalise_tail(found: Survey) -> None:
    if found.shells.reach < 5 * found.sizes.max():
        return
    for pair, g in enumerate(found.g):
        level = tail_level(found.shells.centres, g)
        g /= level
        if abs(level - 1) > 0.002:
            found.notes.append(
                f"{found.target.pairs[pair]}: g(r) tends to {level:.4f}, not 1; a scale factor is fitted."
            )
