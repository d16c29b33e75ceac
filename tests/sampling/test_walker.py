"""The compiled sampler, against brute force and exact results."""

import os
import sys

import numpy as np
import pytest
from known import TRUTH, assert_same_counts, brute_counts, distances, run
from scipy.integrate import cumulative_trapezoid

import hoomd_maxent as maxent
from hoomd_maxent.geometry import pair_search
from hoomd_maxent.geometry.bins import Bins
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.counting import count_shells
from hoomd_maxent.geometry.pairs import pair_matrix
from hoomd_maxent.geometry.shells import Shells
from hoomd_maxent.geometry.system import System
from hoomd_maxent.geometry.variables import BOND
from hoomd_maxent.model.pair_table import PairTable
from hoomd_maxent.model.table import Table, TermTable
from hoomd_maxent.sampling import guide
from hoomd_maxent.sampling import walker as walker_module
from hoomd_maxent.sampling.walker import Walker


def table_of(functions, r_cut, count=40, dimensions=3, parts=10):
    shells = Shells(r_cut / count, count, 0.0, dimensions)
    nodes = np.array([u(shells.split(parts).edges) - u(r_cut) for u in functions])
    return Table.of(PairTable(shells, parts, nodes, r_cut, np.zeros(len(nodes))))


def boltzmann_counts(u, box, shells):
    """Return the chance that two particles are in each of eight shells out to r = 1."""
    r = np.linspace(0, 1, 8001)
    area = 2 * (box.dimensions - 1) * np.pi * r ** (box.dimensions - 1)
    weights = np.diff(cumulative_trapezoid(area * np.exp(-u(r)), r, initial=0)[::1000])
    return weights / (weights.sum() + box.volume - shells.volumes.sum())


def random_system(seed, moves):
    """Any box, in 2D or 3D, with one to three types, and a range that may or may not call for cells."""
    rng = np.random.default_rng(seed)
    flat, n_types, (xy, xz, yz) = seed % 3 == 0, 1 + seed % 4 % 3, rng.uniform(-0.4, 0.4, 3) * (seed % 2)
    lx, ly, lz = rng.uniform(6, 9, 3)
    box = Box(lx, ly, 0.0, xy) if flat else Box(lx, ly, lz, xy, xz, yz)
    kinds = rng.permutation(np.arange(rng.integers(20, 500)) % n_types)
    functions = [lambda r, a=a: a * np.exp(-2 * r**2) for a in rng.uniform(1, 4, n_types * (n_types + 1) // 2)]
    table = table_of(functions, box.half * rng.choice([0.25, 0.45, 1.0]), dimensions=box.dimensions)
    walker = Walker(System(box, kinds), seed, moves)
    walker.prepare(table, 40)
    return walker, table


@pytest.mark.parametrize("moves", ["single", "hybrid"])
@pytest.mark.parametrize("seed", range(12))
def test_histograms_equal_a_brute_force_count(seed, moves):
    walker, table = random_system(seed, moves)
    box, kinds, shells = walker.box, walker.system.kinds, table.shells
    cached = walker.sample(table, shells, 10)[-1].reshape(-1, shells.count)
    positions = box.from_fixed(walker.positions)
    expected = brute_counts(box.matrix, positions, kinds, shells.edges, box.dimensions)
    assert_same_counts(cached, expected)
    assert_same_counts(walker.count(shells), expected)
    assert_same_counts(count_shells(box, positions, kinds, kinds.max() + 1, shells, np.empty(0)), expected)


@pytest.mark.parametrize(("n", "types"), [(17, 2), (32, 1), (64, 3), (75, 23)])
def test_a_long_range_is_counted_for_any_number_of_particles_and_types(n, types):
    rng, box, shells = np.random.default_rng(n), Box(6.0, 6.5, 7.0, 0.2, 0.0, -0.1), Shells(0.1, 28)
    fixed, kinds = rng.integers(-(2**31), 2**31, (3, n), dtype=np.int32), np.arange(n) % types
    bonds = np.c_[np.arange(n - 1), np.arange(1, n)]
    search = pair_search.PairSearch(kinds, types, np.sort(np.r_[bonds @ [n, 1], bonds @ [1, n]]))
    expected = brute_counts(box.matrix, box.from_fixed(fixed), kinds, shells.edges, 3, bonds)
    assert_same_counts(search.count(box, shells, fixed[None])[0], expected)


@pytest.mark.parametrize("seed", range(6))
def test_a_move_s_weight_is_its_shell_difference_times_the_table(seed):
    walker, table = random_system(seed, "single")
    box, kinds, edges = walker.box, walker.system.kinds, table.pairs.grid.edges
    before = box.from_fixed(walker.positions)
    after = before.copy()
    after[3, : box.dimensions] += 0.4

    def energy(positions):
        r, pairs = distances(box.matrix, positions, box.dimensions)[3], pair_matrix(kinds.max() + 1)[kinds[3], kinds]
        near = (r > 0) & (r < edges[-1])
        return table.pairs.steps[pairs[near], np.searchsorted(edges, r[near]) - 1].sum()

    difference = maxent.shell_difference(box, before, 3, after[3], edges, kinds)
    exact = pytest.approx(energy(after) - energy(before), abs=1e-4)
    assert maxent.theory.acceptance_weight(difference, table.pairs.steps) == exact
    assert walker.move_weight(table, 3, after[3]) == exact


def test_stiff_molecules_with_light_centres_follow_boltzmann():
    """Two dimers feel each other by their first beads alone, which are then as two particles."""

    def u(r):
        return 3 * np.cos(5 * r) * (1 - r) ** 2

    box, width = Box.cube(4.0, 2), 0.002
    pairs = table_of([u, np.zeros_like, np.zeros_like], 1.0, 8, 2, parts=60).pairs
    x, bins = np.linspace(0.2, 0.4, 3601), Bins(BOND, 0.3 - 5 * width, width / 4, 40, 2)
    table = Table.of(pairs, [TermTable(BOND, bins, x, ((x - 0.3) / width) ** 2 / 2)])
    system = System(box, np.array([0, 1, 0, 1]), {"bond:b": np.array([[0, 1], [2, 3]])}, np.array([1, 4, 11, 14]))
    walker = Walker(system, 0)
    walker.prepare(table, 6000)
    mean = walker.sample(table, table.shells, 25_000).mean(axis=0, dtype=float)
    assert walker._lightness == walker_module.MOST_LIGHTNESS

    exact, layout = boltzmann_counts(u, box, table.shells), table.layout(system)
    assert np.all(np.abs(layout.pairs(mean)[0] - exact) < 5 * np.sqrt(exact / 2500))
    spread = np.sqrt(np.average((bins.centres - 0.3) ** 2, weights=layout.counts(mean, 3)))
    assert spread == pytest.approx(width, rel=0.05)


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("moves", ["single", "hybrid"])
def test_two_particles_follow_boltzmann(moves, dimensions):
    """Hybrid moves get a time step at which half of them fail, so that only detailed balance can make them right."""

    def u(r):
        return 3 * np.cos(5 * r) * (1 - r) ** 2

    box, table = Box.cube(2.0**dimensions, dimensions), table_of([u], 1.0, 8, dimensions, parts=60)
    walker = Walker(System(box, np.zeros(2, dtype=int)), 0, moves)
    walker.move_size, walker.time_step = 0.6, 0.25
    found = walker.sample(table, table.shells, 60_000).mean(axis=0, dtype=float)
    exact = boltzmann_counts(u, box, table.shells)
    assert np.all(np.abs(found - exact) < 5 * np.sqrt(exact / 30_000))


def test_both_kinds_of_move_give_one_liquid():
    table = table_of([lambda r: TRUTH(r) / TRUTH.kT], 2.0, parts=25)
    means = []
    for moves in ("single", "hybrid"):
        walker = Walker(System(Box.cube(256 / 0.8), np.zeros(256, dtype=int)), 0, moves, stride=4)
        walker.prepare(table, 600)
        means.append(walker.sample(table, table.shells, 4000).mean(axis=0) / table.shells.volumes / (128 * 0.8))
    assert np.abs(means[0] - means[1]).max() < 0.015


@pytest.mark.parametrize("box", [Box(7, 7, 7, 0.3, 0.1, -0.2), Box(18, 18, 0.0, 0.2)], ids=["3D", "2D"])
def test_guided_moves_give_the_same_liquid_and_fail_less(box, monkeypatch):
    """Even if the guide ends within the first shell, the liquid must be that of plain Metropolis."""
    functions = [lambda r, size=size: TRUTH(r / size) / TRUTH.kT for size in (0.9, 1.0, 1.1)]
    table = table_of(functions, 3.0, dimensions=box.dimensions, parts=25)
    counts, acceptances = [], []
    for close in (guide.CLOSE, 0.85, None):  # the last has no guide
        monkeypatch.setattr(walker_module, "FREE_MOVE", 1.0 if close else 0.0)
        monkeypatch.setattr(guide, "CLOSE", close)
        walker = Walker(System(box, np.arange(256) % 2), 0, "single", stride=4)
        walker.prepare(table, 600)
        walker.move_size, walker.accepted = 0.15, 0
        frames = walker.sample(table, table.shells, 3000 if box.dimensions == 3 else 8000)  # a flat mixture is slow
        counts.append(frames.mean(axis=0, dtype=float).reshape(3, -1).sum(axis=0))
        acceptances.append(walker.accepted)
    ideal = table.shells.volumes * 256**2 / 2 / box.volume
    assert np.abs(np.subtract(counts[:-1], counts[-1]) / ideal).max() < 0.04
    assert acceptances[0] > 1.05 * acceptances[-1]


@pytest.mark.parametrize("dimensions", [2, 3])
def test_two_guided_particles_follow_boltzmann(dimensions, monkeypatch):
    """The force changes its sign within one move, and the guide sees only a part of the range."""

    def u(r):
        return 6 * np.cos(9 * r) * (1 - r) ** 2 - 3 * (1 - r)

    monkeypatch.setattr(guide, "CLOSE", 0.35)
    box, table = Box.cube(2.0**dimensions, dimensions), table_of([u], 1.0, 8, dimensions, parts=60)
    walker = Walker(System(box, np.zeros(2, dtype=int)), 0, "single", stride=20)
    walker.move_size = 0.3
    assert walker._guided and guide.guide_for(walker.system, table.pairs, walker.move_size)
    found = walker.sample(table, table.shells, 60_000).mean(axis=0, dtype=float)
    exact = boltzmann_counts(u, box, table.shells)
    assert np.all(np.abs(found - exact) < 5 * np.sqrt(exact / 30_000))


@pytest.mark.parametrize(
    ("dimensions", "contact"),
    [(3, lambda x: (1 - x / 2) / (1 - x) ** 3), (2, lambda x: (1 - 7 * x / 16) / (1 - x) ** 2)],
    ids=["Carnahan-Starling", "Henderson"],
)
def test_hard_particles_have_the_known_contact_value(dimensions, contact):
    hard = maxent.Potential(np.linspace(0, 1.5, 9), np.zeros(9), hard_core=1.0)
    density = 0.35 * (6 if dimensions == 3 else 4) / np.pi
    found = maxent.simulate(hard, density, 400, frames=4000, shell_width=0.01, dimensions=dimensions, threads=2)
    near = (found.x > 1) & (found.x < 1.15)
    assert not found.values[0, found.x < 1].any()
    assert np.polyfit(found.x[near] - 1, found.values[0, near], 2)[2] == pytest.approx(contact(0.35), rel=0.012)


@pytest.mark.validate
def test_a_read_only_install_on_a_processor_without_vector_extensions(tmp_path):
    """numba is told that it has no place for its cache, and only the baseline instruction set."""
    settings = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    printed = run(sys.executable, "-m", "pytest", __file__, "-k", "brute or weight", env=os.environ | settings)
    assert "30 passed" in printed


@pytest.mark.parametrize("seed", range(8))
def test_no_pair_just_within_range_is_sifted_out(seed):
    """In boxes that are long, steeply tilted, or vast beside the range."""
    rng = np.random.default_rng(seed)
    box = Box(*10 ** rng.uniform(1, [1.2, 2, 3]), *rng.uniform(-0.5, 0.5, 3) * (seed % 2))
    shells = Shells(box.half * 10 ** rng.uniform(-2, -0.1) / 10, 10)
    centres, directions = box.from_fixed(rng.integers(-(2**31), 2**31, (3, 150))), rng.normal(size=(150, 3))
    partners = centres + 0.9995 * shells.reach * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    walker = Walker(System(box, np.zeros(300, dtype=int)), seed)
    walker.place(box.to_fixed(np.vstack([centres, partners])))
    expected = brute_counts(box.matrix, box.from_fixed(walker.positions), walker.system.kinds, shells.edges, 3)
    assert expected[0, -1] >= 150
    assert np.array_equal(walker.count(shells), expected)
