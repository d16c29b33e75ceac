"""The noise of a mean of successive blocks, which need not be independent."""

import numpy as np
from scipy import linalg, special
from scipy.ndimage import convolve1d

from ..arrays import Array

# The correlation of neighbouring blocks, and the prior probability of each value. Runs outlast most of their modes.
CORRELATIONS = np.array([0.0, 0.3, 0.55, 0.75, 0.9])
PRIOR = np.array([0.6, 0.15, 0.1, 0.08, 0.07])
NEIGHBOURS = (0.5, 1.0, 0.5)  # the say that modes of like slowness have in a mode's correlation
FEWEST_BLOCKS = 4  # fewer say less about the noise than a curve's roughness does


def _autoregression(centred: Array, correlation: float) -> tuple[Array, Array]:
    """Return each mode's restricted log likelihood and the variance of its mean, if that is its lag-one correlation."""
    n = len(centred)
    matrix = linalg.toeplitz(correlation ** np.arange(n))
    inverse = np.linalg.inv(matrix)
    mean_weights = inverse.sum(axis=0)
    without_mean = inverse - np.outer(mean_weights, mean_weights) / mean_weights.sum()
    squares = np.sum(centred * (without_mean @ centred), axis=0) + 1e-300
    log_likelihood = -((n - 1) * np.log(squares) + np.linalg.slogdet(matrix)[1] + np.log(mean_weights.sum())) / 2
    return log_likelihood, squares / (n - 1) * matrix.mean()


def variance_of_mean(blocks: Array) -> Array:
    """Take shape (blocks, modes), with modes in order of slowness. Each is a first-order autoregression.

    Its correlation is averaged over, with the restricted likelihood. A plain scatter would miss whatever is slower than
    a block, such as the arrangement of a dilute species.
    """
    centred = blocks - blocks.mean(axis=0)
    log_likelihoods, variances = zip(*(_autoregression(centred, a) for a in CORRELATIONS), strict=True)
    with_neighbours = convolve1d(np.array(log_likelihoods), NEIGHBOURS, axis=1, mode="constant")
    probabilities = special.softmax(with_neighbours + np.log(PRIOR)[:, None], axis=0)
    return np.exp(np.sum(probabilities * np.log(variances), axis=0))
