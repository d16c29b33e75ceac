"""Any bytes give a result or an `InputError`, and never a library's warning."""

import contextlib
import warnings

import numpy as np
import pytest
import scattering
import test_mapping
import test_maps
import test_topologies
import test_trajectory_files as frames
from atomistic import Mixture
from test_curves import SAMPLES, G, R, rows

import hoomd_maxent as maxent
from hoomd_maxent.formats.potential_tables import read_potential_table
from hoomd_maxent.formats.trajectories.gromacs_pairs import read_lennard_jones
from hoomd_maxent.formats.votca import read_map
from hoomd_maxent.frames.trajectory import open_trajectory, read_topology
from hoomd_maxent.geometry.variables import BOND
from hoomd_maxent.targets.molecules import read_distribution

TOKENS = [
    b"",
    b"nan",
    b"inf",
    b"-1",
    b"0",
    b"1e308",
    b"1e-320",
    b"9" * 30,
    b"\n",
    b"\0",
    b",",
    b'"',
    b"#",
    b"\xff",
    b"x",
    b"[",
    b"=",
]
TRACKS = "x,y,frame,type\n" + "".join(
    f"{x:.3f},{y:.3f},{i // 18},A\n" for i, (x, y, _) in enumerate(9 * frames.FRACTIONS.reshape(-1, 3))
)
JOB = 'r_cut = 2\n[[state]]\ntarget = "g"\ndensity = { A = 0.3 }\nkT = 1\nframes = ":"\ncolumns = [1, 2]\n'


def curve(path):
    return maxent.Target.from_file(path, density=0.3, kT=1, particles=500)


def trajectory(path):
    return maxent.Target.from_trajectory(path, kT=1)


def mapped(path, option="map"):
    """Map a few molecules with this file, as their map or as their terms."""
    mixture, frames, beads = Mixture((test_maps.ALCOHOL, 3)), path.with_name("t.gro"), path.with_name("good.map")
    frames.write_text(mixture.gro()), beads.write_text(test_maps.PYCGTOOL)
    return open_trajectory(frames, {"map": beads, option: path}).first


READERS = {
    **{name: (text, curve) for name, text in SAMPLES.items()},
    "dump": (frames.dump("id type q x y z"), trajectory),
    "xyz": (frames.extended_xyz(), trajectory),
    "gro": (frames.gro(), trajectory),
    "data": (frames.data_file("full", bonds=[(0, 1), (1, 2)]), trajectory),
    "top": (test_mapping.top(), read_topology),
    "sections": (test_topologies.TOP, read_topology),
    "xml topology": (test_topologies.XML, read_topology),
    "field": (test_topologies.FIELD, read_topology),
    **{name: (getattr(test_maps, name), mapped) for name in ("NDX", "MARTINI", "PYCGTOOL")},
    **{name: (getattr(test_maps, name), lambda path: mapped(path, "bonds")) for name in ("BND", "ITP")},
    "map": (test_mapping.ROD, read_map),
    "tracks": (TRACKS, lambda path: maxent.Target.from_tracks(path, kT=1)),
    "table": ("bond1\nN 100\n\n" + rows(R, R, G, G), lambda path: read_potential_table(path, "bond:1", BOND)),
    "distribution": (rows(90 * R, G), lambda path: read_distribution(path, "dihedral:1").check("dihedral:1")),
    "total": (rows(R, G, 0.01 + 0 * R), lambda path: maxent.Total.from_file(path, scattering_length={"A": 1})),
    "intensity": (
        rows(R, G + 1, 0.01 + 0 * R, 0.1 * R),
        lambda path: maxent.Intensity.from_file(path, sphere={"radius": 1}),
    ),
    "pairs of a top": (scattering.top(scattering.TRUTH), lambda path: read_lennard_jones(path, "SH")),
    "job": (JOB, maxent.read_job),
}


def mutated(content, rng):
    """Replace a word, most often near the top where the structure is; or cut, repeat or garble a stretch."""
    for _ in range(rng.integers(1, 4)):
        at, kind = int(len(content) * rng.random() ** 3), rng.integers(6)
        end = at + len(content[at:].replace(b"\n", b" ").replace(b",", b" ").partition(b" ")[0])
        far = at + rng.integers(200)
        middle = [
            content[:at],
            content[:at] + content[far:],
            content[:far] + content[at:],
            content[:at] + rng.bytes(5) + content[at:],
        ]
        content = middle[kind] if kind < 4 and rng.random() < 0.6 else content[:at] + rng.choice(TOKENS) + content[end:]
    return content


@pytest.mark.parametrize("rounds", [60, pytest.param(1500, marks=pytest.mark.validate)])
@pytest.mark.parametrize("name", READERS)
def test_any_bytes(save, name, rounds):
    (text, read), rng, refused = READERS[name], np.random.default_rng(rounds), 0
    save(SAMPLES["columns"], "g")
    with contextlib.suppress(maxent.InputError):
        read(save(b""))
    for _ in range(rounds):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                read(save(mutated(text.encode(), rng)))
            except maxent.InputError as error:
                refused += "\n" not in str(error)
    assert refused > 0
