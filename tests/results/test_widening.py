"""A model that is a little wrong has a band that holds the truth, and one that is very wrong has a finding."""

import numpy as np
import pytest
from known import STATE, TRUTH, errors_in_kT, write_columns

import hoomd_maxent as maxent
from hoomd_maxent.constraints.allowance import allowance_of

RUN = {"sweeps": 40_000, "threads": 2}


def assert_covered(result):
    error, band = errors_in_kT(result, TRUTH)
    assert np.mean(error < 3 * band) > 0.9


def test_a_formula_that_is_cut_in_its_well_is_a_finding(target):
    assert {"cutoff", "compromise"} & maxent.invert(target, 1.2, form="lj", **RUN).verdict.findings.keys()


def test_a_state_with_a_very_wrong_kT_is_a_finding(target):
    assert "compromise" in maxent.invert([target, target.replace(kT=4.0)], 2.0, **RUN).verdict.findings


def test_the_band_holds_the_truth_when_a_pressure_disagrees(target, result):
    pressed = maxent.invert(target.replace(pressure=result.pressure.value + 0.5), 2.0, **RUN)
    assert pressed.compromise and "disagreement" in str(pressed.verdict)
    assert errors_in_kT(pressed, TRUTH)[0].mean() > 3 * errors_in_kT(result, TRUTH)[1].mean()
    assert_covered(pressed)


def test_the_band_holds_the_truth_when_r_may_be_an_edge(target, tmp_path):
    path = write_columns(tmp_path / "g.dat", target.x + 0.01, target.values[0])
    unsure = maxent.invert(path, 2.0, **STATE, **RUN)
    assert "--r-marks" in unsure.verdict.summary
    assert_covered(unsure)
    assert maxent.Target.from_file(path, r_marks="outer", **STATE).r_error is None


def test_a_small_value_with_a_small_error_gets_a_small_allowance():
    k = np.linspace(0.1, 20, 400)
    s = 1 - 0.999 * np.exp(-((k / 5) ** 6)) + 1.5 * np.exp(-((k - 7) ** 2))
    allowance = allowance_of(k, s - 1, s, 1.5, errors_are_whole=True)
    assert allowance[0] < 2e-4 and allowance[np.argmax(s)] == pytest.approx(0.05 * 1.5, rel=0.01)
