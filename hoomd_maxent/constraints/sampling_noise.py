"""The covariance of features that a target's simulation averaged.

It has the shape of the model's own asymptotic covariance, so it is small in just the modes to which the potential is
most sensitive. Only each mode's size is taken from the data.
"""

import numpy as np
from scipy import linalg, optimize

from ..arrays import Array
from ..inference.time_series import variance_of_mean

POISSON_SHARE = 0.02
QUICKEST = 10  # per cent of the modes, which relax within any run
TREND_WEIGHT = 8.0  # blocks' worth of trust in the trend over modes, against one mode's own scatter
# A mode's log variance is linear in 1 and in the logs of its correlation times in the model and under diffusion.
# Without blocks the coefficients are those of molecular dynamics with a frame every few collisions.
USUAL_TREND = np.array([0.1, 0.7, 0.2])
TREND_DEVIATION = np.array([1.5, 0.5, 0.3])


def _log_slowness(times: Array) -> Array:
    """Times are relative to those of the quick modes, which set a curve's roughness."""
    return np.log(np.maximum(times / np.percentile(times, 25), 1))


def _variances_from_blocks(blocks: Array, level: float, regressors: Array) -> Array:
    """Fit the trend to the scatter of each mode's ``blocks``, and shrink that scatter towards it (empirical Bayes)."""
    degrees = len(blocks) - 1
    scatter = np.maximum(variance_of_mean(blocks), 1e-300)

    def deviance(trend: Array) -> float:
        """Twice the negative log posterior, for scatters that are χ² distributed about the trend."""
        ratio = np.clip(scatter / level / np.exp(trend @ regressors), 0.05, 20)
        return float(degrees * np.sum(ratio - np.log(ratio)) + np.sum(((trend - USUAL_TREND) / TREND_DEVIATION) ** 2))

    trend = optimize.minimize(deviance, USUAL_TREND, method="Nelder-Mead").x
    on_trend = level * np.exp(trend @ regressors)
    return (degrees * scatter + TREND_WEIGHT * on_trend) / (degrees + TREND_WEIGHT - 2)


def sampling_covariance(
    covariance: Array, asymptotic_covariance: Array, dirichlet_form: Array, level: float, blocks: Array | None
) -> Array:
    """Give each mode its variance. The modes are those of diffusion, ``C v = τ D v``, which most dynamics share.

    Args:
        covariance, asymptotic_covariance, dirichlet_form: The model's C, Σ and D.
        level: The variance of the target's counts over the Poisson variance of one frame.
        blocks: The target's features in each of its blocks, or None.
    """
    diffusion_times, vectors = linalg.eigh(covariance, dirichlet_form)
    diffusion_times = np.maximum(diffusion_times, 1e-12)
    to_modes = vectors / np.sqrt(diffusion_times)  # each mode has unit variance in one frame
    between_modes = to_modes.T @ asymptotic_covariance @ to_modes
    model_times = np.diag(between_modes)

    regressors = np.array([np.ones_like(model_times), _log_slowness(model_times), _log_slowness(diffusion_times)])
    if blocks is None:
        variances = level * np.exp(USUAL_TREND @ regressors)
    else:
        variances = _variances_from_blocks(blocks @ to_modes, level, regressors)
    from_modes = covariance @ to_modes * np.sqrt(variances / model_times)
    return from_modes @ between_modes @ from_modes.T


def steady_covariance(covariance: Array, poisson: Array, level: float, blocks: Array | None) -> Array:
    """Return ``level (C + ε Poisson)``, plus the scatter of the blocks, which holds the target's slow modes.

    This serves where terms are redundant. Their modes are then ill defined, and a noise that followed them would move
    the answer at every step. The share ε keeps terms from growing against each other to fit the last detail.
    """
    noise = level * (covariance + POISSON_SHARE * poisson)
    if blocks is None:
        return noise
    centred = blocks - blocks.mean(axis=0)
    return noise + centred.T @ centred / (len(blocks) * (len(blocks) - 1))


def unrelaxed_covariance(covariance: Array, dirichlet_form: Array, level: float, blocks: Array) -> Array:
    """Return the noise of the modes that relax too slowly for the target's run, which its blocks alone would hide.

    In the modes of diffusion, ``C v = τ D v``, the mean over a time T has about the variance ``τ / (τ + T)`` of one
    frame's. The blocks scatter by what is left of that between T / blocks and T. One T is fitted to the slower half of
    the modes. ``level`` is the variance that their quick part adds.

    A run in which nothing moved would have blocks as alike as those of a very long one. So T is at least the time of
    the quickest modes.
    """
    times, vectors = linalg.eigh(covariance, dirichlet_form)
    times = np.maximum(times, 1e-12 * times.max())
    to_modes = vectors / np.sqrt(times)  # each mode has unit variance in one frame
    scatter = (blocks @ to_modes).var(axis=0)

    def unrelaxed(run: Array | float) -> Array:
        return times / (times + run)

    runs = times.max() * np.geomspace(1e-4, 1e4, 161)
    runs = runs[runs >= np.percentile(times, QUICKEST), None]
    expected = unrelaxed(runs / len(blocks)) - unrelaxed(runs) + level * (len(blocks) - 1)
    slow = times > np.median(times)
    ratio = np.clip(scatter / expected, 0.02, 50)[:, slow]
    run = runs[np.argmin(np.sum(ratio - np.log(ratio), axis=1))]
    from_modes = covariance @ to_modes * np.sqrt(unrelaxed(run))
    return from_modes @ from_modes.T
