"""The waves in the density of a configuration, which show whether it is uniform."""

import numpy as np
from scipy import fft

from ..arrays import Array
from .box import FIXED_POINT, Box

HIGHEST_WAVE = 1.6  # wavelengths per particle spacing: covers the first Bragg peaks of any simple lattice
LONG_WAVE = 0.3  # wavelengths per spacing, below which a peak is a separation and not a lattice
BRAGG_SHARE = {3: 0.08, 2: 0.12}  # of N; in a fluid the highest |ρ_k|²/N is a few tens, whatever N
LEAST_PEAK = {3: 50.0, 2: 80.0}
SEPARATED_SHARE, LEAST_SEPARATED = 0.04, 25.0


def is_separation(power: float, particles: int) -> bool:
    """Whether a long wave with this ``|ρ_k|²/N`` is stronger than any in one phase."""
    return bool(power > max(SEPARATED_SHARE * particles, LEAST_SEPARATED))


def distances_moved(box: Box, moved: Array) -> Array:
    """Return the lengths of fixed-point displacements, shape (3, particles, ...), less the drift of all together."""
    drift = np.angle(np.exp(2j * np.pi * moved / FIXED_POINT).mean(axis=1, keepdims=True)) / (2 * np.pi)
    fractions = (moved / FIXED_POINT - drift + 0.5) % 1 - 0.5
    return np.linalg.norm(np.tensordot(box.matrix, fractions, axes=1), axis=0)


def whole_and_types(kinds: Array) -> list[Array]:
    """Return masks of all the particles, and in a mixture of each type's."""
    return [kinds >= 0, *(kinds == kind for kind in np.unique(kinds) if (kinds != kind).any())]


def is_bragg_peak(power: float, particles: int, dimensions: int) -> bool:
    """Whether a short wave with this ``|ρ_k|²/N`` is stronger than any in a fluid."""
    return bool(power > max(BRAGG_SHARE[dimensions] * particles, min(LEAST_PEAK[dimensions], particles / 3)))


def waves_within(box: Box, highest: float) -> tuple[Array, Array]:
    """Return one of each opposite pair of the box's waves up to the wave number ``highest``: as indices, and as k."""
    most = (highest * np.linalg.norm(box.matrix, axis=0) / (2 * np.pi)).astype(int) * (np.arange(3) < box.dimensions)
    indices = np.indices((2 * most + 1).tolist()).reshape(3, -1).T - most
    indices = indices[len(indices) // 2 + 1 :]
    vectors = 2 * np.pi * indices @ box.inverse
    within = np.linalg.norm(vectors, axis=1) <= highest
    return indices[within], vectors[within]


def amplitudes(indices: Array, positions: Array) -> Array:
    """Return ``ρ_k = Σ exp(i k · r)`` for the waves' indices and fixed-point positions, as a product over the axes."""
    most = np.abs(indices).max(axis=0)
    x, y, z = (
        np.exp(2j * np.pi * np.outer(np.arange(-n, n + 1), row / FIXED_POINT))
        for n, row in zip(most, positions, strict=True)
    )
    return np.array([(row * y) @ z.T for row in x])[tuple((indices + most).T)]


def _spectrum(box: Box, positions: Array) -> tuple[Array, Array]:
    """Return ``|ρ_k|²/N`` on a grid of waves, and their wavelengths per spacing."""
    n, dimensions = positions.shape[1], box.dimensions
    spacing = (box.volume / n) ** (1 / dimensions)
    lengths = np.linalg.norm(box.matrix, axis=0)[:dimensions]
    shape = [fft.next_fast_len(int(4 * HIGHEST_WAVE * length / spacing) + 1) for length in lengths]
    cells = ((positions[:dimensions] / FIXED_POINT % 1).T * shape).astype(int)
    density = np.bincount(np.ravel_multi_index(tuple(cells.T), shape), minlength=np.prod(shape)).reshape(shape)
    power = np.abs(fft.fftn(density.astype(np.float32))) ** 2 / n
    indices = np.meshgrid(*[fft.fftfreq(size, 1 / size) for size in shape], indexing="ij", sparse=True)
    inverse = box.inverse[:dimensions, :dimensions]
    waves = spacing * np.sqrt(sum(sum(m * w for m, w in zip(indices, row, strict=True)) ** 2 for row in inverse.T))
    return power, waves


def bragg_directions(box: Box, positions: Array) -> int:
    """Return how many dimensions the Bragg peaks span: none in a fluid, one in a stack of layers, more in a crystal."""
    power, waves = _spectrum(box, positions)
    power = power * (waves >= LONG_WAVE) * (waves < HIGHEST_WAVE)
    if not is_bragg_peak(power.max(), positions.shape[1], box.dimensions):
        return 0
    shape = np.array(power.shape)
    indices = (np.argwhere(power > power.max() / 3) + shape // 2) % shape - shape // 2
    return int(np.linalg.matrix_rank(indices))


def strongest_waves(box: Box, positions: Array) -> tuple[float, float]:
    """Return the largest ``|ρ_k|²/N`` among long and among short waves, for fixed-point positions."""
    power, waves = _spectrum(box, positions)
    long, short = (waves > 0) & (waves < LONG_WAVE), (waves >= LONG_WAVE) & (waves < HIGHEST_WAVE)
    return float(power[long].max(initial=0)), float(power[short].max(initial=0))
