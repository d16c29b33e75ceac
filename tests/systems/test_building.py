"""New systems of a fitted model, and the folders that run them."""

import gsd.hoomd
import numpy as np
import pytest
from engines import ENGINES
from known import TRUTH, assert_refused, cli, run
from molecular import RULE, chains, kernel_for, with_terms

import hoomd_maxent as maxent
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.connectivity import backbone_of
from hoomd_maxent.geometry.species import assembled
from hoomd_maxent.model.formula import lennard_jones
from hoomd_maxent.results.exporting import Request, prepared
from hoomd_maxent.systems import building
from hoomd_maxent.systems.rings import threaded
from hoomd_maxent.systems.shapes import Sample, Stitcher

TYPES = ("A", "B", "S")


def spring(name, low, high, stiffness, rest):
    x = np.linspace(low, high, 901)
    return maxent.BondedPotential(name, x, stiffness / 2 * (x - rest) ** 2)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The fit of short diblock chains in a solvent."""
    folder = tmp_path_factory.mktemp("diblock")
    groups = {"bond:AA": [[0, 1]], "bond:AB": [[1, 2]], "bond:BB": [[2, 3]]}
    bonded = {name: spring(name, 0.4, 1.6, 150, rest) for name, rest in zip(groups, (0.9, 1.0, 1.1), strict=True)}
    model = maxent.Potential.from_function(
        lambda r: [lennard_jones(r, 0.5, 1.0)] * 6, 1.8, kT=1.5, types=TYPES, bonded=bonded, exclusions=("bond",)
    )
    mixture = maxent.Topology(TYPES, [0, 0, 1, 1, 2, 2], groups)
    maxent.simulate(model, 0.6, 240, topology=mixture, frames=3000, threads=2, trajectory=folder / "run.gsd", saved=600)
    maxent.invert(folder / "run.gsd", 1.8, kT=1.5, tolerance=0.04, threads=2, out=folder / "result")
    return folder / "result"


def write_chain(path, letters):
    frame = gsd.hoomd.Frame()
    frame.configuration.box = [50, 50, 50, 0, 0, 0]
    frame.particles.N, frame.particles.types = len(letters), sorted(set(letters))
    frame.particles.typeid = [frame.particles.types.index(letter) for letter in letters]
    frame.bonds.N, frame.bonds.types = len(letters) - 1, ["backbone"]
    frame.bonds.group = [(first, first + 1) for first in range(len(letters) - 1)]
    with gsd.hoomd.open(path, "w") as file:
        file.append(frame)
    return path


def built(result, **request):
    return prepared(result.potential, result.states, result.states[0], Request(**request))


def energy_of(potential, configuration):
    walker, table = kernel_for(potential, configuration.topology, configuration.box)
    walker.place(configuration.box.to_fixed(configuration.positions))
    return potential.kT * walker.evaluate(table)[0]


@pytest.mark.parametrize(("format", "engine"), ENGINES[:3])
@pytest.mark.parametrize("what", ["mixture", "copolymer"])
def test_a_new_system_runs(folder, tmp_path, what, format, engine):
    result, letters = maxent.Result.load(folder), "A" * 6 + "B" * 9 + "A" * 5
    request, numbers = {"molecules": {"A": 30, "S": 300}}, [60, 60, 300]
    if what == "copolymer":
        request, numbers = {"molecules": 30, "topology": write_chain(tmp_path / "one.gsd", letters)}, [330, 270, 0]
    result.write(tmp_path / "model", format, **request)
    configuration, _ = built(result, **request)
    assert configuration.topology.numbers.tolist() == numbers
    assert sum(numbers) / configuration.box.volume == pytest.approx(0.6)
    energy = engine(tmp_path / "model", result.potential)
    assert energy == pytest.approx(energy_of(result.potential, configuration), abs=0.02 * sum(numbers))
    assert energy / sum(numbers) < 0.5  # one overlap would exceed it


def test_a_large_system_is_made_of_copies_with_the_exact_counts(folder, monkeypatch):
    monkeypatch.setattr(building, "RELAXED_BEADS", 500)
    monkeypatch.setattr(building, "RELAXED_MOLECULES", 1)
    result = maxent.Result.load(folder)
    configuration, _ = built(result, molecules={"A": 797, "S": 1003})
    assert configuration.topology.numbers.tolist() == [1594, 1594, 1003]
    fitted = result.states[0].configuration
    each = [energy_of(result.potential, one) / len(one.positions) for one in (configuration, fitted)]
    assert each[0] == pytest.approx(each[1], abs=0.4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--molecules", "1e9"], "2,000,000"),
        (["--molecules", "A=900000"], "2,000,000"),
        (["--molecules", "4"], "Give --molecules at least"),
        (["--molecules", "W=5"], "The kinds are"),
        (["--chain-length", "40"], "no linear chain of one repeat unit"),
        (["--topology", "one.gsd", "--molecules", "50"], "needs the bond A-S"),
        (["--density", "-1"], "density"),
    ],
)
def test_what_cannot_be_built_is_refused(folder, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    write_chain("one.gsd", "AAS")
    assert_refused(cli("export", folder, "--format", "lammps-input", "--out", "model", *arguments), message)
    assert not (tmp_path / "model").exists()


def test_stitched_chains_have_the_size_of_a_freely_rotating_one():
    """There ⟨R²⟩ = n (1 + c) / (1 − c) − 2 c (1 − cⁿ) / (1 − c)², with c the cosine between bonds."""
    rng, c = np.random.default_rng(0), 0.5
    bonds = [np.tile([1.0, 0, 0], (500, 1))]
    for _ in range(10):
        aside = np.cross(bonds[-1], rng.standard_normal((500, 3)))
        bonds.append(c * bonds[-1] + np.sqrt(1 - c**2) * aside / np.linalg.norm(aside, axis=1, keepdims=True))
    short = np.cumsum(np.stack([0 * bonds[0], *bonds], axis=1), axis=1)
    long = Stitcher([Sample(chains(1, length=12), short)], 3, rng).shapes(chains(1, length=200), 60)
    for n in (1, 2, 8, 30):
        exact = n * (1 + c) / (1 - c) - 2 * c * (1 - c**n) / (1 - c) ** 2
        assert np.mean(np.sum((long[:, n:] - long[:, :-n]) ** 2, axis=2)) == pytest.approx(exact, rel=0.1)


def test_rings_are_not_linked():
    turns = np.linspace(0, 2 * np.pi, 6, endpoint=False)
    shape = np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])
    around = (np.arange(6)[:, None] + np.arange(3)) % 6
    ring = maxent.Topology(("A",), [0] * 6, {"bond:b": around[:, :2], "angle:a": around})
    both, box = assembled([ring], [80]), Box.cube(480 / 0.7)
    rings, bonds = np.arange(480).reshape(80, 6), backbone_of(both.groups)
    linked = np.vstack([shape, shape[:, [0, 2, 1]] + [0.7, 0.1, 0.1]])
    assert len(threaded(rings[:2], bonds[:12], linked, box)) == 2

    potential = with_terms(TRUTH, ring, exclusions=RULE)
    configuration = building.build(potential, [ring], [80], box, [Sample(ring, shape[None])], seed=0)
    assert not len(threaded(rings, bonds, configuration.whole, box))


@pytest.mark.needs("lmp")
@pytest.mark.validate
def test_a_barostat_holds_the_fitted_density_and_compare_sees_when_it_does_not(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = cli(
        "export", folder, "--format", "lammps-input", "--out", "model", "--molecules", 240, "--ensemble", "npt"
    )
    assert outcome.status == 0 and "That is not the pressure of the atoms" in outcome.out
    assert "compressibility" in (tmp_path / "model" / "about.txt").read_text()
    dump = "dump out all custom 100 {} id type x y z\nrun {}\nundump out\n"
    smaller = "change_box all x scale 0.9 y scale 1 z scale 1 remap\n"
    script = f"include run.lammps\nrun 1000\n{dump.format('npt.dump', 8000)}{smaller}{dump.format('dense.dump', 0)}"
    run("lmp", "-log", "none", input=script, cwd=tmp_path / "model")

    found = maxent.compare("model/npt.dump", folder)
    assert found.density_ratio == pytest.approx(1, abs=0.03) and "structure" not in found.findings
    outcome = cli("compare", "model/dense.dump", folder)
    assert outcome.status == 3 and "Its density is another" in outcome.out
    assert (tmp_path / "compare.png").stat().st_size > 10_000


@pytest.mark.validate
@pytest.mark.needs("lmp")
def test_compare_converts_units_and_sees_a_wrong_temperature(target, tmp_path):
    """The result is in nm, and LAMMPS runs in Å."""
    result = maxent.invert(
        target.replace(length_unit="nm", energy_unit="kJ/mol"), TRUTH.r_cut, tolerance=0.02, threads=2
    )
    result.write(tmp_path, "lammps-input", molecules=500)
    script = """include run.lammps\ndump out all custom 50 right.dump id type x y z\nrun 10000\nundump out
clear\ninclude setup.lammps\nfix move all nve\nfix bath all langevin $(2*v_temperature) $(2*v_temperature) $(100*dt) 1
run 1000\ndump out all custom 50 hot.dump id type x y z\nrun 10000\n"""
    run("lmp", "-log", "none", input=script, cwd=tmp_path)
    right, hot = (maxent.compare(tmp_path / name, result) for name in ("right.dump", "hot.dump"))
    assert right.agrees and "multiplied by 0.1" in right.summary, str(right)
    assert list(hot.findings) == ["structure"]
