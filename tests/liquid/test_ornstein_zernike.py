"""Liquid-state theory, against the exact solution of the Percus-Yevick equation for hard spheres."""

import numpy as np
import pytest
from known import state_of
from scipy import fft

from hoomd_maxent.geometry.shells import Shells
from hoomd_maxent.liquid import ornstein_zernike
from hoomd_maxent.liquid.ornstein_zernike import Fluid, closed_box_factor, extend, open_box


def percus_yevick(packing):
    """Return the density, r, g(r), k and S(k), from Wertheim's and Thiele's c(r) at unit diameter."""
    r = 0.002 * (np.arange(2**15) + 0.5)
    k = np.pi / (0.002 * len(r)) * (np.arange(len(r)) + 0.5)
    a, b = (1 + 2 * packing) ** 2 / (1 - packing) ** 4, -((1 + packing / 2) ** 2) / (1 - packing) ** 4
    c = -(a + 6 * packing * b * r + packing * a / 2 * r**3) * (r < 1)
    density, c_hat = 6 * packing / np.pi, 2 * np.pi * 0.002 * fft.dst(r * c, 4) / k
    s = 1 / (1 - density * c_hat)
    indirect = fft.dst(k * c_hat * (s - 1), 4) * (k[1] - k[0]) / (4 * np.pi**2 * r)
    return density, r, (1 + indirect) * (r > 1), k, s


def on_shells(r, g, shells):
    points = shells.count * round(shells.width / 0.002)
    return np.average(g[:points].reshape(shells.count, -1), axis=1, weights=r[:points].reshape(shells.count, -1) ** 2)[
        None
    ]


@pytest.mark.parametrize("packing", [0.1, 0.3, 0.4])
def test_a_short_g_is_continued_to_the_exact_one(packing):
    density, r, g, k, s = percus_yevick(packing)
    known, long = Shells(0.01, 250), Shells(0.01, 450)
    structure = extend(on_shells(r, g, known), known, Fluid(np.array([density]), np.ones(1)), noise=1e-5)
    assert structure.s[:, 0, 0] == pytest.approx(np.interp(structure.k, k, s), abs=0.01)
    assert structure.s_at_zero.item() == pytest.approx((1 - packing) ** 4 / (1 + 2 * packing) ** 2, rel=0.02)
    assert 1 + structure.indirect(long)[0, 250:] == pytest.approx(on_shells(r, g, long)[0, 250:], abs=2e-3)


def test_a_closed_box_is_opened_to_the_bulk():
    density, r, g, _, s = percus_yevick(0.1)
    shells, numbers = Shells(0.01, 400), np.array([200.0])
    bulk = on_shells(r, g, shells)
    assert closed_box_factor(s[:1], numbers).item() == pytest.approx(1 - 0.9**4 / 1.2**2 / 200, abs=1e-5)
    opened = open_box(
        bulk * closed_box_factor(s[:1], numbers), shells, numbers, Fluid(np.array([density]), np.ones(1)), 1e-4
    )
    assert opened == pytest.approx(bulk, abs=2e-4)


def test_the_response_of_a_thin_gas_is_boltzmann_s():
    density, r, g, *_ = percus_yevick(1e-5)
    shells = Shells(0.02, 200)
    g, change = on_shells(r, g, shells), np.exp(-(((shells.centres - 1.5) / 0.2) ** 2))
    structure = extend(g, shells, Fluid(np.array([density]), np.ones(1)), noise=1e-4)
    assert structure.response(g, shells, change[None, :, None])[..., 0] == pytest.approx(-g * change, abs=1e-3)


def test_a_theory_with_too_few_wave_numbers_gets_a_note(target, monkeypatch):
    assert "wave numbers" not in " ".join(state_of(target, 2.0).setting.notes)
    monkeypatch.setattr(ornstein_zernike, "MOST_UNKNOWNS", 20)  # as many types would leave for each
    assert "only 20 wave numbers" in " ".join(state_of(target, 2.0).setting.notes)
