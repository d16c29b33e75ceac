"""Kills, Ctrl-C, full disks, and files that an earlier release wrote."""

import errno
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest
from known import OPTIONS, PROGRAM, ROOT, TRUTH, assert_recovers, assert_refused, cli, run

import hoomd_maxent as maxent
from hoomd_maxent.driver import progress
from hoomd_maxent.driver import solve as driver
from hoomd_maxent.formats.archive import read_archive, write_archive

STORED = ROOT / "tests" / "stored"
# The program itself, saving as often as it can, so that kills land in the middle of writes too.
EAGER = (
    "import hoomd_maxent.cli as c, hoomd_maxent.driver.progress as p; p.SAVE_INTERVAL, p.SAVE_SHARE = 0, 0.5; c.main()"
)


def start(words, folder):
    """Start a run, and return once it has written a checkpoint of its own."""
    checkpoint = folder / "checkpoint.npz"
    old = checkpoint.exists() and checkpoint.stat().st_mtime_ns
    listening = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"  # even in the background
    command = [PROGRAM[0], "-c", listening + EAGER, *words]
    process = subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, text=True)
    while process.poll() is None and (checkpoint.exists() and checkpoint.stat().st_mtime_ns) == old:
        time.sleep(0.01)
    return process


@pytest.fixture(scope="module")
def unbroken(target_file, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    words = ["invert", target_file, *OPTIONS, "--sweeps", 60_000, "--threads", 2, "--out"]
    assert cli(*words, folder).status == 0
    return words, (folder / "potential.csv").read_text()


@pytest.mark.parametrize("seed", range(2))
def test_a_run_killed_at_random_moments_resumes_to_the_same_result(unbroken, tmp_path, seed):
    words = [*unbroken[0], tmp_path, "--resume"]
    statuses = []
    for delay in np.random.default_rng(seed).uniform(0, 1.2, 4):
        process = start(words, tmp_path)
        time.sleep(delay)
        process.kill()
        process.communicate()
        statuses.append(process.returncode)
    assert -signal.SIGKILL in statuses
    run(*PROGRAM, *words)
    assert (tmp_path / "potential.csv").read_text() == unbroken[1]
    assert not (tmp_path / "checkpoint.npz").exists()


def test_ctrl_c_saves_and_only_the_same_run_resumes(unbroken, tmp_path):
    words = [*unbroken[0], tmp_path]
    process = start(words, tmp_path)
    process.send_signal(signal.SIGINT)
    message = process.communicate()[1]
    assert process.returncode == 130
    assert "--resume" in message and "Traceback" not in message
    assert_refused(cli(*words), "unfinished", "--resume")
    assert_refused(cli(*words, "--resume", "--kT", 1.4), "another target")
    assert_refused(cli(*words, "--resume", "--seed", 9), "seed")
    assert cli(*words, "--resume").status == 0
    assert (tmp_path / "potential.csv").read_text() == unbroken[1]


@pytest.mark.parametrize(
    "options",
    [
        {"moves": "single"},
        {"moves": "hybrid"},
        {"controller": maxent.PI(phase_sweeps=60)},
        pytest.param({"engine": "hpmc", "sweeps": 1500}, marks=pytest.mark.hoomd),
    ],
    ids=["single", "hybrid", "pi", "hpmc"],
)
def test_checkpoints_of_every_stage_resume_exactly(target, tmp_path, monkeypatch, options):
    options, copies, save = {"sweeps": 250 if "controller" in options else 5000, "threads": 2} | options, [], None

    def keeping(path, *arguments):
        save(path, *arguments)
        copies.append(path.read_bytes())

    with monkeypatch.context() as patch:
        save = driver.save_checkpoint
        patch.setattr(driver, "save_checkpoint", keeping)
        patch.setattr(progress, "SAVE_INTERVAL", 0)
        patch.setattr(progress, "SAVE_SHARE", np.inf)
        whole = maxent.invert(target, 2.0, out=tmp_path, **options)
    for index in (4, -3):
        (tmp_path / "checkpoint.npz").write_bytes(copies[index])
        resumed = maxent.invert(target, 2.0, out=tmp_path, resume=True, **options)
        assert np.array_equal(resumed.potential.u, whole.potential.u)
        assert np.array_equal(resumed.rdf.model, whole.rdf.model)


def test_a_result_is_overwritten_only_when_asked(result, target_file, tmp_path):
    result.save(tmp_path)
    before = (tmp_path / "potential.csv").read_text()
    words = ["invert", target_file, *OPTIONS, "--sweeps", 1000, "--out", tmp_path]
    assert_refused(cli(*words), "--overwrite")
    assert (tmp_path / "potential.csv").read_text() == before
    assert cli(*words, "--overwrite").status == 3
    assert (tmp_path / "potential.csv").read_text() != before


def test_a_full_disk_spoils_nothing(result, tmp_path, monkeypatch):
    result.save(tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def full(file, **_):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "savez", full)
    with pytest.raises(maxent.InputError, match="No space left"):
        result.save(tmp_path, overwrite=True)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_damaged_and_future_files_are_refused(result_folder, tmp_path, monkeypatch):
    whole = (result_folder / "result.npz").read_bytes()
    for length in (0, 100, len(whole) // 2):
        (tmp_path / "result.npz").write_bytes(whole[:length])
        with pytest.raises(maxent.InputError, match="damaged"):
            maxent.Result.load(tmp_path)
    content = read_archive(result_folder / "result.npz", "result")
    with monkeypatch.context() as patch:
        patch.setattr("hoomd_maxent.formats.archive.FORMAT_VERSION", 99)
        write_archive(tmp_path / "result.npz", "result", content)
    with pytest.raises(maxent.InputError, match="Upgrade"):
        maxent.Result.load(tmp_path)


def test_files_of_format_version_1_still_open(tmp_path):
    stored = maxent.Result.load(STORED / "version-1")
    assert_recovers(stored, TRUTH, 0.2, 0.06)
    stored.save(tmp_path / "again")
    assert len(stored.draw(2)) == 2
    shutil.copy(STORED / "version-1" / "checkpoint.npz", tmp_path)
    resumed = maxent.invert(stored.target, 2.0, sweeps=8000, out=tmp_path, resume=True)
    assert_recovers(resumed, TRUTH, 0.2, 0.06)
    assert stored.rdf.model.shape == stored.rdf.target.shape and stored.pressure.error > 0
    assert "include" in stored.write(tmp_path / "input", "lammps-input")


@pytest.mark.parametrize(
    ("name", "changes", "options"),
    [
        ("checking", {}, {"sweeps": 3000}),
        ("pi", {}, {"controller": maxent.PI(phase_sweeps=400)}),
        ("bulk", {"particles": None, "blocks": None}, {"sweeps": 6000, "model_particles": 300}),
    ],
)
def test_every_kind_of_checkpoint_of_format_version_1_resumes(tmp_path, name, changes, options):
    target = maxent.Result.load(STORED / "version-1").target.replace(**changes)
    shutil.copy(STORED / "version-1" / f"checkpoint-{name}.npz", tmp_path / "checkpoint.npz")
    saved = read_archive(tmp_path / "checkpoint.npz", "checkpoint")["state"]["inversion"]
    resumed = maxent.invert(target, 2.0, out=tmp_path, resume=True, **options)
    assert resumed.sweeps >= saved["sweeps"] > 0
    assert resumed.history["seconds"][0] == saved["history"][0]["seconds"]
    assert_recovers(resumed, TRUTH, 0.4, 0.15)
