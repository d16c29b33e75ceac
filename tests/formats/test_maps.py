"""Each format of map, which molecule it is taken for, and the terms that the beads get."""

import tracemalloc

import gsd.hoomd
import numpy as np
import pytest
from atomistic import MASSES, TOLUENE, WATER, Mixture, Species, assert_beads, chain, votca_map
from known import assert_refused, cli

import hoomd_maxent as maxent
from hoomd_maxent.frames.trajectory import Trajectory, open_trajectory
from hoomd_maxent.geometry.exclusions import excluded_pairs, pairs_of

C, O, H, N = (MASSES[name] for name in "COHN")  # noqa: E741
ALCOHOL, AMINE = chain("ALC", ["C1", "C2", "O3", "H4"]), chain("AMI", ["N1", "C2", "C3", "C4"])
NDX = "[ ET ]\n1 2\n[ OH ]\n3\n4\n"
MARTINI = "[ molecule ]\nALC\n[ martini ]\nET OH\n[ atoms ]\n1 C1 ET\n2 C2 ET ET OH\n3 O3 OH\n4 H4 OH\n"
PYCGTOOL = "[ALC]\nA ET C1 C2\nB OH 0 O3 O3 H4\n[ABSENT]\nA X C9\n"
BND = "[ALC]\nA B\n"
ITP = "[ moleculetype ]\nALC 1\n[ atoms ]\n1 C1 1 ALC ET 1 0\n2 P2 1 ALC OH 2 0\n[ constraints ]\n1 2 1 0.25\n"


@pytest.fixture
def opened(save):
    """Open a mixture from GROMACS's files, or from LAMMPS's. Maps are texts, rules, or a molecule with either."""

    def open_(mixture, *maps, lammps=None, bonds=None, **options):
        words = []
        for number, given in enumerate(maps):
            molecule, text = given if isinstance(given, tuple) else (None, given)
            word = text if text in ("molecule", "residue") else save(text, f"beads{number}")
            words.append(f"{molecule}={word}" if molecule else word)
        path = save(mixture.dump() if lammps else mixture.gro(), "frames")
        options = {"topology": save(lammps or mixture.top(), "topology"), "map": words} | options
        return open_trajectory(path, options | ({"bonds": save(bonds, "terms")} if bonds else {}))

    return open_


def excluded_in(atoms):
    keys = excluded_pairs(atoms.exclusions, len(atoms.types), atoms.groups, atoms.ties)
    return {tuple(pair) for pair in pairs_of(keys, len(atoms.types)).tolist()}


@pytest.mark.parametrize(
    ("text", "centre", "weights"),
    [
        (NDX, None, [[C, C, 0, 0], [0, 0, O, H]]),
        (NDX, "geometry", [[1, 1, 0, 0], [0, 0, 1, 1]]),
        (MARTINI, None, [[1, 2 / 3, 0, 0], [0, 1 / 3, 1, 1]]),
        (MARTINI, "mass", [[C, 2 * C / 3, 0, 0], [0, C / 3, O, H]]),
        (PYCGTOOL, None, [[1, 1, 0, 0], [0, 0, 2, 1]]),
    ],
)
def test_each_format_places_its_beads(opened, text, centre, weights):
    mixture = Mixture((ALCOHOL, 20), (WATER, 30))
    trajectory = opened(mixture, ("ALC", text), ("SOL", "molecule"), map_centre=centre)
    water = [[1, 1, 1]] if centre == "geometry" else [[O, H, H]]
    assert_beads(trajectory, mixture.centres(weights, water))
    assert trajectory.types == ["ET", "OH", "SOL"]
    assert trajectory.atoms.masses.sum() == pytest.approx(20 * (2 * C + O + H) + 30 * (O + 2 * H))


@pytest.mark.parametrize("text", ["residue", "[EO]\nB EO C1 O2\n"])
def test_a_polymer_by_residue_is_bonded_between_residues(opened, text):
    polymer = chain("PEO", [(i // 2 + 1, "EO", ("C1", "O2")[i % 2]) for i in range(12)])
    mixture = Mixture((polymer, 8))
    trajectory = opened(mixture, text, map_centre="geometry")
    assert_beads(trajectory, mixture.centres(np.repeat(np.eye(6), 2, axis=1)))
    assert trajectory.atoms.groups["bond:EO-EO"][:5].tolist() == [[i, i + 1] for i in range(5)]
    with_file = opened(mixture, "[EO]\nB EO C1 O2\n", bonds="[EO]\nB +B\n")
    assert sorted(map(len, with_file.atoms.groups.values())) == [8 * 4, 8 * 5]


def test_a_ring_gets_independent_terms_and_an_improper(opened):
    trajectory = opened(Mixture((TOLUENE, 30)), "[TOL]\nM M C7\nA R C1 C2\nB R C3 C4\nC R C5 C6\n")
    per_molecule = {name: len(rows) // 30 for name, rows in trajectory.atoms.groups.items()}
    assert per_molecule.pop("bond:M-R_2") == 1  # across the angle, which is coupled to its bonds
    assert sum(per_molecule.values()) == 3 * 4 - 6  # as many as the molecule has internal coordinates
    assert per_molecule["bond:R-R"] == 3 and sum(name.startswith("improper") for name in per_molecule) == 1
    assert all(name in " ".join(trajectory.notes) for name in per_molecule)


def test_an_itp_gives_types_and_a_constraint_becomes_a_bond(opened):
    trajectory = opened(Mixture((ALCOHOL, 20)), MARTINI, bonds=ITP)
    assert trajectory.types == ["C1", "P2"] and list(trajectory.atoms.groups) == ["bond:C1-P2"]
    assert "constraints became the bonds bond:C1-P2" in " ".join(trajectory.notes)


def test_weights_and_a_virtual_site_above_its_beads(opened):
    mixture = Mixture((ALCOHOL, 20))
    assert_beads(
        opened(mixture, MARTINI.replace("ET ET OH", "0.2 ET 0.8 OH")), mixture.centres([[1, 0.2, 0, 0], [0, 0.8, 1, 1]])
    )
    trajectory = opened(mixture, "[ALC]\nA P C1\n@v V S A B\nB P O3 H4\n")
    assert_beads(trajectory, mixture.centres([[1, 0, 0, 0], [2, 0, 1, 1], [0, 0, 1, 1]]))


def test_the_only_residue_of_its_kind_may_lack_an_atom_at_a_chain_s_end(opened):
    mixture = Mixture((chain("PEP", [(1, "A", "C1"), (1, "A", "O9"), (2, "B", "C1"), (3, "C", "C1")]), 10))
    text = "[A]\nP P C1 H1\n[B]\nP P C1\n[C]\nP P C1\n"
    assert_beads(opened(mixture, text), mixture.centres(np.eye(4)[[0, 2, 3]]))
    with pytest.raises(maxent.InputError, match="no atom H1"):
        opened(mixture, text.replace("[B]\nP P C1", "[B]\nP P C1 H1"))


def test_an_itp_is_only_for_its_own_molecule(opened):
    mixture, maps = Mixture((ALCOHOL, 10), (AMINE, 10)), [("ALC", NDX), ("AMI", NDX)]
    assert opened(mixture, *maps, bonds=ITP).types == ["C1", "P2", "ET", "OH"]
    with pytest.raises(maxent.InputError, match="not clear whether"):
        opened(mixture, *maps, bonds=ITP.replace("ALC 1", "MINE 1"))


def test_species_that_start_with_one_residue_stay_apart(opened):
    lipids = [chain(head, [(1, "PA", "C1"), (2, head, "C1"), (3, "OL", "C1")]) for head in ("PC", "PE")]
    mixture = Mixture(*((lipid, 10) for lipid in lipids))
    assert opened(mixture, "molecule", topology=None).types == ["PA_a", "PA_b"]
    assert opened(mixture, "molecule", topology=None, map_ignore=["PA_b"]).types == ["PA_a"]


def test_places_that_the_frames_tell_apart_share_no_term(opened):
    def angles(last_step):
        shape = np.cumsum([[0, 0, 0], [0.15, 0, 0], [0.075, 0.13, 0], last_step], axis=0)
        mixture = Mixture((chain("STE", ["C1", "C2", "C3", "C4"])._replace(shape=shape), 60))
        groups = opened(mixture, "[STE]\n" + "".join(f"B{n} P C{n}\n" for n in range(1, 5))).atoms.groups
        return [name for name in groups if name.startswith("angle")]

    assert len(angles([0.15, 0, 0])) == 1 and len(angles([0, -0.05, 0.14])) == 2


def test_a_votca_map_excludes_every_pair_inside_a_term(opened):
    beads = {name: f"1:BUT:C{i}" for i, name in enumerate("ABCD", 1)}
    terms = "<dihedral><name>d</name><beads>A B C D</beads></dihedral>"
    trajectory = opened(Mixture((chain("BUT", ["C1", "C2", "C3", "C4"]), 5)), votca_map("BUT", beads, terms))
    assert len(excluded_in(trajectory.atoms)) == 5 * 6


def test_two_kinds_of_one_size_are_told_apart_or_refused(opened):
    mixture = Mixture((ALCOHOL, 10), (AMINE, 10))
    with pytest.raises(maxent.InputError, match="fits two kinds of molecule"):
        opened(mixture, NDX, lammps=mixture.data())
    trajectory = opened(mixture, ("ALC", NDX), ("AMI", "[ N ]\n1\n[ P ]\n2 3 4\n"))
    assert_beads(trajectory, mixture.centres([[C, C, 0, 0], [0, 0, O, H]], [[1, 0, 0, 0], [0, 1, 1, 1]]))


def test_a_longer_molecule_is_not_cut_down_to_fit_another_s_map(opened):
    mixture = Mixture((ALCOHOL, 10), (TOLUENE, 10))
    with pytest.raises(maxent.InputError, match=r"No map describes.*map_ignore"):
        opened(mixture, votca_map("x", {"A": "1 2", "B": "3 4"}), lammps=mixture.data())


@pytest.mark.parametrize("molecule_id", [lambda number: 1, lambda number: 0, lambda number: number // 3 + 1])
def test_the_bonds_decide_what_a_molecule_is(opened, molecule_id):
    mixture = Mixture((ALCOHOL, 12))
    trajectory = opened(mixture, NDX, lammps=mixture.data(molecule_id))
    assert_beads(trajectory, mixture.centres([[C, C, 0, 0], [0, 0, O, H]]))


def test_without_bonds_each_bead_is_made_whole_by_itself(opened):
    """The hydrogens come last, and the first of them is more than half the box from the atom before it."""
    carbons = chain("POL", [f"C{i}" for i in range(20)])
    hydrogens = [(1, "POL", "H0"), (1, "POL", "H19")]
    shape = np.r_[carbons.shape, carbons.shape[[0, 19]] + 0.06]
    mixture = Mixture((Species("POL", carbons.atoms + hydrogens, [], shape), 10))
    text = votca_map("POL", {"A": "1:POL:C0 1:POL:H0", "B": "1:POL:C19 1:POL:H19"})
    weights = np.zeros((2, 22))
    weights[0, [0, 20]] = weights[1, [19, 21]] = 1
    assert_beads(opened(mixture, text, topology=None), mixture.centres(weights))


def test_a_virtual_site_that_no_bead_lists_leaves_its_charge_with_the_molecule(opened):
    extra = "[ virtual_sites3 ]\n4 1 2 3 1 0.1 0.1\n"
    shape = np.r_[WATER.shape, [[0, 0.012, 0]]]
    mixture = Mixture(
        (Species("SOL", [*WATER.atoms, (1, "SOL", "MW")], WATER.bonds, shape, extra, (0, 0.5, 0.5, -1)), 20)
    )
    trajectory = opened(mixture, "[ W ]\n1 2 3\n")
    assert_beads(trajectory, mixture.centres([[O, H, H, 0]]))
    assert not trajectory.atoms.charges.any() and "MW of SOL are in no bead" in " ".join(trajectory.notes)


def test_a_dump_of_the_solute_alone(save):
    mixture = Mixture((ALCOHOL, 10), (WATER, 30))
    options = {"topology": save(mixture.data(), "system.data"), "map": save(NDX, "beads.ndx")}
    trajectory = open_trajectory(save(mixture.dump(atoms=40), "solute.dump"), options)
    assert_beads(trajectory, mixture.centres([[C, C, 0, 0], [0, 0, O, H]]))


def test_votca_s_names_for_lammps_atoms(opened):
    mixture = Mixture((chain("CO", ["C1", "O2"]), 12))
    trajectory = opened(mixture, votca_map("x", {"A": "1:DUM:C1 1:DUM:O2"}), lammps=mixture.data())
    assert_beads(trajectory, mixture.centres([[1, 1]]))


@pytest.mark.parametrize(
    ("text", "bonds", "message"),
    [
        ("[ A ]\n1 2\n[ B ]\n3 9\n", None, "no atom 9 for the bead B"),
        ("[ A ]\n1 2\n[ B ]\n", None, "the bead B has no atoms"),
        ("[ALC]\nA ET C1 C2\nB OH\n", None, "the bead B has no atoms"),
        (PYCGTOOL.replace("H4", "H7"), None, "no atom H7; those of ALC are"),
        (PYCGTOOL, "[ALC]\nA Z\n", "names the bead Z, and those of ALC are"),
        (MARTINI, ITP.replace("1 2 1 0.25", "1 5 1 0.25"), "names the atoms 1 5"),
        ("words alone", None, "is no map"),
    ],
)
def test_a_fault_is_named(opened, text, bonds, message):
    with pytest.raises(maxent.InputError, match=message):
        opened(Mixture((ALCOHOL, 10)), text, bonds=bonds)


@pytest.mark.parametrize("suffix", ["gsd", "lammpstrj", "xtc"])
def test_the_map_command(save, tmp_path, suffix):
    if suffix == "xtc":
        pytest.importorskip("MDAnalysis")
    mixture, out = Mixture((ALCOHOL, 20)), tmp_path / f"beads.{suffix}"
    words = ["map", save(mixture.gro(), "t.gro"), "--topology", save(mixture.top(), "t.top"), "--map", save(NDX, "b")]
    assert cli(*words, "--out", out).status == 0
    expected = mixture.centres([[C, C, 0, 0], [0, 0, O, H]])
    for (box, positions, _), beads in zip(Trajectory(out), expected, strict=True):
        offsets = positions - beads
        assert np.abs(box.shortest(offsets - offsets[0])).max() < 2e-3
    if suffix == "gsd":
        with gsd.hoomd.open(out) as file:
            assert (file[0].particles.types, file[0].bonds.N) == (["ET", "OH"], 20)
    assert_refused(cli(*words, "--out", out), "--overwrite")


def test_mapping_takes_no_more_memory_for_ten_times_the_frames(save, tmp_path):
    mixture = Mixture((ALCOHOL, 100))
    options = {"topology": save(mixture.top(), "t.top"), "map": save(NDX, "b.ndx"), "overwrite": True}
    peaks = []
    for copies in (3, 3, 30):
        path = save(mixture.dump() * copies, "t.dump")
        tracemalloc.start()
        maxent.map_trajectory(path, tmp_path / "beads.gsd", **options)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]
