"""What the shape of one g(r) says before any model is run: its size, its core and its noise."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d
from scipy.optimize import isotonic_regression

from ..arrays import Array
from ..geometry.shells import Shells

ROUGHNESS_ORDER = 6  # differences of this order remove the signal even from coarse grids
ROUGHNESS_WINDOW = 21  # points over which a local noise is averaged


def rising_envelope(r: Array, g: Array) -> Array:
    """Return the non-decreasing curve nearest to g, which is blind to ripples and stray counts."""
    return isotonic_regression(g, weights=(r + r[-1] * 1e-6) ** 2).x


def particle_size(r: Array, g: Array, spacing: float) -> float:
    """Return the radius of the hole in g(r): the diameter, for hard spheres.

    Without a hole it is the ``spacing`` between particles.
    """
    grid = np.linspace(0, r[-1], 4001)
    hole = np.clip(1 - np.interp(grid, r, rising_envelope(r, g), left=0.0 if r[0] > r[-1] / 20 else None), 0, 1)
    hole = np.maximum(hole - max(hole[-1], 0.02 * hole[0]), 0)
    size = 1.5 * (hole @ grid**2) / (hole @ grid) if hole[1] > 0.05 else spacing
    return float(np.clip(size, min(3 * np.median(np.diff(r)), r[-1] / 2), r[-1]))


def has_steep_core(r: Array, g: Array, size: float) -> bool:
    """Tell whether g is empty, but for ripples, up to a steep rise."""
    envelope = rising_envelope(r, g)
    return bool(r[np.argmax(envelope > 0.15)] > 0.8 * size and envelope[-1] > 0.5)


def tail_level(x: Array, y: Array) -> float:
    """Return the level about which the outer half of a curve oscillates."""
    grid = np.linspace((x[0] + x[-1]) / 2, x[-1], 2001)
    return float(np.average(np.interp(grid, x, y), weights=np.hanning(len(grid))))


def hard_contact(shells: Shells, g: Array, size: float) -> float:
    """Return the radius at which g jumps from exactly zero to its contact value, or 0 if it rises smoothly."""
    first = int(np.argmax(g > 0))
    if first == 0 or first + 4 > len(g) or shells.width > size / 15 or g[:first].any():
        return 0.0
    _, second, third, fourth = g[first : first + 4]
    if shells.edges[first] < size / 2 or second < max(0.3, 0.9 * third, 0.85 * fourth):
        return 0.0
    filled = min(g[first] * third / second**2, 1.0)
    return float(shells.edges[first + 1] - shells.width * (1.0 if filled > 0.93 else filled))


def roughness(x: Array, y: Array) -> Array:
    """Return at each point a draw of its uncorrelated noise: a normalised high-order divided difference."""
    span = ROUGHNESS_ORDER + 1
    nodes = sliding_window_view(x, span)
    gaps = (nodes[:, :, None] - nodes[:, None, :]) / (nodes[:, -1] - nodes[:, 0])[:, None, None]
    weights = 1 / np.prod(gaps + np.eye(span), axis=2)
    draws = np.sum(weights * sliding_window_view(y, span), axis=1) / np.linalg.norm(weights, axis=1)
    return np.pad(draws, span // 2, mode="reflect")


def local_noise(x: Array, y: Array) -> Array:
    """Return each point's uncorrelated noise as one standard deviation, from the curve's roughness."""
    window = max(ROUGHNESS_WINDOW, len(x) // 15)
    return np.sqrt(np.maximum(uniform_filter1d(roughness(x, y) ** 2, window, mode="reflect"), 0))
