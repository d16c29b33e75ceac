"""The kinds of error that a measured curve can have, and how large each is in a given one."""

import numpy as np
from scipy import linalg
from scipy.ndimage import uniform_filter1d

from ..arrays import Array

# Correlation lengths along k, in inverse sizes.
BACKGROUND_LENGTHS = (1.0, 5.0)  # slower than the peaks of S(k)
PEAK_LENGTH = 0.5  # about half the width of the first peak
RIPPLE_LENGTH = 0.12  # the ripples of a transform that ends at some ten sizes
PEAK_REACH, RIPPLE_REACH = 10.0, 5.0  # inverse sizes, beyond which those two fade
TRUNCATION = (25.0, 85.0)  # inverse sizes: the range in which scattering experiments end
FIRST_SIZE, LARGEST_SIZE = 3e-3, 0.1  # of each kind, in g or S
# Detail finer than this share of the local misfit is treated as white noise. Smoothed data have almost no
# roughness, and their faintest wiggles would otherwise decide the sizes.
RESOLVED = 0.3
ITERATIONS = 25  # by then the sizes that matter have settled, and the others are negligible


def _correlated(x: Array, length: float) -> Array:
    return np.exp(-(((x[:, None] - x) / length) ** 2) / 2)


def scattering_errors(k: Array, s: Array) -> list[Array]:
    """Return the covariances of four kinds of smooth error in a measured S(k), with k in inverse sizes.

    They are a background; a slow factor, as of absorption; distortions of the peaks, as of resolution; and
    ripples at low k.
    """
    slow = sum(_correlated(k, length) for length in BACKGROUND_LENGTHS)
    kinds = (
        (np.ones_like(k), slow),
        (np.minimum(s, 1), slow),
        (s / (1 + (k / PEAK_REACH) ** 2), _correlated(k, PEAK_LENGTH)),
        (1 / (1 + (k / RIPPLE_REACH) ** 2), _correlated(k, RIPPLE_LENGTH)),
    )
    return [np.outer(envelope, envelope) * correlation for envelope, correlation in kinds]


def truncation_errors(k: Array, h: Array) -> Array:
    """Return the covariance of what is lost from ĥ(k) when a transform ends somewhere in `TRUNCATION`."""
    lost = np.clip((k - TRUNCATION[0]) / (TRUNCATION[1] - TRUNCATION[0]), 0, 1)
    return np.outer(h, h) * np.minimum.outer(lost, lost)


def positive(covariance: Array, scale: Array) -> Array:
    """Return the nearest covariance without negative variances, in units of ``scale``."""
    values, vectors = np.linalg.eigh((covariance + covariance.T) / 2 / np.outer(scale, scale))
    vectors = vectors * scale[:, None]
    return (vectors * np.maximum(values, 0)) @ vectors.T


def infer_noise(
    design: Array, misfit: Array, vague: Array, white: Array, least_white: float, kinds: list[Array], known: Array
) -> Array:
    """Return the covariance of ``misfit``: ``known``, plus multiples of ``white`` and of each of ``kinds``.

    The multiples maximise the restricted likelihood, which sees only the part of the misfit that no
    combination of ``design``'s columns could remove. ``vague`` is the prior precision of that combination.
    """
    kinds = [np.diag(white), *kinds]
    lowest = np.r_[least_white**2, np.zeros(len(kinds) - 1)]
    highest = np.r_[1e6, np.full(len(kinds) - 1, LARGEST_SIZE**2)]
    variances = np.r_[1.0, np.full(len(kinds) - 1, FIRST_SIZE**2)]
    resolved = np.zeros_like(white)
    for _ in range(ITERATIONS):
        covariance = (
            known + np.diag(resolved) + sum(variance * kind for variance, kind in zip(variances, kinds, strict=True))
        )
        inverse = linalg.cho_solve(linalg.cho_factor(covariance), np.eye(len(misfit)))
        weighted = inverse @ design
        leftover = inverse - weighted @ np.linalg.solve(design.T @ weighted + vague, weighted.T)
        pull = leftover @ misfit
        local = uniform_filter1d((covariance @ pull) ** 2, max(len(pull) // 10, 5), mode="reflect")
        resolved = np.maximum(RESOLVED**2 * local - variances[0] * white, 0)
        ratios = np.array([pull @ kind @ pull / max(np.vdot(leftover, kind), 1e-300) for kind in kinds])
        variances = np.clip(variances * np.clip(ratios, 0.1, 10), lowest, highest)
    return covariance
