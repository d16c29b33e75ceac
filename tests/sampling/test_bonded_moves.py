"""Molecules in the kernel, against exact distributions, brute force and LAMMPS."""

import numpy as np
import pytest
from known import MIXTURE, TRUTH, assert_same_counts, brute_counts
from molecular import BINS, RULE, TERMS, chains, kernel_for, lammps_answer, with_terms

import hoomd_maxent as maxent
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.layout import Layout
from hoomd_maxent.geometry.shells import Shells
from hoomd_maxent.geometry.variables import BONDED

CHAIN_BINS = [BINS[kind] for kind in ("bond", "angle", "dihedral")]
LAYOUT = Layout((*[Shells(0.02, 100)] * 3, *CHAIN_BINS))


def melt(seed, rule=RULE):
    rng, topology = np.random.default_rng(seed), chains(40, ("A", "B"), length=5)
    box = Box(*rng.uniform(6.5, 9, 3), *rng.uniform(-0.3, 0.3, 3) * (seed % 2))
    potential = with_terms(MIXTURE, topology, exclusions=rule)
    walker, table = kernel_for(potential, topology, box, seed)
    walker.prepare(table, 900)
    return potential, topology, walker, table


def test_lone_molecules_follow_boltzmann_with_their_jacobians():
    """Without pair forces each term of a chain is on its own."""
    topology, ghost = chains(50), maxent.Potential(TRUTH.r, 0 * TRUTH.u)
    walker, table = kernel_for(with_terms(ghost, topology, exclusions=RULE), topology, Box.cube(1000.0))
    walker.prepare(table, 1200)
    mean = walker.sample(table, table.shells, 5000).mean(axis=0, dtype=float)
    jacobians = np.square, lambda x: np.sin(np.radians(x)), np.ones_like
    for index, (u, bins, jacobian) in enumerate(zip(TERMS.values(), CHAIN_BINS, jacobians, strict=True)):
        x = bins.start + bins.width * (np.arange(100 * bins.count) + 0.5) / 100
        exact, found = (jacobian(x) * np.exp(-u(x))).reshape(-1, 100).sum(axis=1), LAYOUT.counts(mean, 3 + index)
        assert np.abs(np.cumsum(found / found.sum() - exact / exact.sum())).max() < 0.012


@pytest.mark.parametrize(("seed", "rule"), list(enumerate([RULE, ("bond",), ("bond", "1-3", "1-4"), ("1-4",)])))
def test_frames_equal_a_brute_force_count(seed, rule):
    _, topology, walker, table = melt(seed, rule)
    frame, box = walker.sample(table, table.shells, 5)[-1], walker.box
    positions, left_out = box.from_fixed(walker.positions), np.transpose(np.divmod(topology.excluded(rule), 200))
    expected = brute_counts(box.matrix, positions, topology.kinds, table.shells.edges, left_out=left_out)
    assert_same_counts(LAYOUT.pairs(frame), expected)
    for index, (bins, groups) in enumerate(zip(CHAIN_BINS, topology.groups.values(), strict=True)):
        assert_same_counts(LAYOUT.counts(frame, 3 + index), bins.tally(bins.variable.measure(box, positions, groups)))


def test_trans_is_180_and_the_sign_is_iupac_s():
    points = np.array([[1, 0, 0], [0, 0, 0], [0, 0, 1], [-1, 0, 1], [0, 1, 1]])
    assert BONDED["dihedral"].measure(
        Box.cube(1000.0), points, np.array([[0, 1, 2, 3], [0, 1, 2, 4]])
    ) == pytest.approx([180, 90])


@pytest.mark.parametrize("seed", range(2))
def test_forces_are_the_energy_s_gradient(seed):
    _, _, walker, table = melt(seed)
    start, forces = walker.positions.copy(), walker.evaluate(table)[1]
    direction = np.random.default_rng(seed).standard_normal(forces.shape) * 1e-3 + 2e-5 * forces
    energies = [
        walker.place(start + walker.box.to_fixed(side * direction)) or walker.evaluate(table)[0] for side in (1, -1)
    ]
    assert (energies[1] - energies[0]) / 2 == pytest.approx(np.sum(forces * direction), rel=0.01)


@pytest.mark.needs("lmp")
@pytest.mark.parametrize(("seed", "rule"), list(enumerate([RULE, ("bond", "1-3", "1-4")])))
def test_lammps_gives_the_same_energy_and_forces(seed, rule, tmp_path):
    potential, topology, walker, table = melt(seed, rule)
    energy, forces = walker.evaluate(table)
    theirs, their_forces, _ = lammps_answer(potential, topology, walker, tmp_path)
    assert potential.kT * energy == pytest.approx(theirs, abs=0.1)
    assert np.sqrt(np.mean((potential.kT * forces - their_forces) ** 2)) < 0.005 * their_forces.std()


def test_a_resized_topology_keeps_its_molecules():
    small = chains(10, ("A", "B"))
    mixed = maxent.Topology(("A", "B", "W"), np.r_[small.kinds, [2] * 20], small.groups).resized(180)
    assert mixed.numbers.tolist() == [60, 60, 60]
    assert [len(rows) for rows in mixed.groups.values()] == [90, 60, 30]
    assert np.all(mixed.kinds[mixed.groups["dihedral:d"]] == [0, 1, 0, 1])
