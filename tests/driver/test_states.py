"""Several states that share a potential, from Python and from job files."""

import json

import numpy as np
import pytest
from known import MIXTURE, STATE, TRUTH, assert_recovers, assert_refused, cli, write_columns

import hoomd_maxent as maxent

JOB = """r_cut = 2.0
particles = 216
normalization = "N(N-1)"

[[state]]
target = "dense.dat"
density = 0.6
kT = 1.5

[[state]]
target = "thin.dat"
density = { A = 0.15 }
kT = 2.2
"""


@pytest.fixture(scope="module")
def thin():
    return maxent.simulate(TRUTH.at_kT(2.2), 0.15, 216, frames=12_000, shell_width=0.025, r_max=3.5, threads=2)


@pytest.fixture
def job(target, thin, save, tmp_path):
    write_columns(tmp_path / "dense.dat", target.x, target.values[0])
    write_columns(tmp_path / "thin.dat", thin.x, thin.values[0])
    return lambda old="", new="": save(JOB.replace(old, new, 1), "job.toml")


def test_two_states_agree_and_narrow_the_band(job, target, tmp_path):
    """The curves end near the cutoff, for a chance misfit beyond it would widen either band."""
    thin = maxent.simulate(TRUTH.at_kT(2.2), 0.15, 216, frames=48_000, shell_width=0.025, r_max=2.2, threads=2)
    write_columns(tmp_path / "thin.dat", thin.x, thin.values[0])
    dense = write_columns(tmp_path / "dense.dat", target.x[:110], target.values[0, :110])
    result = maxent.invert(dense, 2.0, threads=2, sweeps=40_000, **STATE)
    outcome = cli("invert", job(), "--out", tmp_path / "out", "--threads", 2, "--sweeps", 80_000)
    both, summary = maxent.Result.load(tmp_path / "out"), json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (outcome.status, summary["compromise"], len(summary["states"])) == (0, False, 2), outcome.err
    assert_recovers(both, TRUTH, 0.04, 0.012)
    assert both.mean_error["target"] < result.mean_error["target"]
    assert (tmp_path / "out" / "rdf.csv").read_text().startswith("state,pair,r,g_target,g_model\n1,A-A,")


def test_two_stray_pairs_in_a_core_are_no_compromise(target, thin):
    """The model never samples that shell, so its own fluctuations say nothing of the noise there."""
    values, shell = thin.values.copy(), np.argmax(thin.values[0] > 0) - 1
    values[0, shell] = 2 / (12_000 * 216 * 0.15 / 2 * 4 * np.pi * thin.x[shell] ** 2 * 0.025)
    found = maxent.invert([target, thin.replace(values=values, blocks=None)], 2.0, sweeps=80_000, threads=2)
    assert found.converged and not found.compromise
    assert_recovers(found, TRUTH, 0.06, 0.012)


def test_a_wrong_temperature_is_a_compromise_that_the_weights_steer(target, thin):
    misfits = []
    for weight in (0.1, 10):
        found = maxent.invert([target, thin.replace(kT=2.9, weight=weight)], 2.0, tolerance=0.02, threads=2)
        assert found.compromise and found.verdict.findings.keys() <= {"compromise"} and "of state" in str(found.verdict)
        misfits.append([state.rdf.misfit for state in found.states])
    assert misfits[0][0] < misfits[1][0] and misfits[1][1] < misfits[0][1]


def test_a_pure_bulk_state_beside_a_mixture_s_box():
    mixed = maxent.simulate(MIXTURE, {"A": 0.3, "B": 0.3}, 216, frames=6000, shell_width=0.02, threads=2)
    r = np.arange(0.01, 6, 0.02)
    dilute = maxent.Target(r, np.exp(-MIXTURE(r, "B-B") / 2.0), density={"B": 0.004}, kT=2.0, binned=False)
    found = maxent.invert([mixed, dilute], 2.0, model_particles=[None, 200], sweeps=90_000, threads=2)
    assert found.potential.types == ("A", "B") and found.states[1].target.pairs == ["B-B"]
    assert_recovers(found, MIXTURE, 0.15, 0.04)


def test_the_command_line_wins_over_the_job(job):
    arguments = maxent.read_job(job(), r_cut=1.8, kT=3.0)
    assert arguments["r_cut"] == 1.8 and [each.kT for each in arguments["target"]] == [3.0, 3.0]


@pytest.mark.parametrize(
    ("old", "new", "phrases"),
    [
        ("kT = 2.2", "kt = 2.2", ["state 2", "'kt'", "Did you mean kT"]),
        ("r_cut", "rcut", ["job.toml", "Did you mean r_cut"]),
        ("kT = 2.2", "kT = 2.2\nsweeps = 5", ["state 2", "above the first [[state]]"]),
        ("thin.dat", "gone.dat", ["state 2", "gone.dat", "Check the path"]),
        ("kT = 1.5", 'kT = "warm"', ["state 1", "a number"]),
        ("kT = 1.5", "kT = ", ["not valid TOML", "line 8"]),
        ("\n[[state]]\n", 'length_unit = "nm"\n[[state]]\nlength_unit = "angstrom"\n', ["state 1", "one unit"]),
        (
            "kT = 1.5\n\n[[state]]",
            'kT = 1.5\nenergy_unit = "eV"\n[[state]]\nenergy_unit = "K"',
            ["State 2", "one unit"],
        ),
        ("{ A = 0.15 }", "{ B = 0.15 }", ["No state has the pair A-B"]),
        ('target = "thin.dat"', "", ["state 2", "needs a target"]),
    ],
)
def test_a_fault_is_named_with_its_place(job, tmp_path, old, new, phrases):
    assert_refused(cli("invert", job(old, new), "--out", tmp_path / "out"), *phrases)
