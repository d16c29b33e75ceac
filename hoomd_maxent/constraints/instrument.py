"""The kinds of error that a measured curve can have. `inference.noise` finds how large each is in a given one."""

import numpy as np

from ..arrays import Array

# Correlation lengths along k, in inverse sizes.
BACKGROUND_LENGTHS = (1.0, 5.0)  # slower than the peaks of S(k)
PEAK_LENGTH = 0.5  # about half the width of the first peak
RIPPLE_LENGTH = 0.12  # the ripples of a transform that ends at some ten sizes
PEAK_REACH, RIPPLE_REACH = 10.0, 5.0  # inverse sizes, beyond which those two fade
RECOIL_REACH, RECOIL_SIZE = 4.0, 5.0  # inverse sizes, about 2 Å⁻¹; and how many times the other kinds it may be
TRUNCATION = (25.0, 85.0)  # inverse sizes: the range in which scattering experiments end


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
