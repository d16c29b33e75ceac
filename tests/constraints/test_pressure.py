"""An imposed pressure, and the thermodynamics that every run reports."""

import numpy as np
import pytest
from known import OPTIONS, TRUTH, assert_refused, cli

import hoomd_maxent as maxent
from hoomd_maxent.theory import shell_volumes


def virial_pressure(potential, density=0.6, frames=8000):
    """Integrate over a new, fine g(r), which shares nothing with the inversion's own estimate."""
    fine = maxent.simulate(potential, density, 216, frames=frames, shell_width=0.004, seed=7, threads=2)
    pairs = density / 2 * fine.values[0] * 215 / 216 * shell_volumes(np.r_[0, fine.x + fine.x[0]])
    return density * (potential.kT + pairs @ (fine.x * potential.force(fine.x)) / 3)


def test_another_pressure_is_met_at_a_stated_cost(target):
    wanted = virial_pressure(TRUTH) - 1.3
    result = maxent.invert(target, 2.0, pressure=wanted, tolerance=0.015, threads=2)
    assert result.converged and result.compromise, result.verdict
    assert virial_pressure(result.potential) == pytest.approx(wanted, abs=0.07)
    assert "misses g(r)" in str(result.verdict) and result.rdf.rms(result.rdf.noise) < result.rdf.misfit < 0.05


def test_the_true_pressure_costs_nothing_and_narrows_the_band(target, result):
    known = {"pressure": virial_pressure(TRUTH, frames=40_000), "pressure_error": 0.004}
    pinned = maxent.invert(target, 2.0, **known, sweeps=60_000, threads=2)
    assert pinned.converged and not pinned.compromise
    assert pinned.mean_error["total"] < result.mean_error["total"]


def test_the_compressibility_is_the_slope_of_the_pressure(result):
    slope = (virial_pressure(TRUTH, 0.64) - virial_pressure(TRUTH, 0.56)) / 0.08
    (value, error), (integral, _) = result.compressibility, result.kirkwood_buff["A-A"]
    assert abs(value - 1 / (0.6 * slope)) < 3 * error + 0.05 * value and error < 0.2 * value
    assert 1 + 0.6 * integral == pytest.approx(0.6 * 1.5 * value)


def test_bar_needs_units(target, target_file, tmp_path):
    stated = target.replace(length_unit="angstrom", energy_unit="kcal/mol", pressure=69_477.0, pressure_unit="bar")
    assert stated.pressure == pytest.approx(1, rel=1e-4)
    words = ["invert", target_file, *OPTIONS, "--out", tmp_path]
    assert_refused(cli(*words, "--pressure", 1, "--pressure-unit", "bar"), "--length-unit")
    assert_refused(cli(*words, "--pressure", "nan"), "finite")
