"""Whole inversions under a Coulomb sum."""

from dataclasses import replace

import numpy as np
import pytest
from known import MIXTURE, assert_recovers, assert_refused, cli, errors_in_kT, state_of, write_columns

import hoomd_maxent as maxent

SALT = replace(MIXTURE, charges=[1.0, -1.0], bjerrum_length=3.0)
STATE = "--density A=0.2 --density B=0.2 --kT 1.5 --particles 200 --r-cut 2 --normalization N(N-1)"


@pytest.fixture(scope="module")
def salt():
    return maxent.simulate(SALT, (0.2, 0.2), 200, frames=10_000, shell_width=0.025, threads=2)


@pytest.fixture
def invert(salt, tmp_path):
    path = write_columns(tmp_path / "g.dat", salt.x, *salt.values)
    return lambda words: cli("invert", path, *STATE.split(), *words.split(), "--out", tmp_path, "--threads", 2)


def test_the_short_range_part_is_recovered(invert, tmp_path):
    outcome = invert("--charge A=1 --charge B=-1 --bjerrum-length 3 --tolerance 0.04")
    assert outcome.status == 0, outcome.err
    result = maxent.Result.load(tmp_path)
    assert_recovers(result, MIXTURE, 0.25, 0.06)
    error, band = np.concatenate([errors_in_kT(result, MIXTURE, pair) for pair in range(3)], axis=1)
    assert np.sqrt(np.mean((error / band) ** 2)) < 3  # the errors of a curve go together, so this is about one draw
    r = np.linspace(0.05, 0.8, 50)
    assert np.all(np.diff(result.potential(r, "A-B") - 1.5 * 3 / r) < 0)  # the core beats the attraction
    assert "kspace_style pppm" in result.write(tmp_path / "table") and "PME" in result.write(
        tmp_path / "t.xvg", "gromacs"
    )


def test_no_slope_at_the_first_knot_opens_a_pocket_in_a_core(salt):
    state = state_of(salt, 2.0)
    for term in state.pairs:
        sloping_inwards = term.form.start - 30 * (np.arange(term.basis.count) == 0)
        u = term.at(np.linspace(0.05, term.basis.knots[0], 30))(sloping_inwards)
        assert np.all(u >= u[-1]), term.name


def test_a_dielectric_constant_gives_the_bjerrum_length(salt):
    water = salt.replace(kT=None, temperature=298.15, energy_unit="kJ/mol", length_unit="nm", dielectric=78.4)
    assert water.bjerrum_length == pytest.approx(0.7149, abs=2e-4)


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        ("--charge A=1 --charge B=-2 --bjerrum-length 3", "not neutral"),
        ("--charge A=1 --charge B=-1 --bjerrum-length 3 --dimensions 2", "three-dimensional"),
        ("--charge A=1 --charge B=-1", "--bjerrum-length"),
        ("--bjerrum-length 3", "--charge"),
        ("--charge Na=1 --bjerrum-length 3", "not a type"),
        ("--charge A=1 --charge B=-1 --dielectric 80", "--length-unit"),
    ],
)
def test_what_is_refused(invert, words, phrase):
    assert_refused(invert(words), phrase)
