"""Neutron and X-ray totals."""

import csv

import numpy as np
import periodictable
import pytest
from known import MIXTURE, assert_refused, cli, errors_in_kT, write_columns

import hoomd_maxent as maxent

SIGMA = 3.0  # Å
K = np.arange(0.8, 22, 0.1) / SIGMA
STATE = {"density": {"A": 0.2 / SIGMA**3, "B": 0.3 / SIGMA**3}, "kT": 1.5, "length_unit": "angstrom"}
TRUTH = maxent.Potential(SIGMA * MIXTURE.r, MIXTURE.u, MIXTURE.types, 1.5)
JOB = f"""r_cut = 6.0\nmodel_particles = 450\nlength_unit = "angstrom"\n[[state]]\nkT = 1.5
density = {{ A = {0.2 / SIGMA**3}, B = {0.3 / SIGMA**3} }}
[[state.total]]\nfile = "a.txt"\nform = "F"\nscattering_length = {{ A = "62Ni", B = 9.5 }}
[[state.total]]\nfile = "b.txt"\nform = "S"\nscattering_length = {{ A = 12.0, B = 2.0 }}
[[state.total]]\nfile = "x.txt"\nform = "S"\nform_factor = {{ A = "Na", B = "Br" }}\n"""


@pytest.fixture(scope="module")
def partials():
    """Faber-Ziman S − 1 of a large box, by a plain transform."""
    box = maxent.simulate(MIXTURE, (0.2, 0.3), 2000, frames=4000, r_max=6.5, shell_width=0.01, threads=2)
    r, g = box.x, box.values / box.values[:, box.x > 4.5].mean(axis=1, keepdims=True)
    taper = np.cos(np.pi / 2 * np.clip(r / 2 - 2, 0, 1)) ** 2
    return 0.5 * (4 * np.pi * r**2 * 0.01 * (g - 1) * taper) @ np.sinc(np.outer(r, K * SIGMA) / np.pi)


def total(partials, a, b, normalised, seed):
    f = (0.4 * a) ** 2 * partials[0] + 2 * 0.4 * a * 0.6 * b * partials[1] + (0.6 * b) ** 2 * partials[2]
    size = np.max(0.4 * np.abs(a) + 0.6 * np.abs(b)) ** 2 / 100
    values, noise = (1 + f / (0.4 * a + 0.6 * b) ** 2, 0.003) if normalised else (f / 100, 0.003 * size)
    return K, values + noise * np.random.default_rng(seed).standard_normal(len(K)), np.full_like(K, noise)


@pytest.fixture
def job(partials, save, tmp_path):
    k, values, errors = total(partials, periodictable.Ni[62].neutron.b_c, 9.5, False, 0)
    write_columns(tmp_path / "a.txt", k, 1.03 * values + 0.002, errors, header="Q F(Q) error")
    write_columns(tmp_path / "b.txt", *total(partials, 12.0, 2.0, True, 1))
    write_columns(
        tmp_path / "x.txt", *total(partials, periodictable.Na.xray.f0(K), periodictable.Br.xray.f0(K), True, 2)
    )
    return lambda old="", new="": save(JOB.replace(old, new, 1), "job.toml")


def coverage(result, pairs=range(3)):
    error, band = np.concatenate([errors_in_kT(result, TRUTH, pair) for pair in pairs], axis=1)
    return error.mean(), np.mean(error < 3 * band)


def test_neutrons_and_x_rays_together_with_a_wrong_scale_and_a_background(job, partials, tmp_path):
    outcome = cli("invert", job(), "--out", tmp_path, "--threads", 2, "--sweeps", 50_000)
    assert outcome.status == 0, outcome.err
    result = maxent.Result.load(tmp_path)
    assert coverage(result)[0] < 0.06 and coverage(result)[1] > 0.9
    rows = list(csv.DictReader((tmp_path / "totals.csv").open()))
    assert list(rows[0]) == ["state", "file", "k", "target", "model"] and {row["file"] for row in rows} == {
        "a.txt",
        "b.txt",
        "x.txt",
    }
    assert np.abs(result.structure_factor.model[1] - np.sqrt(0.4 * 0.6) * partials[1]).mean() < 0.005


@pytest.mark.validate
def test_one_total_leaves_pairs_undetermined_unless_a_formula_carries_them(job):
    x_ray = maxent.read_job(job())["target"].totals[2]
    target, options = maxent.Target(totals=[x_ray], **STATE), {"sweeps": 20_000, "model_particles": 450, "threads": 2}
    free = maxent.invert(target, 6.0, **options)
    assert "A-A" in free.verdict.findings["undetermined"]
    assert free.term_errors["B-B"] < free.term_errors["A-A"]
    held = maxent.invert(target, 6.0, form="lj", fix={"A-A": TRUTH}, **options | {"sweeps": 100_000})
    assert coverage(held, (1, 2))[0] < 0.06 and coverage(held, (1, 2))[1] > 0.9


@pytest.mark.parametrize(
    ("old", "new", "phrases"),
    [
        ('form = "S"', 'form = "F"', ["b.txt", "levels off at", "form"]),
        ("A = 12.0, B = 2.0", "A = 12.0", ["scattering length in b.txt", "of B is missing"]),
        ("62Ni", "Unobtainium", ["no element or isotope"]),
        ('length_unit = "angstrom"', "", ["form factor of Na", "length_unit"]),
        ("scattering_length", "scatering_length", ["total 1", "Did you mean scattering_length"]),
        ("A = 12.0, B = 2.0", "A = 3.0, B = -2.0", ["mean scattering length of zero"]),
    ],
)
def test_what_is_refused(job, tmp_path, old, new, phrases):
    assert_refused(cli("invert", job(old, new), "--out", tmp_path / "out"), *phrases)


def test_negative_errors_are_refused(job, partials, tmp_path):
    path, (k, values, errors) = job(), total(partials, 12.0, 2.0, True, 1)
    write_columns(tmp_path / "b.txt", k, values, errors * np.where(k > 3, -1, 1))
    assert_refused(cli("invert", path, "--out", tmp_path / "out"), "b.txt", "negative errors")
