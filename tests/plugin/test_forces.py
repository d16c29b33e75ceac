"""Forces beside the table: they must be in equilibrium, stay as they are, and not vanish from an export."""

import pytest
from simulations import VOLUME, attach, liquid

import hoomd_maxent as maxent

pytestmark = pytest.mark.hoomd


def well(hoomd, engine="md"):
    if engine == "hpmc":
        force = hoomd.hpmc.pair.Step()
        force.params["A", "A"] = {"epsilon": [-0.3], "r": [1.5]}
    else:
        force = hoomd.md.pair.Gaussian(hoomd.md.nlist.Cell(0.3), default_r_cut=1.9, mode="shift")
        force.params["A", "A"] = {"epsilon": -0.5, "sigma": 0.6}
    return force


def walls(hoomd):
    edge = VOLUME ** (1 / 3) / 2 + 0.5
    planes = [hoomd.wall.Plane((0, 0, -side * edge), (0, 0, side)) for side in (1, -1)]
    force = hoomd.md.external.wall.Gaussian(planes)
    force.params["A"] = {"epsilon": 5.0, "sigma": 0.5, "r_cut": 2.0}
    return force


CHANGES = {
    "Gaussian was added": lambda hoomd, forces: forces.append(well(hoomd)),
    "Gaussian was removed": lambda hoomd, forces: forces.clear(),
    "Table was removed": lambda hoomd, forces: forces.pop(),
    "Gaussian was changed": lambda hoomd, forces: forces[0].params["A", "A"].update({"epsilon": -1.0}),
}


@pytest.mark.parametrize("phrase", CHANGES)
def test_a_force_that_changes_later_is_refused(hoomd, target, phrase):
    simulation = liquid(hoomd, "md")
    simulation.operations.integrator.forces.append(well(hoomd))
    attach(hoomd, simulation, target, 25)
    simulation.run(400)
    CHANGES[phrase](hoomd, simulation.operations.integrator.forces)
    with pytest.raises(maxent.InputError, match=phrase):
        simulation.run(3000)


def test_so_is_a_later_potential_of_hpmc(hoomd, target):
    simulation = liquid(hoomd, "hpmc")
    attach(hoomd, simulation, target)
    simulation.run(10)
    simulation.operations.integrator.pair_potentials.append(well(hoomd, "hpmc"))
    with pytest.raises(maxent.InputError, match="Step was added"):
        simulation.run(2)


def test_a_checkpoint_knows_its_background(hoomd, target, tmp_path):
    first, second = liquid(hoomd, "md"), liquid(hoomd, "md")
    inversion, _ = attach(hoomd, first, target, 25, checkpoint=tmp_path / "c.npz")
    first.run(0)
    inversion.save_checkpoint()
    second.operations.integrator.forces.append(well(hoomd))
    attach(hoomd, second, target, 25, checkpoint=tmp_path / "c.npz")
    with pytest.raises(maxent.InputError, match="background"):
        second.run(0)


@pytest.mark.parametrize("kind", ["Active", "Constant"])
def test_a_driven_fluid_is_refused(hoomd, target, kind):
    simulation = liquid(hoomd, "md")
    simulation.operations.integrator.forces.append(getattr(hoomd.md.force, kind)(hoomd.filter.All()))
    attach(hoomd, simulation, target, 25)
    with pytest.raises(maxent.InputError, match=f"{kind} drives the particles out of equilibrium"):
        simulation.run(0)


def test_a_fit_between_walls_is_not_exported_without_them(hoomd, target, tmp_path):
    simulation = liquid(hoomd, "md")
    simulation.operations.integrator.forces.append(walls(hoomd))
    inversion, _ = attach(hoomd, simulation, target, 25)
    simulation.run(6000)
    inversion.result.save(tmp_path / "out")
    result = maxent.Result.load(tmp_path / "out")
    with pytest.raises(maxent.InputError, match=r"fitted together with hoomd.md.external.wall.Gaussian"):
        result.write(tmp_path / "run", "lammps-input")
    assert "pair_coeff" in result.potential.write(tmp_path / "pair.table")
