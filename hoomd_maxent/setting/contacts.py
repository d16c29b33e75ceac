"""The g(r) of counts that are no liquid's: where each pair's counts begin, and where its particles touch.

Such a g(r) has no level of its own, so each is scaled to the height of a liquid's first peak.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..arrays import Array
from ..geometry.pairs import like_pair_share, pair_products, type_pairs
from ..geometry.shells import Shells
from ..liquid.curve_shape import rising_envelope
from ..targets.target import Target
from .cleaning import VISITED
from .target_rdf import TargetRDF

PEAK = 2.0  # to which each g is scaled
SHELLS_PER_SIZE = (100, 40)  # at most; and that where the pairs are many or their counts few
MANY_PAIRS, FEW_COUNTS = 10, 1e5
FIRST_COUNTS = 2  # a pair's data begin where it has this many
FIRST_SHELL = 1.6  # times that distance: the range in which its contact is looked for
APART = 1.25  # times the mixing rule: a pair whose counts begin further out does not touch
SURE_COUNTS = 100.0  # in the first shell of neighbours, for a contact to count fully in the mixing rule


def ideal_densities(target: Target) -> Array:
    """Return the pairs per volume at which the target's own values are one."""
    share = like_pair_share(target.numbers)
    volume = target.numbers.sum() / target.densities.sum()
    return pair_products(target.numbers) * np.where(share > 0, share, 1) / volume


def _onset(shells: Shells, g: Array, counts: Array, spacing: float) -> tuple[float, float, float]:
    """Return where one pair's data begin, where g first reaches half its height, and the counts around there."""
    if counts.sum() < FIRST_COUNTS:
        return shells.reach, shells.reach, 0.0
    first = shells.edges[np.argmax(np.cumsum(counts) >= FIRST_COUNTS - 0.5)]
    near = shells.edges[:-1] <= FIRST_SHELL * max(first, spacing / 1.3)
    envelope = rising_envelope(shells.centres[near], g[near])
    inner = max(first, shells.edges[np.argmax(envelope > VISITED * envelope[-1])])
    half_height = max(shells.edges[1 + np.argmax(envelope > envelope[-1] / 2)], inner + shells.width)
    return inner, half_height if half_height > spacing / 2 else spacing, counts[near].sum()


def mixing_rule(n_types: int, sizes: Array, weights: Array) -> Array:
    """Return the ``σ_ab = (σ_a + σ_b) / 2`` that fit ``sizes`` best. Sizes far above the rule get little weight."""
    members = np.eye(n_types)[np.array(type_pairs(n_types))].mean(axis=1)
    order = np.argsort(sizes)
    usual = sizes[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 4)]
    rule = np.full(len(sizes), usual)
    for _ in range(4):
        robust_weights = weights * np.where(sizes > APART * rule, 0.01, 1.0)
        normal = members.T @ (robust_weights[:, None] * members) + 0.1 * np.eye(n_types)
        rule = usual + members @ np.linalg.solve(normal, members.T @ (robust_weights * (sizes - usual)))
    return np.maximum(rule, usual / 4)


def rdf_of_counts(target: Target) -> TargetRDF:
    """``sizes`` are the contacts: a pair's own if it touches, and otherwise that of the mixing rule."""
    snapshots, fine = target.snapshots, target.data.curves.own_shells()
    assert snapshots is not None and fine is not None
    per_g = snapshots.counted * ideal_densities(target)[:, None]
    counts = target.values * per_g * fine.volumes
    onsets = [_onset(fine, g, own, snapshots.spacing) for g, own in zip(target.values, counts, strict=True)]
    inner, seen_sizes, near_counts = np.transpose(onsets)
    rule = np.full(len(counts), 1.3 * snapshots.spacing)
    if near_counts.any():
        rule = mixing_rule(len(target.types), seen_sizes, np.minimum(near_counts / SURE_COUNTS, 1))
    sizes = np.where((seen_sizes < APART * rule) & (near_counts > SURE_COUNTS / 5), seen_sizes, rule)

    thin = len(counts) > MANY_PAIRS or np.median(near_counts) < FEW_COUNTS
    merged = max(round(sizes.min() / SHELLS_PER_SIZE[int(thin)] / fine.width), 1)
    shells = Shells(fine.width * merged, fine.count // merged, fine.start, fine.dimensions)
    g = target.data.curves.on_shells(target.values, shells)
    smooth = uniform_filter1d(g, max(round(sizes.min() / 5 / shells.width), 1), axis=1)
    divisor = PEAK / np.where(g.any(axis=1), smooth.max(axis=1), PEAK)
    inner = np.where(inner > sizes / 5, shells.width * np.floor(inner / shells.width + 1e-6), 0.0)
    target_rdf = TargetRDF.plain(target, shells, g * divisor[:, None], sizes, native=merged == 1, inner=inner)
    return replace(target_rdf, counts=g * per_g * shells.volumes, merged=merged, divisor=divisor)
