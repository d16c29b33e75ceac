"""Totals of molecules, against Debye's sum over the atoms of a LAMMPS run."""

import csv
import json

import numpy as np
import pytest
from known import assert_refused, cli
from scattering import DENSITY, KT, SAMPLES, TRUTH, D, H, K, S, debye_totals, lammps_frames, lennard_jones, write_job

import hoomd_maxent as maxent
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.inner_pairs import InnerPairs
from hoomd_maxent.geometry.shells import Shells
from hoomd_maxent.model.vibrations import Shape, measured_shapes
from hoomd_maxent.start.ionic_cores import pauling_distances
from hoomd_maxent.start.pilot import needs_pilot

ACROSS = 2 * 1.34 * np.sin(np.radians(46))


def gas_totals():
    """Molecules that do not see each other, with Debye-Waller factors."""
    bond = np.sinc(1.34 * K / np.pi) * np.exp(-((0.04 * K) ** 2) / 2)
    across = np.sinc(ACROSS * K / np.pi) * np.exp(-((0.1 * K) ** 2) / 2)
    mean = (H + D) / 2
    moments = {
        "light": (H, H**2),
        "heavy": (D, D**2),
        "exchanged": (mean, mean**2),
        "unexchanged": (mean, (H**2 + D**2) / 2),
    }
    return {name: 2 * (2 * S * b * bond + square * across) / 3 / 100 for name, (b, square) in moments.items()}


def test_isotopes_that_exchange_have_one_length_and_others_the_mean_of_the_product():
    types, densities = ("S", "H", "X"), np.full(3, 0.01)
    lengths = {"S": "S", "H": {"H": 0.25, "D": 0.75}, "X": {"H": 0.25, "D": 0.75}}
    mean, square = 0.25 * H + 0.75 * D, 0.25 * H**2 + 0.75 * D**2
    for exchange, like, unlike in ((True, mean**2, mean**2), (False, square, square), (["X"], square, mean**2)):
        within, between = maxent.Total(K, 0 * K, scattering_length=lengths, exchange=exchange).debye_weights(
            types, densities, None
        )
        assert 50 * within[[1, 3, 4], 0] == pytest.approx([S * mean, like, unlike])
        assert 50 * between[3:, 0] == pytest.approx(mean**2)


def test_x_ray_normalisations_differ_as_they_are_defined():
    densities, f = np.array([0.01, 0.02]), {"A": 8.0, "B": 1.0}
    weights = {
        form: maxent.Total(K, 0 * K, form=form, form_factor=f).weights("AB", densities, None)[0]
        for form in ("F-electrons", "S-1", "F/f2", "Q(S-1)")
    }
    assert weights["F-electrons"] == pytest.approx(0.03 * 64 / 9)
    assert weights["F-electrons"] / weights["S-1"] == pytest.approx((10 / 3) ** 2)
    assert weights["F-electrons"] / weights["F/f2"] == pytest.approx(66 / 3)
    assert weights["Q(S-1)"] / weights["S-1"] == pytest.approx(K)


def test_pairs_within_molecules_are_counted_across_the_boundary_and_by_exclusion():
    box, chain = Box.cube(1000.0), np.array([[4.5, 0, 0], [-4.45, 0, 0], [-4.45, 2.05, 0], [0, 0, 0]])
    inner = InnerPairs.of(np.array([0, 1, 1, 0]), np.array([0, 0, 0, 1]), np.array([1, 4]), Shells(0.1, 30))
    counted = np.argwhere(inner.shaped(inner.count(box, box.to_fixed(chain))))
    assert counted.tolist() == [[0, 1, 10], [1, 1, 23], [1, 2, 20]]


def test_high_q_gives_the_bond_and_the_angle(tmp_path):
    target = maxent.read_job(write_job(tmp_path, gas_totals()))["target"]
    start = {"bond:H-S": Shape(1.30, 0.06), "angle:H-S-H": Shape(96.0, 4.0)}
    bond, angle = measured_shapes(target, start, start).values()
    assert bond == pytest.approx((1.34, 0.04), abs=0.004) and angle.mean == pytest.approx(92, abs=1)
    assert target.densities == pytest.approx([DENSITY / 3, 2 * DENSITY / 3])


def test_a_topology_gives_the_reference_in_the_job_s_units(tmp_path):
    path, r = write_job(tmp_path, gas_totals()), np.linspace(3, 6, 5)
    top = tmp_path / "reference.top"
    top.write_text(top.read_text().replace("[ moleculetype", "[ nonbond_params ]\nH H 1 0.25 0.5\n[ moleculetype"))
    reference = maxent.read_job(path, energy_unit="kcal/mol", length_unit="angstrom")["reference"]
    for pair, (sigma, epsilon) in enumerate([(3.62, 1.2), (2.96, np.sqrt(0.096)), (2.5, 0.5)]):
        assert 4.184 * reference[pair](r) == pytest.approx(4 * epsilon * ((sigma / r) ** 12 - (sigma / r) ** 6))
    assert 4.184 * reference["bond:H-S"](np.array([1.4])) == pytest.approx(2500 / 2 * 0.1**2)


def test_rdf_shows_what_a_job_reads(tmp_path):
    path = write_job(tmp_path, gas_totals())
    path.write_text(path.read_text() + "q_range = [1, 2.01]\nresolution = 0.02\n")
    outcome = cli("rdf", path)
    rows = [row for row in csv.DictReader(outcome.out.splitlines()) if row["file"] == "unexchanged.txt"]
    assert 20 <= len(rows) <= 21 and "a resolution of 2.0%" in outcome.err


@pytest.mark.parametrize(
    ("old", "new", "phrases"),
    [
        ("H = 0.5, D = 0.5", "H = 0.5, D = 0.6", ["add up to one"]),
        ("exchange = false", 'exchange = ["O"]', ["'O'", "not a type"]),
        ("exchange = false", "q_range = [40, 50]", ["0 points", "q_range"]),
        ("exchange = false", "resolution = 2", ["share of Q", "0.02"]),
        ("exchange = false", "sphere = { radius = 2 }", ['form = "I"']),
        ('length_unit = "angstrom"', "", ["nm and kJ/mol", "--length-unit"]),
    ],
)
def test_what_is_refused(tmp_path, old, new, phrases):
    path = write_job(tmp_path, gas_totals())
    path.write_text(path.read_text().replace(old, new, 1))
    assert_refused(cli("invert", path, "--out", tmp_path / "out"), *phrases)


@pytest.mark.needs("lmp")
def test_a_short_fit_resumes_exactly_and_warns_of_a_total_for_each_molecule(tmp_path):
    totals = debye_totals(*lammps_frames(tmp_path, side=6, frames=20))
    job = write_job(tmp_path, {"heavy": totals["heavy"], "light": 3 * totals["light"]}, noise=0.003)
    options = {"sweeps": 3000, "model_particles": 240, "threads": 1}

    def interrupt(now):
        if now.sweeps > 1500:
            raise KeyboardInterrupt

    whole = maxent.invert(job, **options)
    with pytest.raises(KeyboardInterrupt):
        maxent.invert(job, out=tmp_path / "out", callback=interrupt, **options)
    maxent.invert(job, out=tmp_path / "out", resume=True, **options)
    result = maxent.Result.load(tmp_path / "out")
    assert np.array_equal(result.potential.u, whole.potential.u)
    assert result.totals["light.txt"].corrections["scale"][0] == pytest.approx(3, rel=0.3)
    warning = result.verdict.findings["scale"]
    assert "light.txt" in warning and "for each molecule and not each atom 3" in warning
    assert result.rdf.model[:, result.rdf.x < 1.6].max() < 0.05  # the bonds are not in it
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["coordination"]["S-S"]["value"] > 8


@pytest.mark.validate
@pytest.mark.needs("lmp")
def test_a_liquid_from_lammps_comes_back_within_its_band(tmp_path):
    result = maxent.invert(write_job(tmp_path, debye_totals(*lammps_frames(tmp_path))), out=tmp_path / "out")
    assert result.converged, result.verdict
    scores = []
    for pair, label in enumerate(result.target.pairs):
        r = result.partials.r[np.maximum.accumulate(result.partials.g[pair] > 0.5)][:-5]
        error = result.potential(r, label) - lennard_jones(TRUTH, label, r)
        scores += list(np.abs(error) / result.potential.error(r, label))
        assert np.abs(error).mean() < 0.1 * KT
    assert np.mean(np.less(scores, 2)) > 0.85
    for name, fitted in result.parameters.items():
        for found, true in zip((fitted["x0"], fitted["k"]), TRUTH[name.partition(":")[0]], strict=True):
            assert abs(found.value - true) < 4 * found.error + 1e-3 * true
    assert all(result.totals[f"{name}.txt"].misfit < 0.002 for name in SAMPLES)


def test_opposite_charges_get_the_first_peak_and_anions_the_second():
    """The total is that of tetrahedra, with a hole for what lies between them."""
    densities, weight = {"M": 0.022, "X": 0.044}, 0.25 / 3
    peaks = 2 * 4 * np.sinc(1.6 * K / np.pi) + 2 * 6 * np.sinc(2.6 * K / np.pi)
    hole = 3 * 0.066 * 4 * np.pi * (np.sin(2.9 * K) - 2.9 * K * np.cos(2.9 * K)) / K**3
    total = maxent.Total(
        K, weight * (peaks - hole) * np.exp(-((0.08 * K) ** 2) / 2), scattering_length={"M": 5, "X": 5}
    )
    target = maxent.Target(totals=[total], density=densities, kT=1, charge={"M": 2, "X": -1}, bjerrum_length=50)
    assert needs_pilot(target, has_reference=False)
    assert pauling_distances(target) == pytest.approx([0.6, 1.6, 2.6], abs=0.06)
