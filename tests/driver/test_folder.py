"""A run loses nothing of the user's, and a folder hands out one whole result or none."""

import shutil
from pathlib import Path

import pytest
from known import OPTIONS, assert_refused, cli

import hoomd_maxent as maxent

THEIRS = ("totals.csv", "profile.csv", "sk.csv", "report-2.png", "notes.txt")
QUICK = {"sweeps": 300, "threads": 2}


class Killed(BaseException):
    pass


def with_their_files(folder):
    for name in THEIRS:
        (folder / name).write_text(name)
    return lambda: all((folder / name).read_text() == name for name in THEIRS)


def test_an_input_is_never_replaced(target_file, result_folder, tmp_path):
    path = Path(shutil.copy(target_file, tmp_path / "rdf.csv"))
    assert_refused(cli("invert", path, *OPTIONS, "--out", tmp_path, "--overwrite"), "is an input")
    words = ["--out", tmp_path / "out", "--overwrite"]
    assert_refused(cli("invert", path, *OPTIONS, *words, "--trajectory", path), "is an input")
    assert path.read_bytes() == target_file.read_bytes()

    run = Path(shutil.copy(result_folder / "check.gsd", tmp_path))
    (tmp_path / "link.gsd").hardlink_to(run)
    assert_refused(cli("map", run, "--map", "molecule", "--out", tmp_path / "link.gsd", "--overwrite"), "is an input")


def test_a_file_that_the_user_has_edited_is_theirs(result, tmp_path):
    result.save(tmp_path)
    (tmp_path / "potential.csv").write_text("smoothed by hand")
    with pytest.raises(maxent.InputError, match=r"potential.csv is not as a run of this program wrote it"):
        result.save(tmp_path, overwrite=True)


@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("export {result} --format lammps --out {out}/pair.table", "pair.table"),
        ("export {result} --format lammps-input --out {out}", "run.lammps"),
        ("map {result}/check.gsd --map molecule --frames :2 --out {out}/beads.gsd", "beads.gsd"),
        ("example hoomd --out {out}", "invert.py"),
    ],
)
def test_a_command_replaces_only_what_it_wrote(result_folder, tmp_path, words, name):
    words = [*(word.format(result=result_folder, out=tmp_path) for word in words.split()), "--overwrite"]
    assert cli(*words).status == cli(*words).status == 0
    (tmp_path / name).write_text("edited")
    assert_refused(cli(*words), name, "not replaced")
    assert (tmp_path / name).read_text() == "edited"


def test_only_a_trajectory_of_ours_is_replaced(target, result_folder, tmp_path):
    ours, theirs = shutil.copy(result_folder / "check.gsd", tmp_path), tmp_path / "production.gsd"
    maxent.map_trajectory(ours, theirs, map="molecule")
    before = theirs.read_bytes()
    with pytest.raises(maxent.InputError, match="not replaced"):
        maxent.invert(target, 2.0, trajectory=theirs, overwrite=True, **QUICK)
    maxent.invert(target, 2.0, trajectory=ours, overwrite=True, **QUICK)
    assert theirs.read_bytes() == before


def test_a_name_that_is_taken_is_not_used(chain_target, result, tmp_path, caplog):
    (tmp_path / "bonded.csv").write_text("theirs")
    maxent.invert(chain_target, 2.0, out=tmp_path, **QUICK)
    assert (tmp_path / "bonded.maxent.csv").read_text().startswith("term,") and "bonded.maxent.csv" in caplog.text
    result.save(tmp_path, overwrite=True)
    assert [path.read_text() for path in tmp_path.glob("bonded*")] == ["theirs"]


def test_a_second_run_is_refused_while_the_first_lives(target, tmp_path):
    refusals = []

    def second_run(_):
        with pytest.raises(maxent.InputError, match="Another run") as refusal:
            maxent.invert(target, 2.0, out=tmp_path, overwrite=True, **QUICK)
        refusals.append(refusal)

    maxent.invert(target, 2.0, out=tmp_path, callback=second_run, **QUICK)
    assert refusals


@pytest.mark.parametrize("name", ["checkpoint.npz", "potential.csv", "summary.json", "result.npz"])
def test_a_run_that_is_killed_over_an_old_result(target, result_folder, tmp_path, monkeypatch, name):
    shutil.copytree(result_folder, tmp_path, dirs_exist_ok=True)
    are_intact, rename = with_their_files(tmp_path), Path.replace

    def rename_and_die(source, path):
        rename(source, path)
        if path.name == name:
            raise Killed

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(Path, "replace", rename_and_die)
        maxent.invert(target, 2.0, out=tmp_path, overwrite=True, **QUICK)
    assert_refused(cli("export", tmp_path, "--format", "lammps", "--out", tmp_path / "t.table"), "being replaced")
    assert maxent.Result.load(tmp_path / "result.npz").converged == (name != "result.npz")

    resumed = maxent.invert(target, 2.0, out=tmp_path, resume=True, **QUICK)
    assert maxent.Result.load(tmp_path).sweeps == resumed.sweeps and are_intact()
