"""The kinds of error that a measured curve can have, and how large each is in a given one."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.ndimage import uniform_filter1d

from ..arrays import Array

# Correlation lengths along k, in inverse sizes.
BACKGROUND_LENGTHS = (1.0, 5.0)  # slower than the peaks of S(k)
PEAK_LENGTH = 0.5  # about half the width of the first peak
RIPPLE_LENGTH = 0.12  # the ripples of a transform that ends at some ten sizes
PEAK_REACH, RIPPLE_REACH = 10.0, 5.0  # inverse sizes, beyond which those two fade
RECOIL_REACH, RECOIL_SIZE = 4.0, 5.0  # inverse sizes, about 2 Å⁻¹; and how many times the other kinds it may be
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


def molecular_error(k: Array) -> Array:
    """Return the covariance of a smooth error at low k: what is left of hydrogen's recoil, or of bonding electrons."""
    envelope = RECOIL_SIZE / (1 + (k / RECOIL_REACH) ** 2)
    return np.outer(envelope, envelope) * _correlated(k, RECOIL_REACH / 2)


def truncation_errors(k: Array, h: Array) -> Array:
    """Return the covariance of what is lost from ĥ(k) when a transform ends somewhere in `TRUNCATION`."""
    lost = np.clip((k - TRUNCATION[0]) / (TRUNCATION[1] - TRUNCATION[0]), 0, 1)
    return np.outer(h, h) * np.minimum.outer(lost, lost)


def nearest_covariance(matrix: Array, scale: Array) -> Array:
    """Return the nearest symmetric matrix without negative eigenvalues, in units of ``scale``."""
    eigenvalues, vectors = np.linalg.eigh((matrix + matrix.T) / 2 / np.outer(scale, scale))
    vectors = vectors * scale[:, None]
    return (vectors * np.maximum(eigenvalues, 0)) @ vectors.T


class Component(NamedTuple):
    """A covariance Q of unknown size, among some of the ``rows``."""

    rows: slice
    covariance: Array


class Noise(NamedTuple):
    """The whole ``covariance``, the variance v of the white noise, and that of each `Component`."""

    covariance: Array
    white_variance: float
    variances: Array


def _inverse(covariance: Array) -> Array:
    upper, _ = linalg.lapack.dpotri(linalg.cholesky(covariance))
    return upper + np.triu(upper, 1).T


def restricted_maximum_likelihood(
    misfit: Array,
    design: Array,
    prior_precision: Array,
    *,
    known: Array,
    white: Array,
    least_white: float,
    components: list[Component],
) -> Noise:
    """Return the covariance ``N = known + Σ vᵢ Qᵢ`` of ``misfit``. The Q are ``diag(white)`` and the ``components``.

    The variances v maximise the restricted likelihood of Patterson and Thompson, Biometrika 58, 545 (1971). It sees
    only the part of the misfit y that no combination of the columns X of ``design`` could remove. With
    ``P = N⁻¹ − N⁻¹ X (Xᵀ N⁻¹ X + prior_precision)⁻¹ Xᵀ N⁻¹``, the maximum has ``yᵀ P Qᵢ P y = tr(P Qᵢ)``.
    """
    lowest = np.r_[least_white**2, np.zeros(len(components))]
    highest = np.r_[1e6, np.full(len(components), LARGEST_SIZE**2)]
    variances = np.r_[1.0, np.full(len(components), FIRST_SIZE**2)]
    unresolved = np.zeros_like(white)
    for _ in range(ITERATIONS):
        noise = Noise(known + np.diag(unresolved + variances[0] * white), variances[0], variances[1:])
        for variance, (rows, q) in zip(noise.variances, components, strict=True):
            noise.covariance[rows, rows] += variance * q
        inverse = _inverse(noise.covariance)
        weighted = inverse @ design
        p = inverse - weighted @ np.linalg.solve(design.T @ weighted + prior_precision, weighted.T)
        p_y = p @ misfit
        local_misfit = uniform_filter1d((noise.covariance @ p_y) ** 2, max(len(misfit) // 10, 5), mode="reflect")
        unresolved = np.maximum(RESOLVED**2 * local_misfit - variances[0] * white, 0)
        seen = np.array([p_y**2 @ white, *(p_y[rows] @ q @ p_y[rows] for rows, q in components)])
        expected = np.array([np.diag(p) @ white, *(np.sum(p[rows, rows] * q) for rows, q in components)])
        variances = np.clip(variances * np.clip(seen / np.maximum(expected, 1e-300), 0.1, 10), lowest, highest)
    return noise
