"""Simulations with more in them: each works, or is refused with its cause."""

import pickle
import shutil
from dataclasses import replace

import numpy as np
import pytest
from known import MIXTURE, ROOT, TRUTH, assert_recovers, lennard_jones
from molecular import RULE, TERMS, bonded_errors, chains, kernel_for, with_terms
from simulations import attach, finish, integrate, liquid

import hoomd_maxent as maxent
from hoomd_maxent.formats.engines.force_field import Configuration
from hoomd_maxent.geometry.box import Box

pytestmark = pytest.mark.hoomd


def edited(hoomd, edit, types=("A",)):
    plain = liquid(hoomd, "md", types=types)
    snapshot = plain.state.get_snapshot()
    edit(snapshot)
    simulation = hoomd.Simulation(hoomd.device.CPU(notice_level=1), seed=1)
    simulation.create_state_from_snapshot(snapshot)
    integrate(hoomd, simulation, "md")
    return simulation


def assert_refused(hoomd, simulation, target, phrase, **options):
    attach(hoomd, simulation, target, **options)
    with pytest.raises(maxent.InputError, match=phrase):
        simulation.run(0)


def test_a_step_potential_is_a_background_like_any_other(hoomd, target):
    simulation, step = liquid(hoomd, "hpmc"), hoomd.hpmc.pair.Step()
    step.params["A", "A"] = {"epsilon": [-0.4], "r": [1.5]}
    simulation.operations.integrator.pair_potentials = [step]
    inversion, _ = attach(hoomd, simulation, target, 2)
    simulation.run(1200)
    assert_recovers(inversion.result, TRUTH, 0.2, 0.05)
    away = (inversion.r > 1.05) & (np.abs(inversion.r - 1.5) > 0.02)
    assert (inversion.table[0] - 0.4 * (inversion.r < 1.5))[away] == pytest.approx(TRUTH(inversion.r[away]), abs=0.25)


def test_a_background_beyond_the_cutoff(hoomd, target):
    simulation, long = liquid(hoomd, "md"), hoomd.md.pair.LJ(hoomd.md.nlist.Cell(0.3), default_r_cut=3.0)
    long.params["A", "A"] = {"epsilon": 1, "sigma": 1}
    simulation.operations.integrator.forces.append(long)
    assert_refused(hoomd, simulation, target, "beyond the cutoff")


def test_a_pickled_action_carries_on(hoomd, target):
    assert not pickle.loads(pickle.dumps(maxent.MaxEnt(target, 2.0))).finished
    simulation = liquid(hoomd, "embedded")
    both = attach(hoomd, simulation, target)
    simulation.run(300)
    (copy, loop), simulation = pickle.loads(pickle.dumps(both)), liquid(hoomd, "embedded")
    simulation.operations.updaters.append(hoomd.update.CustomUpdater(trigger=1, action=copy))
    simulation.run(0)
    assert loop.phase == both[1].phase > 0 and np.array_equal(copy.table, both[0].table)


def test_an_action_s_checkpoint_of_format_version_1_carries_on(hoomd, tmp_path):
    stored, simulation = ROOT / "tests" / "stored" / "version-1", liquid(hoomd, "md")
    checkpoint = shutil.copy(stored / "checkpoint-action.npz", tmp_path)
    inversion, loop = attach(hoomd, simulation, maxent.Result.load(stored).target, 25, checkpoint=checkpoint)
    simulation.run(0)
    assert loop.phase > 0
    simulation.run(10_000)
    assert_recovers(inversion.result, TRUTH, 0.25, 0.08)


def test_a_later_change_of_temperature(hoomd, target):
    simulation = liquid(hoomd, "md")
    attach(hoomd, simulation, target, 25)
    simulation.run(400)
    simulation.operations.integrator.methods[0].kT = 3.0
    with pytest.raises(maxent.InputError, match="kT has changed"):
        simulation.run(50)


@pytest.mark.parametrize("engine", ["md", "hpmc"])
def test_particles_that_never_move(hoomd, target, engine):
    simulation = liquid(hoomd, engine)
    if engine == "md":
        simulation.operations.integrator.methods = [
            hoomd.md.methods.Langevin(hoomd.filter.Tags(list(range(100))), kT=1.5)
        ]
    else:
        simulation.operations.integrator.d["A"] = 0
    assert_refused(hoomd, simulation, target, "116 of" if engine == "md" else "216 of")


@pytest.mark.parametrize("tie", ["constraint", "body"])
def test_constraints_and_bodies_must_be_left_out_of_the_target(hoomd, target, tie):
    def hold(snapshot):
        if tie == "body":
            snapshot.particles.body[:] = -2 - np.arange(216) // 2
        else:
            snapshot.constraints.N = 108
            snapshot.constraints.group[:], snapshot.constraints.value[:] = (
                np.arange(216).reshape(-1, 2),
                360 ** (1 / 3) / 6,
            )

    assert_refused(hoomd, edited(hoomd, hold), target, f"exclusions=..{tie}")
    simulation = edited(hoomd, hold)
    inversion, _ = attach(hoomd, simulation, target.replace(exclusions=[tie]))
    simulation.run(0)
    assert list(simulation.operations.integrator.forces[0].nlist.exclusions) == [tie]
    assert inversion._live.coupling.count(inversion._live.state.shells)[55:65].sum() == 648 - 108


def test_hpmc_on_a_gpu_is_refused(hoomd, target):
    """A build without a GPU still has the class, and its type is all that is looked at."""
    simulation = liquid(hoomd, "hpmc")
    inversion, cpu = maxent.MaxEnt(target, 2.0), simulation.device.__class__
    simulation.device.__class__ = hoomd.device.GPU
    with pytest.raises(maxent.InputError, match="GPU"):
        inversion.attach(simulation)
    simulation.device.__class__ = cpu


def test_an_infinite_gain_is_logged_as_a_number(hoomd, target):
    simulation = liquid(hoomd, "embedded")
    _, loop = attach(hoomd, simulation, target, controller=maxent.PI.pure_minimization())
    simulation.run(5)
    assert 0 < loop.k_p < np.inf


def test_a_separation_is_reported(hoomd):
    truth = maxent.Potential.from_function(
        lambda r: np.array([[2], [14], [2]]) * np.exp(-2 * r**2), 2.0, types=("A", "B")
    )
    target = maxent.simulate(truth, (0.3, 0.3), 216, frames=1000, shell_width=0.04, threads=2)
    simulation = liquid(hoomd, "embedded", types="AB")
    assert "separated" in finish(simulation, attach(hoomd, simulation, target, sweeps=4000)[0]).verdict.findings


def ions(hoomd, charge):
    def charged(snapshot):
        snapshot.particles.charge[:] = charge * (1.0 - 2 * snapshot.particles.typeid)

    simulation = edited(hoomd, charged, "AB")
    pppm = hoomd.md.long_range.pppm.make_pppm_coulomb_forces(hoomd.md.nlist.Cell(0.3), (16, 16, 16), 5, 2.8)
    simulation.operations.integrator.forces.extend(pppm)
    return simulation


def test_pppm_serves_as_the_coulomb_term_once_it_is_checked(hoomd):
    salt = maxent.simulate(
        replace(MIXTURE, charges=[1, -1], bjerrum_length=2.0),
        (0.3, 0.3),
        216,
        frames=4000,
        shell_width=0.025,
        threads=2,
    )
    assert_refused(hoomd, ions(hoomd, 1.0), salt, "not the target's")
    assert_refused(hoomd, ions(hoomd, 1.0), salt.replace(charge=None, bjerrum_length=None), "does not declare")
    assert_refused(hoomd, liquid(hoomd, "md", types="AB"), salt, "make_pppm_coulomb_forces")
    simulation = ions(hoomd, np.sqrt(2.0 * 1.5))
    inversion, _ = attach(hoomd, simulation, salt, 25)
    simulation.run(20_000)
    assert_recovers(inversion.result, MIXTURE, 0.4, 0.12)


def test_bonded_terms_are_fitted_when_asked(hoomd, chain_file, chain_target):
    simulation, springs = hoomd.Simulation(hoomd.device.CPU(notice_level=1), seed=1), hoomd.md.bond.Harmonic()
    simulation.create_state_from_gsd(str(chain_file[0]))
    integrate(hoomd, simulation, "md")
    springs.params["b"], forces = {"k": 100, "r0": 1.0}, simulation.operations.integrator.forces
    forces.append(springs)
    inversion, _ = attach(hoomd, simulation, chain_target, 25, bonded=True)
    simulation.run(40_000)
    assert not any(force is springs for force in forces)
    assert_recovers(inversion.result, TRUTH, 0.3, 0.1)
    assert all(bonded_errors(inversion.result, name)[0].mean() < 0.05 for name in TERMS)
    simulation.operations.updaters.clear()
    assert len(forces) == 1 and forces[0] is springs


def test_the_exported_tables_and_charges_give_the_kernel_s_energy_and_forces(hoomd, tmp_path):
    topology, box = chains(50, ("A", "B")), Box.cube(400.0)
    potential = with_terms(MIXTURE, topology, exclusions=RULE, charges=[1, -1], bjerrum_length=2.0)
    walker, table = kernel_for(potential, topology, box)
    walker.prepare(table, 600)
    names, snapshot, positions = {"hoomd": hoomd}, hoomd.Snapshot(), box.from_fixed(walker.positions)
    exec(potential.write(tmp_path / "t", "hoomd", configuration=Configuration(box, topology, positions)), names)
    snapshot.configuration.box, snapshot.particles.N, snapshot.particles.types = [box.Lx] * 3 + [0] * 3, 200, ["A", "B"]
    snapshot.particles.position[:], snapshot.particles.typeid[:] = positions, topology.kinds
    snapshot.particles.charge[:] = [names["charges"]["AB"[kind]] for kind in topology.kinds]
    for name, rows in topology.groups.items():
        data = getattr(snapshot, name.partition(":")[0] + "s")
        data.N, data.types = len(rows), [name[-1]]
        data.group[:] = rows
    simulation = hoomd.Simulation(hoomd.device.CPU(notice_level=1), seed=1)
    simulation.create_state_from_snapshot(snapshot)
    simulation.operations.integrator = hoomd.md.Integrator(0.001, forces=names["forces"])
    simulation.run(0)
    (energy, forces), theirs = walker.evaluate(table), sum(force.forces for force in names["forces"])
    assert sum(force.energy for force in names["forces"]) == pytest.approx(1.5 * energy, abs=0.5)
    assert np.sqrt(np.mean((1.5 * forces - theirs) ** 2)) < 0.01 * theirs.std()


def test_a_formula_and_a_fixed_table_in_a_simulation(hoomd):
    target, simulation = (
        maxent.simulate(MIXTURE, (0.3, 0.3), 216, frames=3000, shell_width=0.02, threads=2),
        liquid(hoomd, "md", types="AB"),
    )
    inversion, _ = attach(hoomd, simulation, target, 25, form="lj", fix={"A-A": lennard_jones})
    simulation.run(15_000)
    assert_recovers(inversion.result, MIXTURE, 0.15, 0.04)
