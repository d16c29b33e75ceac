"""The posterior, on linear Gaussian problems whose answers are known in closed form or by brute force."""

from itertools import product

import numpy as np
import pytest
from scipy import linalg, special, stats

from hoomd_maxent.inference.compromise import weighted_projection
from hoomd_maxent.inference.posterior import Posterior, normal_cubature, whitening
from hoomd_maxent.inference.prior import HYPERPRIOR_DEVIATION, HYPERPRIOR_MEAN, amplitude, matern

X = np.linspace(1, 2, 6)


def covariance(rng, size):
    factor = rng.standard_normal((size, 2 * size)) * np.geomspace(0.1, 10, size)[:, None]
    return factor @ factor.T / size


def prior(eta):
    """Two terms that share the hyperparameters."""
    s = amplitude(X, eta[0], eta[2], eta[3])
    block = np.outer(s, s) * matern(np.abs(X[:, None] - X) / np.exp(eta[1]))
    return [block, block[:4, :4]]


def problem(seed, rows, noise_size):
    """Return the posterior, and the function from η to its mean, covariance and log density, by the textbook."""
    rng = np.random.default_rng(seed)
    noise, response = noise_size**2 * covariance(rng, rows), rng.standard_normal((rows, 10))
    truth = rng.multivariate_normal(np.zeros(10), linalg.block_diag(*prior(HYPERPRIOR_MEAN - 0.3)))
    observed = rng.multivariate_normal(response @ truth, noise)

    def exact(eta):
        k = linalg.block_diag(*prior(eta))
        marginal = response @ k @ response.T + noise
        gain = np.linalg.solve(marginal, response @ k).T
        cost = observed @ np.linalg.solve(marginal, observed) + np.linalg.slogdet(marginal)[1]
        cost += np.sum(((eta - HYPERPRIOR_MEAN) / HYPERPRIOR_DEVIATION) ** 2)
        return gain @ observed, k - gain @ response @ k, -cost / 2

    return Posterior(prior, response, observed, noise), exact


def test_whitening():
    matrix = covariance(np.random.default_rng(0), 7)
    assert whitening(matrix) @ matrix @ whitening(matrix).T == pytest.approx(np.eye(7), abs=1e-9)


def test_the_cubature_has_the_moments_of_a_normal():
    points, weights = normal_cubature()
    for powers in (powers for powers in product(range(6), repeat=4) if sum(powers) <= 5):
        exact = np.prod([stats.norm.moment(power) for power in powers])
        assert weights @ np.prod(points**powers, axis=1) == pytest.approx(exact, abs=1e-12)


@pytest.mark.parametrize(("seed", "rows"), [(0, 10), (1, 4), (2, 15)])
def test_the_moments_at_given_hyperparameters(seed, rows):
    posterior, exact = problem(seed, rows, 0.1)
    for found, wanted in zip(posterior.given(HYPERPRIOR_MEAN), exact(HYPERPRIOR_MEAN), strict=False):
        assert found == pytest.approx(wanted, abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("noise_size", [0.03, 0.3, 3.0], ids=["strong data", "fair data", "weak data"])
def test_the_average_over_hyperparameters_against_a_dense_sum(seed, noise_size):
    """Thirty draws of a Markov chain miss these means by up to a standard deviation, and the widths by 40%."""
    posterior, exact = problem(seed, 10, noise_size)
    draws = stats.qmc.MultivariateNormalQMC(HYPERPRIOR_MEAN, np.diag(HYPERPRIOR_DEVIATION**2), seed=0).random(4096)
    means, covariances, log_densities = map(np.array, zip(*map(exact, draws), strict=True))
    weights = special.softmax(log_densities + np.sum(((draws - HYPERPRIOR_MEAN) / HYPERPRIOR_DEVIATION) ** 2, 1) / 2)
    mean = weights @ means
    deviation = np.sqrt(weights @ (np.diagonal(covariances, axis1=1, axis2=2) + (means - mean) ** 2))

    best = posterior.most_probable_hyperparameters(HYPERPRIOR_MEAN)
    assert exact(best)[2] > log_densities.max() - 0.3
    found = posterior.averaged(best)
    assert np.all(np.abs(found.mean - mean) < 0.3 * deviation)
    assert np.sqrt(np.diag(found.covariance)).mean() == pytest.approx(deviation.mean(), rel=0.25)


def solved(values, errors, slack):
    """Return one number that several equations state, and whether it is a compromise."""
    response, slack = np.ones((len(values), 1)), np.array(slack, dtype=float)
    noise = np.diag(errors) ** 2
    projection, compromise = weighted_projection(response, np.array(values), noise, np.diag(slack), slack == 0)
    return (projection @ values).item() / projection.sum(), compromise


def test_equations_that_agree_are_weighted_by_their_noise():
    assert solved([1.0, 1.1], [0.1, 0.2], [1, 1]) == (pytest.approx((1 / 0.01 + 1.1 / 0.04) / 125), False)


def test_equations_that_disagree_are_weighted_by_their_slack_and_a_hard_one_is_met():
    assert solved([1.0, 2.0], [0.001, 0.01], [1, 3]) == (pytest.approx(1.25, abs=1e-3), True)
    assert solved([1.0, 2.0], [0.001, 0.01], [1, 0]) == (pytest.approx(2.0, abs=1e-3), True)
