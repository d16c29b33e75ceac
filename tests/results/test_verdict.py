"""What must never be called converged."""

import json

import numpy as np
import pytest
from known import OPTIONS, STATE, TRUTH, cli, state_of, write_columns

import hoomd_maxent as maxent
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.setting.symptoms import diagnose


@pytest.mark.parametrize(
    ("words", "finding"), [(["--sweeps", 300], "too-few-sweeps"), (["--r-cut", 1.2, "--sweeps", 40_000], "cutoff")]
)
def test_the_command_names_the_cause(target_file, tmp_path, words, finding):
    outcome = cli("invert", target_file, *OPTIONS, *words, "--threads", 2, "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (outcome.status, summary["converged"], summary["findings"]) == (3, False, [finding])
    assert "Not converged" in outcome.err


@pytest.mark.parametrize("fault", ["density", "peak"])
def test_an_impossible_target_is_refused_and_never_converges_if_forced(target, tmp_path, fault):
    g = target.values[0] * (1 + 0.5 * (fault == "peak") * (target.x < 1.45))
    words = ["--density", 0.6 * (1 + (fault == "density")), "--kT", 1.5, "--particles", 500, "--r-cut", 2]
    words += ["--out", tmp_path, "--sweeps", 50_000, "--threads", 2]
    path = write_columns(tmp_path / "g.dat", target.x, g)
    outcome = cli("invert", path, *words)
    assert outcome.status in (2, 3)
    assert "density" in outcome.err
    assert cli("invert", path, *words, "--no-check", "--overwrite").status == 3


def test_a_demixing_fluid_is_reported():
    def u(r):
        return np.array([[2], [12], [2]]) * np.exp(-2 * r**2)

    truth = maxent.Potential.from_function(u, 2.0, types=("A", "B"))
    target = maxent.simulate(truth, (0.5, 0.5), 300, frames=1000, shell_width=0.04, threads=2)
    assert "separated" in maxent.invert(target, 2.0, sweeps=6000, threads=2).verdict.findings


def test_crystals_glasses_slabs_and_fluids_are_told_apart():
    rng, box, kinds = np.random.default_rng(0), Box.cube(512.0), np.zeros(512, dtype=int)

    def symptoms(before, after):
        return diagnose(box, kinds, box.to_fixed(before), box.to_fixed(after))

    gas, later = rng.uniform(-4, 4, (2, 512, 3))
    lattice = np.indices([8] * 3).reshape(3, -1).T + 0.1 * rng.standard_normal((512, 3))
    assert symptoms(gas, later) == []
    assert symptoms(gas, gas + 1.7 + 0.1 * rng.standard_normal((512, 3))) == ["frozen"]
    assert symptoms(lattice, rng.permutation(lattice)) == ["crystallised"]
    assert symptoms(gas * [0.5, 1, 1], later * [0.5, 1, 1]) == ["separated"]


def test_a_noisy_target_blames_the_data_and_a_short_run_the_sampling(target):
    g = target.values + 0.02 * np.sqrt(target.values) / target.x * np.random.default_rng(1).standard_normal(
        len(target.x)
    )
    near = target.x < 2.2  # a chance misfit beyond the cutoff would take the blame
    curve = maxent.Target(target.x[near], g[:, near].clip(0), normalization="N(N-1)", **STATE)
    noisy = maxent.invert(curve, 2.0, threads=2)
    assert noisy.mean_error["target"] > noisy.mean_error["model"]
    assert "better data" in str(noisy.verdict)
    assert "The budget of sweeps ran out" in str(maxent.invert(target, 2.0, sweeps=5000, threads=2).verdict)


@pytest.mark.parametrize(("density", "kT", "separates"), [(0.5, 0.7, True), (0.32, 0.98, False)])
def test_a_small_box_within_coexistence_is_told_from_one_near_its_critical_point(density, kT, separates):
    target = maxent.simulate(TRUTH.at_kT(kT), density, 400, frames=6000, shell_width=0.02, threads=2)
    findings = maxent.invert(target, 2.0, sweeps=60_000, threads=2).verdict.findings
    assert "separated" in findings if separates else not findings


def test_a_fit_that_runs_away_stops_early_with_its_best_result():
    def u(r):
        return 2.6 * (np.exp(-10 * (r - 1.1)) - 2 * np.exp(-5 * (r - 1.1))) + 0.6 * np.exp(-(((r - 2) / 0.6) ** 2))

    sound = maxent.simulate(maxent.Potential.from_function(u, 3.5), 0.15, 300, frames=4000, shell_width=0.02, threads=2)
    spoiled = sound.replace(values=sound.values * (1 + 0.5 * (sound.x < 1.4)), blocks=None, check=False)
    result = maxent.invert(spoiled, 3.5, threads=2)
    assert not result.converged and result.sweeps < 200_000
    assert np.isfinite(result.potential.u_err).all()


def test_no_hole_opens_inside_the_data(target):
    state = state_of(target, 2.0)
    theta = state.model.start.copy()
    theta[0] -= 30  # the splines now fall steeply inwards
    table = state.table(theta)
    inside = table.pairs.nodes[0, table.pairs.r < state.target_rdf.inner[0]]
    assert np.all(np.diff(inside) < 0) and inside[0] > inside[-1] + 50


def test_a_trajectory_s_density_and_units_are_never_blamed(chain_target):
    spoiled = chain_target.values * (1 + 0.5 * (chain_target.x < 1.45))
    target = chain_target.replace(values=spoiled, blocks=None, snapshots=chain_target.snapshots, check=False)
    verdict = maxent.invert(target, 2.0, sweeps=30_000, threads=2).verdict
    assert not verdict.converged and "density" not in str(verdict) and "unit" not in str(verdict)
