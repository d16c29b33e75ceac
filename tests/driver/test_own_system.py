"""Targets that are no uniform liquid: one molecule, a slab, a solute, and many types."""

import shutil
from dataclasses import replace

import gsd.hoomd
import numpy as np
import pytest
from known import PROGRAM, TRUTH, assert_recovers, assert_refused, cli, lennard_jones, mpirun, state_of
from molecular import BINS, RULE, TERMS, chains, kernel_for, with_terms

import hoomd_maxent as maxent
from hoomd_maxent.formats.gsd_writer import TrajectoryWriter
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.model.bonded_formulas import harmonic
from hoomd_maxent.model.table import bonded_grid


def write_run(path, potential, topology, box, start, frames, moves):
    walker, table = kernel_for(potential, topology, box)
    walker.place(box.to_fixed(start))
    walker.prepare(table, 3000)
    kept = []
    for _ in range(frames):
        walker.sample(table, table.shells, moves)
        kept.append(walker.positions.copy())
    TrajectoryWriter(path, walker.system, potential.types, resuming=False).write(0, kept)
    return path


def lattice(counts, spacing):
    return (np.indices(counts).reshape(3, -1).T - np.subtract(counts, 1) / 2) * spacing


@pytest.fixture(scope="module")
def one_chain(tmp_path_factory):
    """Ten beads, with harmonic bonds and angles."""
    topology = chains(1, length=10)
    topology = replace(topology, groups={name: topology.groups[name] for name in ("bond:b", "angle:a")})
    model = with_terms(TRUTH, topology, exclusions=RULE)
    springs = {"bond:b": (300.0, 1.0), "angle:a": (30.0, 115.0)}
    bonded = {
        name: replace(term, u=harmonic(term.variable, term.x, *springs[name])) for name, term in model.bonded.items()
    }
    path = tmp_path_factory.mktemp("chain") / "chain.gsd"
    zigzag = np.c_[0.84 * np.arange(10), 0.54 * (np.arange(10) % 2), 0.02 * np.arange(10) ** 1.5]
    return write_run(path, replace(model, bonded=bonded), topology, Box.cube(40.0**3), zigzag, 1500, 30)


@pytest.fixture(scope="module")
def chain_result(one_chain):
    options = {"kT": 1.5, "exclude": RULE, "form": ["bond=harmonic", "angle=harmonic"], "threads": 2}
    return maxent.invert(one_chain, 2.0, out=one_chain.parent / "out", **options)


def test_one_molecule_gives_its_springs_and_its_pairs(chain_result):
    assert chain_result.converged, chain_result.verdict
    assert any("one molecule" in note for note in chain_result.notes)
    for name, k, x0 in (("bond:b", 300, 1.0), ("angle:a", 30, 115)):
        found = chain_result.parameters[name]
        assert found["k"].value == pytest.approx(k, rel=0.1) and found["k"].error < 0.05 * k
        assert found["x0"].value == pytest.approx(x0, rel=0.02)
    r = np.linspace(1.05, 1.9, 20)
    assert np.abs(chain_result.potential(r) - TRUTH(r)).mean() < 0.15


def test_its_radius_of_gyration_is_shown_and_it_is_exported_alone(chain_result, one_chain, tmp_path):
    (radius,) = chain_result.summary()["radius_of_gyration"].values()
    assert radius["model"] == pytest.approx(radius["target"], rel=0.04)
    loaded = maxent.Result.load(one_chain.parent / "out")
    assert loaded.radii_of_gyration and (one_chain.parent / "out" / "gyration.csv").exists()
    loaded.write(tmp_path, "lammps-input")
    assert "\n10 atoms" in (tmp_path / "system.data").read_text()
    assert "bond_style harmonic" in (tmp_path / "setup.lammps").read_text()


def test_a_straight_first_frame_is_left_out(one_chain, tmp_path):
    with gsd.hoomd.open(one_chain) as source, gsd.hoomd.open(tmp_path / "run.gsd", "w") as copy:
        first = source[0]
        first.particles.position = np.c_[np.arange(10.0), np.zeros((10, 2))]
        copy.extend([first, *source[1:200]])
    assert any("--frames 1:" in note for note in maxent.Target.from_gsd(tmp_path / "run.gsd", kT=1.5).notes)


@pytest.fixture(scope="module")
def ring_result(tmp_path_factory):
    """Four beads, with no pair that is not excluded. Their four dihedrals all measure the ring's one fold."""
    ring = (np.arange(4)[:, None] + np.arange(4)) % 4
    groups = {"bond:b": ring[:, :2], "bond:across": ring[:2, ::2]} | {f"dihedral:{n}": ring[[n]] for n in range(4)}
    springs = {"bond:b": (600.0, 1.0), "bond:across": (5.0, 1.35)}
    springs |= {f"dihedral:{n}": (25.0, 35.0 * (-1) ** n) for n in range(4)}
    bonded = {}
    for name, spring in springs.items():
        bins = BINS[name.partition(":")[0]]
        bonded[name] = maxent.BondedPotential(
            name, bonded_grid(bins), harmonic(bins.variable, bonded_grid(bins), *spring)
        )
    path, folded = (
        tmp_path_factory.mktemp("ring") / "ring.gsd",
        [[0.67, 0, 0], [0, 0.67, 0.3], [-0.67, 0, 0], [0, -0.67, 0.3]],
    )
    truth, topology = replace(TRUTH, bonded=bonded, exclusions=("bond",)), maxent.Topology(("A",), np.zeros(4), groups)
    write_run(path, truth, topology, Box.cube(40.0**3), np.array(folded), 1000, 10)
    return maxent.invert(path, 2.0, kT=1.5, exclude="bond", threads=2)


def test_terms_that_share_one_motion_are_met_together(ring_result):
    assert ring_result.converged, ring_result.verdict
    for comparison in ring_result.states[0].comparisons:
        if comparison.name.startswith("dihedral"):
            target, model = (np.cov(comparison.x, aweights=p[0], ddof=0) for p in (comparison.target, comparison.model))
            assert np.sqrt(model / target) == pytest.approx(1, abs=0.12)


def test_without_any_pairs_the_bonded_terms_give_the_noise(ring_result):
    error = ring_result.potential.bonded["bond:b"]
    assert np.interp([0.95, 1.05], error.x, error.u_err).max() < 0.14


@pytest.fixture(scope="module")
def slab(tmp_path_factory):
    path, cold = tmp_path_factory.mktemp("slab") / "slab.gsd", TRUTH.at_kT(0.65)
    particles = maxent.Topology(("A",), np.zeros(288))
    return write_run(path, cold, particles, Box(6.6, 6.6, 24.0), lattice((6, 6, 8), 1.1), 600, 10), cold


def test_a_slab_is_fitted_as_it_is_and_resumes(slab, tmp_path):
    path, cold = slab
    options = {"kT": cold.kT, "threads": 2, "tolerance": 0.03, "out": tmp_path / "out"}
    result = maxent.invert(path, 2.0, callback=lambda now: now.stage == "check" and _copy(tmp_path), **options)
    assert result.converged, result.verdict
    assert_recovers(result, cold, 0.3, 0.08)
    profile = next(iter(result.profiles.values()))
    assert profile.model.max() == pytest.approx(profile.target.max(), rel=0.15) and profile.model.min() < 0.15
    exported = result.states[0].configuration
    with gsd.hoomd.open(path) as frames:
        assert np.abs(exported.box.shortest(exported.positions - frames[-1].particles.position)).max() < 1e-4
    assert exported.box.Lz == pytest.approx(24)
    resumed = maxent.invert(path, 2.0, resume=True, **options | {"out": tmp_path / "copy"})
    assert np.array_equal(resumed.potential.u, result.potential.u)


@pytest.mark.mpi
@pytest.mark.needs("mpirun")
@pytest.mark.validate
def test_two_ranks_fit_a_slab(slab, tmp_path):
    path, cold = slab
    mpirun(*PROGRAM, "invert", path, "--kT", cold.kT, "--r-cut", 2, "--tolerance", 0.03, "--out", tmp_path)
    result = maxent.Result.load(tmp_path)
    assert result.settings["ranks"] == 2 and result.profiles
    assert_recovers(result, cold, 0.3, 0.08)


def _copy(folder):
    if not (folder / "copy").exists():
        shutil.copytree(folder / "out", folder / "copy")


def test_a_model_that_cannot_hold_the_slab_has_drifted(slab):
    result = maxent.invert(slab[0], 1.1, kT=slab[1].kT, threads=2, sweeps=20_000)
    assert "density profile" in result.verdict.findings["drifted"]


@pytest.mark.hoomd
def test_the_actions_take_a_slab(hoomd, slab):
    path, cold = slab
    simulation = hoomd.Simulation(hoomd.device.CPU(), seed=1)
    simulation.create_state_from_gsd(str(path))
    inversion = maxent.MaxEnt(maxent.Target.from_gsd(path, kT=cold.kT), r_cut=2.0, tolerance=0.04)
    simulation.operations.updaters.append(hoomd.update.CustomUpdater(1, inversion))
    simulation.operations.tuners.append(hoomd.tune.CustomTuner(1, maxent.ChiSquare(inversion)))
    while not inversion.finished:
        simulation.run(100)
    assert_recovers(inversion.result, cold, 0.4, 0.1)
    assert inversion.result.profiles


def test_one_solute_in_a_solvent_and_a_pair_that_never_meets(tmp_path):
    sizes = [1.0, 1.1, 1.2]
    truth = maxent.Potential.from_function(
        lambda r: [lennard_jones(r, 1, s) for s in sizes], 2.0, kT=1.5, types=("W", "X")
    )
    particles = maxent.Topology(truth.types, np.arange(125) == 62)
    path = write_run(tmp_path / "run.gsd", truth, particles, Box.cube(216.0), lattice((5, 5, 5), 1.2), 1500, 6)
    result = maxent.invert(path, 2.0, kT=1.5, threads=2, tolerance=0.04)
    assert result.converged, result.verdict
    r = np.linspace(1.15, 1.9, 20)
    assert np.abs(result.potential(r, "W-X") - truth(r, "W-X")).mean() < 0.15
    assert any("never meet" in note and "X-X" in note for note in result.notes)
    assert result.potential(0.7, "X-X") > 5 and result.potential.error(1.3, "X-X") > 5 * result.potential.error(
        1.3, "W-W"
    )


def test_past_the_limits_the_refusal_is_immediate(tmp_path):
    frame = gsd.hoomd.Frame()
    frame.configuration.box = [9, 9, 9, 0, 0, 0]
    frame.particles.N, frame.particles.position = 343, lattice((7, 7, 7), 1.2)
    frame.particles.types, frame.particles.typeid = [f"T{n}" for n in range(33)], np.arange(343) % 33
    with gsd.hoomd.open(tmp_path / "run.gsd", "w") as file:
        file.append(frame)
    assert_refused(cli("invert", tmp_path / "run.gsd", "--kT", 1, "--out", tmp_path / "out"), "33", "32")


def test_score_matching_finds_the_bonded_terms_without_sampling(chain_target):
    unlike = replace(chain_target.snapshots, unlike_liquid="this is a test")
    state = state_of(chain_target.replace(snapshots=unlike), 2.0)
    for name, x in (("angle:a", np.linspace(95, 140, 9)), ("A-A", np.linspace(1.05, 1.9, 9))):
        guess = 1.5 * state.model.energies(state.model.term(name), state.model.start, x)
        assert np.std(guess - TERMS.get(name, TRUTH)(x)) < 0.12
