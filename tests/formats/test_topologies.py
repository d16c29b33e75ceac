"""Whatever a topology holds is used, or named in a note."""

import struct

import numpy as np
import pytest
from atomistic import WATER, Mixture, chain
from known import run
from test_maps import excluded_in

import hoomd_maxent as maxent
from hoomd_maxent.formats.trajectories.elements import best_masses, masses_of_names
from hoomd_maxent.formats.trajectories.gromacs_pairs import read_lennard_jones
from hoomd_maxent.formats.trajectories.opening import read_topology
from hoomd_maxent.frames.trajectory import Trajectory
from hoomd_maxent.geometry.variables import variable_of
from hoomd_maxent.jobs.topology_lines import line_curve

TOP = """[ defaults ]\n1 2 yes 0.5 0.5\n[ atomtypes ]\nA 44.0 0 A 0.4 1\nB 72.0 0 A 0.4 1
[ angletypes ]\nA B A 1 120 50
[ moleculetype ]\nfive 1\n[ atoms ]
1 A 1 F A1 1 0\n2 B 1 F B2 2 0\n3 A 1 F A3 3 0\n4 B 1 F B4 4 0\n5 A 1 F A5 5 0
[ bonds ]\n1 2 1 0.15 1000\n2 3 1 0.15 1000\n3 4 1 0.17 1000\n[ constraints ]\n4 5 1 0.15
[ pairs ]\n1 4 1\n[ angles ]\n1 2 3 1
[ dihedrals ]\n1 2 3 4 9 0 2 1\n1 2 3 4 9 0 1 3\n2 1 3 5 2 0 40\n[ exclusions ]\n1 5
[ system ]\nx\n[ molecules ]\nfive 6\n"""
XML = """<topology><molecules><molecule name="three" nmols="4" nbeads="3">
<bead name="A1" type="A" mass="2" q="0"/><bead name="B" type="B" mass="3" q="0"/>
<bead name="A2" type="A" mass="2" q="0"/>
</molecule></molecules><bonded><bond><name>b</name><beads>three:A1 three:B three:B three:A2</beads></bond></bonded>
<box xx="3" yy="3" zz="3"/></topology>"""
FIELD = """two ions\nUNITS kJ\nMOLECULAR TYPES 1\npair\nNUMMOLS 8
ATOMS 2\nNa 23.0 1.0 1\nCl 35.5 -1.0 1\nFINISH\nCLOSE\n"""


def test_every_section_of_a_top(save):
    atoms = read_topology(save(TOP, "topol.top"))
    assert atoms.masses[:5].tolist() == [44, 72, 44, 72, 44]
    assert {pair for pair in excluded_in(atoms) if max(pair) < 5} == {(0, 1), (1, 2), (2, 3), (3, 4), (0, 4)}
    assert sorted(len(rows) for name, rows in atoms.groups.items() if name.startswith("bond")) == [6, 6, 12]
    assert atoms.functions["angle:A-B-A"] == ((1, (120, 50)),)
    assert len(atoms.functions["dihedral:A-B-A-B"]) == 2
    assert sum(name.startswith("improper") for name in atoms.groups) == 1
    assert all(words in " ".join(atoms.model_notes) for words in ("Constraints became", "[ pairs ]"))


def tpr_of(text, save):
    path = save(Mixture((chain("F", ["A1", "B2", "A3", "B4", "A5"]), 6)).gro(), "conf.gro")
    save("cutoff-scheme = verlet\n", "grompp.mdp")
    save(text, "topol.top")
    run("gmx", "grompp", "-r", "conf.gro", "-maxwarn", "9", cwd=path.parent)
    return path.with_name("topol.tpr")


@pytest.mark.needs("gmx")
def test_terms_between_molecules_are_refused_in_both(save, tmp_path):
    for path in (
        tpr_of(TOP + "[ intermolecular_interactions ]\n[ bonds ]\n1 6 6 1 10\n", save),
        tmp_path / "topol.top",
    ):
        with pytest.raises(maxent.InputError, match="between molecules"):
            read_topology(path)


def test_a_tpr_of_a_later_gromacs_is_refused_by_its_version(save):
    with pytest.raises(maxent.InputError, match=r"GROMACS 2031.*Give its top"):
        read_topology(save(struct.pack(">ii12sii", 13, 12, b"VERSION 2031", 4, 170)))


RESTRAINED = TOP.replace("[ system ]", "[ position_restraints ]\n1 1 9 9 9\n2 2 1 0.5 9\n[ system ]")


def with_types(lines, function=9):
    text = TOP.replace("1 2 3 4 9 0 2 1\n1 2 3 4 9 0 1 3", f"1 2 3 4 {function}")
    return text.replace("[ moleculetype ]", f"[ dihedraltypes ]\n{lines}\n[ moleculetype ]")


LOOKED_UP = {
    "identical": with_types("A B A B 9 0 2 1\nA B A B 9 0 2 1\nA B A B 9 0 1 3"),
    "one table": with_types("A B A B 9 0 2 1\nA B A B 9 0 1 3", function=1),
    "other way": with_types("A B A B 1 0 2 1"),
    "reversed": with_types("A B A B 1 0 2 1\nB A B A 1 0 5 2", function=1),
    "wildcards": with_types("X B A X 9 0 7 1\nX A B A 9 0 2 1\nX A B A 9 0 1 3"),
    "macros": with_types("#define K 2.5\n#  ifdef K\nA B A B 9 0 -K 1\n# else\nA B A B 9 0 9 1\n#endif"),
}


def test_an_error_directive_and_further_columns_of_atom_types(save):
    save("#ifdef OLD\n#error never\n#endif\n#error It has moved", "field.itp")
    with pytest.raises(maxent.InputError, match=r"field.itp stops with its own error: It has moved"):
        read_topology(save('#include "field.itp"\n' + TOP))
    (found,) = read_lennard_jones(save(TOP.replace("A 0.4 1", "A 0.4 1 7 8")), ["A"])
    assert found == pytest.approx((4 * 0.4**6, 4 * 0.4**12))


def test_residues_that_share_a_number_differ_by_name(save):
    assert read_topology(save(TOP.replace("1 F A3", "1 G A3"))).residues[:6].tolist() == [0, 0, 1, 2, 2, 3]


@pytest.mark.needs("gmx")
@pytest.mark.parametrize(
    ("section", "line", "energy"),
    [("angles", "1 2 3 5 100 50 0.22 9000", "U-B"), ("dihedrals", "1 2 3 4 5 1 2 3 4", "Fourier")],
)
def test_a_line_has_the_energy_that_gromacs_gives_it(save, tmp_path, section, line, energy):
    text = TOP[: TOP.index("[ pairs ]")] + f"[ {section} ]\n{line}\n" + TOP[TOP.index("[ system ]") :]
    tpr_of(text, save)
    mixture = Mixture((chain("F", ["A1", "B2", "A3", "B4", "A5"]), 6))
    at_rest = np.cumsum([[0, 0, 0], [0.09, 0.12, 0], [0, 0.09, 0.12], [0.17, 0, 0], [0, 0.15, 0]], axis=0)
    mixture.frames = np.concatenate([at_rest + 0.6 * copy for copy in range(6)])[None]
    positions = Trajectory(save(mixture.gro(), "conf.gro")).first
    run("gmx", "mdrun", "-nt", 1, "-rerun", "conf.gro", cwd=tmp_path)
    run("gmx", "energy", input=f"{energy}\n", cwd=tmp_path)
    atoms = read_topology(tmp_path / "topol.top")
    (term,) = (name for name in atoms.groups if name.startswith(section[:-1]))
    x = variable_of(term).measure(positions.box, positions.positions, atoms.groups[term])
    ours = line_curve(atoms, term, *atoms.functions[term][0], kT=2.5)(x).sum()
    assert ours == pytest.approx(np.loadtxt(tmp_path / "energy.xvg", comments=["#", "@"])[1], rel=1e-4)


@pytest.mark.needs("gmx")
@pytest.mark.parametrize("text", [TOP, RESTRAINED, *LOOKED_UP.values()], ids=["plain", "restrained", *LOOKED_UP])
def test_a_tpr_and_its_top_give_one_model(save, tmp_path, text):
    from_tpr, from_text = read_topology(tpr_of(text, save)), read_topology(tmp_path / "topol.top")
    assert from_tpr.functions == from_text.functions
    assert all(np.array_equal(rows, from_tpr.groups[name]) for name, rows in from_text.groups.items())
    assert excluded_in(from_tpr) == excluded_in(from_text)
    assert from_tpr.masses == pytest.approx(from_text.masses)


def test_votca_s_xml_topology(save):
    atoms = read_topology(save(XML, "topol.xml"))
    assert atoms.types[:3].tolist() == ["A", "B", "A"] and atoms.groups["bond:b"].shape == (8, 2)
    assert atoms.box.volume == pytest.approx(27)


def test_dl_poly_s_field(save):
    atoms = read_topology(save(FIELD, "FIELD"))
    assert atoms.types.tolist() == ["Na", "Cl"] * 8 and atoms.masses[:2].tolist() == [23, 35.5]


def test_a_constraint_is_counted_as_a_bond(save):
    mixture = Mixture((WATER._replace(bonds=[], extra="[ constraints ]\n1 2 1 0.1\n1 3 1 0.1\n"), 40))
    path, topology = save(mixture.gro(), "t.gro"), save(mixture.top(), "t.top")
    target = maxent.Target.from_trajectory(path, topology=topology, kT=1, check=False)
    assert list(target.distributions) == ["bond:H-O"] and "Constraints became" in " ".join(target.notes)


def test_a_dash_before_dl_poly_s_key_keeps_the_pair(save):
    text = FIELD.replace("1.0 1\nCl", "1.0 2\nCl").replace("ATOMS 2", "ATOMS 3")
    atoms = read_topology(save(text.replace("FINISH", "BONDS 2\nharm 1 2 9 1\n-hrm 2 3 9 1\nFINISH"), "FIELD"))
    assert {pair for pair in excluded_in(atoms) if max(pair) < 3} == {(0, 1)} and len(atoms.bonds) == 16


@pytest.mark.parametrize("style", ["hybrid", "hybrid sphere full"])
@pytest.mark.parametrize("flags", ["", " 1 0 0"])
def test_the_charges_of_a_hybrid_style(save, style, flags):
    rows = "".join(f"{n} {1 + n % 2} {n} 1 {n / 2} 1.0 2.0 {n} {n % 2 - 0.5}{flags}\n" for n in range(1, 5))
    atoms = read_topology(save(f"title\n\n4 atoms\n2 atom types\n0 9 xlo xhi\n\nAtoms # {style}\n\n{rows}"))
    assert atoms.charges.tolist() == [0.5, -0.5] * 2


def test_insertion_codes_and_elements(save):
    pytest.importorskip("MDAnalysis")
    numbers = ["1", "2", "2", "2A", "2A", "3"]
    rows = "".join(
        f"{n:8} SYS  {own:4} GLY  CA   CA     0.000000       12.0110           0\n" for n, own in enumerate(numbers, 1)
    )
    assert read_topology(save(f"PSF\n\n 1 !NTITLE\n REMARKS\n\n 6 !NATOM\n{rows}", "t.psf")).residues.tolist() == [
        0,
        1,
        1,
        2,
        2,
        3,
    ]
    row = "HETATM{:5} {:4} HEM A   1       0.000   0.000   0.000  1.00  0.00          {:>2}\n"
    atoms = read_topology(
        save(row.format(1, "CA", "CA") + row.format(2, "SE", "SE") + row.format(3, "CB", ""), "t.pdb")
    )
    assert best_masses(atoms) == pytest.approx([40.08, 78.97, 12.01], abs=0.02)


def test_masses_by_name():
    masses = masses_of_names(np.array(["CA", "MW", "Me1", "Na", "CA", "NA"]), np.array([0, 0, 0, 0, 1, 2]))
    assert masses == pytest.approx([12.011, 0, np.nan, 22.99, 40.078, 22.99], nan_ok=True)
