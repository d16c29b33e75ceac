"""Trajectories and topologies as their programs write them. Each must give the counts of its own positions."""

import gzip

import gsd.hoomd
import numpy as np
import pytest
from known import assert_refused, assert_same_counts, brute_counts, cli

import hoomd_maxent as maxent
from hoomd_maxent.formats.trajectories.opening import read_topology
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.pairs import like_pair_share, pair_products
from hoomd_maxent.theory import shell_volumes

N, BOX, TILTED = 60, Box(6.0, 7.0, 6.5), Box(7.0, 7.0, 6.5, 0.2, -0.1, 0.15)
EDGES, KINDS = np.arange(0, 2.6, 0.2), np.arange(N) % 3 // 2
FRACTIONS = np.random.default_rng(0).uniform(0, 1, (3, N, 3))


def dump(columns, box=BOX, kinds=(KINDS,) * 3, items="", sides="pp pp pp"):
    (lx, xy, xz), (_, ly, yz), (_, _, lz) = box.matrix
    shadow = [0, xy, xz, xy + xz]
    bounds = f"{min(shadow)} {lx + max(shadow)} {xy}\n{min(0, yz)} {ly + max(0, yz)} {xz}\n0 {lz} {yz}\n"
    text = ""
    for step, (fractions, own) in enumerate(zip(FRACTIONS, kinds, strict=True)):
        values = {
            "id": np.arange(1, N + 1) * 3,
            "type": own + 1,
            "element": np.array(["Cu", "Zr"])[own],
            "q": 1.0 - 3 * own,
        }
        for axis, plain, scaled in zip("xyz", (fractions @ box.matrix.T).T, fractions.T, strict=True):
            values |= {axis: plain, f"{axis}s": scaled, f"{axis}su": scaled + step}
        rows = [
            " ".join(str(values[name][i]) for name in columns.split())
            for i in np.random.default_rng(step).permutation(N)
        ]
        text += (
            f"{items}ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{N}\nITEM: BOX BOUNDS xy xz yz {sides}\n{bounds}"
        )
        text += f"ITEM: ATOMS {columns}\n" + "\n".join(rows) + "\n"
    return text


def extended_xyz(pbc="T T T"):
    turn = np.linalg.qr(np.random.default_rng(1).standard_normal((3, 3)))[0]
    lattice = " ".join(map(str, (TILTED.matrix.T @ turn).ravel()))
    head = f'{N}\nProperties=id:I:1:pos:R:3:species:S:1 Lattice="{lattice}" pbc="{pbc}"\n'
    frames = (enumerate((fractions @ TILTED.matrix.T @ turn).tolist()) for fractions in FRACTIONS)
    return "".join(head + "".join(f"{i} {x} {y} {z} {'AB'[KINDS[i]]}\n" for i, (x, y, z) in rows) for rows in frames)


def gro():
    def row(i, x, y, z):
        return f"{i + 1:5}RES  {'AB'[KINDS[i]]:>5}{i + 1:5}{x:11.6f}{y:11.6f}{z:11.6f}\n"

    frames = ("".join(row(i, *point) for i, point in enumerate(fractions @ BOX.matrix.T)) for fractions in FRACTIONS)
    return "".join(f"t= 0\n{N}\n{rows}6.0 7.0 6.5\n" for rows in frames)


def data_file(style, named=True, bonds=()):
    columns = {"atomic": "{t}", "charge": "{t} {q}", "molecular": "{m} {t}", "full": "{m} {t} {q}"}[style]
    atoms = "".join(
        f"{3 * i + 3} {columns.format(t=KINDS[i] + 1, q=1.0 - 3 * KINDS[i], m=i // 3 + 1)} {x} {y} {z} 0 0 0\n"
        for i, (x, y, z) in list(enumerate((FRACTIONS[0] @ BOX.matrix.T).tolist()))[::-1]
    )
    head = (
        f"title\n\n{N} atoms\n2 atom types\n{len(bonds)} bonds\n0 6 xlo xhi\n0 7 ylo yhi\n0 6.5 zlo "
        "zhi\n\nMasses\n\n1 2.0\n2 5.0\n"
    )
    listed = "".join(f"{n} 1 {3 * i + 3} {3 * j + 3}\n" for n, (i, j) in enumerate(bonds, 1))
    return f"{head}\nAtoms{f' # {style}' * named}\n\n{atoms}" + f"\nBonds\n\n{listed}" * bool(bonds)


def read(path, **options):
    return maxent.Target.from_trajectory(path, kT=1, shell_width=0.2, r_max=2.4, check=False, **options)


def assert_right(target, box=BOX, kinds=(KINDS,) * 3, frames=3):
    flat, expected = box.dimensions == 2, 0
    for fractions, own in zip(FRACTIONS[:frames], kinds, strict=False):
        numbers, positions = np.bincount(own), fractions * [1, 1, not flat] @ box.matrix.T
        ideal = (
            np.outer(pair_products(numbers) * like_pair_share(numbers), shell_volumes(EDGES, box.dimensions))
            / box.volume
        )
        expected = expected + brute_counts(box.matrix, positions, own, EDGES, box.dimensions) / ideal / frames
    assert_same_counts((frames * ideal * target.values).round(3), (frames * ideal * expected).round(3))
    assert np.abs(target.values - expected).mean() < 0.003


@pytest.mark.parametrize(
    ("columns", "box", "items"),
    [
        ("id type x y z", BOX, "ITEM: UNITS\nmetal\nITEM: TIME\n0.5\n"),
        ("element x y z", TILTED, ""),
        ("xs ys zs type id", TILTED, ""),
        ("id type xsu ysu zsu", BOX, ""),
        ("id type x y", Box(12.0, 9.0, 0.0, 0.2), ""),
    ],
)
def test_dumps(save, columns, box, items):
    target = read(save(dump(columns, box, items=items)))
    assert_right(target, box)
    assert target.types == (("Cu", "Zr") if "element" in columns else ("1", "2"))
    assert target.units.length == ("angstrom" if items else None)


def test_each_frame_s_own_types_are_used(save, tmp_path):
    kinds = [KINDS, np.roll(KINDS, 1), np.arange(N) % 2]
    assert_right(read(save(dump("id type x y z", kinds=kinds))), kinds=kinds)
    assert_right(
        read(save(dump("id type x y z", kinds=kinds)), topology=save(data_file("atomic"), "data")), kinds=kinds
    )
    with gsd.hoomd.open(tmp_path / "t.gsd", "w") as file:
        for fractions, own in zip(FRACTIONS, kinds, strict=True):
            frame = gsd.hoomd.Frame()
            frame.configuration.box, frame.particles.N, frame.particles.types = [6, 7, 6.5, 0, 0, 0], N, ["A", "B"]
            frame.particles.position, frame.particles.typeid = (fractions - 0.5) @ BOX.matrix.T, own
            file.append(frame)
    assert_right(read(tmp_path / "t.gsd"), kinds=kinds)


@pytest.mark.parametrize("way", ["plain", "gzip", "windows"])
@pytest.mark.parametrize(
    ("text", "box"), [(dump("id type x y z"), BOX), (extended_xyz(), TILTED), (gro(), BOX)], ids=["dump", "xyz", "gro"]
)
def test_text_formats_whole_and_cut_short(save, text, box, way):
    def saved(content):
        windows = content.replace("\n", "\r\n").encode("utf-8-sig")
        if way == "gzip":
            return save(gzip.compress(content.encode()), "file.gz")
        return save(windows if way == "windows" else content)

    assert_right(read(saved(text)), box)
    for length in np.random.default_rng(0).integers(0.7 * len(text), len(text) - 80, 3):
        target = read(saved(text[:length]))
        assert_right(target, box, frames=2)
        assert any("incomplete" in note for note in target.notes)


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("style", ["atomic", "charge", "molecular", "full"])
def test_data_files_in_any_style(save, style, named):
    atoms = read_topology(path := save(data_file(style, named), "data"))
    assert atoms.masses.tolist() == (2 + 3 * KINDS).tolist() and (atoms.charges is None) == (
        style in ("atomic", "molecular")
    )
    assert_right(read(save(dump("id x y z")), topology=path))


def test_a_topology_s_charges_are_never_used_or_dropped_in_silence(save):
    path = save(dump("id type q x y z"))
    for options, charges, words in [
        ({}, None, "were not used"),
        ({"bjerrum_length": 2.0}, {"1": 1.0, "2": -2.0}, "were used"),
        ({"bjerrum_length": 2.0, "charge": {"1": 0.5, "2": -1}}, {"1": 0.5, "2": -1.0}, "were replaced"),
    ]:
        target = read(path, **options)
        assert target.charge == charges and any(words in note for note in target.notes)


def test_what_is_refused(save):
    assert_refused(cli("rdf", save(dump("id type x y z", sides="pp pp fs"))), "not periodic along z", "walls")
    assert_refused(cli("rdf", save(extended_xyz("T F T"))), "not periodic")
    assert_refused(cli("rdf", save(dump("id type x y"))), "no z")
    path, random = save(dump("id type x y z")), [(i, i + 1) for i in range(0, N, 2)]
    assert_refused(
        cli("rdf", path, "--topology", save(data_file("full", bonds=random), "data")), "does not fit", "order"
    )
    short = data_file("atomic").replace(f"{N} atoms", f"{N - 1} atoms").rsplit("\n", 2)[0]
    assert_refused(cli("rdf", path, "--topology", save(short, "data")), "does not fit", "59 particles")


@pytest.mark.parametrize("tie", ["body", "constraint", "special_pair"])
def test_hoomd_s_other_ties_are_left_out(tmp_path, tie):
    frame, pairs = gsd.hoomd.Frame(), np.arange(N).reshape(-1, 2)
    positions = (FRACTIONS[0] - 0.5) @ BOX.matrix.T * 0.8
    positions[1::2] = positions[::2] + np.array([0.3, 0, 0])
    frame.configuration.box, frame.particles.N, frame.particles.position = [6, 7, 6.5, 0, 0, 0], N, positions
    if tie == "body":
        frame.particles.body = np.arange(N) // 2 * 2
    else:
        own = frame.constraints if tie == "constraint" else frame.pairs
        own.N, own.group = N // 2, pairs
    with gsd.hoomd.open(tmp_path / "t.gsd", "w") as file:
        file.append(frame)
    target = read(tmp_path / "t.gsd", **({"exclusions": [tie]} if tie == "special_pair" else {}))
    assert (
        target.exclusions == (tie,) and target.values[0, 1] < 0.2 * read(tmp_path / "t.gsd", exclusions=()).values[0, 1]
    )
