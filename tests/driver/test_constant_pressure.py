"""A liquid that LAMMPS ran at constant pressure comes back as well as at constant volume."""

import numpy as np
import pytest
from known import TRUTH, errors_in_kT, run

import hoomd_maxent as maxent

SCRIPT = """lattice fcc 0.7
region box block 0 5 0 5 0 5
create_box 1 box
create_atoms 1 box
mass 1 1
pair_style lj/cut 2.0
pair_coeff 1 1 1 1
velocity all create 3 1
neigh_modify every 1 delay 0 check yes
timestep 0.004
fix move all {ensemble} temp 1.5 1.5 0.4 {barostat}
run 5000
dump frames all custom 60 run.lammpstrj id type x y z
run 60000
"""


@pytest.mark.validate
@pytest.mark.needs("lmp")
def test_the_band_holds_the_truth_and_is_hardly_wider(tmp_path):
    bands = []
    for ensemble, barostat in (("nvt", ""), ("npt", "iso 2.4 2.4 4")):
        run("lmp", "-log", "none", input=SCRIPT.format(ensemble=ensemble, barostat=barostat), cwd=tmp_path)
        result = maxent.invert(tmp_path / "run.lammpstrj", 2.0, kT=1.5)
        error, band = errors_in_kT(result, TRUTH)
        print(ensemble, result.target.densities, error.mean(), band.mean(), np.mean(error < 2 * band))
        assert result.converged, result.verdict
        assert np.mean(error < 3 * band) > 0.9
        bands.append(band.mean())
    assert bands[1] < 1.5 * bands[0]
