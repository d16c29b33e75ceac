"""Small-angle intensities."""

import numpy as np
import pytest
from known import assert_refused, cli, errors_in_kT, write_columns

import hoomd_maxent as maxent
from hoomd_maxent.liquid.spheres import hard_sphere_structure_factor, sphere_form_factors
from hoomd_maxent.targets.intensity import first_fit

K = np.linspace(0.6, 16, 120)
TRUTH = maxent.Potential.from_function(lambda r: 3 * np.exp(-2.5 * (r - 1)) / r**4, 2.4)


def amplitude(x):
    return 3 * (np.sin(x) - x * np.cos(x)) / x**3


def intensity(s, radius=0.36, spread=0.12, resolution=0.1):
    """Sum over drawn radii, and blur by a plain convolution. ``s`` is a function of k."""
    deviation, k = np.sqrt(np.log1p(spread**2)), np.linspace(0.01, 20, 1000)
    radii = radius * np.random.default_rng(0).lognormal(-(deviation**2) / 2, deviation, 20_000)
    f = radii**3 * amplitude(np.outer(k, radii))
    sharp = (np.mean(f**2, axis=1) + f.mean(axis=1) ** 2 * (s(k) - 1)) / np.mean(radii**6)
    blur = np.exp(-4 * np.log(2) * ((k - K[:, None]) / (resolution * K[:, None])) ** 2)
    return 7 * blur @ sharp / blur.sum(axis=1) + 0.05


def test_hard_spheres_have_the_compressibility_of_percus_and_yevick():
    assert hard_sphere_structure_factor(np.zeros(1), 1.0, 0.3) == pytest.approx(0.7**4 / 1.6**2)
    assert sphere_form_factors(K, 0.4, 0.0)[0] == pytest.approx(amplitude(0.4 * K) ** 2)


@pytest.mark.validate
def test_the_first_fit_finds_the_spheres_behind_a_resolution():
    values = intensity(lambda k: hard_sphere_structure_factor(k, 1.0, 0.2))
    sample = maxent.Intensity(K, values, 0.003 * values, sphere={"radius": 0.42}, resolution=0.1)
    assert first_fit(sample, 1.2 / np.pi)[0] == pytest.approx((7, 0.05, 0.36, 0.12), rel=0.04)


@pytest.mark.validate
def test_dilute_spheres_that_attract_keep_their_radius():
    r, density = np.arange(0.72, 3, 0.002) + 0.001, 0.04
    mayer = np.expm1(1.5 * np.exp(-(((r - 0.72) / 0.25) ** 2)))

    def s(k):
        """To first order in the density."""
        well = np.sinc(np.outer(k, r) / np.pi) @ (4 * np.pi * r**2 * 0.002 * mayer)
        return 1 + density * (well - 4 / 3 * np.pi * 0.72**3 * amplitude(0.72 * k))

    values = intensity(s, spread=0.05)
    sample = maxent.Intensity(K, values, 0.005 * values, sphere={"radius": 0.3}, resolution=0.1)
    assert first_fit(sample, density).spheres.radius == pytest.approx(0.36, rel=0.02)


@pytest.fixture(scope="module")
def measured():
    box = maxent.simulate(TRUTH, 0.3, 1000, frames=3000, r_max=7, shell_width=0.02, threads=2)
    r = box.x
    h = (
        0.3
        * 4
        * np.pi
        * r**2
        * 0.02
        * (box.values[0] * 0.999 - 1)
        * np.sin(np.pi / 2 * np.clip(3.5 - r / 2, 0, 1)) ** 2
    )
    values = intensity(lambda k: 1 + np.sinc(np.outer(k, r) / np.pi) @ h)
    errors = 0.005 * values + 0.002
    return values + errors * np.random.default_rng(1).standard_normal(len(K)), errors


@pytest.mark.parametrize("kind", ["sphere", pytest.param("dilute", marks=pytest.mark.validate)])
def test_an_intensity_gives_the_potential_and_the_spheres(measured, kind, save, tmp_path):
    write_columns(tmp_path / "i.txt", K, *measured, 0.1 * K / 2.355)
    write_columns(tmp_path / "dilute.txt", K, intensity(np.ones_like) / 20)
    particle = {"sphere": "sphere = { radius = 0.4 }", "dilute": 'form_factor = "dilute.txt"'}[kind]
    job = f'kT = 1\ndensity = 0.3\nr_cut = 2.4\n[[state]]\n[[state.total]]\nfile = "i.txt"\nform = "I"\n{particle}\n'
    maxent.invert(save(job, "job.toml"), sweeps=8000, model_particles=400, threads=2, out=tmp_path / "out")
    result = maxent.Result.load(tmp_path / "out")
    error, band = errors_in_kT(result, TRUTH)
    assert error.mean() < (0.15 if kind == "sphere" else 0.4)
    assert result.totals["i.txt"].misfit < 0.03
    if kind == "sphere":
        found = result.totals["i.txt"].corrections
        assert np.mean(error < 3 * band) > 0.9
        assert found["radius"][0] == pytest.approx(0.36, abs=0.01) and found["spread"][0] == pytest.approx(
            0.12, abs=0.03
        )


def test_an_instrument_s_file_is_converted_and_brings_its_resolution(save):
    pytest.importorskip("sasdata")
    rows = "".join(
        f'<Idata><Q unit="1/A">{k / 100}</Q><I unit="1/cm">{amplitude(0.36 * k) ** 2}</I><Idev unit="1/cm">0.01</Idev>'
        '<Qdev unit="1/A">0.002</Qdev></Idata>'
        for k in K
    )
    path = save(
        '<?xml version="1.0"?>\n<SASroot version="1.1" xmlns="urn:cansas1d:1.1" '
        'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="urn:cansas1d:1.1 cansas1d.xsd">'
        f"<SASentry><Title>t</Title><Run>1</Run><SASdata>{rows}</SASdata><SASsample><ID>s</ID></SASsample>"
        "<SASinstrument><name>i</name><SASsource><radiation>neutron</radiation></SASsource><SAScollimation/>"
        "<SASdetector><name>d</name></SASdetector></SASinstrument><SASnote/></SASentry></SASroot>",
        "sample.xml",
    )
    sample = maxent.Intensity.from_file(path, length_unit="nm", sphere={"radius": 3.6}, resolution=0.3)
    assert sample.k == pytest.approx(K / 10) and sample.widths == pytest.approx(0.02)
    assert "its own resolution" in sample.notes[-1]
    assert_refused(cli("invert", path, "--out", path.parent / "out"), "small-angle", 'form = "I"')


@pytest.mark.parametrize(
    ("keys", "density", "phrase"),
    [
        ({}, 0.3, "either sphere"),
        ({"sphere": {"radius": 36}}, 0.3, "one unit"),
        ({"sphere": {"radius": 0.4, "spread": 12}}, 0.3, "For 5% give 0.05"),
        ({"sphere": {"radius": 0.4}}, 30, "counts particles"),
        ({"sphere": {"radius": 0.4}}, (0.1, 0.1), "one type"),
        ({"form_factor": [K[:50], K[:50]]}, 0.3, "q_range"),
    ],
)
def test_what_is_refused(keys, density, phrase):
    with pytest.raises(maxent.InputError, match=phrase):
        maxent.Target(totals=[maxent.Intensity(K, amplitude(0.4 * K) ** 2, **keys)], density=density, kT=1)


def test_named_columns_may_come_in_any_order(save):
    path = save("dQ,dI,I,Q\n" + "".join(f"0.1,0.02,{1 / k},{k}\n" for k in K))
    sample = maxent.Intensity.from_file(path, sphere={"radius": 0.4})
    assert np.array([sample.k, sample.values]) == pytest.approx(np.array([K, 1 / K]))
    assert sample.errors == pytest.approx(0.02) and sample.widths == pytest.approx(0.1)
