"""Known fluids, brute-force answers, and ways to call the program, for all the tests."""

import contextlib
import io
import os
import subprocess
import sys
from itertools import product
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest

import hoomd_maxent as maxent
from hoomd_maxent.cli import main
from hoomd_maxent.start.building import Design, build_states

ROOT = Path(__file__).parents[1]
PROGRAM = [sys.executable, "-m", "hoomd_maxent"]


def lennard_jones(r, epsilon=1.0, sigma=1.0):
    return 4 * epsilon * ((sigma / r) ** 12 - (sigma / r) ** 6)


TRUTH = maxent.Potential.from_function(lennard_jones, 2.0, kT=1.5)
STATE = {"density": 0.6, "kT": 1.5, "particles": 216}
OPTIONS = ["--density", 0.6, "--kT", 1.5, "--particles", 216, "--r-cut", 2.0]
MIXTURE = maxent.Potential.from_function(
    lambda r: [lennard_jones(r), lennard_jones(r, 1.3, 0.9), lennard_jones(r, 0.6, 0.95)], 2.0, kT=1.5, types=("A", "B")
)


def errors_in_kT(result, truth, pair=0):
    """Return the error and u_err, from where g first exceeds 0.5 to the cutoff."""
    x = result.rdf.x
    r = x[np.maximum.accumulate((result.rdf.model[pair] > 0.5) & (x > 0.3)) & (x < result.potential.r_cut)]
    found = result.potential
    return np.abs(found(r, pair) / found.kT - truth(r, pair) / truth.kT), found.error(r, pair) / found.kT


def assert_recovers(result, truth, worst, mean):
    for pair in range(len(truth.pairs)):
        error, _ = errors_in_kT(result, truth, pair)
        assert error.max() < worst
        assert error.mean() < mean


def distances(matrix, positions, dimensions=3):
    """Return every pair's shortest distance, by trying all neighbouring images."""
    fractions = (positions[:, None] - positions) @ np.linalg.inv(matrix).T
    images = [shift for shift in product((-1, 0, 1), repeat=3) if dimensions == 3 or shift[2] == 0]
    fractions -= np.rint(fractions)
    return np.min([np.linalg.norm((fractions + shift) @ matrix.T, axis=2) for shift in images], axis=0)


def brute_counts(matrix, positions, kinds, edges, dimensions=3, left_out=()):
    r, counted = distances(matrix, positions, dimensions), np.triu(np.ones((len(kinds),) * 2, dtype=bool), 1)
    for i, j in left_out:
        counted[i, j] = counted[j, i] = False
    low, high = np.minimum.outer(kinds, kinds), np.maximum.outer(kinds, kinds)
    pairs = zip(*np.triu_indices(kinds.max() + 1), strict=True)
    return np.array([np.histogram(r[counted & (low == a) & (high == b)], edges)[0] for a, b in pairs])


def assert_same_counts(found, expected):
    """Single precision may put a pair that lies on an edge into the next shell."""
    assert np.abs(np.cumsum(found - expected, axis=-1)).max() <= 2
    assert np.abs(found - expected).sum() <= 2 + 1e-3 * expected.sum()


def write_columns(path, *columns, header=""):
    np.savetxt(path, np.column_stack(columns), fmt="%.8g", header=header)
    return path


def cli(*words):
    """Run the command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with patch("sys.argv", ["hoomd-maxent", *map(str, words)]), contextlib.redirect_stdout(out):  # noqa: SIM117
        with contextlib.redirect_stderr(err):
            try:
                main()
            except SystemExit as stop:
                return SimpleNamespace(status=stop.code, out=out.getvalue(), err=err.getvalue())


def assert_refused(outcome, *phrases):
    assert outcome.status == 2, outcome.err
    assert outcome.err.count("Error:") == 1
    assert "Traceback" not in outcome.err
    for phrase in phrases:
        assert phrase in outcome.err


def run(*words, statuses=(0,), **options):
    """Run a program, and return what it printed."""
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=1500, **options)
    assert done.returncode in statuses, done.stdout + done.stderr
    return done.stdout + done.stderr


def state_of(target, r_cut=None):
    """Build a target's state, with its model, as `invert` would."""
    return build_states([target], Design(r_cut), [None])[0]


# Open MPI needs these in containers, and on machines with fewer cores than ranks.
PERMISSIONS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
}
ENVIRONMENT = dict(os.environ) | PERMISSIONS  # before MPI, once loaded here, adds its own variables


def mpirun(*words, **options):
    pytest.importorskip("mpi4py")
    return run("mpirun", "-n", 2, *words, env=ENVIRONMENT, **options)
