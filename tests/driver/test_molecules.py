"""Whole inversions of chains whose terms are known."""

import csv
import json
import shutil

import numpy as np
import pytest
from known import TRUTH, assert_recovers, assert_refused, cli, errors_in_kT, run, write_columns
from molecular import RULE, TERMS, assert_no_warning, bonded_errors, write_chains

import hoomd_maxent as maxent
from hoomd_maxent.driver import progress
from hoomd_maxent.driver import solve as driver


@pytest.fixture(scope="module")
def chain_result(chain_folder):
    return maxent.Result.load(chain_folder)


def test_all_terms_are_recovered_together_within_their_bands(chain_result):
    assert chain_result.converged, chain_result.verdict
    assert_recovers(chain_result, TRUTH, 0.12, 0.04)
    error, band = np.concatenate(
        [errors_in_kT(chain_result, TRUTH), *(bonded_errors(chain_result, name) for name in TERMS)], axis=1
    )
    assert np.mean(error < 3 * band) > 0.9
    assert all(bonded_errors(chain_result, name)[0].max() < 0.12 for name in TERMS)


def test_the_tables_rise_outside_the_data_and_are_level_or_periodic_at_180(chain_result):
    bond, angle, dihedral = chain_result.potential.bonded.values()
    for term in (bond, angle):
        assert np.all(np.diff(term.u[term.x <= term.span[0]]) < 0) and np.all(
            np.diff(term.u[term.x >= term.span[1]]) > 0
        )
    assert abs(angle(180) - angle(179.9)) < 1e-3
    assert dihedral(179.9) - dihedral(179.8) == pytest.approx(dihedral(-179.8) - dihedral(-179.9), abs=2e-4)
    drawn = np.std([each.bonded["angle:a"](115.0) for each in chain_result.draw(300, seed=0)])
    assert drawn == pytest.approx(angle.error(115.0), rel=0.2)


def test_the_files(chain_folder):
    bonded, shapes = (
        list(csv.DictReader((chain_folder / name).open())) for name in ("bonded.csv", "distributions.csv")
    )
    assert list(bonded[0]) == ["term", "x", "u", "u_err"] and list(shapes[0]) == ["term", "x", "p_target", "p_model"]
    for name in TERMS:
        assert min(float(row["u"]) for row in bonded if row["term"] == name) == pytest.approx(0, abs=1e-9)
        x, *both = np.array([list(row.values())[1:] for row in shapes if row["term"] == name], dtype=float).T
        assert np.trapezoid(both, x) == pytest.approx(1, abs=0.01)
    assert set(json.loads((chain_folder / "summary.json").read_text())["term_errors_kT"]) == {"A-A", *TERMS}


def test_the_pressure_has_the_bonds_virial(chain_result, chain_file):
    (value, error), (exact, noise) = chain_result.pressure, chain_file[1]
    assert abs(value - exact) < 4 * np.hypot(error, noise) and error < 0.15


@pytest.mark.needs("lmp")
@pytest.mark.validate
def test_lammps_runs_the_exported_input_and_reproduces_the_target(chain_folder, chain_target, tmp_path):
    assert cli("export", chain_folder, "--format", "lammps-input", "--out", tmp_path).status == 0
    script = "include setup.lammps\ntimestep 0.004\nfix a all nve\nfix b all langevin 1.5 1.5 1 5\n"
    script += "dump d all custom 40 frames id type x y z\nrun 40000\n"
    assert_no_warning(run("lmp", "-log", "none", input=script, cwd=tmp_path))
    found = maxent.Target.from_trajectory(
        tmp_path / "frames", topology=tmp_path / "system.data", kT=1.5, exclusions=RULE, shell_width=0.02
    )
    assert np.sqrt(np.mean((found.values[:, :150] - chain_target.values[:, :150]) ** 2)) < 0.02
    for theirs, ours in zip(found.distributions.values(), chain_target.distributions.values(), strict=True):
        means = [np.average([each.x, np.abs(each.x)], axis=1, weights=each.p) for each in (theirs, ours)]
        assert means[0] == pytest.approx(means[1], abs=0.04 * np.sqrt(np.cov(ours.x, aweights=ours.p)))


@pytest.mark.validate
def test_tables_of_distributions_and_fixed_terms(chain_file, chain_target, tmp_path):
    """The angle's table is in radians, the dihedral's runs to 360, and the bond is kept as LAMMPS has it."""
    angle, dihedral = (chain_target.distributions[name] for name in ("angle:a", "dihedral:d"))
    x = np.linspace(0.5, 1.6, 500)
    rows = "".join(f"{i} {r} {u} 0\n" for i, (r, u) in enumerate(zip(x, TERMS["bond:b"](x), strict=True), 1))
    (tmp_path / "tables").write_text(f"other\nN 3\n\n1 1 1 0\n2 2 2 0\n3 3 3 0\n\nbond_b\nN 500\n\n{rows}")
    words = [
        "invert",
        write_columns(tmp_path / "g", chain_target.x, chain_target.values[0]),
        "--topology",
        chain_file[0],
    ]
    words += ["--distribution", f"angle:a={write_columns(tmp_path / 'a', np.radians(angle.x), 7 * angle.p)}"]
    words += ["--distribution", f"dihedral:d={write_columns(tmp_path / 'd', dihedral.x % 360, dihedral.p)}"]
    words += [
        "--density",
        "0.6",
        "--particles",
        "216",
        "--kT",
        "1.5",
        "--r-cut",
        "2",
        "--exclude",
        "bond,angle",
        "--normalization",
        "N(N-1)",
    ]
    assert_refused(cli(*words, "--out", tmp_path), "bond:b has no distribution", "--fix")
    outcome = cli(
        *words, "--out", tmp_path, "--fix", f"bond={tmp_path / 'tables'}", "--tolerance", 0.015, "--threads", 2
    )
    assert outcome.status == 0, outcome.err
    result = maxent.Result.load(tmp_path)
    assert_recovers(result, TRUTH, 0.2, 0.06)
    assert all(bonded_errors(result, name)[0].max() < 0.15 for name in ("angle:a", "dihedral:d"))
    assert result.potential.bonded["bond:b"](x[150:350]) == pytest.approx(TERMS["bond:b"](x[150:350]), abs=1e-3)
    assert not result.potential.bonded["bond:b"].u_err.any()


@pytest.mark.validate
def test_molecules_two_states_and_a_pressure_combine_and_resume(chain_file, chain_target, tmp_path, monkeypatch):
    write_chains(tmp_path / "thin.gsd", 0.25, 2.0, 2400, seed=1)
    thin = maxent.Target.from_gsd(tmp_path / "thin.gsd", kT=2.0, exclusions=RULE, shell_width=0.02, r_max=3.5)
    wanted, copies, save = chain_file[1][0] + 0.25, [], driver.save_checkpoint
    targets, options = (
        [chain_target.replace(pressure=wanted), thin],
        {"tolerance": 0.03, "threads": 2, "out": tmp_path / "out"},
    )
    with monkeypatch.context() as patch:
        patch.setattr(
            driver,
            "save_checkpoint",
            lambda path, *rest: save(path, *rest) or copies.append(shutil.copy(path, tmp_path / str(len(copies)))),
        )
        patch.setattr(progress, "SAVE_INTERVAL", 0.3)
        patch.setattr(progress, "SAVE_SHARE", np.inf)
        result = maxent.invert(targets, 2.0, **options)
    assert result.converged and result.compromise, result.verdict
    assert abs(result.pressure.value - wanted) < 0.09 + 3 * result.pressure.error
    assert all(state.rdf.misfit < 0.08 for state in result.states)
    assert (tmp_path / "out" / "distributions.csv").read_text().startswith("state,term,x,")
    shutil.copy(copies[2 * len(copies) // 3], tmp_path / "out" / "checkpoint.npz")
    resumed = maxent.invert(targets, 2.0, resume=True, **options)
    assert np.array_equal(resumed.potential.bonded["angle:a"].u, result.potential.bonded["angle:a"].u)


@pytest.mark.parametrize(
    ("change", "options", "phrase"),
    [
        (lambda own: {"angle:a": maxent.Distribution(own.x, 0 * own.p)}, {}, "is empty"),
        (lambda own: {"angle:a": maxent.Distribution(own.x, own.x == own.x[200])}, {}, "rigid"),
        (lambda own: {"angle:a": maxent.Distribution(3 * own.x, own.p)}, {}, "outside 0 to 180"),
        (lambda own: {"angle:z": own}, {}, "no angle:z"),
        (lambda own: {}, {"fix": ["bond:z"]}, "no bond:z to fix"),
        (lambda own: {}, {"moves": "single"}, "hybrid"),
        (lambda own: {}, {"controller": "pi"}, "newton"),
    ],
)
def test_what_is_refused(chain_target, change, options, phrase):
    own = chain_target.distributions
    with pytest.raises(maxent.InputError, match=phrase):
        maxent.invert(chain_target.replace(distributions=own | change(own["angle:a"])), 2.0, **options)
