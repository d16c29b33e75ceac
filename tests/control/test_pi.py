"""The paper's controller and its limiting cases."""

import numpy as np
import pytest
from known import OPTIONS, TRUTH, assert_recovers, cli, state_of

import hoomd_maxent as maxent
from hoomd_maxent.control.fit import Fit
from hoomd_maxent.control.inversion import Inversion


def test_it_recovers_a_liquid(target):
    result = maxent.invert(target, 2.0, controller="pi", threads=2)
    assert result.converged, result.verdict
    assert_recovers(result, TRUTH, 0.1, 0.03)


def test_without_safeguards_the_law_is_the_paper_s(target):
    state = state_of(target, 2.0)
    inversion = Inversion(Fit([state]), maxent.PI(safeguards=False))
    controller, filled = inversion.controller, state.histograms[0].expected[None] > 20
    chi2 = []
    for _ in range(3):
        k_p, k_i, integral = controller.k_p, controller.k_i, controller.integral
        inversion.observe(0, 1.3 * state.histograms[0].expected[None, None], 1)
        assert (controller.output - integral)[filled] == pytest.approx((k_p + k_i) * np.log(1.3), rel=0.03)
        inversion.regulate()
        chi2.append(controller.chi2)
    assert controller.k_p == pytest.approx(chi2[-1] - 1 + 1e-3 * (sum(chi2) - 3))
    assert controller.k_i == pytest.approx(5e-3 * (chi2[-1] - 1) + 5e-6 * (sum(chi2) - 3))


def test_proportional_control_leaves_an_offset_that_the_integral_removes(target):
    """An ideal gas with a hidden bump in its potential answers the table exactly, and without noise."""
    state = state_of(target, 2.0)
    bump, offsets = np.exp(-(((state.shells.centres - 1.5) / 0.2) ** 2)), []
    for settings in (maxent.PI.proportional_only(phase_sweeps=8000), maxent.PI(phase_sweeps=8000)):
        inversion = Inversion(Fit([state]), settings)
        controller = inversion.controller
        for _ in range(7999):
            inversion.observe(0, (state.histograms[0].expected[None] * np.exp(-bump - controller.output))[None], 1)
            inversion.regulate()
        offsets.append(
            np.log(controller.latest(0)[bump.argmax()] / state.histograms[0].expected[None][0, bump.argmax()])
        )
    assert offsets[0] == pytest.approx(-1 / (1 + controller.k_p), rel=0.05)
    assert abs(offsets[1]) < abs(offsets[0]) / 100


def test_infinite_gain_matches_g_but_yields_no_potential(target):
    result = maxent.invert(target, 2.0, controller=maxent.PI.pure_minimization(phase_sweeps=2000), threads=1)
    assert list(result.verdict.findings) == ["no-potential"]
    assert np.sqrt(np.mean((result.rdf.model - result.rdf.target) ** 2)) < 0.02
    with pytest.raises(maxent.InputError, match="no potential"):
        _ = result.potential


def test_the_command_line_selects_the_limits(target_file, tmp_path):
    words = ["--controller", "pi", "--pi-coefficients", "inf", 0, 0, 0, "--phase-sweeps", 300]
    outcome = cli("invert", target_file, *OPTIONS, "--out", tmp_path, *words)
    assert outcome.status == 3
    assert "no potential" in outcome.err
    assert (tmp_path / "potential.csv").read_text() == "pair,r,u,u_err\n"
