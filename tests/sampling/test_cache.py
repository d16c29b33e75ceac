"""The compile cache is never stale or fatal, and its helper does not outlive a run."""

import os
import subprocess
import sys

import pytest
from known import run

from hoomd_maxent.kernel.ahead import REHEARSAL
from hoomd_maxent.kernel.cache import Seals

PROGRAM = """
import numpy as np
from hoomd_maxent.kernel.compilation import compiled
print(compiled(__import__("toy").total)(np.arange(4)))
"""


@pytest.mark.parametrize(("changed", "left"), [(None, 3), ("forces.py", 0), ("moves-1.nbi", 1), ("moves-1.2.nbc", 1)])
def test_a_changed_source_or_file_is_not_loaded(tmp_path, changed, left):
    for name in ("forces.py", "moves-1.nbi", "moves-1.2.nbc", "count-1.nbi"):
        (tmp_path / name).write_text("as written")
    Seals(tmp_path, tmp_path).seal_new()
    if changed:
        (tmp_path / changed).write_text("as wrItten")
    Seals(tmp_path, tmp_path).drop_unsound()
    assert len(list(tmp_path.glob("*.nb[ic]"))) == left


def test_machine_code_that_is_spoilt_in_its_middle_is_rebuilt(tmp_path):
    (tmp_path / "toy.py").write_text("def total(x):\n    return x[1] + x[3]\n")

    def total():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": os.pathsep.join(sys.path)}
        return run(sys.executable, "-c", PROGRAM, cwd=tmp_path, env=environment).strip()

    assert total() == "4"
    (path,) = tmp_path.rglob("*.nbc")
    whole = path.read_bytes()
    assert path.with_name(f"{path.name}.sha256").exists()
    path.write_bytes(whole[:100] + bytes(len(whole) - 200) + whole[-100:])
    assert total() == "4"


def test_the_helper_ends_when_its_parent_does(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    helper = subprocess.run([sys.executable, "-m", REHEARSAL], input=b"", env=environment)
    assert helper.returncode == 1 and not list(tmp_path.rglob("hybrid*.nbc"))
