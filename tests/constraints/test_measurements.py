"""Bulk g(r) and S(k)."""

import numpy as np
import pytest
from known import TRUTH, assert_recovers, cli, errors_in_kT, state_of, write_columns

import hoomd_maxent as maxent

BULK = {"density": 0.6, "kT": 1.5}
K = np.arange(1.0, 22, 0.1)


@pytest.fixture(scope="module")
def bulk():
    """r and g of a large box, levelled to one far out."""
    box = maxent.simulate(TRUTH, 0.6, 1700, frames=7000, r_max=6.0, threads=2)
    return box.x, box.values[0] / box.values[0, box.x > 4.4].mean()


@pytest.fixture(scope="module")
def s(bulk):
    r, g = bulk
    taper = np.cos(np.pi / 2 * np.clip(r / 2 - 2, 0, 1)) ** 2
    exact = 1 + 0.6 * (4 * np.pi * r**2 * (r[1] - r[0]) * (g - 1) * taper) @ np.sinc(np.outer(r, K) / np.pi)
    return exact + 0.004 * np.random.default_rng(0).standard_normal(len(K))


def invert(target, **options):
    return maxent.invert(target, 2.0, **{"sweeps": 16_000, "threads": 2, "model_particles": 500} | options)


@pytest.mark.validate
def test_the_model_s_size_does_not_matter(bulk):
    small, large = (invert(maxent.Target(*bulk, **BULK), model_particles=n, sweeps=40_000) for n in (500, 1000))
    assert_recovers(large, TRUTH, 0.06, 0.02)
    difference, band = errors_in_kT(small, large.potential)
    assert difference.mean() < 2 * np.sqrt(2) * band.mean()


def test_a_noisy_structure_factor_from_the_command_line(s, tmp_path):
    path = write_columns(tmp_path / "s.txt", K, s - 1, np.full_like(K, 0.004))
    words = "--density 0.6 --kT 1.5 --r-cut 2 --structure-factor --minus-one --sweeps 16000 --model-particles 500"
    assert cli("invert", path, *words.split(), "--threads", 2, "--out", tmp_path).status == 0
    result = maxent.Result.load(tmp_path)
    error, band = errors_in_kT(result, TRUTH)
    assert_recovers(result, TRUTH, 0.15, 0.05)
    assert np.mean(error < 3 * band) > 0.9
    _, measured, model = np.loadtxt(tmp_path / "sk.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3)).T
    assert 0.003 < np.std(model - measured) < 0.007  # fitted to the noise, and no further


@pytest.mark.validate
def test_the_band_widens_with_less_data_and_narrows_with_a_compressibility(s):
    whole = maxent.Target(K, s, structure_factor=True, **BULK)
    cut = whole.replace(x=K[30:], values=s[30:])
    full, short = invert(whole, sweeps=60_000), invert(cut, sweeps=60_000)
    s_zero = np.polyfit(K[:15] ** 2, s[:15], 2)[2]
    pinned = invert(cut.replace(compressibility=s_zero / (0.6 * 1.5)), sweeps=60_000)
    assert short.mean_error["target"] > 1.5 * full.mean_error["target"]
    assert pinned.mean_error["target"] < 0.8 * short.mean_error["target"]


@pytest.mark.validate
def test_a_reference_potential_helps_poor_data(s):
    poor = maxent.Target(K[30:120], s[30:120] + 0.02 * np.cos(1e4 * K[30:120] ** 2), structure_factor=True, **BULK)
    (alone, _), (helped, band) = (errors_in_kT(invert(poor, reference=u, sweeps=50_000), TRUTH) for u in (None, TRUTH))
    assert helped.mean() < min(alone.mean(), 2 * band.mean())


def test_uneven_points_with_ripples_in_the_core(bulk):
    r = 0.1 + 5.5 * np.linspace(0, 1, 220) ** 1.3
    g = np.interp(r, *bulk) + 0.04 * np.sin(25 * r) * (r < 0.8)
    result = invert(maxent.Target(r, g, **BULK), sweeps=40_000)
    assert any("ripples" in note for note in result.notes)
    assert_recovers(result, TRUTH, 0.15, 0.05)


def test_the_cutoff_comes_from_the_data_and_is_reported(bulk):
    state = state_of(maxent.Target(*bulk, **BULK))
    assert 2 <= state.r_cut < 4
    assert any("No cutoff was given" in note for note in state.setting.notes)
