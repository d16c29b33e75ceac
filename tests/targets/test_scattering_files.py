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
