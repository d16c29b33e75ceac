"""Bonded histograms that cannot be taken as they stand."""

import numpy as np
import pytest
from known import TRUTH, state_of
from molecular import TERMS

import hoomd_maxent as maxent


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
    assert "angle:a is cut short" in " ".join(state.survey.notes)


def test_a_rigid_bond_becomes_a_stiff_spring(chain_target):
    x = np.arange(0.9, 1.1, 0.001)
    state = state_of(with_distribution(chain_target, "bond:b", x, np.isclose(x, 1) * 1.0), TRUTH.r_cut)
    term = state.model.term("bond:b")
    assert not term.fitted and "bond:b is rigid, at 1" in " ".join(state.survey.notes)
    assert state.model.energies(term, state.model.start, np.array([1, 1.005])) == pytest.approx([0, 0.5])
