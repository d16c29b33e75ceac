"""Many-body terms come back from a trajectory, and a fit of pairs says when they are needed."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from known import TRUTH, assert_refused, cli
from many_body import plain_energy, with_many_body

import hoomd_maxent as maxent
from hoomd_maxent.geometry.environment import LocalDensity, TripletAngle
from hoomd_maxent.results.beyond_pairs import _moved_share

SOFT = maxent.Potential.from_function(lambda r: 4 * np.maximum(1.3 - r, 0) ** 2 / 0.3**2 - 0.5 * (2 - r) ** 2, 2.0)
KINDS = {
    "local_density": (with_many_body(SOFT, LocalDensity("A", "A", 1.0, 1.8), strength=2), "1.0,1.8", "density:A:A"),
    "three_body": (with_many_body(SOFT, TripletAngle("A", 1.8, 0.85)), (1.8, 0.85), "three-body:A"),
}
QUICK = {"kT": 1.0, "threads": 2, "tolerance": 0.05}


@pytest.fixture(scope="module", params=KINDS)
def case(request, tmp_path_factory):
    truth, radii, term = KINDS[request.param]
    folder = tmp_path_factory.mktemp(request.param)
    maxent.simulate(truth, 0.45, 216, frames=4000, r_max=2, threads=2, trajectory=folder / "run.gsd", saved=500)
    result = maxent.invert(folder / "run.gsd", 2.0, out=folder / "out", **QUICK, **{request.param: radii})
    return request.param, truth, term, folder, result


def whole_energies(potential, target, frames=40):
    """Return βU of some of the target's frames."""
    energies = []
    for box, fixed in target.snapshots.frames(frames):
        positions = box.from_fixed(fixed)
        r = np.linalg.norm(box.shortest(positions[:, None] - positions), axis=2)[np.triu_indices(len(positions), 1)]
        energies.append(potential(r).sum() + plain_energy(potential, box, positions, np.zeros(len(positions))))
    return np.array(energies) / potential.kT


def test_the_energy_comes_back(case):
    """Half the variance of the difference is the relative entropy, however the terms share the energy out."""
    _, truth, _, _, result = case
    true, found = whole_energies(truth, result.target), whole_energies(result.potential, result.target)
    pairs_alone = whole_energies(replace(truth, many_body={}), result.target)
    assert result.converged, result.verdict
    assert np.var(found - true) / 2 / 216 < 0.002 < np.var(pairs_alone - true) / 2 / 216 / 10


def test_the_term_is_stored_listed_and_drawn(case):
    _, _, term, folder, result = case
    loaded = maxent.Result.load(folder / "out")
    found = loaded.potential.many_body[term]
    assert np.array_equal(found.u, result.potential.many_body[term].u) and term in loaded.surroundings
    assert loaded.target.fingerprint() == result.target.fingerprint()
    rows = list(csv.DictReader((folder / "out" / "many_body.csv").open()))
    assert list(rows[0]) == ["term", "x", "u", "u_err"] and {row["term"] for row in rows} == {term}
    x = np.linspace(*found.span, 7)[1:-1]
    draws = [each.many_body[term](x) for each in loaded.draw(400, seed=0)]
    assert np.std(draws, axis=0) == pytest.approx(found.error(x), rel=0.2)


def test_a_fit_of_pairs_says_that_they_are_not_enough(tmp_path):
    truth = with_many_body(SOFT, LocalDensity("A", "A", 1.0, 1.8), strength=6)
    maxent.simulate(truth, 0.45, 216, frames=2000, r_max=2, threads=2, trajectory=tmp_path / "run.gsd", saved=400)
    notes = maxent.invert(tmp_path / "run.gsd", 2.0, **QUICK).notes
    assert any("try --local-density " in note for note in notes), notes


def test_angles_that_have_moved_are_told_from_noise():
    rng = np.random.default_rng(0)

    def frames(mean):
        return [(rng.normal(mean, 15, 2000), rng.random(2000)) for _ in range(30)]

    assert _moved_share(frames(109), frames(109)) == 0
    assert _moved_share(frames(109), frames(105)) == pytest.approx(0.106, abs=0.02)  # 2 Φ(4 / 30) − 1


@pytest.fixture(scope="module")
def pair_fluid(tmp_path_factory):
    path = tmp_path_factory.mktemp("pairs") / "run.gsd"
    maxent.simulate(TRUTH, 0.6, 216, frames=5000, r_max=2, threads=2, trajectory=path, saved=500)
    return path


@pytest.mark.parametrize("option", KINDS)
@pytest.mark.validate
def test_a_pair_fluid_has_none(option, pair_fluid):
    _, radii, term = KINDS[option]
    found = maxent.invert(pair_fluid, 2.0, **QUICK | {"kT": 1.5, option: radii}).potential.many_body[term]
    x = np.linspace(*found.span, 30)
    assert np.sqrt(np.mean((found(x) / found.error(x)) ** 2)) < 3


def test_a_pair_fluid_gets_no_note(pair_fluid):
    assert not [note for note in maxent.invert(pair_fluid, 2.0, **QUICK | {"kT": 1.5}).notes if "Pairs cannot" in note]


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        (["--local-density", "1.6,1.1"], "inner one first"),
        (["--local-density", "1.1"], "R1,R2"),
        (["--local-density", "A:Z=1,2"], "CENTRE:NEIGHBOUR"),
        (["--local-density", "1,9"], "half the box"),
        (["--local-density", "0.1,0.2"], "Hardly any neighbours"),
        (["--three-body", "9"], "half the box"),
        (["--three-body", "3.4"], "first shell"),
        (["--three-body", "1.5,-1"], "above zero"),
    ],
)
def test_bad_radii(words, phrase, pair_fluid, tmp_path):
    assert_refused(cli("invert", pair_fluid, "--kT", 1.5, "--frames", ":40", *words, "--out", tmp_path), phrase)


def test_a_target_without_frames_is_refused(tmp_path):
    assert_refused(cli("invert", "example", "--three-body", 1.8, "--out", tmp_path), "--three-body", "a trajectory")


@pytest.mark.hoomd
def test_the_actions_refuse_the_term_by_name(hoomd, pair_fluid):
    target = maxent.Target.from_trajectory(pair_fluid, kT=1.5, frames=slice(40), three_body=1.8)
    simulation = hoomd.Simulation(hoomd.device.CPU(), seed=1)
    simulation.create_state_from_gsd(str(pair_fluid))
    with pytest.raises(maxent.InputError, match="three-body:A"):
        simulation.operations.updaters.append(hoomd.update.CustomUpdater(1, maxent.MaxEnt(target, r_cut=2.0)))
        simulation.run(1)
