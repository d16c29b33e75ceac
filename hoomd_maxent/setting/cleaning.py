"""Put any target on even shells, clean it, and say what was assumed."""

from dataclasses import replace
from itertools import chain

import numpy as np

from ..arrays import Array
from ..geometry.shells import Shells
from ..liquid.curve_shape import hard_contact, has_steep_core, particle_size, rising_envelope
from ..liquid.ornstein_zernike import pair_densities, shell_transform, wave_numbers
from ..targets.pair_curves import FINEST_SHELLS, weightless
from ..targets.target import Target
from .target_rdf import TargetRDF, s_matrices

VISITED = 2e-3  # the potential is fitted wherever g exceeds this, and continued inwards from there
TRANSFORM_RANGE = 12.0  # sizes, for the g(r) of an S(k)
CORE_BEND = 7.0  # how fast ln g steepens inwards, per size: as for a power-law wall of index 13


def rdf_of(target: Target) -> TargetRDF:
    """Look a target over. Its setting then normalises it."""
    spacing = target.densities.sum() ** (-1 / target.dimensions)
    if target.structure_factor:
        rough = Shells(4 * spacing / 2000, 2000, 0.0, target.dimensions)
        r, values = rough.centres, _transform(target, rough)
    else:
        r, values = target.x, _bridged(target)
    sizes = np.array([particle_size(r, g, spacing) for g in values])
    shells, native = _choose_shells(target, sizes)
    g = _transform(target, shells) if target.structure_factor else target.data.curves.on_shells(values, shells)
    rough_rdf = TargetRDF.plain(target, shells, g, sizes, native, inner=0 * sizes)
    cleaned, inner, hard_core, notes = zip(*(_with_core(rough_rdf, pair) for pair in range(len(g))), strict=True)
    return replace(
        rough_rdf,
        g=np.array(cleaned),
        inner=np.array(inner),
        hard_core=np.array(hard_core),
        notes=(*target.notes, *chain(*notes)),
    )


def _bridged(target: Target) -> Array:
    """Put the neighbours' values in place of points without weight, so that they leave no feature in the splines."""
    if target.errors is None:
        return target.values
    kept = zip(target.values, ~weightless(target.errors), strict=True)
    return np.array([np.interp(target.x, target.x[used], g[used]) for g, used in kept])


def _choose_shells(target: Target, sizes: Array) -> tuple[Shells, bool]:
    own = target.data.curves.own_shells()
    if own is not None:
        merged = int(np.ceil(sizes.min() / FINEST_SHELLS / own.width))
        return Shells(own.width * merged, own.count // merged, own.start, own.dimensions), merged == 1
    reach = TRANSFORM_RANGE * sizes.max() if target.structure_factor else target.x[-1]
    width = target.data.curves.resampling_width(sizes.min())
    count = int(np.ceil(reach / width))
    return Shells(float(reach / count), count, 0.0, target.dimensions), False


def _transform(target: Target, shells: Shells) -> Array:
    """Return a rough g(r) of a measured S(k). It serves the first guess and the plots, not the fit."""
    reach = 3 * shells.reach
    k, weights = wave_numbers(reach, min(int(target.x[-1] * reach / np.pi) + 1, 3000), target.dimensions)
    rows, columns = np.triu_indices(len(target.types))
    h = (s_matrices(target, k) - np.eye(len(target.types)))[:, rows, columns].T
    return 1 + (h / pair_densities(target.densities)[:, None] * weights) @ shell_transform(k, shells) / shells.volumes


def _with_core(target_rdf: TargetRDF, pair: int) -> tuple[Array, float, float, list[str]]:
    """Return one pair's g with a clean core, the radius at which its data begin, any hard radius, and notes."""
    target, shells, g, size = target_rdf.target, target_rdf.shells, target_rdf.g[pair].copy(), target_rdf.sizes[pair]
    hard_core, notes = 0.0, []
    r, floor = shells.centres, VISITED
    deep = g[(r > 0.25 * size) & (r < 0.7 * size)]
    rippled = (target.data.curves.transformed or g.min() < 0) and deep.any() and has_steep_core(r, g, size)
    if target.structure_factor:
        floor = 0.05
    if rippled:
        floor = float(np.clip(2 * np.abs(deep).max(), floor, 0.25))
        below = np.flatnonzero((g < floor) & (r < size))
        edge = below[-1] + 1 if below.size else 0
        if not target.structure_factor:
            notes.append(
                f"{target.pairs[pair]}: ripples of up to {np.abs(deep).max():.2g} in the core were removed, "
                f"by leaving out the points below r = {shells.edges[edge]:.4g}."
            )
        g[:edge] = 0
    elif g.min() < 0 and not target.structure_factor:
        notes.append(f"{target.pairs[pair]}: g(r) dips to {g.min():.2g}; it is fitted as noise.")
    np.maximum(g, 0, out=g)
    first = int(np.argmax(rising_envelope(r, g) >= floor))
    inner = shells.edges[first - 1 if first and g[first - 1] > 0 else first]
    if target_rdf.native and not target.position_error:
        contact, needs_forces = hard_contact(shells, g, size), target.charge or target.distributions
        hard_core = 0.0 if needs_forces else contact
        if contact and needs_forces:
            notes.append(f"{target.pairs[pair]} has a hard core. With bonds or charges it is fitted as a steep wall.")
    elif not target.structure_factor:
        inner = max(inner, target.x[np.argmax((target.x >= inner) & (target.values[pair] >= floor))])
    inner = hard_core or (inner if inner > 0.2 * size else 0.0)
    if hard_core:
        notes.append(f"{target.pairs[pair]} has a hard core of diameter {hard_core:.5g}.")
    if inner and target.data.curves.transformed and not (hard_core or target_rdf.native):
        _continue_into_core(r, g, inner, size)
    return g, inner, hard_core, notes


def _continue_into_core(r: Array, g: Array, inner: float, size: float) -> None:
    """Continue g smoothly into a core that was cut off: in a dense liquid those few pairs are much of S(0)."""
    here, above = np.maximum(np.interp([inner, inner + size / 40], r, g), 1e-12)
    depth = inner - r[r < inner]
    slope = max(np.log(above / here) * 40 / size, 5 / size)
    g[r < inner] = here * np.exp(-slope * depth * (1 + CORE_BEND * depth / size))
