"""Whole inversions of small fluids whose potentials are known."""

import csv
import json
import re

import gsd.hoomd
import numpy as np
import pytest
from known import MIXTURE, OPTIONS, STATE, TRUTH, assert_recovers, cli, errors_in_kT

import hoomd_maxent as maxent
from hoomd_maxent.theory import shell_volumes


def test_a_liquid_is_recovered_within_its_band(result):
    error, band = errors_in_kT(result, TRUTH)
    assert result.converged, result.verdict
    assert_recovers(result, TRUTH, 0.04, 0.012)
    assert np.mean(error < 3 * band) > 0.9
    assert band.mean() < 0.012


@pytest.mark.validate
def test_the_exact_low_density_limit():
    """g = exp(−βu), averaged over shells, owes nothing to any sampler."""
    r = np.arange(0.0005, 4, 0.001)
    g = np.average(np.exp(-TRUTH(r) / TRUTH.kT).reshape(-1, 20), axis=1, weights=r.reshape(-1, 20) ** 2)
    target = maxent.Target(r.reshape(-1, 20).mean(axis=1), g, density=0.002, kT=TRUTH.kT)
    assert_recovers(maxent.invert(target, 2.0, sweeps=150_000, model_particles=250, threads=2), TRUTH, 0.06, 0.02)


def test_all_pairs_of_a_mixture_converge_together():
    target = maxent.simulate(MIXTURE, {"A": 0.4, "B": 0.25}, 260, frames=15_000, shell_width=0.02, threads=2)
    result = maxent.invert(target, 2.0, sweeps=80_000, threads=2)
    assert result.converged, result.verdict
    assert_recovers(result, MIXTURE, 0.08, 0.025)


@pytest.mark.parametrize(
    ("truth", "density", "dimensions"),
    [
        (TRUTH, 0.6, 2),
        (maxent.Potential.from_function(lambda r: 2 * np.exp(-(r**2)), 2.5), 0.5, 3),
        (maxent.Potential.from_function(lambda r: -np.exp(-3 * (r - 1)), 2.0, hard_core=1.0), 0.5, 3),
    ],
    ids=["plane", "no core", "hard core"],
)
@pytest.mark.validate
def test_other_kinds_of_fluid(truth, density, dimensions):
    target = maxent.simulate(truth, density, 250, frames=20_000, shell_width=0.02, dimensions=dimensions, threads=2)
    result = maxent.invert(target, truth.r_cut, sweeps=80_000, threads=2)
    assert result.converged, result.verdict
    assert result.potential.hard_core == pytest.approx(truth.hard_core)
    assert_recovers(result, truth, 0.06, 0.02)


@pytest.mark.parametrize("convention", ["N(N-1)", "N^2"])
def test_either_normalisation_gives_the_potential(target, convention):
    scale = 1 - (convention == "N^2") / STATE["particles"]
    result = maxent.invert(maxent.Target(target.x, scale * target.values, **STATE), 2.0, sweeps=40_000, threads=2)
    assert any(f"normalised by {convention}," in note for note in result.notes)
    assert_recovers(result, TRUTH, 0.05, 0.015)


def test_a_box_s_g_that_is_one_percent_too_low():
    box = maxent.simulate(TRUTH, 0.75, 760, frames=3000, shell_width=0.02, threads=2)
    result = maxent.invert(box.replace(values=0.99 * box.values, blocks=None), 2.0, sweeps=20_000, threads=2)
    assert any(re.search(r"levels off at 0\.9(89[7-9]|90[0-3])", note) for note in result.notes), result.notes
    assert_recovers(result, TRUTH, 0.08, 0.03)


def test_a_tolerance_stops_the_run_sooner(target):
    loose, tight = (maxent.invert(target, 2.0, tolerance=value, threads=2) for value in (0.05, 0.012))
    assert loose.converged and tight.converged
    assert loose.sweeps < tight.sweeps
    assert tight.mean_error["total"] * TRUTH.kT < 0.012 * 1.2


def test_the_seed_decides_the_result(target):
    first, again, other = (maxent.invert(target, 2.0, sweeps=3000, threads=2, seed=s).potential.u for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_energy_pressure_and_entropy_match_integrals_over_the_truth(result):
    fine = maxent.simulate(TRUTH, 0.6, 216, frames=8000, shell_width=0.004, seed=5, threads=2)
    r, g = fine.x, fine.values[0] * 215 / 216
    volumes = shell_volumes(np.r_[0, r + r[0]])
    pairs = 0.6 / 2 * g * volumes
    exact = {
        "energy": pairs @ TRUTH(r),
        "pressure": 0.6 * (1.5 + pairs @ (r * TRUTH.force(r)) / 3),
        "two_body_entropy": -0.3 * volumes @ (g * np.log(np.maximum(g, 1e-300)) - g + 1),
    }
    for name, expected in exact.items():
        value, error = getattr(result, name)
        assert 0 < error < 0.1
        assert abs(value - expected) < 4 * error + 0.015


def test_drawn_potentials_have_the_stated_covariance(result):
    r = np.array([1.0, 1.2, 1.7])
    covariance = result.covariance(r)
    assert np.sqrt(np.diag(covariance)) == pytest.approx(result.potential.error(r), rel=0.02)
    drawn = np.array([potential(r) for potential in result.draw(1500, seed=0)])
    assert np.abs(np.cov(drawn.T) - covariance).max() < 0.12 * covariance.max()


def test_the_check_s_trajectory_has_the_target_s_structure(result_folder, target):
    with gsd.hoomd.open(result_folder / "check.gsd") as file:
        file[-1].validate()
        assert len(file) > 50
    compared = maxent.compare(result_folder / "check.gsd", target)
    assert 0.6 < compared["chi_square"] < 1.6
    assert -0.01 < compared["poisson_relative_entropy"] < 0
    assert compared["two_body_entropy"] == pytest.approx(compared["target_two_body_entropy"], rel=0.03)
    assert maxent.Target.from_gsd(result_folder / "check.gsd", kT=1.5).densities == pytest.approx([0.6])


def test_the_command_writes_its_four_files(target_file, tmp_path):
    outcome = cli("invert", target_file, *OPTIONS, "--out", tmp_path, "--sweeps", 30_000, "--seed", 4)
    assert (outcome.status, outcome.out) == (0, "")
    assert "Converged" in outcome.err
    rows = list(csv.DictReader((tmp_path / "potential.csv").read_text().splitlines()))
    assert list(rows[0]) == ["pair", "r", "u", "u_err"]
    assert max(abs(float(row["u"]) - TRUTH(float(row["r"]))) for row in rows if float(row["r"]) > 1) < 0.1
    assert (tmp_path / "rdf.csv").read_text().startswith("pair,r,g_target,g_model\nA-A,0.01,")
    assert (tmp_path / "report.png").read_bytes().startswith(b"\x89PNG")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format_version"], summary["converged"], summary["seed"]) == (1, True, 4)
    assert 0 < summary["sweeps"] <= 30_000
