"""Positions that were tracked in a window."""

import numpy as np
import pytest
from known import assert_recovers, assert_refused, cli, errors_in_kT

import hoomd_maxent as maxent
from hoomd_maxent.constraints.tracks import blur_matrix
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.shells import Shells
from hoomd_maxent.geometry.system import System
from hoomd_maxent.sampling.walker import Walker
from hoomd_maxent.targets.film_checks import uneven_density


def film(path, frames):
    rows = np.concatenate([np.c_[points, np.full(len(points), number)] for number, points in enumerate(frames)])
    np.savetxt(path, rows, "%.4f", ",", header=",".join([*"xyz"[: rows.shape[1] - 1], "frame"]), comments="")
    return path


def uniform(sides, frames=40, count=300, seed=0):
    return np.random.default_rng(seed).uniform(0, sides, (frames, count, len(sides)))


@pytest.mark.parametrize("sides", [(90, 50), (30, 22, 40)], ids=["2D", "3D"])
def test_uniform_points_give_one_out_to_half_the_window(sides, tmp_path):
    path = film(tmp_path / "t.csv", uniform(sides, 200) + 17)
    target = maxent.Target.from_tracks(path, pixel_size=0.5, kT=1, shell_width=0.25)
    noise = target.blocks.std(axis=0, ddof=1)[0] / np.sqrt(10)
    assert target.x[-1] == pytest.approx(min(sides) / 4, abs=0.4)
    assert np.mean(((target.values[0] - 1) / noise) ** 2) < 2.2 and abs(target.values[0, 10:].mean() - 1) < 0.003
    assert target.densities[0] == pytest.approx(300 / np.prod(np.multiply(sides, 0.5)), rel=1e-3)
    assert not target.faults


def test_trackmate_and_spreadsheets_give_what_trackpy_does(save, tmp_path):
    frames = uniform((60, 60), 10, 60).round(4)
    spots = [
        (x, y, f, "big" if i % 3 else "small")
        for f, points in enumerate(frames)
        for i, (x, y) in enumerate(points.tolist())
    ]
    trackmate = (
        "LABEL,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n"
        + "Label,X,Y,Z,T,Frame\n" * 2
        + ",(px),(px),(px),(s),\n"
    )
    forms = [
        ",y,x,mass,frame,particle\n" + "".join(f"{i},{y},{x},9,{f},{i}\n" for i, (x, y, f, _) in enumerate(spots)),
        trackmate + "".join(f"ID7,{x},{y},0.0,{f / 2},{f}\n" for x, y, f, _ in spots[::-1]),
        ("Run 3\nFrame;X (µm);Y (µm)\n" + "".join(f"{f};{x};{y}\n" for x, y, f, _ in spots).replace(".", ",")).encode(
            "utf-8-sig"
        ),
    ]
    expected = cli("rdf", film(tmp_path / "plain.csv", frames), "--shell-width", 2).out
    assert len(expected) > 100 and all(cli("rdf", save(form), "--shell-width", 2).out == expected for form in forms)
    typed = maxent.Target.from_tracks(
        save("x,y,frame,type\n" + "".join(",".join(map(str, spot)) + "\n" for spot in spots)), kT=1, check=False
    )
    assert typed.types == ("big", "small") and typed.densities[0] == pytest.approx(2 * typed.densities[1])


@pytest.mark.parametrize("fault", ["density gradient", "stuck particles"])
def test_faults_become_findings(fault, tmp_path):
    frames = uniform((80, 80))
    if fault == "density gradient":
        frames[..., 0] = 80 * (frames[..., 0] / 80) ** 0.8
    else:
        frames[:, :10] = frames[0, :10] + uniform((0.1, 0.1), count=10)
    path = film(tmp_path / "t.csv", frames)
    (sentence,) = maxent.Target.from_tracks(path, kT=1, check=False).faults.values()
    assert fault in sentence and sentence in cli("rdf", path).err
    outcome = cli("invert", path, "--kT", 1, "--r-cut", 6, "--sweeps", 300, "--no-check", "--out", tmp_path / "out")
    assert outcome.status == 3 and outcome.err.count(fault) == 2  # at the start, and in the verdict


def test_pixel_locking_is_an_error_of_the_positions(tmp_path):
    target = maxent.Target.from_tracks(film(tmp_path / "t.csv", uniform((80, 80)).round()), pixel_size=0.1, kT=1)
    assert target.position_error == pytest.approx(0.1 / np.sqrt(12))


@pytest.mark.parametrize("seed", range(10))
def test_a_film_that_hardly_moves_has_no_gradient(seed):
    rng, sides = np.random.default_rng(seed), np.array([60.0, 40.0])
    paths = rng.uniform(0, sides, (300, 2)) + rng.normal(0, 0.1 * 1.5**seed, (100, 300, 2)).cumsum(axis=0)
    assert not list(uneven_density(list(sides - np.abs(paths % (2 * sides) - sides)), sides))


def test_the_window_of_a_stack_leaves_out_its_empty_ends(tmp_path):
    rng = np.random.default_rng(0)
    false_spots = rng.uniform([0, 0, -15], [40, 40, 45], (80, 3))
    stack = np.r_[rng.uniform(0, [40, 40, 30], (5000, 3)), false_spots]
    target = maxent.Target.from_tracks(film(tmp_path / "t.csv", [stack]), kT=1)
    assert target.densities[0] == pytest.approx(5000 / 48_000, rel=0.03) and not target.faults


@pytest.mark.parametrize("form", ["files", "folder", "dump", "xyz"])
def test_a_film_may_be_saved_in_other_ways(form, tmp_path):
    frames = [points[: 60 + number % 3].round(4) for number, points in enumerate(uniform((50, 50), 12))]
    (tmp_path / "film").mkdir()
    (tmp_path / "film" / "README").write_text("Twelve frames")
    files, dump, xyz = [tmp_path / "film" / f"frame{number}.csv" for number in range(12)], "", ""
    for path, points in zip(files, frames, strict=True):
        np.savetxt(path, points, "%.4f", ",", header="x,y", comments="")
        rows = "".join(f"1 {x} {y} 0\n" for x, y in points)
        dump += (
            f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{len(points)}\nITEM: BOX BOUNDS ff ff pp\n0 50\n0 50\n-1 1\n"
        )
        dump += f"ITEM: ATOMS type x y z\n{rows}"
        xyz += f"{len(points)}\n\n{rows}"
    (tmp_path / "t.dump").write_text(dump)
    (tmp_path / "t.xyz").write_text(xyz)
    source = {"files": sorted(files), "folder": tmp_path / "film"}.get(form, tmp_path / f"t.{form}")
    found, table = (maxent.read_job(each, kT=1)["target"] for each in (source, film(tmp_path / "t.csv", frames)))
    assert np.array_equal(found.blocks, table.blocks) and found.densities == table.densities


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_blur_is_that_of_noisy_positions(dimensions):
    shells, rng = Shells(0.02, 150, 0.0, dimensions), np.random.default_rng(0)
    pairs = np.linalg.norm(
        np.eye(dimensions)[0] * 1.01 + rng.normal(0, 0.1 * np.sqrt(2), (400_000, dimensions)), axis=1
    )
    blurred = blur_matrix(shells, 0.1)[:, 50] / shells.volumes[50] * shells.volumes
    assert np.abs(np.cumsum(blurred - np.histogram(pairs, shells.edges)[0] / len(pairs))).max() < 0.004


def test_a_blurred_film_gives_the_sharp_potential(tmp_path):
    truth = maxent.Potential.from_function(lambda r: 30 * np.exp(-3 * r) / r - 0.8 * np.exp(-4 * (r - 1.5) ** 2), 2.6)
    walker, table = (
        Walker(System(Box.cube(2500.0, 2), np.zeros(900, dtype=int)), 0),
        truth.table(Shells(0.026, 100, 0.0, 2), 10),
    )
    walker.prepare(table, 600)
    frames = []
    for _ in range(500):
        walker.sample(table, table.shells, 40)
        seen = walker.box.from_fixed(walker.positions)[:, :2] + walker.rng.normal(0, 0.06, (900, 2))
        frames.append(seen[np.all(np.abs(seen) < [22, 18], axis=1)] / 0.1)
    words = "--kT 1 --r-cut 2.6 --pixel-size 0.1 --position-error 0.06 --sweeps 40000 --model-particles 400 --threads 2"
    outcome = cli("invert", film(tmp_path / "t.csv", frames), *words.split(), "--out", tmp_path)
    assert outcome.status == 0, outcome.err
    error, band = errors_in_kT(result := maxent.Result.load(tmp_path), truth)
    assert_recovers(result, truth, 0.15, 0.04)
    assert np.mean(error < 3 * band) > 0.9


def test_what_is_refused(save, tmp_path):
    words = ["--kT", 1, "--pixel-size", 1, "--out", tmp_path / "out"]
    assert_refused(
        cli("invert", film(tmp_path / "t.csv", uniform((50, 50), 3, 40)), *words), "3 frame(s)", "at least 200"
    )
    assert_refused(cli("invert", save("x,y\n1,2\n3,4\n"), *words), "2 positions")
    assert_refused(cli("invert", save("1.5,2.5\n3.5,4.5\n"), *words), "--columns")
    assert_refused(cli("invert", save("1.5,2.5\n3.5,4.5\n"), *words, "--columns", "1,3"), "no column '3'")
    path = film(tmp_path / "t.csv", uniform((50, 50), 10))
    assert_refused(cli("invert", path, *words, "--window", "1,5,3"), "window")
    assert_refused(cli("invert", path, *words, "--position-error", -1), "position error")
    assert_refused(
        cli("invert", save(path.read_text().replace("\n", "\nabc,1,1\n", 30).replace("abc,1,1\n", "", 29)), *words),
        "line 31",
    )


def test_a_file_without_a_whole_row(save):
    with pytest.raises(maxent.InputError, match="no row with both a position and a frame"):
        maxent.Target.from_tracks(save("x,y,frame,type\n1.5,2.5,,A\n", "t.csv"), kT=1)


def test_types_that_differ_late_or_after_a_hash_stay_apart(save):
    names = ["silica#1", "silica#2", "p" * 40 + "a", "p" * 40 + "b"]
    rows = (
        f"{x},{y},{n},{names[i % 4]}\n"
        for n, frame in enumerate(uniform((50, 50), 10))
        for i, (x, y) in enumerate(frame)
    )
    assert set(maxent.Target.from_tracks(save("x,y,frame,type\n" + "".join(rows)), kT=1, check=False).types) == set(
        names
    )


def test_trackmate_s_row_of_units_is_heeded(save):
    rows = "".join(f"{x},{y},{n}\n" for n, frame in enumerate(uniform((50, 50), 10)) for x, y in frame)
    path = save(f"POSITION_X,POSITION_Y,FRAME\nX,Y,Frame\nX,Y,Frame\n(micron),(micron),\n{rows}")
    assert maxent.Target.from_tracks(path, kT=1, check=False).units.length == "um"


@pytest.mark.parametrize("sides", [(90, 50), (30, 22, 40)], ids=["2D", "3D"])
def test_one_picture_has_the_counts_of_a_film_and_the_noise_of_many_pictures(sides, tmp_path):
    """Eight copies of a picture are counted as a film, by the kernel. Thirty pictures show the true scatter."""
    options = {"kT": 1, "shell_width": 0.5, "r_max": 10, "window": sides, "check": False}
    pictures = uniform(sides, 30, 800)
    stacks = [maxent.Target.from_tracks(film(tmp_path / "t.csv", [each]), **options) for each in pictures]
    copies = maxent.Target.from_tracks(film(tmp_path / "t.csv", [pictures[0]] * 8), **options)
    assert stacks[0].values == pytest.approx(copies.values, abs=2e-3)
    scatter = np.std([each.values[0, 4:] for each in stacks], axis=0, ddof=1)
    assert 0.8 < np.mean([each.errors[0, 4:] / scatter for each in stacks]) < 1.5


@pytest.mark.parametrize("columns", ["3,2,1", "frame=1,y=2,x=3", "frame,y,x"])
def test_columns_pick_tracks_without_a_header(columns, save, tmp_path):
    frames = uniform((60, 40), 10, 60).round(4)
    path = save("".join(f"{n} {y} {x}\n" for n, frame in enumerate(frames) for x, y in frame))
    expected = cli("rdf", film(tmp_path / "plain.csv", frames), "--shell-width", 2).out
    assert cli("rdf", path, "--columns", columns, "--pixel-size", 1, "--shell-width", 2).out == expected


def test_pairs_below_the_least_separation_are_left_out(tmp_path):
    path = film(tmp_path / "t.csv", uniform((50, 50), 10))
    whole, cut = (maxent.Target.from_tracks(path, kT=1, shell_width=0.25, min_separation=r) for r in (None, 1.1))
    assert cut.x[0] == pytest.approx(1.375) and np.array_equal(cut.values, whole.values[:, 5:])
    assert "closer than 1.25" in " ".join(cut.notes)


def test_a_film_is_never_taken_for_one_picture(save):
    spots = np.random.default_rng(0).uniform(0, 100, (600, 2))
    rows = "".join(f"{x:.2f},{y:.2f},{n // 100}\n" for n, (x, y) in enumerate(spots))
    named = [cli("rdf", save(f"x,y,{name}\n{rows}"), "--pixel-size", 1) for name in ("frame", "frame_idx", "Bild")]
    assert named[0].out == named[1].out and len(named[0].out) > 100
    assert named[2].status == 2 and "--columns x=1,y=2,frame=3" in named[2].err
