"""A design assembles in the engines too, says when it does not, and refuses what cannot be designed."""

import json
import sys

import gsd.hoomd
import numpy as np
import pytest
from known import TRUTH, assert_refused, cli, distances, run

import hoomd_maxent as maxent
from hoomd_maxent.assembly.lattices import named
from hoomd_maxent.assembly.learning import Learning
from hoomd_maxent.formats.archive import read_archive
from hoomd_maxent.jobs.goals import read_goal

TRIANGLES = '1\nLattice="2 0 0 1 1.7320508 0 0 0 1" pbc="T T F"\nA 0 0 0\n'


def six_neighbours(matrix, positions):
    """Return the share of particles that have a hexagon around them, by a count that is not the product's."""
    r = np.sort(distances(matrix, positions, 2), axis=1)
    return np.mean((r[:, 6] < 2.5) & (r[:, 7] > 2.8))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("design")
    (folder / "cell.xyz").write_text(TRIANGLES)
    outcome = cli("design", folder / "cell.xyz", "--repulsive", "--sweeps", 150_000, "--threads", 2, "--out", folder)
    assert outcome.status == 0, outcome.err
    return folder


def test_a_lattice_assembles(folder):
    result = maxent.Result.load(folder)
    box, _, positions = result.states[0].configuration
    assert six_neighbours(box.matrix, positions) > 0.6 and len(positions) >= 200
    assert np.all(np.diff(result.potential.u) <= 1e-9) and not result.potential.u_err.any()
    assert result.assembly.density_range[0] <= 1 <= result.assembly.density_range[1]
    assert json.loads((folder / "summary.json").read_text())["assembly"]["share"] == result.assembly.share
    assert (folder / "report.png").exists()


def test_a_larger_export_is_whole_boxes(folder, tmp_path):
    assert cli("export", folder, "--format", "hoomd-input", "--molecules", 700, "--out", tmp_path).status == 0
    own = maxent.Result.load(folder).states[0].configuration.positions
    particles = json.loads((tmp_path / "model.json").read_text())["snapshot"]["particles"]
    assert len(particles["position"]) == 4 * len(own)


@pytest.mark.needs("lmp")
def test_the_lammps_folder_assembles_it(folder, tmp_path, monkeypatch):
    monkeypatch.setattr("hoomd_maxent.results.exporting.ANNEALING_STEPS", 30_000)
    result = maxent.Result.load(folder)
    result.write(tmp_path, "lammps-input")
    run("lmp", "-log", "none", "-in", "assemble.lammps", cwd=tmp_path)
    rows = (tmp_path / "assembled.data").read_text().split("Atoms")[1].split("\n\n")[1].splitlines()
    assert six_neighbours(result.states[0].configuration.box.matrix, np.loadtxt(rows)[:, -6:-3]) > 0.5


@pytest.mark.hoomd
def test_the_hoomd_folder_assembles_it(folder, tmp_path, monkeypatch):
    monkeypatch.setattr("hoomd_maxent.results.exporting.ANNEALING_STEPS", 30_000)
    result = maxent.Result.load(folder)
    result.write(tmp_path, "hoomd-input")
    run(sys.executable, "assemble.py", cwd=tmp_path)
    with gsd.hoomd.open(tmp_path / "assembled.gsd") as file:
        assert six_neighbours(result.states[0].configuration.box.matrix, file[0].particles.position) > 0.5


@pytest.fixture
def few_melts(monkeypatch):
    monkeypatch.setattr("hoomd_maxent.assembly.experiment.MELTS", 2)
    monkeypatch.setattr("hoomd_maxent.assembly.experiment.MELTS_ELSEWHERE", 1)


def test_a_failure_says_what_formed(tmp_path, few_melts):
    outcome = cli("design", "honeycomb", "--form", "yukawa", "--sweeps", 20_000, "--threads", 2, "--out", tmp_path)
    result = maxent.Result.load(tmp_path)
    assert outcome.status == 3 and "splines instead of --form" in outcome.err
    assert list(result.verdict.findings) == ["not-assembled"] and result.assembly.share < 0.1
    assert set(result.parameters) == {"A-A"}


def test_a_fluid_s_curve_gives_its_potential(target, few_melts):
    result, r = maxent.design(target, TRUTH.r_cut, sweeps=50_000, threads=2), np.linspace(1, 1.95, 50)
    assert result.converged, result.verdict
    assert np.mean(np.abs(result.potential(r) - TRUTH(r) / TRUTH.kT)) < 0.1


def test_an_interrupted_design_resumes_to_the_same_potential(tmp_path, monkeypatch, few_melts):
    monkeypatch.setattr("hoomd_maxent.assembly.crystal.FIRST_SWEEPS", 2000)
    monkeypatch.setattr("hoomd_maxent.assembly.cooling.SETTLING", 60)
    unbroken, go_on = maxent.design("checkerboard", sweeps=20_000, threads=2), Learning.go_on

    def once(learning, *arguments):
        if learning.tried:
            raise KeyboardInterrupt
        go_on(learning, *arguments)

    words = ["--sweeps", 20_000, "--threads", 2, "--out", tmp_path]
    with monkeypatch.context() as patch:
        patch.setattr(Learning, "go_on", once)
        assert cli("design", "checkerboard", *words).status == 130
    assert len(read_archive(tmp_path / "checkpoint.npz", "checkpoint")["learning"]["shares"]) == 1
    assert_refused(cli("design", "square", *words, "--resume"), "another target")
    assert_refused(cli("invert", "example", "--out", tmp_path, "--resume"), "`design`")
    cli("design", "checkerboard", *words, "--resume")
    assert np.array_equal(maxent.Result.load(tmp_path).potential.u, unbroken.potential.u)


def test_a_thermal_frame_is_its_lattice(tmp_path):
    cells, frame = named("bcc").filling(400), gsd.hoomd.Frame()
    frame.configuration.box = [*np.diag(cells.box.matrix), 0, 0, 0]
    frame.particles.N = len(cells.kinds)
    frame.particles.position = cells.box.shortest(
        cells.positions + np.random.default_rng(1).normal(0, 0.015, cells.positions.shape)
    )
    with gsd.hoomd.open(tmp_path / "frame.gsd", "w") as file:
        file.append(frame)
    goal, _ = read_goal(tmp_path / "frame.gsd", 2.2, {})
    perfect = type("Melt", (), {"rested": cells.box.to_fixed(cells.positions)})
    assert goal.found(perfect).mean() == 1


@pytest.mark.parametrize(
    ("words", "phrases"),
    [
        (["twice.xyz"], ["overlap", "each site once"]),
        (["open.xyz"], ["no cell", "Lattice="]),
        (["honeycomb", "--r-cut", 1.3], ["too short", "--r-cut"]),
        (["fcc", "--r-cut", 1.5], ["same neighbours as hcp"]),
        (["diamond", "--r-cut", 40], ["10,000 particles"]),
        (["honeycomp"], ["honeycomb", "neither a file"]),
        (["square", "--density", 1], ["--density", "Leave it out"]),
        (["square", "--form", "lj", "--repulsive"], ["one of the two"]),
    ],
)
def test_refusals(words, phrases, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "twice.xyz").write_text("2" + TRIANGLES[1:] + "A 2 0 0\n")
    (tmp_path / "open.xyz").write_text("2\n\nA 0 0 0\nA 1 1 1\n")
    assert_refused(cli("design", *words, "--out", "out"), *phrases)
    assert not (tmp_path / "out").exists()


@pytest.mark.validate
@pytest.mark.needs("lmp")
@pytest.mark.parametrize("name", ["honeycomb", "kagome", "square", "simple-cubic", "diamond"])
def test_the_reference_lattices(shared, name, tmp_path):
    folder = shared / "designs" / name
    job = json.loads((folder / "job.json").read_text())
    assert cli("design", folder / job["target"], *job["args"], "--out", tmp_path / "result").status == 0
    assert cli("export", tmp_path / "result", "--format", "lammps-input", "--out", tmp_path / "model").status == 0
    print(run(sys.executable, shared / "check_assembly.py", folder, tmp_path / "model"))
