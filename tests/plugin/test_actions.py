"""The Actions, in real HOOMD simulations."""

import gsd.hoomd
import numpy as np
import pytest
from known import MIXTURE, OPTIONS, TRUTH, assert_recovers, cli, lennard_jones, state_of
from simulations import VOLUME, attach, finish, integrate, liquid

import hoomd_maxent as maxent
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.system import System
from hoomd_maxent.sampling.sampler import EmbeddedSampler
from hoomd_maxent.sampling.walker import Walker

pytestmark = pytest.mark.hoomd
TILTED = Box(8.0, 7.0, VOLUME / 56, 0.25, -0.15, 0.1)
ONE_TYPE = np.zeros(216, dtype=np.int32)


def test_the_shell_difference_gives_the_kernel_s_and_hpmc_s_energy_change(hoomd, target):
    simulation = liquid(hoomd, "hpmc", TILTED)
    inversion, _ = attach(hoomd, simulation, target)
    simulation.run(30)
    table, step = inversion._live.applied, simulation.operations.integrator.pair_potentials[0]
    walker, rng = Walker(System(TILTED, ONE_TYPE), 0), np.random.default_rng(0)
    compared = 0
    for particle in range(30):
        snapshot, before = simulation.state.get_snapshot(), step.energy
        old = snapshot.particles.position.copy()
        new = TILTED.from_fixed(TILTED.to_fixed(old[[particle]] + rng.uniform(-0.04, 0.04, 3)))[0]
        r = np.linalg.norm(TILTED.shortest(np.delete(old, particle, 0) - np.array([[old[particle]], [new]])), axis=2)
        if np.abs(r[..., None] - table.pairs.grid.edges).min() < 4e-6:
            continue  # single precision may put that pair on either step
        compared += 1
        snapshot.particles.position[particle] = new
        simulation.state.set_snapshot(snapshot)
        difference = maxent.shell_difference(simulation.state.box, old, particle, new, table.pairs.grid.edges)
        weight = maxent.theory.acceptance_weight(difference, table.pairs.steps)
        walker.place(TILTED.to_fixed(old))
        assert weight == pytest.approx(walker.move_weight(table, particle, new), abs=1e-4)
        assert weight == pytest.approx((step.energy - before) / 1.5, abs=1e-4)
        assert weight != 0
    assert compared >= 10


def test_both_engines_give_the_same_counts_for_one_table(target):
    from hoomd_maxent.plugin.engine import HPMCSampler

    state = state_of(target, 2.0)
    table, blocks = state.table(state.model.start), []
    seed = np.random.SeedSequence(1)
    for sampler in (
        HPMCSampler(state.system, seed, False),
        EmbeddedSampler(state.system, [1], "auto", 4),
    ):
        sampler.prepare(table, 600)
        counts = sampler.sample(table, state.shells, 800)[0][0][:, state.g[0] > 0.1]
        blocks.append(counts.reshape(20, 40, -1).mean(axis=1))
    scores = np.diff(np.mean(blocks, axis=1), axis=0) / np.sqrt(np.var(blocks, axis=1, ddof=1).sum(axis=0) / 20)
    assert np.mean(scores**2) < 1.8


@pytest.mark.parametrize(
    ("engine", "trigger", "sweeps"), [("hpmc", 3, 10_000), ("md", 10, 50_000), ("embedded", 1, 25_000)]
)
def test_each_engine_recovers_the_liquid_in_a_tilted_box_at_the_user_s_kT(hoomd, target, engine, trigger, sweeps):
    simulation = liquid(hoomd, engine, TILTED, kT=0.8)
    inversion, _ = attach(hoomd, simulation, target, trigger, sweeps=sweeps)
    result = finish(simulation, inversion)
    assert result.converged, result.verdict
    assert_recovers(result, TRUTH, 0.1, 0.03)
    well = inversion.r > 1.1
    assert inversion.table[0, well] == pytest.approx(
        TRUTH(inversion.r[well]) * (1 if engine == "embedded" else 0.8 / 1.5), abs=0.1
    )


@pytest.mark.validate
def test_the_hpmc_engine_from_the_command_line(target_file, tmp_path):
    outcome = cli("invert", target_file, *OPTIONS, "--engine", "hpmc", "--tolerance", 0.009, "--out", tmp_path)
    assert outcome.status == 0, outcome.err
    assert_recovers(maxent.Result.load(tmp_path), TRUTH, 0.1, 0.03)


def test_the_paper_s_controller_drives_hpmc(hoomd, target):
    simulation = liquid(hoomd, "hpmc")
    simulation.operations.integrator.nselect = 1
    inversion, chi_square = attach(hoomd, simulation, target, controller=maxent.PI(phase_sweeps=500))
    simulation.run(1500)
    assert chi_square.phase == 2 and chi_square.k_p > chi_square.k_i > 0
    assert np.abs(inversion.model_rdf - target.values[:, :100]).mean() < 0.03
    assert_recovers(inversion.result, TRUTH, 0.4, 0.15)


@pytest.mark.parametrize("engine", ["hpmc", "md"])
def test_an_existing_potential_is_a_fixed_background(hoomd, target, engine):
    simulation = liquid(hoomd, engine)
    if engine == "md":
        half = hoomd.md.pair.LJ(hoomd.md.nlist.Cell(0.3), default_r_cut=2.0, mode="shift")
        simulation.operations.integrator.forces.append(half)
    else:
        half = hoomd.hpmc.pair.LennardJones(default_r_cut=2.0, mode="shift")
        simulation.operations.integrator.pair_potentials.append(half)
    half.params["A", "A"] = {"epsilon": 0.5, "sigma": 1.0}
    inversion, _ = attach(hoomd, simulation, target, 25 if engine == "md" else 2)
    simulation.run(25_000 if engine == "md" else 1500)
    assert_recovers(inversion.result, TRUTH, 0.15, 0.04)
    assert np.abs(inversion.table[0] - TRUTH(inversion.r) / 2)[inversion.r > 1].max() < 0.2


def test_a_subset_of_the_pairs(hoomd):
    target = maxent.simulate(MIXTURE, (0.3, 0.3), 216, shell_width=0.02, threads=2)
    simulation = liquid(hoomd, "md", types="AB")
    known = hoomd.md.pair.LJ(hoomd.md.nlist.Cell(0.3), default_r_cut=2.0, mode="shift")
    known.params["A", "A"], known.params["B", "B"] = {"epsilon": 1, "sigma": 1}, {"epsilon": 0.6, "sigma": 0.95}
    known.params["A", "B"] = {"epsilon": 0, "sigma": 1}
    simulation.operations.integrator.forces.append(known)
    inversion, _ = attach(hoomd, simulation, target, 25, pairs=[("B", "A")])
    simulation.run(30_000)
    assert np.abs(inversion.table[[0, 2]]).max() < 1e-9
    assert_recovers(inversion.result, MIXTURE, 0.15, 0.04)


@pytest.mark.parametrize("engine", ["hpmc", "md"])
def test_detaching_restores_the_simulation_and_attaching_carries_on(hoomd, target, engine):
    simulation, steps = liquid(hoomd, engine), 400 if engine == "hpmc" else 4000
    inversion, chi_square = attach(hoomd, simulation, target)
    with pytest.raises(hoomd.error.DataAccessError):
        _ = inversion.result
    simulation.run(steps)
    integrator, phase = simulation.operations.integrator, chi_square.phase
    added = integrator.forces if engine == "md" else integrator.pair_potentials
    updater = simulation.operations.updaters.pop()
    assert len(added) == 0 and phase > 0
    assert list(inversion.result.verdict.findings) == ["unfinished"]
    simulation.operations.updaters.append(updater)
    simulation.run(2 * steps)
    assert len(added) == 1 and chi_square.phase > phase


def test_logging_and_restarting_while_the_kernel_moves_the_particles(hoomd, target, tmp_path):
    path, phases = tmp_path / "run.gsd", []
    for job in range(2):
        simulation = liquid(hoomd, "embedded")
        if job:
            simulation = hoomd.Simulation(simulation.device, seed=1)
            simulation.create_state_from_gsd(str(path))
        inversion, chi_square = attach(hoomd, simulation, target, checkpoint=tmp_path / "checkpoint.npz")
        everything, scalars = hoomd.logging.Logger(), hoomd.logging.Logger(categories=["scalar", "string"])
        for logger in (everything, scalars):
            logger += [inversion, chi_square]
        writer = hoomd.write.GSD(10, str(path), logger=everything)
        with (tmp_path / "table.txt").open("w") as file:
            simulation.operations.writers.extend([writer, hoomd.write.Table(100, scalars, output=file)])
            simulation.run(0)
            phases.append(chi_square.phase)
            simulation.run(600)
            simulation.operations.writers.clear()
        phases.append(chi_square.phase)
        del writer
    assert 0 == phases[0] < phases[1] == phases[2] < phases[3]
    assert "k_p" in (tmp_path / "table.txt").read_text()
    with gsd.hoomd.open(path) as file:
        assert len(file) == 120
    assert maxent.compare(path, target, frames=slice(20, None))["chi_square"] < 2
    history = maxent.read_history(path)
    assert np.abs(history.table[-1, 0] - TRUTH(history.r))[history.r > 1].max() < 0.15
    assert cli("history", path, "--out", tmp_path / "h.png").status == 0


def _resizer(hoomd, simulation):
    box = hoomd.variant.box.Constant(simulation.state.box)
    simulation.operations.updaters.append(hoomd.update.BoxResize(10, box))


def _barostat(hoomd, simulation):
    method = hoomd.md.methods.ConstantPressure(hoomd.filter.All(), S=1, tauS=1, couple="xyz")
    simulation.operations.integrator = hoomd.md.Integrator(0.001, methods=[method])


def _no_thermostat(hoomd, simulation):
    method = hoomd.md.methods.ConstantVolume(hoomd.filter.All())
    simulation.operations.integrator = hoomd.md.Integrator(0.001, methods=[method])


def _large_spheres(hoomd, simulation):
    simulation.operations.integrator.shape["A"] = {"diameter": 1.05}


@pytest.mark.parametrize(
    ("spoil", "box", "phrase"),
    [
        (_resizer, None, "changes the density"),
        (_barostat, None, "changes the density"),
        (_no_thermostat, None, "no thermostat"),
        (_large_spheres, None, "diameters"),
        (
            lambda hoomd, simulation: integrate(hoomd, simulation, "md", hoomd.variant.Ramp(1, 2, 0, 99)),
            None,
            "constant kT",
        ),
        (None, Box(10.0, 10.0, VOLUME / 100), "half the model's box"),
        (None, Box.cube(1.2 * VOLUME), "densities"),
    ],
)
def test_what_cannot_work_is_refused_when_attaching(hoomd, target, spoil, box, phrase):
    simulation = liquid(hoomd, "hpmc", box)
    if spoil:
        spoil(hoomd, simulation)
    attach(hoomd, simulation, target)
    with pytest.raises(maxent.InputError, match=phrase):
        simulation.run(0)


def test_one_exclusion_rule_serves_the_target_and_the_neighbour_list(hoomd, target):
    def chains(exclusions):
        simulation = liquid(hoomd, "md")
        snapshot = simulation.state.get_snapshot()
        snapshot.bonds.N, snapshot.bonds.types = 108, ["spring"]
        snapshot.bonds.group[:] = np.arange(216).reshape(-1, 2)
        simulation = hoomd.Simulation(simulation.device, seed=1)
        simulation.create_state_from_snapshot(snapshot)
        integrate(hoomd, simulation, "md")
        attach(hoomd, simulation, target.replace(exclusions=exclusions))
        return simulation

    with pytest.raises(maxent.InputError, match="does not say"):
        chains(None).run(0)
    simulation = chains(["bond", "1-3"])
    simulation.run(0)
    assert set(simulation.operations.integrator.forces[0].nlist.exclusions) == {"bond", "1-3"}
    simulation = chains(["bond"])
    simulation.operations.integrator.forces.append(hoomd.md.pair.LJ(hoomd.md.nlist.Cell(0.3, exclusions=()), 2.0))
    simulation.operations.integrator.forces[0].params["A", "A"] = {"epsilon": 0.1, "sigma": 1}
    with pytest.raises(maxent.InputError, match="one rule"):
        simulation.run(0)


def test_an_md_trajectory_inverts_without_a_density(hoomd, tmp_path):
    simulation = liquid(hoomd, "md")
    force = hoomd.md.pair.LJ(hoomd.md.nlist.Cell(0.4), default_r_cut=2.5, mode="shift")
    force.params["A", "A"] = {"epsilon": 1, "sigma": 1}
    simulation.operations.integrator.forces.append(force)
    simulation.run(2000)
    simulation.operations.writers.append(hoomd.write.GSD(40, str(tmp_path / "md.gsd")))
    simulation.run(50_000)
    simulation.operations.writers[0].flush()
    assert (
        cli("invert", tmp_path / "md.gsd", "--kT", 1.5, "--r-cut", 2.5, "--out", tmp_path, "--threads", 2).status == 0
    )
    assert_recovers(maxent.Result.load(tmp_path), maxent.Potential.from_function(lennard_jones, 2.5, kT=1.5), 0.1, 0.03)
