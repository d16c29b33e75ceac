"""Random molecules have one energy in the kernel, in LAMMPS, HOOMD and OpenMM, whichever pairs they exclude."""

import runpy
from dataclasses import replace
from itertools import combinations

import engines
import numpy as np
import pytest
from known import MIXTURE, distances, run
from molecular import BINS, kernel_for, lammps_answer

import hoomd_maxent as maxent
from hoomd_maxent.formats.engines.force_field import Configuration
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.variables import variable_of
from hoomd_maxent.model.table import bonded_grid

RULES = [
    (), ("bond",), ("bond", "angle"), ("bond", "dihedral"), ("bond", "angle", "dihedral"), ("bond", "1-3"),
    ("bond", "1-3", "1-4"), ("angle",), ("1-4",), ("listed",), ("bond", "listed"),
]  # fmt: skip
SOFT = maxent.Potential.from_function(lambda r: np.outer([3, 4, 5], np.exp(-(r**2))), 2.0, kT=1.5, types=MIXTURE.types)
CURVES = {
    "bond": lambda x: 40 * (x - 1) ** 2,
    "angle": lambda x: 3 * (np.cos(np.radians(x)) + 0.3) ** 2,
    "dihedral": lambda x: 0.8 + 0.8 * np.sin(np.radians(x)),
    "improper": lambda x: 1 + np.cos(np.radians(2 * x + 40)),
}
SIZE, COPIES = 6, 12


def random_model(seed):
    """A branched molecule, perhaps with rings, whose other terms join any of its beads."""
    rng, rule = np.random.default_rng(seed), RULES[seed % len(RULES)]
    tree = [(int(rng.integers(i)), i) for i in range(1, SIZE)]
    others = [pair for pair in combinations(range(SIZE), 2) if pair not in tree]
    shapes = {"bond:1": tree, "bond:ring": rng.permutation(others)[: rng.integers(3)]}
    for kind, members in (("angle", 3), ("dihedral", 4), ("improper", 4)):
        shapes[f"{kind}:x"] = [rng.permutation(SIZE)[:members] for _ in range(rng.integers(3))]

    def copies(rows):
        return np.concatenate(SIZE * np.arange(COPIES)[:, None, None] + np.array(rows))

    groups = {name: copies(rows) for name, rows in shapes.items() if len(rows)}
    listed = copies(rng.permutation([*tree, *others])[:6])
    topology = maxent.Topology(SOFT.types, np.tile(rng.permutation(SIZE) % 2, COPIES), groups, [1.0, 2.5], listed)
    bonded = {}
    for name in topology.groups:
        kind = variable_of(name).name
        x = bonded_grid(BINS[kind])
        bonded[name] = maxent.BondedPotential(name, x, CURVES[kind](x))
    charges = {"charges": [1, -1], "bjerrum_length": 0.2} if seed % 3 == 0 else {}
    repelling = SOFT.u + 0.2 * 1.5 * 30 * np.exp(-8 * SOFT.r) * (SOFT.r < 2)
    potential = replace(SOFT, u=repelling, bonded=bonded, exclusions=rule, **charges)
    walker, table = kernel_for(potential, topology, Box(9.0, 9.5, 10.0, *rng.uniform(-0.2, 0.2, 3)), seed)
    walker.prepare(table, 300)
    return potential, topology, walker, potential.kT * walker.evaluate(table)[0]


@pytest.mark.parametrize("seed", [1, 2, 7, 8, 10])
def test_the_kernel_against_a_plain_sum(seed):
    potential, topology, walker, energy = random_model(seed)
    positions = walker.box.from_fixed(walker.positions)
    r, kinds = distances(walker.box.matrix, positions) + 9 * np.eye(len(positions)), topology.kinds
    pairs = np.choose(kinds[:, None] + kinds, [potential(r, pair) for pair in range(3)])
    pairs.flat[topology.excluded(potential.exclusions)] = 0
    terms = potential.bonded.items()
    bonded = sum(u(u.variable.measure(walker.box, positions, topology.groups[name])).sum() for name, u in terms)
    assert energy == pytest.approx(pairs.sum() / 2 + bonded, abs=0.05)


@pytest.mark.needs("lmp")
@pytest.mark.parametrize("seed", range(22))
def test_lammps(seed, tmp_path):
    potential, topology, walker, energy = random_model(seed)
    assert lammps_answer(potential, topology, walker, tmp_path)[0] == pytest.approx(energy, abs=0.1)


@pytest.mark.hoomd
@pytest.mark.parametrize("seed", range(22))
def test_hoomd(hoomd, seed, tmp_path):
    potential, topology, walker, energy = random_model(seed)
    start = Configuration(walker.box, topology, walker.box.from_fixed(walker.positions))
    potential.write(tmp_path, "hoomd-input", configuration=start)
    simulation = runpy.run_path(tmp_path / "model.py")["make_simulation"]()
    simulation.run(0)
    assert sum(force.energy for force in simulation.operations.integrator.forces) == pytest.approx(energy, abs=0.2)
    simulation.run(200)


@pytest.mark.parametrize("seed", range(11))
def test_openmm(seed, tmp_path):
    potential, topology, walker, energy = random_model(seed)
    start = Configuration(walker.box, topology, walker.box.from_fixed(walker.positions))
    potential.write(tmp_path, "openmm", configuration=start)
    assert engines.openmm(tmp_path, potential, trial=False) == pytest.approx(energy, abs=0.1)


def test_pasted_lines_keep_the_user_s_numbers_names_and_exclusions(tmp_path):
    potential, topology, walker, _ = random_model(9)
    bond = potential.bonded["bond:1"]
    numbered = replace(potential, types=("7", "3"), bonded={"bond:4": bond, "bond:2": bond}, exclusions=["bond", "1-3"])
    lines = numbered.write(tmp_path / "t")
    assert all(line in lines for line in ("pair_coeff 3 7 ", "set type 7 charge 1", "bond_coeff 4 ", "lj/coul 0 0 1"))
    assert "nrexcl = 2" in numbered.write(tmp_path / "g", "gromacs")
    lines = numbered.write(tmp_path / "v", "votca", names={"7-3": "MY-PAIR"})
    assert "<name>MY-PAIR</name><type1>7</type1>" in lines and "<name>4</name>" in lines
    start = Configuration(walker.box, topology, walker.box.from_fixed(walker.positions))
    listed = " ".join(f"{i}-{j}" for i, j in sorted((topology.listed_pairs[:6] + 1).tolist()))
    for format in ("lammps", "gromacs", "votca", "hoomd"):
        assert listed in potential.write(tmp_path / format, format, configuration=start)


@pytest.mark.needs("lmp")
@pytest.mark.parametrize("name", ["it's", 'a "table"', "größe"])
def test_lammps_opens_a_table_of_any_name(name, tmp_path):
    lines = SOFT.write(tmp_path / name)
    printed = run("lmp", "-log", "none", input=f"region b block 0 9 0 9 0 9\ncreate_box 2 b\n{lines}", cwd=tmp_path)
    assert "ERROR" not in printed and (tmp_path / name).exists()
