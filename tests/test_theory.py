"""The paper's equations, against SciPy's distributions and exact integrals."""

import numpy as np
import pytest
from scipy import stats

from hoomd_maxent import theory

EDGES = np.linspace(0, 3, 301)
R, VOLUMES = (EDGES[1:] + EDGES[:-1]) / 2, theory.shell_volumes(EDGES)


def test_shells_fill_the_ball_and_the_disk():
    assert VOLUMES.sum() == pytest.approx(36 * np.pi)
    assert theory.shell_volumes(EDGES, 2).sum() == pytest.approx(9 * np.pi)


def test_counts_and_g_are_inverses():
    g = 1 + np.sin(5 * R) / 2
    assert theory.radial_distribution(7 * theory.target_counts(g, VOLUMES, 0.8), 7, VOLUMES, 0.8) == pytest.approx(g)


@pytest.mark.parametrize("seed", range(5))
def test_likelihoods(seed):
    rng = np.random.default_rng(seed)
    expected = rng.uniform(0.1, 9, 12)
    counts = rng.poisson(3 * expected)
    poisson = stats.poisson.logpmf(counts, 3 * expected).sum()
    multinomial = stats.multinomial.logpmf(counts, counts.sum(), expected / expected.sum())
    assert theory.poisson_log_likelihood(counts, expected, 3) == pytest.approx(poisson)
    assert theory.multinomial_log_likelihood(counts, expected) == pytest.approx(multinomial)


@pytest.mark.parametrize("seed", range(5))
def test_entropies_are_the_limits_of_the_likelihoods(seed):
    rng, samples = np.random.default_rng(seed), 1e9
    g, g0 = rng.uniform(0.2, 2, (2, len(R)))
    counts, expected = (theory.target_counts(each, VOLUMES, 0.8) for each in (g, g0))
    entropy = theory.poisson_relative_entropy(g, g0, VOLUMES, 0.8)
    assert theory.poisson_log_likelihood(samples * counts, expected, samples) / samples == pytest.approx(2 * entropy)
    assert entropy < theory.poisson_relative_entropy(g0, g0, VOLUMES, 0.8) == 0
    per_count = theory.multinomial_log_likelihood(samples * counts, expected) / (samples * counts.sum())
    assert -per_count == pytest.approx(theory.kullback_leibler(counts / counts.sum(), expected / expected.sum()))


def test_dilute_hard_spheres():
    """Their excess entropy is −B₂ρ, all of it in the term that the closed system lacks."""
    g = (R > 1).astype(float)
    assert theory.poisson_two_body_entropy(g, VOLUMES, 0.1) == pytest.approx(-0.1 * 2 * np.pi / 3)
    assert theory.multinomial_two_body_entropy(g, VOLUMES, 0.1) == 0
    assert theory.multinomial_relative_entropy(2 * g, g, VOLUMES, 0.1) == pytest.approx(-0.1 * np.log(2) * g @ VOLUMES)
    assert theory.low_density_potential([0, np.exp(-2)]).tolist() == [np.inf, 2]
    well = np.where(R < 1, np.inf, -1.0 * (R < 2))
    assert theory.internal_energy(g, well, VOLUMES, 0.1) == pytest.approx(-0.05 * 4 / 3 * np.pi * 7)


def test_chi_square_of_poisson_noise_is_one():
    expected = np.r_[np.zeros(5), np.full(20_000, 3.0)]
    counts = np.random.default_rng(0).poisson(10 * expected)
    assert theory.chi_square(counts, expected, 10) == pytest.approx(1, abs=0.04)


def test_the_control_laws():
    error = theory.error_signal([0, 20, 5], [0, 1, 1], 10)
    assert error == pytest.approx([0, np.log(2), -np.log(2)])
    assert theory.pi_output(error, 2, 0.5, 1) == pytest.approx([1.5, 1.5 + np.log(4), 1.5 - np.log(4)])
    assert theory.pi_gain(3, 100, 1, 1e-3) == pytest.approx(2.1)
    assert theory.acceptance_weight([0, 1, -2], [np.inf, 3, 1]) == 1
    assert [theory.acceptance_probability(x) for x in (-1, np.log(4), np.inf)] == pytest.approx([1, 0.25, 0])
