"""Formulas in place of splines."""

import json

import numpy as np
import pytest
from known import MIXTURE, OPTIONS, TRUTH, assert_recovers, assert_refused, cli, lennard_jones, run

import hoomd_maxent as maxent
from hoomd_maxent.model.formula import STANDARD
from hoomd_maxent.units import Units

PARAMETERS = {
    "lj": {"epsilon": 1.2, "sigma": 0.95},
    "mie": {"epsilon": 1.2, "sigma": 0.95, "n": 14.0, "m": 5.5},
    "morse": {"D0": 1.2, "alpha": 4.0, "r0": 1.05},
    "yukawa": {"epsilon": 9.0, "kappa": 1.7},
}


def standard(name):
    formulas = {"A-A": {"name": name, "parameters": PARAMETERS[name], "r_cut": 2.0}}
    return maxent.Potential.from_function(lambda r: STANDARD[name][0](r, **PARAMETERS[name]), 2.0, formulas=formulas)


def test_lennard_jones_comes_with_errors(target_file, tmp_path):
    assert cli("invert", target_file, *OPTIONS, "--form", "lj", "--out", tmp_path, "--threads", 2).status == 0
    summary, result = json.loads((tmp_path / "summary.json").read_text()), maxent.Result.load(tmp_path)
    assert summary["compromise"] is False
    for found in summary["parameters"]["A-A"].values():
        assert abs(found["value"] - 1) < min(4 * found["error"], 0.025)
    assert np.sqrt(np.diag(result.parameter_covariance)) == pytest.approx(
        [each.error for each in result.parameters["A-A"].values()]
    )
    assert np.sqrt(result.covariance([1.3])[0, 0]) == pytest.approx(result.potential.error(1.3), rel=0.03)
    assert "lj/cut" in cli("export", tmp_path, "--format", "lammps", "--out", tmp_path / "t").out


def test_a_formula_that_cannot_fit_is_a_finding_and_keeps_to_its_bounds(target):
    soft = maxent.Formula(lambda r, a, b: a / r**8 - b / r**4, {"a": 3.0, "b": 2.0}, {"b": (0.0, 2.5)})
    result = maxent.invert(target, 2.0, form=soft, threads=2)
    assert result.compromise and "compromise" in result.verdict.findings, result.verdict
    assert "misses g(r)" in str(result.verdict)
    assert result.parameters["A-A"]["b"].value <= 2.5
    alone = maxent.invert(target, 2.0, form=lambda r, a=3.0: a / r**8 - 2.5 / r**4, threads=2, seed=1)
    (a, error), (expected, other) = (each.parameters["A-A"]["a"] for each in (result, alone))
    assert abs(a - expected) < 4 * np.hypot(error, other)


def test_a_screened_repulsion_whose_amplitude_is_huge():
    epsilon, kappa = 3 * 5 * np.exp(1.7 * 5), 1.7  # 3 kT at the colloids' distance of 5
    truth = maxent.Potential.from_function(lambda r: STANDARD["yukawa"][0](r, epsilon, kappa), 10.0)
    colloids = maxent.simulate(truth, 0.02, 200, frames=6000, dimensions=2, shell_width=0.1, threads=2)
    result = maxent.invert(colloids, 10.0, form="yukawa", threads=2)
    assert result.converged, result.verdict
    assert result.parameters["A-A"]["kappa"].value == pytest.approx(kappa, rel=0.06)


def test_formulas_splines_and_a_fixed_table_pair_by_pair():
    target = maxent.simulate(MIXTURE, (0.3, 0.3), 216, frames=30_000, shell_width=0.02, threads=2)
    form, fix = {"B-A": lambda r, depth=1.0, size=1.0: lennard_jones(r, depth, size)}, {"B-B": MIXTURE}
    result = maxent.invert(target, 2.0, form=form, fix=fix, tolerance=0.005, threads=2)
    assert_recovers(result, MIXTURE, 0.08, 0.025)
    assert [each.value for each in result.parameters["A-B"].values()] == pytest.approx([1.3, 0.9], rel=0.03)
    assert list(result.parameters) == ["A-B"] and not result.potential.u_err[2].any()


def test_each_pair_can_have_its_own_cutoff():
    target = maxent.simulate(MIXTURE, (0.3, 0.3), 216, frames=1000, shell_width=0.02, threads=2)
    found = maxent.invert(target, {"*": 2.2, "A-B": 2.0}, sweeps=6000, threads=2).potential
    assert found.r_cut == pytest.approx(2.2) and abs(found(2.1, "A-B")) < 1e-9 < abs(found(2.1, "A-A"))


@pytest.mark.parametrize("name", STANDARD)
def test_parameters_follow_a_change_of_units(name):
    potential = maxent.Potential(**vars(standard(name)) | {"units": Units("nm", "kJ/mol")}).in_units("angstrom", "eV")
    u = STANDARD[name][0](np.array([12.0, 20.0]), **potential.formulas["A-A"]["parameters"])
    assert potential(12.0) == pytest.approx(u[0] - u[1], rel=1e-6)


@pytest.mark.needs("lmp")
@pytest.mark.parametrize("name", STANDARD)
def test_lammps_s_own_style_has_the_same_energy(name, tmp_path):
    lines = standard(name).write(tmp_path / "t")
    script = "region box block 0 9 0 9 0 9\ncreate_box 1 box\nmass 1 1\ncreate_atoms 1 single 1 1 1\n"
    printed = run(
        "lmp", "-log", "none", input=f'{script}create_atoms 1 single 2.2 1 1\n{lines}run 0\nprint "u $(2 * pe)"\n'
    )
    assert "table" not in lines
    assert float(printed.split("\nu ")[-1].split()[0]) == pytest.approx(standard(name)(1.2), abs=1e-6)


@pytest.mark.hoomd
@pytest.mark.parametrize("name", STANDARD)
def test_hoomd_s_own_style_has_the_same_energy(hoomd, name, tmp_path):
    names, simulation, snapshot = {"hoomd": hoomd}, hoomd.Simulation(hoomd.device.CPU(), seed=1), hoomd.Snapshot()
    exec(standard(name).write(tmp_path / "t", "hoomd"), names)
    snapshot.configuration.box, snapshot.particles.N, snapshot.particles.types = [9, 9, 9, 0, 0, 0], 2, ["A"]
    snapshot.particles.position[1, 0] = 1.2
    simulation.create_state_from_snapshot(snapshot)
    simulation.operations.integrator = hoomd.md.Integrator(0.001, forces=names["forces"])
    simulation.run(0)
    assert names["table"].energy == pytest.approx(standard(name)(1.2), abs=1e-6)
    assert type(names["table"]).__name__.lower() == name


def test_what_is_refused(target, target_file, tmp_path):
    assert_refused(cli("invert", target_file, *OPTIONS, "--form", "buckingham", "--out", tmp_path), "morse")
    for options, phrase in [
        ({"form": lambda r, a: a / r}, "starting values"),
        ({"form": lambda r, a=1.0: np.log(-a * r)}, "not finite"),
        ({"form": "lj", "reference": TRUTH}, "whole potential"),
    ]:
        with pytest.raises(maxent.InputError, match=phrase):
            maxent.invert(target, 2.0, **options)
