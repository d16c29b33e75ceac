"""Bonded histograms that cannot be taken as they stand."""

import numpy as np
import pytest
from known import TRUTH, state_of
from molecular import TERMS

import hoomd_maxent as maxent
from hoomd_maxent.geometry.bins import Bins
from hoomd_maxent.geometry.variables import BONDED
from hoomd_maxent.model.bonded_basis import boltzmann_inversion, sampled_range


def with_distribution(target, name, x, p):
    """It stands for a table, which has no frames to take a first guess from."""
    return target.replace(distributions=target.distributions | {name: maxent.Distribution(x, p)}, snapshots=None)


def test_a_histogram_that_was_cut_is_unknown_beyond_its_end(chain_target):
    x = np.arange(60.5, 125)
    cut = with_distribution(chain_target, "angle:a", x, np.sin(np.radians(x)) * np.exp(-TERMS["angle:a"](x)))
    state = state_of(cut, TRUTH.r_cut)
    probes = np.array([100.0, 115, 124, 128])
    guess = state.model.energies(state.model.term("angle:a"), state.model.start, probes)
    assert np.ptp(guess - TERMS["angle:a"](probes)) < 0.25
    assert "angle:a is cut short" in " ".join(state.setting.notes)


@pytest.mark.parametrize("centre", [35.0, 175.0])
def test_a_dihedral_is_not_sent_where_it_was_never_seen(centre):
    bins, samples = Bins(BONDED["dihedral"], -180.0, 2.0, 180), 1000
    angles = (np.random.default_rng(0).normal(centre, 8.0, samples) + 180) % 360 - 180
    shares = np.histogram(angles, bins.edges)[0] / samples
    guess = boltzmann_inversion(bins, shares, noise_level=1 / samples).background(bins.centres)
    expected_counts = samples * np.exp(-guess) / np.exp(-guess).sum()
    assert expected_counts[shares == 0].sum() < 6


def test_a_rigid_bond_becomes_a_stiff_spring(chain_target):
    x = np.arange(0.9, 1.1, 0.001)
    state = state_of(with_distribution(chain_target, "bond:b", x, np.isclose(x, 1) * 1.0), TRUTH.r_cut)
    term = state.model.term("bond:b")
    assert not term.fitted and "bond:b is rigid, at 1" in " ".join(state.setting.notes)
    assert state.model.energies(term, state.model.start, np.array([1, 1.005])) == pytest.approx([0, 0.5])


def test_a_long_thin_tail_lies_within_the_fitted_range():
    bins = Bins(BONDED["angle"], 0, 1.0, 180)
    peak = np.exp(-(((bins.centres - 70) / 8) ** 2) / 2)
    with_tail = peak + 0.02 * (abs(bins.centres - 120) < 40)
    assert sampled_range(bins, peak / peak.sum(), noise_level=1e-3)[1] < 100
    assert 150 < sampled_range(bins, with_tail / with_tail.sum(), noise_level=1e-3)[1] <= 160
