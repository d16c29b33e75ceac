"""An option means the same on the command line, in a job file and in Python, for a path and for a `Target`."""

import inspect
import pickle
from dataclasses import fields

import numpy as np
import pytest
from known import ROOT, STATE, TRUTH, write_columns

import hoomd_maxent as maxent
from hoomd_maxent.driver.job import Job
from hoomd_maxent.jobs.options import OPTIONS


def test_every_keyword_is_a_declared_option():
    known = {*OPTIONS, *(option.keyword for option in OPTIONS.values())}
    assert set(inspect.signature(maxent.Target).parameters) <= known
    defaults = {name: parameter.default for name, parameter in inspect.signature(maxent.invert).parameters.items()}
    assert set(defaults) - known == {"comm", "changes"}
    assert all(defaults[field.name] == field.default for field in fields(Job)[1:] if field.name != "names")


def test_a_path_and_a_target_take_the_same_keywords(target_file, tmp_path):
    r = np.linspace(0.8, 2, 200)
    table = str(write_columns(tmp_path / "u.dat", r, TRUTH(r)))
    keywords = {"reference": table, "r_cut": "A-A=2", "binned": True, "no_check": True, "sweeps": 1000, "threads": 1}
    from_path = maxent.invert(target_file, **STATE, **keywords)
    from_target = maxent.invert(maxent.Target.from_file(target_file, **STATE), **keywords)
    assert np.array_equal(from_path.potential.u, from_target.potential.u) and from_path.settings["reference"]


@pytest.mark.parametrize("as_path", [True, False])
def test_words_of_the_command_line_are_read(target_file, as_path):
    source, state = (target_file, STATE) if as_path else (maxent.Target.from_file(target_file, **STATE), {})
    job = maxent.read_job(
        source, **state, fix=["A-A=u.dat", ("A", "A")], exclusions="none", controller="pi", phase_sweeps=50, quiet=False
    )
    assert job["fix"] == {"A-A": "u.dat", ("A", "A"): None} and job["target"].exclusions == ()
    assert job["controller"] == maxent.PI(phase_sweeps=50) and job["progress"]


def test_a_target_s_arguments_can_be_replaced_or_removed(target):
    assert maxent.read_job(target, particles=None)["target"].particles is None
    assert maxent.read_job(target, temperature=300, energy_unit="K")["target"].kT == pytest.approx(300)
    with pytest.raises(maxent.InputError, match="does not apply to a Target"):
        maxent.invert(target, frames="10:")


def test_a_target_that_version_0_2_pickled_opens():
    stored = ROOT / "tests" / "stored" / "version-2" / "states"
    target = pickle.loads((stored / "target.pickle").read_bytes())
    assert target.fingerprint() == maxent.Result.load(stored).states[1].target.fingerprint()
    assert pickle.loads(pickle.dumps(target)).fingerprint() == target.fingerprint()
