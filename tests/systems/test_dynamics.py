"""Frictions, against Langevin runs of LAMMPS; and the time step."""

import json
import runpy
from dataclasses import replace

import numpy as np
import pytest
from engines import ENGINES
from known import TRUTH, assert_refused, cli, run

import hoomd_maxent as maxent
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.topology import Topology
from hoomd_maxent.targets.displacements import Follower

FRICTIONS = {"1": 1.5, "2": 5.0}
STATE = ["--kT", 1.5, "--r-cut", 2, "--dynamics"]
SCRIPT = """units lj\nlattice sc 0.6\nregion box block 0 7 0 7 0 7\ncreate_box 2 box\ncreate_atoms 1 box
set type 1 type/ratio 2 0.5 1\nmass * 1\npair_style lj/cut 2.0\npair_coeff * * 1 1\npair_modify shift yes
velocity all create 1.5 1\ntimestep 0.004\nfix move all nve
group one type 1\nfix one one langevin 1.5 1.5 $(1/1.5) 2\ngroup two type 2\nfix two two langevin 1.5 1.5 $(1/5) 3
run 3000\ndump out all custom 50 run.dump id type x y z\nrun 30000\n"""


@pytest.fixture(scope="module")
def dump(tmp_path_factory):
    folder = tmp_path_factory.mktemp("langevin")
    run("lmp", "-log", "none", input=SCRIPT, cwd=folder)
    return folder / "run.dump"


@pytest.fixture(scope="module")
def fitted(dump):
    maxent.invert(dump, 2.0, kT=1.5, dynamics=True, time_step=0.004, tolerance=0.02, threads=2, out=dump.parent / "out")
    return maxent.Result.load(dump.parent / "out")


@pytest.mark.needs("lmp")
def test_known_frictions_come_back(fitted, dump):
    assert fitted.converged and fitted.dynamics.time_scale.value == 1
    for name, truth in FRICTIONS.items():
        value, error = fitted.dynamics.frictions[name]
        assert abs(value - truth) < 3.5 * error and error < 0.8
        assert fitted.summary()["dynamics"]["frictions"][name]["value"] == value
        curves = fitted.displacements[name]
        assert curves.model == pytest.approx(curves.target, rel=0.2)
    assert (dump.parent / "out" / "displacement.csv").read_text().startswith("molecule,time,target,model")


def moved_in_lammps(folder, time):
    dump = "write_dump all custom {} id xu yu zu modify sort id\n"
    script = f"include run.lammps\n{dump.format('before')}run $(round({time}/dt))\n{dump.format('after')}"
    run("lmp", "-log", "none", input=script, cwd=folder)
    return (np.loadtxt(folder / "after", skiprows=9) - np.loadtxt(folder / "before", skiprows=9))[:, 1:]


def moved_in_openmm(folder, time):
    pytest.importorskip("openmm")
    names, positions = runpy.run_path(folder / "run.py"), []
    for steps in (200, round(time / names["TIME_STEP"])):
        names["simulation"].step(steps)
        positions.append(names["simulation"].context.getState(getPositions=True).getPositions(asNumpy=True)._value)
    return positions[1] - positions[0]


def moved_in_hoomd(folder, time):
    simulation, positions = runpy.run_path(folder / "model.py")["make_simulation"](), []
    for steps in (200, round(time / simulation.operations.integrator.dt)):
        simulation.run(steps)
        particles = simulation.state.get_snapshot().particles
        positions.append(particles.position + particles.image * simulation.state.box.L)
    return positions[1] - positions[0]


@pytest.mark.needs("lmp")
@pytest.mark.parametrize(
    ("format", "moved_in"),
    [
        ("lammps-input", moved_in_lammps),
        ("openmm", moved_in_openmm),
        pytest.param("hoomd-input", moved_in_hoomd, marks=pytest.mark.hoomd),
    ],
)
def test_the_exported_folder_diffuses_as_the_trajectory_did(fitted, tmp_path, format, moved_in):
    fitted.write(tmp_path, format, molecules=1200)
    time, target = fitted.displacements["2"].x[-1], fitted.target.snapshots.displacements
    moved, first = moved_in(tmp_path, time), 0
    for kind in json.loads((tmp_path / "molecules.json").read_text()):
        wanted = np.interp(time, 0.2 * target.lags, target.means[target.beads.index([kind["name"]])])
        assert moved[first : first + kind["count"]].var(axis=0).sum() == pytest.approx(wanted, rel=0.22)
        first += kind["count"]


@pytest.mark.needs("lmp")
@pytest.mark.parametrize(("format", "engine"), ENGINES)
def test_each_engine_runs_with_the_frictions_and_a_barostat(fitted, tmp_path, monkeypatch, format, engine):
    monkeypatch.setattr("hoomd_maxent.systems.pressure.FEWEST", 15)
    if format == "gromacs-input":
        formula = {"name": "lj", "parameters": {"epsilon": 1.0, "sigma": 1.0}, "r_cut": 2.0}
        formulas = dict.fromkeys(fitted.potential.pairs, formula)
        fitted = replace(fitted, _potential=replace(fitted.potential, formulas=formulas))
    fitted.write(tmp_path, format, ensemble="npt")
    assert engine(tmp_path, fitted.potential) / 343 == pytest.approx(fitted.energy.value, abs=0.25)


@pytest.mark.validate
@pytest.mark.needs("lmp")
def test_a_model_that_is_too_slow_gets_a_time_scale(dump):
    """With a tenth of the time step stated, the trajectory seems ten times as fast."""
    result = maxent.invert(dump, 2.0, kT=1.5, dynamics=True, time_step=0.0004, tolerance=0.03, threads=2)
    assert 4 < result.dynamics.time_scale.value < 10 and "divide its times" in str(result.verdict)
    assert min(value for value, _ in result.dynamics.frictions.values()) == 0


@pytest.mark.needs("lmp")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give the length of one of its steps with --time-step"),
        (["--time-step", 0.004, "--frames", "::50"], "needs a frame at least every"),
        (["--time-step", 0.004, "--frames", ":25"], "needs a run of at least"),
        (["--time-step", "2fs"], "needs real units"),
    ],
)
def test_frames_that_show_no_diffusion_are_refused(dump, tmp_path, arguments, message):
    assert_refused(cli("invert", dump, *STATE, *arguments, "--out", tmp_path / "out"), message)


def test_a_curve_has_no_dynamics(target):
    with pytest.raises(maxent.InputError, match="needs a trajectory"):
        maxent.invert(target, TRUTH.r_cut, dynamics=True)


@pytest.mark.parametrize("seed", range(3))
def test_wrapped_random_walks_with_a_drift_give_their_exact_displacement(seed):
    rng, box = np.random.default_rng(seed), Box.cube(8.0**3)
    paths = np.cumsum(0.3 * rng.standard_normal((400, 200, 3)) + 0.2, axis=0)
    follower = Follower(Topology(("A",), [0] * 200), len(paths))
    for positions in paths:
        follower.add(box, box.shortest(positions))
    found = follower.displacements(1.0, False)
    assert np.all(np.abs(found.means[0] - 3 * 0.3**2 * found.lags * 199 / 200) < 4.5 * found.errors[0])


@pytest.mark.needs("lmp")
def test_the_time_step_keeps_the_energy_and_thrice_that_does_not(result, tmp_path):
    result.write(tmp_path, "lammps-input")
    heating = []
    for factor in (1, 3):
        script = f"""include run.lammps\nclear\ninclude setup.lammps\ntimestep $({factor}*dt)
velocity all create $(v_temperature) 1\nfix move all nve\nthermo_modify lost ignore\nrun 0
print $(etotal) file energies\nrun 2000\nprint $(etotal) append energies\n"""
        run("lmp", "-log", "none", input=script, cwd=tmp_path)
        heating.append(abs(np.diff(np.loadtxt(tmp_path / "energies")).item()) / (1.5 * TRUTH.kT))
    assert heating[0] < 0.05 and not heating[1] < 0.05
