"""What the data alone show to be no fluid's, at the stated density."""

import numpy as np
import pytest
from known import STATE

import hoomd_maxent as maxent
from hoomd_maxent.formats.gsd_writer import TrajectoryWriter
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.system import System
from hoomd_maxent.geometry.waves import bragg_directions

BOX = Box.cube(500.0)
CORNERS = np.indices([10] * 3).reshape(3, -1).T
FCC = CORNERS[CORNERS.sum(axis=1) % 2 == 0] * BOX.Lx / 10


def test_a_crystal_is_told_that_it_is_one(tmp_path):
    frames = FCC + np.random.default_rng(0).normal(0, 0.07, (40, 500, 3))
    writer = TrajectoryWriter(tmp_path / "t.gsd", System(BOX, np.zeros(500, dtype=int)), ["A"], resuming=False)
    writer.write(0, [BOX.to_fixed(frame) for frame in frames])
    near, far = (maxent.Target.from_gsd(tmp_path / "t.gsd", kT=1, r_max=r_max) for r_max in (2.5, 3.9))
    assert "Bragg peaks" in near.faults["crystal"]
    assert "still swings" in maxent.Target(far.x, far.values, density=1, kT=1).faults["crystal"]
    assert list(maxent.invert(near, 2.0, sweeps=300, threads=2).verdict.findings) == ["crystal"]


def test_layers_are_no_crystal():
    rng = np.random.default_rng(0)
    gas = rng.uniform(0, BOX.Lx, FCC.shape)
    layers = np.c_[gas[:, :2], FCC[:, 2]]
    assert [bragg_directions(BOX, BOX.to_fixed(each)) for each in (gas, layers, FCC)] == [0, 1, 3]


@pytest.mark.parametrize("factor", [1e-3, 1 / 30])
def test_a_liquid_at_a_gas_s_density(target, factor):
    assert target.faults is None
    slipped = maxent.Target(target.x, target.values, density=factor * STATE["density"], kT=1.5)
    assert "length unit" in slipped.faults["density"]
    assert slipped.replace(density=STATE["density"]).faults is None


def test_a_dilute_solute_with_two_wells_is_no_dense_liquid():
    r = np.arange(0.01, 6, 0.02)
    u = (
        r**-12
        - 1.5 * np.exp(-8 * (r - 1.1) ** 2)
        + 0.6 * np.exp(-20 * (r - 1.6) ** 2)
        - 0.4 * np.exp(-8 * (r - 2.1) ** 2)
    )
    assert maxent.Target(r, np.exp(-u), density=1e-3, kT=1).faults is None
