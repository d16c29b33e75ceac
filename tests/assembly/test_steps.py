"""A step of a design stays within its bounds, and its shapes know their own slopes."""

import numpy as np
import pytest
from scipy import optimize

import hoomd_maxent as maxent
from hoomd_maxent.assembly.crystal import Crystal
from hoomd_maxent.assembly.lattices import named
from hoomd_maxent.assembly.learning import bounded_minimum
from hoomd_maxent.assembly.shapes import Formulas, Splines, at_centres


@pytest.fixture(scope="module")
def goal():
    return Crystal(named("checkerboard"), None)


@pytest.mark.parametrize("seed", range(5))
def test_the_bounded_minimum_is_a_general_optimiser_s(seed):
    rng = np.random.default_rng(seed)
    root, downhill, bound = rng.normal(size=(12, 6)), 5 * rng.normal(size=6), rng.uniform(0.1, 1, 6)
    hessian = root.T @ root
    general = optimize.minimize(
        lambda x: x @ hessian @ x / 2 - downhill @ x, np.zeros(6), bounds=np.c_[-bound, bound], tol=1e-12
    )
    assert bounded_minimum(hessian, downhill, -bound, bound) == pytest.approx(general.x, abs=1e-3)


def test_repulsive_splines_fall_to_zero(goal):
    shape = Splines(goal, repulsive=True)
    u = shape.energies(np.maximum(np.random.default_rng(1).normal(size=len(shape.start)), shape.lowest))
    assert np.all(np.diff(u) <= 1e-12) and not u[:, -1].any()


def test_slopes_are_those_of_the_energies(goal):
    formula = maxent.Formula(lambda r, height, width: height * np.exp(-r / width), {"height": 30.0, "width": 0.5})
    for shape in Splines(goal, repulsive=False), Formulas(goal, [formula] * 3):
        step = 1e-4 * np.random.default_rng(1).normal(size=len(shape.start))
        change = at_centres(shape.energies(shape.start + step) - shape.energies(shape.start))
        assert shape.slopes(shape.start) @ step == pytest.approx(change, rel=1e-2, abs=1e-6)
