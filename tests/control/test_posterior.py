"""The estimators, on linear Gaussian problems whose answers are known in closed form."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from hoomd_maxent.control.compromise import weighted_projection
from hoomd_maxent.control.equations import Equations
from hoomd_maxent.control.large_posterior import LargePosterior
from hoomd_maxent.control.newton import optimal_allocation
from hoomd_maxent.control.posterior import Posterior, square_root, whitening
from hoomd_maxent.model.smoothness import HYPERPRIOR_DEVIATION, HYPERPRIOR_MEAN


def covariance(rng, size):
    factor = rng.standard_normal((size, 2 * size)) * np.geomspace(0.1, 10, size)[:, None]
    return factor @ factor.T / size


def problem(seed, rows, parameters, kind=Posterior):
    """The first hyperparameter is the logarithm of the prior's amplitude, and the rest do nothing."""
    rng = np.random.default_rng(seed)
    shape, noise, response = covariance(rng, parameters), covariance(rng, rows), rng.standard_normal((rows, parameters))
    observed = rng.multivariate_normal(np.zeros(rows), response @ shape @ response.T + noise)
    posterior = kind(lambda eta: [np.exp(2 * eta[0]) * shape], response, observed, noise)

    def exact(log_amplitude):
        prior = np.exp(2 * log_amplitude) * shape
        variance = np.linalg.inv(np.linalg.inv(prior) + response.T @ np.linalg.solve(noise, response))
        evidence = stats.multivariate_normal(cov=response @ prior @ response.T + noise).logpdf(observed)
        return variance @ response.T @ np.linalg.solve(noise, observed), variance, evidence

    return posterior, exact


def test_whitening_and_the_square_root():
    matrix = covariance(np.random.default_rng(0), 7)
    assert whitening(matrix) @ matrix @ whitening(matrix).T == pytest.approx(np.eye(7), abs=1e-9)
    assert square_root(matrix) @ square_root(matrix).T == pytest.approx(matrix)


@pytest.mark.parametrize(("seed", "rows", "parameters"), [(0, 6, 6), (1, 4, 9), (2, 12, 12)])
def test_the_moments_and_the_evidence(seed, rows, parameters):
    posterior, exact = problem(seed, rows, parameters)
    mean, variance = posterior.moments([np.zeros(4)])
    assert mean == pytest.approx(exact(0)[0]) and variance == pytest.approx(exact(0)[1])
    gain = posterior.negative_log_evidence(np.zeros(4)) - posterior.negative_log_evidence(np.ones(4))
    assert gain == pytest.approx(exact(1)[2] - exact(0)[2])


@pytest.mark.parametrize(("seed", "rows", "parameters"), [(0, 6, 6), (1, 4, 9)])
def test_the_algebra_for_many_equations_loses_nothing(seed, rows, parameters):
    posterior, exact = problem(seed, rows, parameters, LargePosterior)
    mean, variance = posterior.moments([np.zeros(4)])
    assert mean == pytest.approx(exact(0)[0], rel=1e-4) and variance == pytest.approx(exact(0)[1], rel=1e-4)


def test_the_average_over_hyperparameters_against_quadrature():
    posterior, exact = problem(3, 8, 8)
    grid = np.linspace(-4, 4, 401)
    means, variances, evidences = map(np.array, zip(*map(exact, grid), strict=True))
    weights = np.exp(evidences) * stats.norm(HYPERPRIOR_MEAN[0], HYPERPRIOR_DEVIATION[0]).pdf(grid)
    mean = np.average(means, axis=0, weights=weights)
    variance = np.average(np.diagonal(variances, axis1=1, axis2=2) + (means - mean) ** 2, axis=0, weights=weights)
    best = posterior.most_probable_hyperparameters(HYPERPRIOR_MEAN)
    assert best[0] == pytest.approx(grid[weights.argmax()], abs=0.15)
    found_mean, found_covariance = posterior.moments(posterior.sample_hyperparameters(best))
    assert np.all(np.abs(found_mean - mean) < 0.2 * np.sqrt(variance))
    assert np.sqrt(np.diag(found_covariance)) == pytest.approx(np.sqrt(variance), rel=0.15)


def solved(values, errors, slack):
    """Return one number that several equations state, and whether it is a compromise."""
    rows, slack = len(values), np.array(slack, dtype=float)
    states = [SimpleNamespace(model_noise=np.zeros((rows, rows)))]
    equations = Equations(
        np.ones((rows, 1)), np.array(values), np.diag(errors) ** 2, np.diag(slack), slack == 0, states
    )
    projection, compromise = weighted_projection(equations)
    return (projection @ equations.observed).item() / projection.sum(), compromise


def test_equations_that_agree_are_weighted_by_their_noise():
    assert solved([1.0, 1.1], [0.1, 0.2], [1, 1]) == (pytest.approx((1 / 0.01 + 1.1 / 0.04) / 125), False)


def test_equations_that_disagree_are_weighted_by_their_slack_and_a_hard_one_is_met():
    assert solved([1.0, 2.0], [0.001, 0.01], [1, 3]) == (pytest.approx(1.25, abs=1e-3), True)
    assert solved([1.0, 2.0], [0.001, 0.01], [1, 0]) == (pytest.approx(2.0, abs=1e-3), True)


def test_frames_are_shared_out_so_that_no_other_split_of_the_cost_does_better():
    per_frame, costs = np.array([4.0, 1.0, 2.0]), np.array([1.0, 2.0, 3.0])

    def variance_at_unit_cost(shares):
        return np.sum(per_frame / shares) * (costs @ shares)

    best = np.array(optimal_allocation(per_frame / 100, [100] * 3, costs))
    others = np.random.default_rng(0).dirichlet([3] * 3, 200)
    assert variance_at_unit_cost(best) <= min(map(variance_at_unit_cost, others))
