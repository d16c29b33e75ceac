"""Two ranks against one."""

import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from known import OPTIONS, PROGRAM, ROOT, TRUTH, assert_recovers, errors_in_kT, mpirun

import hoomd_maxent as maxent

pytestmark = [pytest.mark.mpi, pytest.mark.needs("mpirun")]


def assert_agree(parallel, serial):
    """Both have an error of their own, which is largest at the core."""
    difference, band = errors_in_kT(parallel, serial.potential)
    _, of_serial = errors_in_kT(replace(parallel, _potential=serial.potential), serial.potential)
    assert parallel.converged, parallel.verdict
    assert np.mean(difference < 3 * np.hypot(band, of_serial)) > 0.9


def test_the_command_line(target_file, result, tmp_path):
    words = [*PROGRAM, "invert", target_file, *OPTIONS, "--sweeps", 40_000, "--out", tmp_path]
    assert mpirun(*words).count("Converged") == 1
    parallel = maxent.Result.load(tmp_path)
    assert parallel.settings["ranks"] == 2
    assert_agree(parallel, result)
    assert mpirun(*words, statuses=(2,)).count("Error:") == 1


@pytest.mark.hoomd
@pytest.mark.parametrize(
    ("mode", "engine", "sweeps"),
    [
        ("domains", "md", 50_000),
        ("domains", "hpmc", 20_000),
        ("domains", "embedded", 20_000),
        ("partitions", "md", 50_000),
    ],
)
def test_hoomd_s_ranks_share_one_table(hoomd, result_folder, result, tmp_path, mode, engine, sweeps):
    if not hoomd.version.mpi_enabled:
        pytest.skip("this HOOMD was built without MPI")
    mpirun(sys.executable, ROOT / "tests" / "mpi_job.py", result_folder, tmp_path, mode, engine, sweeps)
    assert np.array_equal(*(np.load(tmp_path / f"table{rank}.npy") for rank in (0, 1)))
    assert_agree(maxent.Result.load(tmp_path), result)


@pytest.mark.hoomd
@pytest.mark.parametrize("mode", ["domains", "partitions"])
def test_the_example(hoomd, tmp_path, mode):
    if not hoomd.version.mpi_enabled:
        pytest.skip("this HOOMD was built without MPI")
    printed = mpirun(sys.executable, ROOT / "examples" / "hoomd_mpi.py", tmp_path, mode, 8000)
    first, second = re.findall(r"checksum (\S+?\))", printed)
    assert first == second
    assert_recovers(maxent.Result.load(tmp_path), TRUTH, 0.3, 0.1)


@pytest.mark.hoomd
def test_each_partition_can_hold_a_state(hoomd, result_folder, tmp_path):
    if not hoomd.version.mpi_enabled:
        pytest.skip("this HOOMD was built without MPI")
    mpirun(sys.executable, ROOT / "tests" / "mpi_states.py", result_folder, tmp_path)
    result = maxent.Result.load(tmp_path)
    assert result.converged and not result.compromise and len(result.states) == 2, result.verdict
    assert_recovers(result, TRUTH, 0.08, 0.025)


def test_several_states_on_ranks_that_only_slurm_announces(target_file, save, tmp_path):
    """Under `srun --mpi=pmix` the size is in Slurm's own variable."""
    state = f'[[state]]\ntarget = "{target_file}"\n'
    job = save(f"r_cut = 2\ndensity = 0.6\nkT = 1.5\nparticles = 216\nsweeps = 30000\n{state}{state}", "job.toml")
    as_slurm = ["env", "-u", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS=2"]
    assert mpirun(*as_slurm, *PROGRAM, "invert", job, "--out", tmp_path).count("Converged") == 1
    result = maxent.Result.load(tmp_path)
    assert (result.settings["ranks"], len(result.states)) == (2, 2)
