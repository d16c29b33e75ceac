"""Is the model still a homogeneous fluid? Read off its configurations."""

import numpy as np
from scipy import fft

from ..arrays import Array
from ..geometry.box import FIXED_POINT, Box

HIGHEST_WAVE = 1.6  # wavelengths per particle spacing: covers the first Bragg peaks of any simple lattice
BRAGG_SHARE = {3: 0.08, 2: 0.12}  # of N; in a fluid the highest |ρ_k|²/N is a few tens, whatever N
LEAST_PEAK = {3: 50.0, 2: 80.0}
LONG_WAVE = 0.3  # wavelengths per spacing, below which a peak is a separation and not a lattice
SEPARATED_SHARE, LEAST_SEPARATED = 0.04, 25.0
CAGE = 0.4  # spacings; a frozen particle stays within this
STUCK_SHARE = 0.6


def strongest_waves(box: Box, positions: Array) -> tuple[float, float]:
    """Return the largest ``|ρ_k|²/N`` among long and among short waves, for fixed-point positions."""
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
    long, short = (waves > 0) & (waves < LONG_WAVE), (waves >= LONG_WAVE) & (waves < HIGHEST_WAVE)
    return float(power[long].max(initial=0)), float(power[short].max(initial=0))


def diagnose(box: Box, kinds: Array, before: Array, after: Array) -> list[str]:
    """Return which of "crystallised", "separated" and "frozen" describe two configurations of one run."""
    symptoms, dimensions = set(), box.dimensions
    for group in [kinds >= 0, *(kinds == kind for kind in np.unique(kinds) if (kinds != kind).any())]:
        n = group.sum()
        long, short = np.min([strongest_waves(box, positions[:, group]) for positions in (before, after)], axis=0)
        if short > max(BRAGG_SHARE[dimensions] * n, min(LEAST_PEAK[dimensions], n / 3)):
            symptoms.add("crystallised")
        if long > max(SEPARATED_SHARE * n, LEAST_SEPARATED):
            symptoms.add("separated")
    moved = after - before
    drift = np.angle(np.exp(2j * np.pi * moved / FIXED_POINT).mean(axis=1, keepdims=True)) / (2 * np.pi)
    distance = np.linalg.norm(box.matrix @ ((moved / FIXED_POINT - drift + 0.5) % 1 - 0.5), axis=0)
    if np.mean(distance < CAGE * (box.volume / len(kinds)) ** (1 / dimensions)) > STUCK_SHARE:
        symptoms.add("frozen")
    return sorted(symptoms)
