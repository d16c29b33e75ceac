"""Archives hold what their page in the manual says, and those of earlier format versions open and resume."""

import re
import shutil

import numpy as np
import pytest
from known import ROOT, TRUTH, assert_recovers
from molecular import TERMS, bonded_errors

import hoomd_maxent as maxent
from hoomd_maxent.driver import progress
from hoomd_maxent.driver import solve as driver
from hoomd_maxent.formats.archive import read_archive
from hoomd_maxent.model import pair_basis

STORED = ROOT / "tests" / "stored"


def documented_keys():
    records, record = {}, set()
    for name, keys in re.findall(
        r"^\|(?: \*(.+?)\*)? \| (`.+?`) \|", (ROOT / "docs/archives.md").read_text("utf-8"), re.M
    ):
        record = records.setdefault(name, set()) if name else record
        record.update(re.findall(r"`(\w+)`", keys))
    return records


def records_of_result(result):
    yield from [("result", result), ("verdict", result["verdict"]), ("potential", result["_potential"])]
    yield from (("bonded potential", term) for term in result["_potential"]["bonded"].values())
    for state in result["states"]:
        yield from [("state", state), ("topology", state["configuration"][1])]
        yield from (("comparison", comparison) for comparison in state["comparisons"])
        yield from (("distribution", one) for one in state["target"].get("distributions", {}).values())
        yield from (("total", total) for total in state["target"].get("totals", ()))


def records_of_checkpoint(checkpoint, controller):
    run = checkpoint["state"]
    inversion = run["inversion"]
    yield from [("checkpoint", checkpoint), ("run", run), ("inversion", inversion), ("check", inversion["checks"][0])]
    yield from [(controller, inversion["controller"]), (f"{controller} loop", inversion["loop"])]
    yield from [("walkers", run["crews"][0]), ("walker", run["crews"][0]["sampler"][0])]
    assert set(checkpoint["targets"][0]) <= documented_keys()["target"]
    assert set(checkpoint["model"]["A-A"]) <= documented_keys()["fitted term"]
    if controller == "newton":
        newton = inversion["controller"]
        yield from [("estimate", newton["estimate"]), ("block", newton["blocks"][0][0])]
        yield "recorder", newton["recorders"][0]


@pytest.mark.parametrize("name", ["version-2/chains", "version-2/states", "version-3/chains"])
def test_a_result_opens_whole_and_is_saved_by_the_schema(name, tmp_path):
    result, schema = maxent.Result.load(STORED / name), documented_keys()
    result.save(tmp_path)
    old, new = (read_archive(folder / "result.npz", "result") for folder in (STORED / name, tmp_path))
    for (kind, before), (_, after) in zip(records_of_result(old), records_of_result(new), strict=True):
        assert set(after) == schema[kind], kind
        for key, value in before.items():
            assert not isinstance(value, np.ndarray) or np.array_equal(value, after[key], equal_nan=True)
    assert all(set(state["target"]) <= schema["target"] for state in new["states"])
    assert "include" in result.write(tmp_path / "input", "lammps-input")


@pytest.mark.parametrize("controller", ["newton", "pi"])
def test_a_checkpoint_is_saved_by_the_schema(target, controller, tmp_path, monkeypatch):
    saved, save, schema = [], driver.save_checkpoint, documented_keys()
    monkeypatch.setattr(progress, "SAVE_INTERVAL", 0)
    monkeypatch.setattr(
        driver,
        "save_checkpoint",
        lambda path, *rest: save(path, *rest) or saved.append(read_archive(path, "checkpoint")),
    )
    maxent.invert(target, 2.0, controller=controller, sweeps=3000, threads=2, out=tmp_path)
    for kind, record in records_of_checkpoint(saved[-1], controller):
        assert set(record) == schema[kind], kind


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("version-2/chains", {"sweeps": 12_000}),
        ("version-2/states", {"sweeps": 6000, "form": "lj", "model_particles": 216}),
    ],
)
def test_a_checkpoint_of_format_version_2_resumes_to_a_right_answer(name, options, tmp_path):
    targets = [state.target for state in maxent.Result.load(STORED / name).states]
    saved = read_archive(shutil.copy(STORED / name / "checkpoint.npz", tmp_path), "checkpoint")["state"]["inversion"]
    resumed = maxent.invert(targets, 2.0, out=tmp_path, resume=True, **options)
    assert resumed.history["seconds"][0] == saved["history"][0]["seconds"]
    assert_recovers(resumed, TRUTH, 0.25, 0.08)
    assert all(bonded_errors(resumed, term)[0].mean() < 0.15 for term in TERMS if "chains" in name)


def test_an_earlier_checkpoint_knows_its_target_after_a_recount(tmp_path):
    target = maxent.Result.load(STORED / "version-2/chains").target
    shutil.copy(STORED / "version-2/chains/checkpoint.npz", tmp_path)
    options = {"sweeps": 12_000, "out": tmp_path, "resume": True, "callback": lambda _: True}
    with pytest.raises(maxent.InputError, match="another target"):
        maxent.invert(target.replace(values=1.002 * target.values), 2.0, **options)
    saved = read_archive(tmp_path / "checkpoint.npz", "checkpoint")["state"]["inversion"]
    resumed = maxent.invert(target.replace(values=(1 + 1e-9) * target.values), 2.0, **options)
    assert resumed.history["seconds"][0] == saved["history"][0]["seconds"]


def test_a_checkpoint_has_its_own_target_and_splines(target, tmp_path, monkeypatch):
    options, copies, save = {"sweeps": 3000, "threads": 2, "out": tmp_path}, [], driver.save_checkpoint
    monkeypatch.setattr(progress, "SAVE_INTERVAL", 0)
    monkeypatch.setattr(progress, "SAVE_SHARE", np.inf)
    monkeypatch.setattr(
        driver, "save_checkpoint", lambda path, *rest: save(path, *rest) or copies.append(path.read_bytes())
    )
    unbroken = maxent.invert(target, 2.0, **options)
    (tmp_path / "checkpoint.npz").write_bytes(copies[4])
    monkeypatch.setattr(pair_basis, "KNOT_SPACING", 0.05)
    resumed = maxent.invert(target.replace(values=(1 + 1e-7) * target.values), 2.0, resume=True, **options)
    assert np.array_equal(resumed.target.values, target.values)
    assert np.array_equal(resumed.potential.u, unbroken.potential.u)


def test_an_earlier_result_is_replaced_without_the_user_s_files(result, tmp_path):
    shutil.copy(STORED / "version-2/chains/result.npz", tmp_path)
    for name in ("potential.csv", "bonded.csv", "sk.csv"):
        (tmp_path / name).write_text(name)
    result.save(tmp_path, overwrite=True)
    assert not (tmp_path / "bonded.csv").exists() and (tmp_path / "sk.csv").read_text() == "sk.csv"


def test_a_check_of_format_version_3_goes_on_to_the_same_potential(tmp_path):
    finished = maxent.Result.load(STORED / "version-3/chains")
    shutil.copy(STORED / "version-3/chains/checkpoint.npz", tmp_path)
    resumed = maxent.invert(finished.target, 2.0, sweeps=12_000, out=tmp_path, resume=True)
    assert resumed.sweeps == finished.sweeps and resumed.unfitted
    assert np.abs(resumed.potential.u - finished.potential.u)[:, resumed.potential.r > 1].max() < 0.1
