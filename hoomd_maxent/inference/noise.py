"""The covariance of a target's errors. Theory gives its shape, and the data give only the sizes of its parts.

A simulation's errors are the thermal fluctuations that its run did not average out: `sampling_covariance`. A
measurement's are those of its instrument, which show in what no potential can fit: `restricted_maximum_likelihood`.
Neither depends on how our own sampler moves.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from scipy.ndimage import uniform_filter1d

from ..arrays import Array
from .posterior import inverse_from_factor
from .tuning import TUNING

GRID = np.linspace(-4, 4, 41)  # the values that are tried of a logarithm, in its prior's standard deviations
FIRST_ERROR, ITERATIONS = 3e-3, 25  # where the search for a measurement's errors begins, and its length


def _unrelaxed(times: Array, run: Array | float) -> Array:
    """Return about the share of a mode's variance that a mean over a time T keeps, ``τ / (τ + T)``."""
    return times / (times + run)


def _fitted_to_blocks(times: Array, level: float, run: float, blocks: Array) -> Array:
    """Return each mode's variance, given its means in B ``blocks``, and what is expected of λ and T beforehand.

    On the trend, the blocks scatter about their own mean by ``s = (B − 1) λ + τ / (τ + T / B) − τ / (τ + T)``. That
    misses a mode which outlasts the run, and the trend makes up for it. Each mode may be off the trend by a factor f,
    whose prior is an inverse gamma of mean 1 that is worth ν blocks. With the ratio q of its scatter to s,

        p(q | λ, T) ∝ s^(−n/2) (ν + n q)^(−(ν + n + 2)/2),        ⟨f⟩ = (ν + n q) / (ν + n),        n = B − 1
    """
    count, worth = len(blocks), TUNING.trend_worth
    degrees = count - 1
    scatter = blocks.var(axis=0)

    def expected_scatter(level: Array | float, run: Array | float) -> Array:
        return degrees * level + _unrelaxed(times, run / count) - _unrelaxed(times, run)

    factors = np.exp(TUNING.trend_doubt * GRID)
    expected = expected_scatter(level * factors[:, None, None], run * factors[:, None])  # by λ, T and mode
    costs = degrees * np.log(expected) + (worth + degrees + 2) * np.log(worth + degrees * scatter / expected)
    probabilities = special.softmax(-(costs.sum(axis=2) + GRID[:, None] ** 2 + GRID**2) / 2)
    level *= np.exp(probabilities.sum(axis=1) @ np.log(factors))
    run *= np.exp(probabilities.sum(axis=0) @ np.log(factors))

    off_trend = (worth + degrees * scatter / expected_scatter(level, run)) / (worth + degrees)
    return off_trend * (level + _unrelaxed(times, run))


def sampling_covariance(
    covariance: Array, dirichlet_form: Array, poisson: Array, level: float, blocks: Array | None = None
) -> Array:
    """Return the covariance of features that a simulation averaged.

    Most dynamics share the modes of diffusion, ``C v = τ_D D v``, which are scaled to unit variance in one frame. D
    counts the motion of each pair alone, and so overrates it in a soft mode, where neighbours cancel. The mode's time
    is therefore ``τ = τ_D √(vᵀ P v)``. Its mean over a run of length T has the variance

        λ + τ / (τ + T)

    Without blocks, λ is ``level``, and T is that of a usual run with so many independent frames.

    Args:
        covariance, dirichlet_form, poisson: C, D and P. Lengths are in particle sizes.
        level: The variance of the target's counts over the Poisson variance of one frame.
        blocks: The target's features in each of its successive blocks, shape (blocks, features).
    """
    diffusion_times, vectors = linalg.eigh(covariance, dirichlet_form)
    diffusion_times = np.maximum(diffusion_times, 1e-16)
    to_modes = vectors / np.sqrt(diffusion_times)
    times = diffusion_times * np.sqrt(np.sum(to_modes * (poisson @ to_modes), axis=0))
    run = TUNING.frame_time / level
    if blocks is None:
        variances = level + _unrelaxed(times, run)
    else:
        variances = _fitted_to_blocks(times, level, run, blocks @ to_modes)
    from_modes = covariance @ to_modes
    return (from_modes * variances) @ from_modes.T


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
    highest = np.r_[1e6, np.full(len(components), TUNING.largest_error**2)]
    variances = np.r_[1.0, np.full(len(components), FIRST_ERROR**2)]
    unresolved = np.zeros_like(white)
    for _ in range(ITERATIONS):
        noise = Noise(known + np.diag(unresolved + variances[0] * white), variances[0], variances[1:])
        for variance, (rows, q) in zip(noise.variances, components, strict=True):
            noise.covariance[rows, rows] += variance * q
        inverse = inverse_from_factor(linalg.cholesky(noise.covariance, lower=True))
        weighted = inverse @ design
        p = inverse - weighted @ np.linalg.solve(design.T @ weighted + prior_precision, weighted.T)
        p_y = p @ misfit
        local_misfit = uniform_filter1d((noise.covariance @ p_y) ** 2, max(len(misfit) // 10, 5), mode="reflect")
        unresolved = np.maximum(TUNING.resolved**2 * local_misfit - variances[0] * white, 0)
        seen = np.array([p_y**2 @ white, *(p_y[rows] @ q @ p_y[rows] for rows, q in components)])
        expected = np.array([np.diag(p) @ white, *(np.sum(p[rows, rows] * q) for rows, q in components)])
        variances = np.clip(variances * np.clip(seen / np.maximum(expected, 1e-300), 0.1, 10), lowest, highest)
    return noise
