"""Trajectories as targets, and other programs' g(r) of the same frames."""

import tracemalloc

import freud
import gsd.hoomd
import numpy as np
import pytest
from known import assert_refused, assert_same_counts, brute_counts, cli, run

import hoomd_maxent as maxent
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.exclusions import excluded_pairs
from hoomd_maxent.geometry.pairs import like_pair_share, pair_products
from hoomd_maxent.setting.choice import setting_of

N, SIDE = 120, 6.0
CUBE = (SIDE, SIDE, SIDE, 0, 0, 0)
CHAINS = [(i, i + 1) for i in range(N) if i % 6 < 5]
ONE_TYPE = np.zeros(N, dtype=int)


def gas(frames, box=CUBE):
    return np.random.default_rng(0).uniform(-0.5, 0.5, (frames, N, 3)) * [1, 1, box[2] > 0] @ Box(*box).matrix.T


def write_gsd(path, frames, box=CUBE, kinds=ONE_TYPE, bonds=()):
    with gsd.hoomd.open(path, "w") as file:
        for positions in frames:
            frame = gsd.hoomd.Frame()
            frame.configuration.box, frame.particles.N, frame.particles.position = box, N, positions
            frame.particles.types, frame.particles.typeid = list("AB"[: kinds.max() + 1]), kinds
            frame.bonds.N, frame.bonds.types, frame.bonds.group = len(bonds), ["bond"], np.reshape(bonds, (-1, 2))
            file.append(frame)
    return path


def write_dump(path, frames, scale=1.0):
    head = f"ITEM: NUMBER OF ATOMS\n{N}\nITEM: BOX BOUNDS pp pp pp\n" + f"0 {SIDE * scale}\n" * 3
    with path.open("w") as file:
        for step, positions in enumerate(frames):
            file.write(f"ITEM: TIMESTEP\n{step}\n{head}ITEM: ATOMS id type x y z\n")
            np.savetxt(file, np.c_[1 : N + 1, np.ones(N), positions % SIDE * scale], fmt="%d %d %.7f %.7f %.7f")
    return path


def assert_counts_right(target, frames, box=CUBE, kinds=ONE_TYPE, left_out=()):
    """Undo the normalisation and the shells that the reader claims, and compare with brute force."""
    found, cell = setting_of(target).target_rdf, Box(*box)
    ideal = np.outer(pair_products(target.numbers) / cell.volume, found.shells.volumes)
    share = like_pair_share(target.numbers)[:, None] if target.normalization == "N(N-1)" else 1
    counts = len(frames) * ideal * share * found.on_shells(target.values)
    exact = sum(
        brute_counts(cell.matrix, each, kinds, found.shells.edges, cell.dimensions, left_out) for each in frames
    )
    assert counts.sum() == pytest.approx(exact.sum(), rel=1e-3)
    assert_same_counts(counts.round(), exact)


@pytest.mark.parametrize("box", [CUBE, (7, 6, 5, 0.3, -0.2, 0.1), (12, 10, 0, 0.2, 0, 0)], ids=["cube", "tilted", "2D"])
def test_gsd_with_types_bonds_and_a_selection(tmp_path, box):
    frames, kinds = gas(9, box), np.arange(N) % 3 // 2
    path = write_gsd(tmp_path / "t.gsd", frames, box, kinds, CHAINS)
    target = maxent.Target.from_gsd(path, kT=1, frames=slice(1, None, 2), shell_width=0.1, check=False)
    assert (target.particles, len(target.blocks), target.exclusions) == (N, 4, ("bond",))
    assert target.densities == pytest.approx(np.array([80, 40]) / Box(*box).volume)
    assert_counts_right(target, frames[1::2], box, kinds, CHAINS)


@pytest.mark.parametrize(("rule", "apart"), [("bond", 1), ("1-3", 2), ("1-4", 3)])
def test_exclusion_rules_on_chains(rule, apart):
    expected = [i * N + j for i in range(N) for j in range(N) if abs(i - j) == apart and i // 6 == j // 6]
    assert excluded_pairs([rule], N, {"bond:b": np.array(CHAINS)}).tolist() == expected


def test_a_lammps_dump_and_an_xtc(tmp_path):
    analysis = pytest.importorskip("MDAnalysis")
    frames = gas(4)
    dump = write_dump(tmp_path / "frames", frames)
    assert_counts_right(maxent.Target.from_trajectory(dump, kT=1, shell_width=0.1), frames)
    universe = analysis.Universe.empty(N, trajectory=True)
    with analysis.Writer(str(tmp_path / "t.xtc"), N, precision=6) as writer:
        for positions in frames:
            universe.atoms.positions, universe.dimensions = 10 * (positions % SIDE), [10 * SIDE] * 3 + [90] * 3
            writer.write(universe)
    target = maxent.Target.from_trajectory(tmp_path / "t.xtc", kT=1, shell_width=0.1)
    assert target.units.length == "nm"
    assert_counts_right(target, frames)


def test_from_freud():
    frames, rdf = gas(3), freud.density.RDF(25, 2.5)
    for positions in frames:
        rdf.compute((freud.box.Box.cube(SIDE), positions), reset=False)
    assert_counts_right(
        maxent.Target.from_freud(rdf, density=N / SIDE**3, kT=1, particles=N, normalization="N^2"), frames
    )


@pytest.mark.needs("gmx")
def test_the_conventions_of_gmx_rdf(tmp_path):
    frames = (gas(3) % SIDE).round(3) * 1.000037  # few pairs lie on an edge
    with (tmp_path / "t.gro").open("w") as file:
        for positions in frames:
            file.write(f"gas\n{N}\n")
            file.writelines(
                f"{i:5}AR      AR{i:5}{x:13.8f}{y:13.8f}{z:13.8f}\n" for i, (x, y, z) in enumerate(positions, 1)
            )
            file.write(f"{SIDE} {SIDE} {SIDE}\n")
    options = "-f t.gro -s t.gro -ref all -sel all -bin 0.1 -rmax 2.5 -o g.xvg"
    run("gmx", "rdf", *options.split(), cwd=tmp_path)
    assert_counts_right(maxent.Target.from_file(tmp_path / "g.xvg", density=N / SIDE**3, kT=1, particles=N), frames)


@pytest.mark.needs("csg_stat")
def test_the_conventions_of_csg_stat(tmp_path):
    frames = gas(3)
    write_dump(tmp_path / "t.dump", frames, scale=10)
    pair = "<name>g</name><type1>*</type1><type2>*</type2><min>0</min><max>2.5</max><step>0.1</step>"
    (tmp_path / "s.xml").write_text(f"<cg><non-bonded>{pair}</non-bonded></cg>")
    run(*["csg_stat", "--top", "t.dump", "--trj", "t.dump", "--options", "s.xml"], cwd=tmp_path)
    assert_counts_right(
        maxent.Target.from_file(tmp_path / "g.dist.new", density=N / SIDE**3, kT=1, particles=N), frames
    )


def test_memory_does_not_grow_with_the_frames(tmp_path):
    peaks = []
    for frames in (20, 20, 400):
        path = write_gsd(tmp_path / "t.gsd", gas(frames))
        tracemalloc.start()
        maxent.Target.from_gsd(path, kT=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_thousands_of_shells(tmp_path):
    frames = gas(2)
    assert_counts_right(maxent.Target.from_gsd(write_gsd(tmp_path / "t.gsd", frames), kT=1, shell_width=0.004), frames)
    assert len(maxent.Target.from_gsd(tmp_path / "t.gsd", kT=1, shell_width=0.0002, r_max=2).x) == 10_000


def test_what_is_refused(tmp_path):
    path = write_gsd(tmp_path / "t.gsd", gas(5), bonds=CHAINS)
    words = ["invert", path, "--kT", 1, "--out", tmp_path / "out"]
    assert_refused(cli(*words), "bonds")
    write_gsd(path, gas(5))
    assert_refused(cli(*words, "--density", 2), "density")
    assert_refused(cli(*words, "--frames", "7:"), "5 frames")
    assert_refused(cli("rdf", path, "--r-max", 4), "half the box")
    path.write_bytes(path.read_bytes()[:300])
    assert_refused(cli("rdf", path), "Cannot read")
