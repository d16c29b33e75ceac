"""Options, visible skips, and the one small inversion that many tests look at."""

import os
import shutil
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from known import STATE, TRUTH, write_columns
from molecular import RULE, write_chains

import hoomd_maxent as maxent
from hoomd_maxent.sampling.walker import Walker

os.environ.setdefault("MPLBACKEND", "Agg")
UNSHIFTED = Walker.__init__
SHARED = Path(os.environ.get("HOOMD_MAXENT_SHARED", Path(__file__).parents[2] / "shared"))


def pytest_addoption(parser):
    parser.addoption(
        "--require-hoomd", action="store_true", help="fail, instead of skipping, without HOOMD; only MPI may be absent"
    )
    parser.addoption("--shift-seeds", type=int, default=0, metavar="N", help="use other random streams in the samplers")
    parser.addoption("--validate", action="store_true", help="run the long validation too")


@pytest.fixture(scope="module", autouse=True)
def shifted_seeds(request):
    """A test that passes only with its own seeds would fail on another processor. Shifting them shows which.

    The tests of survival compare with other processes, which the shift does not reach.
    """
    with pytest.MonkeyPatch.context() as patch:
        if request.module.__name__.endswith("test_survival"):
            patch.setattr(Walker, "__init__", UNSHIFTED)
        yield


def pytest_configure(config):
    if shift := config.getoption("--shift-seeds"):
        start = Walker.__init__

        def shifted(walker, system, seed, *arguments, **keywords):
            start(walker, system, np.random.default_rng(seed).integers(2**62) + shift, *arguments, **keywords)

        Walker.__init__ = shifted


def pytest_collection_modifyitems(config, items):
    long = [] if config.getoption("--validate") else [item for item in items if item.get_closest_marker("validate")]
    config.hook.pytest_deselected(items=long)
    items[:] = [item for item in items if item not in long]


def pytest_runtest_setup(item):
    for marker in item.iter_markers("needs"):
        for program in marker.args:
            if not shutil.which(program):
                pytest.skip(f"{program} is not installed")
    if item.get_closest_marker("hoomd") and not find_spec("hoomd"):
        pytest.skip("HOOMD is not installed")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.get_closest_marker("hoomd") and item.config.getoption("--require-hoomd"):
        if item.get_closest_marker("mpi") and find_spec("hoomd"):
            return report
        report.outcome, report.longrepr = "failed", f"--require-hoomd forbids this skip: {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def hoomd():
    return pytest.importorskip("hoomd")


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "cases").is_dir():
        pytest.skip("the folder of reference data is absent")
    return SHARED


@pytest.fixture(scope="session")
def target():
    return maxent.simulate(TRUTH, STATE["density"], STATE["particles"], frames=12_000, shell_width=0.02, threads=2)


@pytest.fixture(scope="session")
def target_file(target, tmp_path_factory):
    return write_columns(tmp_path_factory.mktemp("target") / "rdf.dat", target.x, target.values[0])


@pytest.fixture(scope="session")
def result_folder(target, tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    maxent.invert(target, TRUTH.r_cut, threads=2, out=folder, trajectory=folder / "check.gsd")
    return folder


@pytest.fixture(scope="session")
def result(result_folder):
    return maxent.Result.load(result_folder)


@pytest.fixture(scope="session")
def chain_file(tmp_path_factory):
    """A GSD file of known chains, with their pressure and its error."""
    path = tmp_path_factory.mktemp("chains") / "chains.gsd"
    return path, write_chains(path, 0.6, 1.5, 2500)


@pytest.fixture(scope="session")
def chain_target(chain_file):
    return maxent.Target.from_gsd(chain_file[0], kT=1.5, exclusions=RULE, shell_width=0.02)


@pytest.fixture(scope="session")
def chain_folder(chain_file, tmp_path_factory):
    folder, path = tmp_path_factory.mktemp("chain-result"), chain_file[0]
    options = {"kT": 1.5, "exclude": RULE, "shell_width": 0.02, "topology": path}
    maxent.invert(path, TRUTH.r_cut, tolerance=0.015, threads=2, out=folder, **options)
    return folder


@pytest.fixture
def save(tmp_path):
    def write(content, name="file"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write
