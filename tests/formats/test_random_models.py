"""Random small models have one energy in the kernel and in each engine, and survive a run at their own time step."""

import re
import runpy
from dataclasses import replace
from functools import cache

import engines
import numpy as np
import pytest
from known import lennard_jones, run
from molecular import RULE, chains, kernel_for
from test_folders import CHAINS, IONS, LJ, SPRINGS, TOLERANCE, bonded, export, pairs_of

import hoomd_maxent as maxent
from hoomd_maxent.formats.engines.force_field import Configuration
from hoomd_maxent.frames.trajectory import Trajectory
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.model.stiff_bonds import LEAST_WIDTH
from hoomd_maxent.units import Units

LABELS = ["7", "C-C", "a b", "x'\"$", "É", "b1"]
DODECAHEDRON = Box(1, 1, 0.5**0.5, 0, 0.5**0.5, 0.5**0.5)


def random_box(rng, seed):
    """It is a dodecahedron, a long brick, or tilted by over half an edge. Half of it may be just the cutoff."""
    shapes = DODECAHEDRON, Box(1, 1.1, 2.9), Box(1, 1.1, 1.2, *rng.choice([-1, 1], 3) * rng.uniform(0.5, 0.8, 3))
    box = shapes[seed % 3]
    return box.scaled((2.0 if seed % 4 == 1 else rng.uniform(2.2, 3.2)) / box.half * (1 + 1e-9))


@cache
def random_model(seed):
    rng = np.random.default_rng(seed)
    box = random_box(rng, seed)
    chain = chains(max(int(0.3 * box.volume / 4), 8), LJ.types, length=int(rng.choice([2, 4])))
    names = {name: f"{name.partition(':')[0]}:{rng.choice(LABELS)}" for name in chain.groups}
    topology = replace(
        chain, groups={names[name]: rows for name, rows in chain.groups.items()}, masses=rng.uniform(1, 80, 2)
    )
    stiffness = 1.5 / LEAST_WIDTH**2 if seed % 2 else rng.uniform(200, 2000)  # that of a constraint, or of a bond
    terms = {
        "bond:b": {"name": "harmonic", "k": stiffness, "x0": 1.0},
        "angle:a": {"name": "harmonic", "k": rng.uniform(5, 40), "x0": rng.uniform(100, 180)},
        "dihedral:d": {"name": "periodic", "n": int(rng.integers(1, 4)), "k": rng.uniform(0, 4), "x0": 30.0},
    }
    curves = {}
    for name, label in names.items():
        curves |= bonded(label, **terms[name])
    if rng.random() < 0.5:
        curves = {name: replace(curve, formula=None) for name, curve in curves.items()}
    pairs = pairs_of(
        "lj", lennard_jones, [{"epsilon": rng.uniform(0.3, 1), "sigma": rng.uniform(0.8, 1)} for _ in range(3)]
    )
    fits = len(names) == 1 or box.half > 2.5  # GROMACS needs the excluded pairs within its Coulomb range
    charges = (
        {"charges": np.array([1, -1]) * rng.uniform(0.2, 2), "bjerrum_length": 0.5} if seed % 5 < 3 and fits else {}
    )
    potential = replace(pairs, bonded=curves, exclusions=RULE, **charges)
    walker, table = kernel_for(potential, topology, box, seed)
    walker.prepare(table, 1500)
    start = Configuration(box, topology, box.from_fixed(walker.positions))
    return potential, start, potential.kT * walker.evaluate(table)[0]


@pytest.mark.parametrize(("format", "energy_in"), engines.ENGINES)
@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.validate) for seed in range(6, 60))]
)
def test_one_energy_and_a_short_run(seed, format, energy_in, tmp_path):
    potential, start, energy = random_model(seed)
    potential.write(tmp_path, format, configuration=start)
    allowed = TOLERANCE * potential.kT * len(start.positions)
    assert energy_in(tmp_path, potential) == pytest.approx(energy, abs=allowed)


@pytest.mark.needs("lmp")
def test_a_torsion_across_straight_angles_does_not_heat_the_model(tmp_path):
    terms = bonded("angle:a", "harmonic", k=30.0, x0=180.0) | bonded("dihedral:d", "periodic", n=1, k=3.0, x0=0.0)
    export(replace(LJ, exclusions=RULE, bonded=SPRINGS | terms), CHAINS, tmp_path, "lammps-input")
    script = """include setup.lammps\nfix move all nve\nfix cool all langevin ${temperature} ${temperature} $(100*dt) 1
fix mean all ave/time 10 400 4000 c_thermo_temp\nrun 4000\nprint "found $(f_mean/v_temperature)"\n"""
    printed = run("lmp", "-log", "none", input=script, cwd=tmp_path)
    assert float(re.findall(r"^found (\S+)$", printed, re.MULTILINE)[-1]) == pytest.approx(1, abs=0.08)


def test_openmm_knows_the_molecules_and_keeps_the_energy_of_a_wrapped_restart(tmp_path):
    library, (potential, start, _) = pytest.importorskip("openmm"), random_model(2)
    tabulated = {name: replace(curve, formula=None) for name, curve in potential.bonded.items()}
    replace(potential, bonded=tabulated).write(tmp_path, "openmm", configuration=start)
    context = runpy.run_path(tmp_path / "run.py")["simulation"].context
    assert len(context.getMolecules()) == start.topology.molecules().max() + 1
    whole = context.getState(getEnergy=True).getPotentialEnergy()
    context.setPositions(start.reduced.positions)
    wrapped = context.getState(getEnergy=True).getPotentialEnergy()
    assert (wrapped - whole) / library.unit.kilojoule_per_mole == pytest.approx(0, abs=0.05)


def test_the_long_range_lines_suit_the_system_and_name_their_units(tmp_path):
    salt = replace(LJ, charges=[1, -1], bjerrum_length=2.0, units=Units())
    few = Configuration(Box(8, 8, 40), replace(IONS, kinds=np.arange(36) % 2), np.zeros((36, 3)))
    salt.write(tmp_path, "lammps-input", configuration=few)
    assert "kspace_style ewald" in (tmp_path / "setup.lammps").read_text()
    salt.write(tmp_path, "hoomd-input", configuration=few)
    assert '"resolution": [8, 8, 64]' in (tmp_path / "model.json").read_text()
    assert re.search(r"for units lj.*110\.68\d* under real", salt.write(tmp_path / "table"))


def test_lengths_without_a_unit_are_not_taken_for_nm(tmp_path):
    argon = replace(LJ.in_units("angstrom", "kcal/mol"), units=Units(None, "kcal/mol"), r_min=np.full(3, 8.0))
    with pytest.raises(maxent.InputError, match="Say which it is with length_unit"):
        argon.write(tmp_path / "t", "gromacs")
    assert "rvdw = 2\n" in argon.write(tmp_path / "t", "gromacs", length_unit="angstrom")


def test_a_data_file_s_labels_keep_their_numbers(chain_file, save, tmp_path):
    box, positions, _ = Trajectory(chain_file[0]).first
    atoms = "".join(f"{n} 1 1 {x} {y} {z}\n" for n, (x, y, z) in enumerate(positions, 1))
    bonds = "".join(
        f"{n} {'mid' if n % 3 == 1 else 'end'} {a} {b}\n" for n, (a, b) in enumerate(chains(54).groups["bond:b"] + 1)
    )
    sides = "".join(f"0 {box.Lx} {x}lo {x}hi\n" for x in "xyz")
    head = f"t\n\n216 atoms\n1 atom types\n162 bonds\n3 bond types\n{sides}\nBond Type Labels\n\n1 mid\n2 none\n3 end\n"
    topology = save(f"{head}\nAtoms # bond\n\n{atoms}\nBonds\n\n{bonds}")
    maxent.invert(chain_file[0], 2.0, kT=1.5, topology=topology, frames=":200", sweeps=300, out=tmp_path / "out")
    lines = maxent.Result.load(tmp_path / "out").write(tmp_path / "t")
    assert re.findall(r"bond_coeff (\d) \S+ bond:(\w+)", lines) == [("3", "end"), ("1", "mid")]


def test_a_pair_that_never_meets_is_lennard_jones_too(tmp_path):
    lone = replace(chains(54), types=("A", "B"), kinds=np.arange(216) < 2)
    model = replace(LJ, types=lone.types, formulas={}, exclusions=RULE, bonded=SPRINGS)
    maxent.simulate(
        model,
        0.4,
        216,
        topology=replace(lone, groups={"bond:b": lone.groups["bond:b"]}),
        frames=600,
        trajectory=tmp_path / "t.gsd",
        saved=300,
    )
    result = maxent.invert(tmp_path / "t.gsd", 2.0, kT=1.5, form="lj", sweeps=300)
    result.write(tmp_path / "gromacs", "gromacs-input")
    assert "never meet" in " ".join(result.notes) and "B B 1 " in (tmp_path / "gromacs" / "topol.top").read_text()
