"""Tables, in the engines that load them."""

import json

import fluids
import numpy as np
import pytest
from known import MIXTURE, TRUTH, assert_refused, cli, distances, run

import hoomd_maxent as maxent
from hoomd_maxent.units import Units

HARD = maxent.Potential.from_function(lambda r: -np.exp(-3 * (r - 1)), 2.0, hard_core=1.0)
SOFT = maxent.Potential.from_function(lambda r: 2 * np.exp(-(r**2)), 2.5)


def rms(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


@pytest.fixture(params=["recovered", "hard", "soft"])
def potential(request):
    return {"hard": HARD, "soft": SOFT}.get(request.param) or request.getfixturevalue("result").potential


def test_a_table_is_repulsive_consistent_and_ends_at_zero(potential, tmp_path):
    potential.write(tmp_path / "t")
    r, u, force = np.loadtxt(tmp_path / "t", skiprows=4, usecols=(1, 2, 3)).T
    assert r[0] > 0 and (r[-1], u[-1]) == (pytest.approx(potential.r_cut), 0)
    assert np.all(force[r < 0.95] > 0)
    assert u[r > 1.05] == pytest.approx(potential(r[r > 1.05]), abs=1e-4)
    assert np.trapezoid(force[r > 1.02], r[r > 1.02]) == pytest.approx(u[r > 1.02][0], abs=1e-3)


@pytest.mark.needs("lmp")
def test_lammps_loads_it_without_a_warning(potential, tmp_path):
    lines = potential.write(tmp_path / "my table")
    script = f"""region box block 0 9 0 9 0 9\ncreate_box 1 box\nmass 1 1\ncreate_atoms 1 single 1 1 1
create_atoms 1 single 2.1 1 1\n{lines}run 0\nprint "energy $(2 * pe)"\n"""
    printed = run("lmp", "-log", "none", input=script)
    assert "WARNING" not in printed.replace("WARNING: No fixes", "")
    assert float(printed.split("energy ")[-1].split()[0]) == pytest.approx(potential(1.1), abs=1e-4)


@pytest.mark.needs("lmp")
@pytest.mark.validate
def test_lammps_dynamics_with_the_table_reproduces_the_target(result_folder, target, tmp_path):
    lines = cli("export", result_folder, "--format", "lammps", "--out", tmp_path / "t").out
    fluid = fluids.Fluid((TRUTH,), (0.6,), 1.5, 2.0, 216)
    path = fluids.simulate(fluid, tmp_path, 60_000, 1, reach=3.0, width=0.02, pair_lines=lines)
    found = maxent.Target.from_file(path, density=0.6, kT=1.5, particles=216)
    assert rms(found.values[0], target.values[0, :150]) < 0.01


@pytest.mark.needs("lmp")
@pytest.mark.validate
def test_lammps_and_the_kernel_agree_on_a_mixture(tmp_path):
    fluid = fluids.Fluid((TRUTH,) * 3, (0.35, 0.35), 1.5, 2.0, 250)
    path = fluids.simulate(fluid, tmp_path, 60_000, 1, reach=3.0, width=0.05, pair_lines=MIXTURE.write(tmp_path / "t"))
    theirs = maxent.Target.from_file(path, density=fluid.densities, kT=1.5, particles=250)
    ours = maxent.simulate(MIXTURE, fluid.densities, 250, frames=30_000, r_max=3.0, shell_width=0.05, threads=2)
    assert rms(ours.values, theirs.values) < 0.015


@pytest.mark.needs("csg_resample", "csg_call")
def test_votca_s_tools_accept_it(result, tmp_path):
    result.potential.write(tmp_path / "t.pot", "votca")
    run(*["csg_resample", "--in", "t.pot", "--out", "u", "--derivative", "du", "--grid", "1:0.0125:1.9"], cwd=tmp_path)
    run(*["csg_call", "table", "linearop", "u", "twice", "2", "0"], cwd=tmp_path)
    r, twice = np.loadtxt(tmp_path / "twice", usecols=(0, 1)).T
    assert twice == pytest.approx(2 * result.potential(r), abs=1e-3)
    assert np.loadtxt(tmp_path / "du", usecols=1) == pytest.approx(-result.potential.force(r), abs=0.02)


@pytest.mark.hoomd
def test_hoomd_s_energies_agree(hoomd, tmp_path):
    names = {"hoomd": hoomd}
    exec(MIXTURE.write(tmp_path / "it's.json", "hoomd"), names)
    rng, kinds = np.random.default_rng(0), np.arange(64) % 2
    positions = 1.2 * (np.indices([4] * 3).reshape(3, -1).T - 1.5) + rng.uniform(-0.13, 0.13, (64, 3))
    simulation, snapshot = hoomd.Simulation(hoomd.device.CPU(), seed=1), hoomd.Snapshot()
    snapshot.configuration.box, snapshot.particles.N, snapshot.particles.types = [4.8] * 3 + [0] * 3, 64, ["A", "B"]
    snapshot.particles.position[:], snapshot.particles.typeid[:] = positions, kinds
    simulation.create_state_from_snapshot(snapshot)
    simulation.operations.integrator = hoomd.md.Integrator(0.001, forces=[names["table"]])
    simulation.run(0)
    r = distances(4.8 * np.eye(3), positions) + 9 * np.eye(64)
    ours = np.choose(kinds[:, None] + kinds, [MIXTURE(r, pair) for pair in range(3)]).sum(axis=1) / 2
    assert names["table"].energies == pytest.approx(ours, abs=1e-3)


def test_units_are_converted(tmp_path):
    argon = maxent.Potential(3.4 * TRUTH.r, 120 * TRUTH.u, kT=180, units=Units("angstrom", "K"))
    assert "2019" in argon.write(tmp_path / "t.xvg", "gromacs")
    table = np.loadtxt(tmp_path / "t.xvg")
    assert table.shape[1] == 7 and table[0, 0] == 0 and table[-1, 0] > 0.68 + 1
    assert np.interp(0.34 * 1.2, table[:, 0], table[:, 5]) == pytest.approx(120 * 0.00831446 * TRUTH(1.2), rel=1e-3)
    argon.write(tmp_path / "t.json", "hoomd", energy_unit="kcal/mol")
    assert json.loads((tmp_path / "t.json").read_text())["kT"] == pytest.approx(180 * 0.001987204)
    with pytest.raises(maxent.InputError, match="never stated"):
        TRUTH.write(tmp_path / "t", length_unit="nm")


@pytest.mark.parametrize("format", ["lammps", "gromacs", "votca"])
def test_type_names_cannot_act_in_a_script_or_a_path(tmp_path, format):
    lines = maxent.Potential(MIXTURE.r, MIXTURE.u, types=("../$(x)", "B #")).write(tmp_path / "t", format)
    assert not any(mark in lines for mark in ("$", "#", "../"))
    assert all(path.is_file() for path in tmp_path.iterdir())


def test_nothing_is_overwritten_unasked(result_folder, tmp_path):
    words = ["export", result_folder, "--format", "lammps", "--out", tmp_path / "t"]
    assert cli(*words).out.endswith(" A-A\n")
    assert_refused(cli(*words), "--overwrite")
    assert cli(*words, "--overwrite").status == 0
    assert_refused(cli("export", tmp_path, *words[2:]), "no result")
