"""Runs as people make them: at constant pressure, in any box, with their equilibration, and in any format."""

import gsd.hoomd
import numpy as np
import pytest
from atomistic import SIDE, WATER, Mixture, chain
from known import assert_refused, assert_same_counts, brute_counts, cli

import hoomd_maxent as maxent
from hoomd_maxent.formats.gsd_writer import TrajectoryWriter
from hoomd_maxent.frames.trajectory import Trajectory
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.shells import Shells
from hoomd_maxent.geometry.supercell import supercell_for
from hoomd_maxent.geometry.system import System
from hoomd_maxent.targets.block_sums import BlockSums
from hoomd_maxent.targets.pair_counter import PairCounter
from hoomd_maxent.theory import shell_volumes


def write_gsd(path, boxes, fractions, **particles):
    with gsd.hoomd.open(path, "w") as file:
        for box, own in zip(boxes, fractions, strict=True):
            frame = gsd.hoomd.Frame()
            frame.configuration.box = [box.Lx, box.Ly, box.Lz, box.xy, box.xz, box.yz]
            frame.particles.N, frame.particles.position = len(own), (own - 0.5) @ box.matrix.T
            for name, value in particles.items():
                setattr(frame.particles, name, value)
            file.append(frame)
    return path


def test_the_volume_s_swings_are_no_noise_of_the_blocks():
    rng, sums = np.random.default_rng(0), BlockSums(10, (3,))
    swings = np.repeat(rng.normal(0, 0.02, 10), 100)  # slower than a block
    for frame, swing in enumerate(swings):
        sums.add(frame // 100, np.array([5, -3, 0]) * swing + rng.normal(0, 0.01, 3), swing)
    assert sums.blocks.std(axis=0) == pytest.approx(0.001, rel=0.7)  # that of the frames' own noise
    assert sums.blocks.mean(axis=0) == pytest.approx(sums.mean)


def test_a_dodecahedron_is_counted_to_half_the_distance_between_images(tmp_path):
    box = Box(6.0, 6.0, 6 / np.sqrt(2), 0.0, 1 / np.sqrt(2), 1 / np.sqrt(2))
    fractions = np.random.default_rng(0).uniform(0, 1, (2, 80, 3))
    path = write_gsd(tmp_path / "t.gsd", [box] * 2, fractions)
    target = maxent.Target.from_gsd(path, kT=1, r_max=2.9, shell_width=0.1, check=False)
    edges = np.linspace(0, 2.9, 30)
    counts = sum(brute_counts(box.matrix, own @ box.matrix.T, np.zeros(80, int), edges) for own in fractions)
    assert box.half < 2.2
    assert target.values * 80 * 79 / box.volume * shell_volumes(edges, 3) == pytest.approx(counts, abs=1.01)


@pytest.mark.parametrize("seed", range(6))
def test_any_skewed_box_is_counted_that_far(seed):
    rng, flat = np.random.default_rng(seed), seed % 3 == 0
    box = Box(*rng.uniform(5, 6, 3) * [1, 1, not flat], *rng.uniform(-0.5, 0.5, 3) * [1, not flat, not flat])
    positions, kinds = (rng.uniform(0, 1, (60, 3)) * [1, 1, not flat]) @ box.matrix.T, np.arange(60) % 2
    shells = Shells(0.999 * box.unique_range / 20, 20, 0.0, box.dimensions)
    counts = PairCounter(2, np.array([1, 60]))((box, positions, kinds), shells)
    assert shells.reach > box.half
    assert_same_counts(counts, brute_counts(box.matrix, positions, kinds, shells.edges, box.dimensions, [(0, 1)]))


def test_a_dodecahedron_needs_only_two_copies():
    assert len(supercell_for(Box(6.0, 6.0, 6 / np.sqrt(2), 0.0, 1 / np.sqrt(2), 1 / np.sqrt(2)), 3.0).corners) == 2


@pytest.mark.parametrize("unsettled", [0, 40])
def test_equilibration_is_left_out(tmp_path, unsettled):
    fractions = np.random.default_rng(1).uniform(0, 1, (200, 100, 3))
    fractions[:unsettled] *= 0.8
    target = maxent.Target.from_gsd(write_gsd(tmp_path / "t.gsd", [Box.cube(200)] * 200, fractions), kT=1, check=False)
    advice = [note for note in target.notes if "--frames" in note]
    assert len(advice) == bool(unsettled) and not target.faults
    assert 200 - 1.5 * unsettled <= target.snapshots.counted <= 200 - unsettled
    if unsettled:
        assert 40 <= int(advice[0].partition("--frames ")[2].partition(":")[0]) <= 60


def test_so_is_a_start_in_which_only_the_molecules_are_unsettled(tmp_path):
    rng, system = (
        np.random.default_rng(2),
        System(Box.cube(8000.0), np.zeros(200, int), {"bond:b": np.arange(200).reshape(-1, 2)}),
    )
    lengths = rng.normal(1, 0.05, (200, 100)) + 0.05 * (np.arange(200) < 30)[:, None]
    frames = np.repeat(rng.uniform(-10, 10, (200, 100, 3)), 2, axis=1)
    frames[:, ::2, 0] += lengths
    TrajectoryWriter(tmp_path / "t.gsd", system, ["A"], resuming=False).write(0, list(map(system.box.to_fixed, frames)))
    target = maxent.Target.from_gsd(tmp_path / "t.gsd", kT=1, check=False)
    assert 150 <= target.snapshots.counted <= 170 and target.with_start.snapshots.counted == 200


def test_a_run_that_never_settles_is_a_finding(tmp_path):
    fractions = np.random.default_rng(1).uniform(0, 1, (400, 300, 3)) * np.linspace(0.5, 0.95, 400)[:, None, None]
    target = maxent.Target.from_gsd(write_gsd(tmp_path / "t.gsd", [Box.cube(200)] * 400, fractions), kT=1, check=False)
    assert "--frames" in target.faults["unequilibrated"]


def test_a_slow_mode_is_found(tmp_path):
    rng = np.random.default_rng(2)
    fractions = (rng.uniform(0, 1, (100, 3)) + rng.normal(0, 0.002, (200, 100, 3)).cumsum(axis=0)) % 1
    slow, quick = (
        maxent.Target.from_gsd(write_gsd(tmp_path / "t.gsd", [Box.cube(200)] * 200, own), kT=1, check=False).snapshots
        for own in (fractions, rng.uniform(0, 1, fractions.shape))
    )
    assert slow.independent < 15 and quick.independent > 40


def test_a_gsd_s_charges_are_hoomd_s(tmp_path):
    fractions, signs = np.random.default_rng(0).uniform(0, 1, (2, 60, 3)), np.arange(60) % 2
    charges = (1 - 2 * signs) * np.sqrt(7 * 1.5)
    path = write_gsd(tmp_path / "t.gsd", [Box.cube(99)] * 2, fractions, types=["P", "M"], typeid=signs, charge=charges)
    target = maxent.Target.from_gsd(path, kT=1.5, bjerrum_length=7, check=False)
    assert target.charge == pytest.approx({"P": 1, "M": -1})


def test_an_xyz_in_angstrom_takes_its_box_from_a_gro_in_nm(save):
    mixture = Mixture((WATER, 40))
    text = "".join("120\nframe\n" + "".join(f"O {x} {y} {z}\n" for x, y, z in 10 * frame) for frame in mixture.frames)
    trajectory = Trajectory(save(text, "t.xyz"), save(mixture.gro(), "t.gro"))
    assert trajectory.first.box.Lx == pytest.approx(10 * SIDE)


def test_distributions_need_no_box_nor_two_of_a_type_nor_few_types(save):
    mixture = Mixture((chain("ONE", ["N1", "C2", "O3"]), 1))
    frames = mixture.whole[0][:, 0]
    text = "".join("3\nframe\n" + "".join(f"C {x} {y} {z}\n" for x, y, z in 10 * frame) for frame in frames)
    outcome = cli("rdf", save(text, "t.xyz"), "--topology", save(mixture.top(), "t.top"), "--distributions")
    assert outcome.status == 0 and "bond:C-N" in outcome.out


def test_twelve_types_are_counted(tmp_path):
    fractions, names = np.random.default_rng(0).uniform(0, 1, (2, 120, 3)), list("ABCDEFGHIJKL")
    path = write_gsd(tmp_path / "t.gsd", [Box.cube(99)] * 2, fractions, types=names, typeid=np.arange(120) % 12)
    assert len({line.partition(",")[0] for line in cli("rdf", path).out.splitlines()[1:]}) == 78


def universe_of(mixture):
    analysis = pytest.importorskip("MDAnalysis")
    universe = analysis.Universe.empty(mixture.frames.shape[1], trajectory=True, velocities=True)
    universe.dimensions = [10 * SIDE] * 3 + [90] * 3
    return analysis, universe


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "format"), [("run.traj", "NCDF"), ("run.dcd", "DCD")])
def test_a_format_is_told_by_its_content_and_read_in_silence(tmp_path, name, format, capfd):
    mixture = Mixture((WATER, 40))
    analysis, universe = universe_of(mixture)
    with analysis.Writer(str(tmp_path / name), 120, format=format) as writer:
        for universe.atoms.positions in 10 * mixture.frames:
            writer.write(universe.atoms)
    outcome = cli("rdf", tmp_path / name)
    assert outcome.status == 0 and "12 frames" in outcome.err
    assert "Warning" not in outcome.err + capfd.readouterr().err


@pytest.mark.filterwarnings("ignore")
def test_frames_of_a_trr_that_hold_only_velocities_are_passed_over(tmp_path):
    mixture = Mixture((WATER, 40))
    universe_of(mixture)
    from MDAnalysis.lib.formats.libmdaxdr import TRRFile

    with TRRFile(str(tmp_path / "t.trr"), "w") as file:
        for step, frame in enumerate(mixture.frames.astype(np.float32)):
            file.write(None if step % 2 else frame, frame, None, SIDE * np.eye(3), step, step, 0.0, 120)
    assert [each.positions[0, 0] for each in Trajectory(tmp_path / "t.trr")] == pytest.approx(
        mixture.frames[::2, 0, 0], abs=1e-4
    )


def test_totals_of_molecules_without_a_force_field_are_refused(save, tmp_path):
    k = np.linspace(0.5, 20, 100)
    save("".join(f"{x} {np.sin(3 * x) / x}\n" for x in k), "total.dat")
    save(Mixture((WATER, 40)).top().replace("[ defaults ]\n1 2\n", ""), "water.top")
    job = """kT = 1\nlength_unit = "angstrom"\nenergy_unit = "kJ/mol"
[[state]]\ndensity = { O = 0.03, H = 0.06 }\ntopology = "water.top"
[[state.total]]\nfile = "total.dat"\nscattering_length = { O = 5.8, H = 6.7 }\n"""
    assert_refused(cli("invert", save(job, "job.toml"), "--out", tmp_path / "out"), "water.top", "defaults")
