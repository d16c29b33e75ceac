"""An itp goes in, and the fitted itp comes out."""

import re

import numpy as np
import pytest
from known import assert_refused, cli
from martini import ATOMS, FORCE_FIELD, KELVIN, KNOWN, START, gromacs, write_frames, write_system

import hoomd_maxent as maxent
from hoomd_maxent.formats.itp.reading import ItpFile

ROUGH = (
    re.sub(r"(?m)^(\d \d \d 1?\d) \d+ \d+$", r"\1 100 10", KNOWN)
    .replace("0.38 4000", "0.5 1250")
    .replace("0.29", "0.2")
)
OPTIONS = {"temperature": KELVIN, "form": "topology", "threads": 2}
FLAGS = ("--temperature", KELVIN, "--form", "topology", "--threads", 2)
pytestmark = pytest.mark.needs("gmx")


def lines_of(top):
    return ItpFile(top).molecule("RING").lines


def distances(frames):
    shapes = frames.reshape(-1, len(START), 3)
    return np.linalg.norm((shapes[:, :, None] - shapes[:, None] + 20) % 40 - 20, axis=3).reshape(len(shapes), -1)


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    folder = tmp_path_factory.mktemp("known")
    write_system(folder)
    return folder, gromacs(folder, 200_000, every=50)


@pytest.fixture(scope="module")
def fitted(known, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    top = write_system(folder, ROUGH)
    maxent.invert(known[0] / "run.trr", topology=top, out=folder / "result", **OPTIONS)
    assert cli("export", folder / "result", "--format", "itp", "--out", folder / "fitted.itp").status == 0
    return folder, maxent.Result.load(folder / "result")


def test_known_numbers_come_back_within_their_bands(known, fitted):
    result, truth = fitted[1], lines_of(known[0] / "system.top")
    assert result.converged, result.verdict
    found = [(term, name) for term, numbers in result.parameters.items() for name in numbers]
    ordered = [pair for term in result.target.molecule.terms for pair in found if pair[0] == term]
    values, errors = np.transpose([result.parameters[term][name] for term, name in ordered])
    misses = values - np.concatenate([line.numbers for line in truth])
    free = (errors > 0) & [not term.startswith("constraint") for term, _ in ordered]
    assert np.abs(misses[~free]).max() < 1e-4
    assert 0.4 < np.sqrt(np.mean((misses[free] / errors[free]) ** 2)) < 1.8


def test_the_file_is_the_user_s_own_with_new_numbers(fitted):
    before, after = ((fitted[0] / name).read_text().splitlines() for name in ("ring.itp", "fitted.itp"))
    assert len(before) == len(after)
    for old, new in zip(before, after, strict=True):
        assert new == old or (new.split()[:3] == old.split()[:3] and old.partition(";")[2] in new)
    assert sum("+-" in row for row in after) == 13
    assert float(after[before.index("2 3 1 0.2")].split()[3]) == pytest.approx(0.29, abs=1e-4)


def test_it_runs_at_twenty_femtoseconds_with_the_target_s_distances(known, fitted, tmp_path):
    write_system(tmp_path, (fitted[0] / "fitted.itp").read_text().removeprefix(ATOMS))
    model, target = distances(gromacs(tmp_path, 100_000, 0.02, every=25)), distances(known[1])
    assert model.mean(axis=0) == pytest.approx(target.mean(axis=0), abs=0.02)
    assert model.std(axis=0) == pytest.approx(target.std(axis=0), abs=0.01)


def test_a_run_resumes_to_the_same_numbers(known, fitted, tmp_path):
    def interrupt(progress):
        if progress.sweeps > 20_000:
            raise KeyboardInterrupt

    job = {"target": known[0] / "run.trr", "topology": fitted[0] / "system.top", "out": tmp_path} | OPTIONS
    with pytest.raises(KeyboardInterrupt):
        maxent.invert(**job, callback=interrupt)
    assert maxent.invert(**job, resume=True).parameters == fitted[1].parameters


def test_unsafe_lines_are_changed_and_named(tmp_path):
    unsafe = KNOWN.replace("0.38 4000", "0.38 200000").replace("10 115 35", "2 100 60")
    unsafe = unsafe.replace("11 1 1.0 -3.0 2.0 1.0 -1.0", "1 0 0.5 1")
    top = write_system(tmp_path, unsafe)
    gromacs(tmp_path, 150_000, 0.004)
    result = maxent.invert(tmp_path / "run.trr", topology=top, tolerance=0.2, **OPTIONS)
    assert all(term in str(result.verdict) for term in ("constraint:A-B", "angle:R3-A-B", "dihedral:R3-A-B-C"))
    result.write(tmp_path / "fitted.itp", "itp")
    top = write_system(tmp_path / "again", (tmp_path / "fitted.itp").read_text().removeprefix(ATOMS))
    functions = {tuple(line.members): (line.kind, line.function) for line in lines_of(top)}
    assert [functions[beads] for beads in ((4, 5), (2, 4, 5), (2, 4, 5, 6))] == [
        ("constraint", 1),
        ("angle", 10),
        ("dihedral", 11),
    ]
    assert len(gromacs(top.parent, 50_000, 0.02)) == 501


def test_two_peaks_are_a_finding_that_names_a_function(tmp_path):
    top = write_system(tmp_path, KNOWN.replace("40 2.5 1", "0 0 1").replace("180 1.5 2", "0 4 2"))
    gromacs(tmp_path, 100_000, every=50)
    write_system(tmp_path, KNOWN.replace("1 3 5 6 9 180 1.5 2\n", ""))
    result = maxent.invert(tmp_path / "run.trr", topology=top, tolerance=0.2, **OPTIONS)
    assert "dihedral:R1-R3-A-B, which has 2 peaks" in result.verdict.findings["function"]
    assert "multiplicities 1 to 2" in result.verdict.findings["function"]


def test_a_rigid_molecule_gets_its_mean_lengths(tmp_path, save):
    text = "[ moleculetype ]\nBENZ 1\n[ atoms ]\n" + "".join(f"{i} T 1 BENZ R{i} {i}\n" for i in (1, 2, 3))
    text += "[ constraints ]\n1 2 1 0.2\n2 3 1 0.2\n1 3 1 0.2\n"
    top = save(f"{FORCE_FIELD}{text}[ system ]\nx\n[ molecules ]\nBENZ 1\n", "system.top")
    frames = 5 + START[:3] + 0.003 * np.random.default_rng(0).standard_normal((200, 3, 3))
    trajectory = write_frames(tmp_path / "frames.gro", frames)
    assert cli("invert", trajectory, "--topology", top, *FLAGS, "--out", tmp_path / "result").status == 0
    assert cli("export", tmp_path / "result", "--format", "itp", "--out", tmp_path / "own.itp").status == 0
    written = (tmp_path / "own.itp").read_text()
    assert written.startswith("[ moleculetype ]") and "[ system ]" not in written
    assert ItpFile(tmp_path / "own.itp").molecule("BENZ").lines[2].numbers == pytest.approx([0.31], abs=1e-3)


def test_a_map_without_an_itp_gives_a_first_one(known, tmp_path, save):
    index = save("[ RING ]\n1 2 3\n[ A ]\n5\n[ B ]\n6\n[ C ]\n7\n", "beads.ndx")
    result = maxent.invert(known[0] / "run.trr", topology=known[0] / "system.top", map=index, tolerance=0.2, **OPTIONS)
    result.write(tmp_path / "first.itp", "itp")
    first = ItpFile(tmp_path / "first.itp").molecule("RING")
    assert first.beads == ["RING", "A", "B", "C"] and first.masses == [117, 54, 54, 54]
    assert next(line for line in first.lines if line.members == [1, 2]).numbers[0] == pytest.approx(0.38, abs=0.01)


@pytest.mark.parametrize(
    ("old", "new", "flags", "phrases"),
    [
        ("5 6 1 0.38 4000", "5 6 3 0.38 40 10", (), ("bond 5 6", "Morse")),
        ("1 3 5 1 125 400", "1 3 5 5 125 400 0.5 100", (), ("Urey-Bradley", "1, 2, 10")),
        ("4 0.3 0.35 1.5", "4", (), ("virtual site 4", "3 number(s)")),
        ("[ exclusions ]", "[ position_restraints ]\n1 1 9 9 9\n[ exclusions ]", (), ("position_restraints",)),
        ("", "", ("--pressure", 1), ("--pressure does not apply",)),
        ("", "", ("--form", "bond=harmonic"), ("--form",)),
    ],
)
def test_refusals(known, tmp_path, old, new, flags, phrases):
    top = write_system(tmp_path, KNOWN.replace(old, new) if old else KNOWN)
    outcome = cli("invert", known[0] / "run.trr", "--topology", top, *FLAGS, *flags, "--out", tmp_path / "result")
    assert_refused(outcome, *phrases)


def test_only_an_itp_s_result_is_an_itp(fitted, result_folder, tmp_path):
    assert_refused(cli("export", result_folder, "--format", "itp", "--out", tmp_path / "x"), "--form topology")
    assert_refused(cli("export", fitted[0] / "result", "--format", "openmm", "--out", tmp_path / "x"), "--format itp")
