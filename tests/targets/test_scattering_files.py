"""Rows of diffraction files that are no data, and curves that are no S(k)."""

import numpy as np
import pytest
from known import write_columns

import hoomd_maxent as maxent
from hoomd_maxent.formats.curves import read_curves

K = np.arange(0.5, 30, 0.1)
S = 1 - np.exp(-((K / 6) ** 4)) + 0.5 * np.exp(-((K - 7) ** 2)) + 0.1 * np.exp(-K)
STATE = {"density": 0.7, "kT": 1, "structure_factor": True}


def test_rows_of_zeros_that_pad_a_file_are_left_out(tmp_path):
    measured = (K > 1) & (K < 25)
    path = write_columns(tmp_path / "s.dat", K, (S - 1) * measured)
    target = maxent.Target.from_file(path, minus_one=True, **STATE)
    assert target.x == pytest.approx(K[measured]) and "rows of zeros" in " ".join(target.notes)
    assert maxent.Total.from_file(path, scattering_length={"A": 5}).k == pytest.approx(K[measured])


@pytest.mark.parametrize("first", ["0.4 nan", "0.4 0.0#1x"])
def test_a_bad_first_row_is_left_out_with_a_note(save, first):
    reading = read_curves(save(f"{first}\n" + "".join(f"{k:.2f} {s:.5f}\n" for k, s in zip(K, S, strict=True))))
    assert reading.curves[0].x[0] == 0.5 and any("left out" in note for note in reading.notes)


def test_an_intensity_is_named_as_one():
    with pytest.raises(maxent.InputError, match="scattered intensity"):
        maxent.Target(K, 300 * S * np.exp(-((K / 5) ** 2)) + 1, **STATE)


def columns(k):
    return "".join(f"{q:.6f} {s:.6f} 0.01\n" for q, s in zip(k, S, strict=True))


def test_gudrun_s_left_edges_and_a_stated_unit(save):
    def read(text, name, **options):
        return maxent.Total.from_file(save(text, name), scattering_length={"A": 5}, **options).k

    assert read(columns(K - 0.05), "water.mint01") == pytest.approx(K)
    assert read("# sls1.mdcs01\n" + columns(K - 0.05), "renamed.txt", length_unit="nm") == pytest.approx(10 * K)
    assert read("Q(1/nm) F error\n" + columns(10 * K), "f.txt", length_unit="angstrom") == pytest.approx(K)


def test_anton_paar_s_unit_and_slit(save):
    text = f"sample\nSAXS BOX\n{len(K)} 0 0\n0 261 0 1 0.154\n25 SLIT 0 0 0\n{columns(K)}<fileinfo/>\n"
    options = {"length_unit": "angstrom", "sphere": {"radius": 20}}
    assert maxent.Intensity.from_file(save(text.replace("SLIT", "0"), "a.pdh"), **options).k == pytest.approx(K / 10)
    with pytest.raises(maxent.InputError, match="slit"):
        maxent.Intensity.from_file(save(text.replace("SLIT", "1.5"), "a.pdh"), **options)


@pytest.mark.parametrize("given", ["Gd", "9.5-13.82i", 9.5 - 13.82j])
def test_an_absorber_scatters_with_its_imaginary_length_too(given):
    total = maxent.Total(K, S - 1, scattering_length={"A": given, "B": 5.0})
    pairs = total.weights(["A", "B"], np.array([0.5, 0.5]), None)[:, 0]
    assert pairs * 400 == pytest.approx([9.5**2 + 13.82**2, 2 * 9.5 * 5, 25], rel=0.03)
