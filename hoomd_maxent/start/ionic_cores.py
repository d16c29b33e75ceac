"""A reference for ions that have none: Pauling's cores, with radii read off the first two peaks of a total.

Opposite charges own the first peak, and anions the second.
"""

from functools import partial

import numpy as np

from ..arrays import Array
from ..geometry.pairs import type_pairs
from ..model.term import Curve
from ..targets.target import Target

POWER = 9  # Born's exponent of ``βu = height (σ / r)ⁿ``
FIRST_PEAK = (0.5, 1.3)  # spacings between ions, within which it lies
SECOND_PEAK = (1.35, 1.75)  # times the first: from an octahedron's edge to past a tetrahedron's
PROMINENT = 0.6  # of the highest peak in the range
SMALLEST_CATION = 0.1  # of the first peak's distance
MADELUNG_SHARE = 0.4  # of a bond's own attraction, which the ions around it leave


def _real_space(target: Target, r: Array) -> Array:
    """Return the g(r) that opposite charges would need to give a total alone, from the one that shows them best."""
    assert target.couplings is not None and target.totals
    opposite = target.couplings < 0
    shares = [abs(weights[opposite].sum()) / np.abs(weights).sum() for weights in target.total_weights]
    total, weights = target.totals[np.argmax(shares)], target.total_weights[np.argmax(shares)]
    k, own = total.k, weights[opposite].sum(axis=0)
    h = np.divide(total.rough_correlations(target.densities)[1], own, out=np.zeros_like(k), where=own != 0)
    lorch = np.sinc(k / k[-1])
    level = weights.sum() / own.sum()
    return level + np.sinc(np.outer(r, k) / np.pi) @ (h * lorch * k**2 * np.gradient(k)) / (2 * np.pi**2)


def pauling_distances(target: Target) -> Array:
    """Return each pair's σ: the sum of its two radii."""
    from scipy import signal  # its import would add a third of a second to every run

    assert target.valences is not None
    spacing = target.densities.sum() ** (-1 / 3)
    r = np.linspace(*FIRST_PEAK, 400) * spacing
    g = _real_space(target, r)
    peaks = signal.find_peaks(g, height=PROMINENT * g.max())[0]
    first = r[peaks[0] if peaks.size else np.argmax(g)]
    r = np.linspace(*SECOND_PEAK, 200) * first
    anion = r[np.argmax(np.abs(_real_space(target, r)))] / 2
    cation = max(first - anion, SMALLEST_CATION * first)
    radii = np.select([target.valences > 0, target.valences < 0], [cation, anion], first / 2)
    return np.array([radii[a] + radii[b] for a, b in type_pairs(len(radii))])


def first_height(target: Target, distances: Array) -> float:
    """Return the height in kT at which the cores roughly balance the strongest attraction."""
    assert target.couplings is not None
    return float(MADELUNG_SHARE * np.max(-target.couplings / distances) / POWER)


def _core(height: float, distance: float, r: Array) -> Array:
    return height * (distance / np.maximum(r, 1e-3 * distance)) ** POWER


def ionic_cores(distances: Array, height: float) -> list[Curve]:
    """Return each pair's βu."""
    return [partial(_core, height, distance) for distance in distances]
