"""From atoms to beads."""

import numpy as np
import pytest
from known import assert_refused, cli, run

import hoomd_maxent as maxent
from hoomd_maxent.formats.votca import read_map
from hoomd_maxent.frames.trajectory import Trajectory

SIDE, RODS, WATERS = 3.0, 30, 20
ROD = """<cg_molecule><name>R</name><ident>rod</ident><topology><cg_beads>
<cg_bead><name>H</name><type>head</type><mapping>two</mapping><beads>1:TOP:C1 1:TOP:C2</beads></cg_bead>
<cg_bead><name>M</name><type>tail</type><mapping>one</mapping><beads>2:END:C1</beads></cg_bead>
<cg_bead><name>T</name><type>tail</type><mapping>two</mapping><beads>2:END:C2 2:END:C3</beads></cg_bead></cg_beads>
<cg_bonded><bond><name>link</name><beads>H M M T</beads></bond><angle><name>bend</name><beads>H M T</beads></angle>
</cg_bonded></topology><maps><map><name>two</name><weights>3 1</weights></map>
<map><name>one</name><weights>5</weights></map></maps></cg_molecule>"""
WATER = """<cg_molecule><name>W</name><ident>water</ident><topology><cg_beads><cg_bead><name>W</name><type>water</type>
<mapping>m</mapping><beads>1:SOL:O 1:SOL:H</beads></cg_bead></cg_beads></topology>
<maps><map><name>m</name><weights>16 2</weights></map></maps></cg_molecule>"""
ATOMS = (
    [(1, "TOP", "C1"), (1, "TOP", "C2"), (2, "END", "C1"), (2, "END", "C2"), (2, "END", "C3")],
    [(1, "SOL", "O"), (1, "SOL", "H")],
)
RNG = np.random.default_rng(0)
WHOLE = [
    RNG.uniform(0, SIDE, (6, n, 1, 3)) + RNG.normal(0, 0.1, (6, n, len(own), 3)).cumsum(axis=2)
    for n, own in zip((RODS, WATERS), ATOMS, strict=True)
]
WHOLE = [each.round(3) for each in WHOLE]


def top():
    text = ""
    for name, own in zip(("rod", "water"), ATOMS, strict=True):
        text += f"[ moleculetype ]\n{name} 3\n[ atoms ]\n"
        text += "".join(
            f"{i} X {number} {residue} {atom} {i} 0 12\n" for i, (number, residue, atom) in enumerate(own, 1)
        )
        text += "[ bonds ]\n" + "".join(f"{i} {i + 1} 1 0.1 1000\n" for i in range(1, len(own)))
    return (
        f"[ defaults ]\n1 1\n[ atomtypes ]\nX 12 0 A 0 0\n{text}[ system ]\nx\n[ molecules ]\nrod "
        f"{RODS}\nwater {WATERS}\n"
    )


@pytest.fixture
def files(save):
    """The frames are wrapped, so many molecules straddle the faces."""
    labels = [
        (2 * m + number, *rest)
        for m, own in enumerate([ATOMS[0]] * RODS + [ATOMS[1]] * WATERS)
        for number, *rest in own
    ]
    text = ""
    for frame in np.concatenate([each.reshape(6, -1, 3) for each in WHOLE], axis=1) % SIDE:
        rows = (
            f"{n:5}{residue:5}{atom:>5}{1:5}{x:8.3f}{y:8.3f}{z:8.3f}\n"
            for (n, residue, atom), (x, y, z) in zip(labels, frame, strict=True)
        )
        text += f"frame\n{len(frame)}\n{''.join(rows)}{SIDE} {SIDE} {SIDE}\n"
    return save(text, "t.gro"), save(top(), "topol.top"), save(ROD, "rod.xml"), save(WATER, "water.xml")


@pytest.mark.parametrize("with_bonds", [True, False])
def test_beads_are_the_weighted_centres_of_whole_molecules(files, with_bonds):
    trajectory = Trajectory(files[0], files[1] if with_bonds else None, maps=files[2:])
    rods = np.einsum("ba,fmax->fmbx", [[0.75, 0.25, 0, 0, 0], [0, 0, 1, 0, 0], [0, 0, 0, 0.75, 0.25]], WHOLE[0])
    expected = np.concatenate([rods.reshape(6, -1, 3), np.average(WHOLE[1], axis=2, weights=[16, 2])], axis=1)
    for (box, positions, _), beads in zip(trajectory, expected, strict=True):
        assert np.abs(box.shortest(positions - beads)).max() < 1e-5
    target = maxent.Target.from_trajectory(
        files[0], topology=files[1] if with_bonds else None, map=files[2:], kT=1, check=False
    )
    assert (target.types, target.exclusions) == (("head", "tail", "water"), ("bond", "angle", "dihedral"))
    assert {name: len(rows) for name, rows in target.topology.groups.items()} == {"bond:link": 60, "angle:bend": 30}
    link = target.distributions["bond:link"]
    assert np.average(link.x, weights=link.p) == pytest.approx(
        np.linalg.norm(np.diff(rods, axis=2), axis=3).mean(), rel=2e-3
    )


@pytest.mark.needs("gmx", "csg_stat")
def test_it_agrees_with_csg_stat(files, save, tmp_path):
    pytest.importorskip("MDAnalysis")
    save("cutoff-scheme = verlet\n", "grompp.mdp")
    run(*["gmx", "grompp", "-c", "t.gro", "-maxwarn", "9"], cwd=tmp_path)
    pair = "<name>g</name><type1>head</type1><type2>tail</type2><min>0.05</min><max>1.35</max><step>0.1</step>"
    save(f"<cg><non-bonded>{pair}</non-bonded></cg>", "s.xml")
    run(
        *["csg_stat", "--top", "topol.tpr", "--trj", "t.gro", "--options", "s.xml", "--cg", "rod.xml;water.xml"],
        cwd=tmp_path,
    )
    words = ["--topology", tmp_path / "topol.tpr", "--map", files[2], "--map", files[3]]
    printed = cli("rdf", files[0], *words, "--shell-width", 0.1, "--r-max", 1.4).out
    ours = [float(line.split(",")[2]) for line in printed.splitlines() if line.startswith("head-tail")]
    assert ours[:14] == pytest.approx(np.loadtxt(tmp_path / "g.dist.new", usecols=1), abs=2e-3)


def test_a_molecule_without_a_map_is_named_or_ignored(files):
    words = ["rdf", files[0], "--topology", files[1], "--map", files[2]]
    assert_refused(cli(*words), "molecule water", "--map-ignore water")
    outcome = cli(*words, "--map-ignore", "water", "--distributions")
    assert "water were left out" in outcome.err and outcome.out.startswith("term,x,p\nbond:link,")


@pytest.mark.parametrize(
    ("old", "new", "phrases"),
    [
        ("2:END:C3", "2:END:C9", ["rod.xml", "no atom 2:END:C9", "1:TOP:C1"]),
        ("3 1", "3 1 1", ["2 atoms and 3 weights"]),
        ("H M T", "H M X", ["names the bead X"]),
        ("<mapping>one", "<mapping>none", ["the map none"]),
        ("<cg_molecule>", '<!DOCTYPE a [<!ENTITY b "c">]><cg_molecule>', ["entities"]),
    ],
)
def test_a_faulty_map(files, save, old, new, phrases):
    save(ROD.replace(old, new), "rod.xml")
    assert_refused(cli("rdf", files[0], "--topology", files[1], "--map", files[2], "--map", files[3]), *phrases)


@pytest.mark.parametrize("encoding", ["cp1251", "utf-16", "utf-8"])
def test_a_map_is_read_in_the_encoding_that_it_declares(save, encoding):
    text = f'<?xml version="1.0" encoding="{encoding}"?>' + WATER.replace(">water</type>", ">вода</type>")
    path = save(text.encode(encoding))
    assert read_map(path).beads[0].type == "вода"
