"""The covariance of a target's errors. Theory gives its shape, and the data give only the sizes of its parts.

A simulation's errors are the thermal fluctuations that its run did not average out: `sampling_covariance`. A
measurement's are those of its instrument, which show in what no potential can fit: `restricted_maximum_likelihood`.
Neither depends on how our own sampler moves.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, special
from scipy.ndimage import uniform_filter1d

from ..arrays import Array
from .posterior import inverse_from_factor
from .time_series import outer_square, variance_of_mean
from .tuning import TUNING

GRID = np.linspace(-4, 4, 41)  # the values that are tried of a logarithm, in its prior's standard deviations
LEAST_RATIO = 0.1  # of scatter to trend. A lower one says that C overrates that mode, and nothing of the run
FIRST_ERROR, ITERATIONS = 3e-3, 25  # where the search for a measurement's errors begins, and its length


def _unrelaxed(times: Array, run: Array | float) -> Array:
    """Return about the share of a mode's variance that a mean over a time T keeps, ``τ / (τ + T)``."""
    return times / (times + run)


def _hidden(unrelaxed: Array, real: Array) -> Array:
    """Return the variance that a short run hides from its blocks, given each mode's `_unrelaxed` share.

    The modes are only the nearest that the features offer to the true ones, so each holds a little of the slowest of
    those that are ``real``. Splines that no frame reaches make modes that are not.
    """
    return np.minimum(TUNING.hidden * unrelaxed[real].max(initial=0) * unrelaxed, 1 - unrelaxed)


def _expected_scatter(times: Array, level: Array | float, run: Array | float, count: int) -> Array:
    """Return the mean square of B blocks about their own mean, ``(B − 1) λ + τ / (τ + T / B) − τ / (τ + T)``.

    It misses a mode that outlasts the run, whose blocks agree although their mean is off.
    """
    return (count - 1) * level + _unrelaxed(times, run / count) - _unrelaxed(times, run)


def _level_and_run(times: Array, level: float, run: float, blocks: Array) -> tuple[float, float]:
    """Return the λ and T that suit the modes' ``blocks``, as geometric means over their posterior.

    ``level`` and ``run`` are the middles of their priors. A mode's variance may be off the trend by a factor, whose
    prior is an inverse gamma of mean 1 that is worth ν blocks. With n = B − 1, its scatter s then has the likelihood
    ``⟨s⟩^(−n/2) (ν + n s / ⟨s⟩)^(−(ν + n + 2)/2)``.
    """
    degrees, worth = len(blocks) - 1, TUNING.trend_worth
    factors = np.exp(TUNING.trend_deviation * GRID)
    expected = _expected_scatter(times, level * factors[:, None, None], run * factors[:, None], len(blocks))
    ratios = np.maximum(blocks.var(axis=0) / expected, LEAST_RATIO)  # by λ, T and mode
    costs = (worth + degrees + 2) * np.log(worth + degrees * ratios) - degrees * np.log(ratios)
    probabilities = special.softmax(-(costs.sum(axis=2) + GRID[:, None] ** 2 + GRID**2) / 2)
    level *= np.exp(probabilities.sum(axis=1) @ np.log(factors))
    run *= np.exp(probabilities.sum(axis=0) @ np.log(factors))
    return level, run


def sampling_covariance(
    covariance: Array, dirichlet_form: Array, poisson: Array, level: float, blocks: Array | None = None
) -> Array:
    """Return the covariance of features that a simulation averaged.

    Most dynamics share the modes of diffusion, ``C v = τ_D D v``, which are scaled to unit variance in one frame. D
    counts the motion of each pair alone, and so overrates it in a soft mode, where neighbours cancel. The mode's time
    is therefore ``τ = τ_D √(vᵀ P v)``. Its mean over a run of length T has the variance

        λ + τ / (τ + T)

    Without blocks, λ is ``level``, and T is that of a usual run with so many independent frames. With blocks, both are
    fitted to their scatter. That trend is then corrected where it matters most: in the combinations of modes that are
    smoothest and softest, which decide the band. Each one's variance is multiplied by ``(ν + n s / ⟨s⟩) / (ν + n)``.
    Last, what the blocks cannot show is added.

    Args:
        covariance, dirichlet_form, poisson: C, D and P of one of the target's frames. Lengths are in particle sizes.
        level: The variance of the target's counts over the Poisson variance of one frame.
        blocks: The target's features in each of its successive blocks, shape (blocks, features).
    """
    diffusion_times, vectors = linalg.eigh(covariance, dirichlet_form)
    diffusion_times = np.maximum(diffusion_times, 1e-16)
    to_modes = vectors / np.sqrt(diffusion_times)
    from_modes = covariance @ to_modes
    poisson_modes = sparse.csr_array(poisson) @ to_modes
    times = diffusion_times * np.sqrt(np.sum(to_modes * poisson_modes, axis=0))
    run = TUNING.frame_time / level
    if blocks is None:
        return outer_square(from_modes * np.sqrt(level + _unrelaxed(times, run)))

    level, run = _level_and_run(times, level, run, blocks @ to_modes)
    deviations = np.sqrt(level + _unrelaxed(times, run))
    # The combinations have independent errors of unit size on the trend, and diagonalise P D⁻¹ P.
    smoothness = vectors.T @ poisson_modes / deviations
    _, rotation = linalg.eigh(smoothness.T @ smoothness, driver="evd")
    scatter = (blocks @ to_modes / deviations @ rotation).var(axis=0)
    of_modes = _expected_scatter(times, level, run, len(blocks))
    expected = of_modes / deviations**2 @ rotation**2
    degrees = len(blocks) - 1
    off_trend = (TUNING.trend_worth + degrees * scatter / expected) / (TUNING.trend_worth + degrees)
    seen = outer_square(from_modes * deviations @ rotation * np.sqrt(off_trend))
    real = (blocks @ to_modes).var(axis=0) > LEAST_RATIO * of_modes
    return seen + outer_square(from_modes * np.sqrt(_hidden(_unrelaxed(times, run), real)))


def regression_covariance(gram: Array, poisson: Array, variance: float, blocks: Array) -> Array:
    """Return the covariance of ``Xᵀ ε``, where ε are the residuals of a regression on X.

    Independent residuals of one ``variance`` would give that times ``G = Xᵀ X``. But neighbours and successive frames
    have related residuals. So each mode of ``G v = λ P v`` is scaled to the scatter that its blocks show. Modes of
    like λ are alike in roughness, and their trend counts for ν blocks against a mode's own.

    Args:
        gram, poisson: G, and the features' Poisson covariance P.
        blocks: ``Xᵀ ε`` of each of some successive blocks of frames, shape (blocks, features).
    """
    roughness, vectors = linalg.eigh(gram, poisson)
    expected = variance * np.maximum(roughness, 1e-12 * roughness.max())
    factors = np.ones(len(expected))
    if len(blocks) > 3:
        ratios = len(blocks) ** 2 * variance_of_mean(blocks @ vectors) / expected
        trend = uniform_filter1d(ratios, max(len(ratios) // 10, 5), mode="reflect")
        degrees = len(blocks) - 1
        factors = np.maximum(
            (TUNING.trend_worth * trend + degrees * ratios) / (TUNING.trend_worth + degrees), LEAST_RATIO
        )
    from_modes = poisson @ vectors
    return (from_modes * factors * expected) @ from_modes.T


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
