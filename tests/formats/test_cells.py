"""A cell keeps its orientation, however a format stores it."""

import struct

import numpy as np
import pytest
from scipy.linalg import sqrtm
from scipy.spatial.transform import Rotation

from hoomd_maxent.formats.trajectories.opening import read_topology
from hoomd_maxent.frames.trajectory import Trajectory

OCTAHEDRON = 20 * sqrtm(np.eye(3) * 4 / 3 - 1 / 3).real
TURNED = OCTAHEDRON @ Rotation.random(random_state=1).as_matrix()
FRACTIONS = np.random.default_rng(0).random((30, 3))


def assert_fractions(path):
    box, positions, _ = Trajectory(path).first
    assert box.volume == pytest.approx(np.linalg.det(OCTAHEDRON), rel=1e-4)
    assert positions @ box.inverse.T == pytest.approx(FRACTIONS, abs=1e-4)


def lines(rows, ending=""):
    return "".join(" ".join(f"{x:.6f}" for x in row) + f"{ending}\n" for row in rows)


@pytest.mark.parametrize("version", [24, 36])
def test_charmm_s_symmetric_matrix(tmp_path, version):
    formats, path = pytest.importorskip("MDAnalysis.lib.formats"), tmp_path / "t.dcd"
    with formats.libdcd.DCDFile(str(path), "w") as file:
        file.write_header("", 30, 0, 1, 1.0, 1)
        file.write(FRACTIONS @ OCTAHEDRON, OCTAHEDRON[np.tril_indices(3)])
    content = path.read_bytes()
    path.write_bytes(content[:84] + struct.pack("<i", version) + content[88:])
    assert_fractions(path)


def test_a_turned_trr_leaves_no_file_beside_it(tmp_path):
    formats, path = pytest.importorskip("MDAnalysis.lib.formats"), tmp_path / "t.trr"
    with formats.libmdaxdr.TRRFile(str(path), "w") as file:
        file.write(FRACTIONS @ TURNED, None, None, TURNED, 0, 0.0, 0.0, 30)
    assert_fractions(path)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("level", [0, 2])
def test_dl_poly_s_history(save, level):
    rows = [f"Ar {n} 39.9 0.0\n" + lines([x] + [[9, 9, 9]] * level) for n, x in enumerate(FRACTIONS @ TURNED, 1)]
    frame = f"timestep 1 30 {level} 3 0.001\n{lines(TURNED)}{''.join(rows[::-1])}"
    path = save(f"argon\n{level} 3 30\n{frame}{frame[:400]}", "HISTORY")
    assert_fractions(path)
    assert len(Trajectory(path).indices) == 1 and read_topology(path).masses[0] == 39.9


def test_a_general_triclinic_data_file(save):
    vectors = "".join(lines([row], f" {name}vec") for row, name in zip(TURNED, "abc", strict=True))
    atoms = "".join(f"{n} 1 {lines([x])}" for n, x in enumerate(FRACTIONS @ TURNED, 1))
    assert_fractions(save(f"title\n\n30 atoms\n1 atom types\n{vectors}0 0 0 abc origin\n\nAtoms # atomic\n\n{atoms}"))
