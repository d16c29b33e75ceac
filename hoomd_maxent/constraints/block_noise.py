"""The noise of a mean of successive blocks, which need not be independent."""

import numpy as np
from scipy import linalg, special
from scipy.ndimage import convolve1d

from ..arrays import Array

# The correlation of neighbouring blocks, and how likely each value is beforehand. Runs outlast most of their modes.
CORRELATIONS = np.array([0.0, 0.3, 0.55, 0.75, 0.9])
ODDS = np.array([0.6, 0.15, 0.1, 0.08, 0.07])
NEIGHBOURS = (0.5, 1.0, 0.5)  # the say that modes of like slowness have in a mode's correlation


def variance_of_mean(blocks: Array) -> Array:
    """Take shape (blocks, modes), with modes in order of slowness. Each is a first-order autoregression.

    Its correlation is averaged over by the restricted likelihood. A plain scatter would miss whatever is slower than a
    block, such as the arrangement of a dilute species.
    """
    n, evidence, variances = len(blocks), [], []
    centred = blocks - blocks.mean(axis=0)
    for correlation in CORRELATIONS:
        matrix = linalg.toeplitz(correlation ** np.arange(n))
        inverse = np.linalg.inv(matrix)
        weights = inverse.sum(axis=0)
        squares = np.sum(centred * ((inverse - np.outer(weights, weights) / weights.sum()) @ centred), axis=0) + 1e-300
        evidence.append(-((n - 1) * np.log(squares) + np.linalg.slogdet(matrix)[1] + np.log(weights.sum())) / 2)
        variances.append(squares / (n - 1) * matrix.mean())
    pooled = convolve1d(np.array(evidence), NEIGHBOURS, axis=1, mode="constant")
    shares = special.softmax(pooled + np.log(ODDS)[:, None], axis=0)
    return np.exp(np.sum(shares * np.log(variances), axis=0))
