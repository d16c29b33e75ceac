"""The manual's worked band and its list of numbers are those of the code."""

import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest
from known import ROOT

from hoomd_maxent.inference.posterior import Posterior
from hoomd_maxent.inference.prior import HYPERPRIOR_MEAN
from hoomd_maxent.inference.tuning import TUNING

METHOD = (ROOT / "docs" / "method.md").read_text("utf-8")


def test_the_worked_band():
    covariance = np.array([[401.0, 399.0], [399.0, 401.0]])
    whole, of_target = (
        Posterior(lambda _: [0.01 * np.eye(2)], covariance, np.array([8.1, 7.9]), covariance / frames).given(
            HYPERPRIOR_MEAN
        )
        for frames in (160, 200)
    )
    assert whole.mean == pytest.approx([0.048, -0.028], abs=5e-4)
    variances = [whole.covariance[0, 0], of_target.covariance[0, 0]]
    assert np.sqrt([*variances, np.subtract(*variances)]) == pytest.approx([0.035, 0.032, 0.014], abs=5e-4)
    assert "θ̂ = (0.048, −0.028)" in METHOD


@pytest.mark.parametrize(("name", "value"), asdict(TUNING).items())
def test_each_tuned_number_is_listed(name, value):
    assert f"`{name}` {value if isinstance(value, tuple) else format(value, 'g')}" in METHOD


def test_the_estimator_imports_only_numpy_and_scipy():
    modules = ", ".join(path.stem for path in (ROOT / "hoomd_maxent" / "inference").glob("[a-z]*.py"))
    script = f"import sys; from hoomd_maxent.inference import {modules}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    ours = {name.split(".")[1] for name in loaded if name.startswith("hoomd_maxent.")}
    assert ours == {"arrays", "inference", "version"} and not {"numba", "matplotlib", "freud"} & set(loaded)
