"""Run an exported folder as it stands, and return the energy of its configuration in the potential's own unit."""

import re
import runpy
import sys

import numpy as np
import pytest
from known import run
from molecular import assert_no_warning

from hoomd_maxent.units import ENERGIES


def _from(unit, energy, potential):
    return energy * ENERGIES[unit] / ENERGIES[potential.units.energy] if potential.units.energy else energy


def lammps(folder, potential):
    assert_no_warning(run("lmp", "-log", "none", "-in", "run.lammps", cwd=folder))
    script = 'include setup.lammps\nthermo_modify norm no\nrun 0\nprint "found $(pe)"\n'
    printed = run("lmp", "-log", "none", input=script, cwd=folder)
    return _from("kcal/mol", float(re.findall(r"^found (\S+)$", printed, re.MULTILINE)[-1]), potential)


def hoomd(folder, potential):
    simulation = runpy.run_path(folder / "model.py")["make_simulation"]()
    simulation.run(0)
    energy = sum(force.energy for force in simulation.operations.integrator.forces)
    simulation.run(300)
    return energy


def openmm(folder, potential, trial=True):
    library = pytest.importorskip("openmm")
    system, state = (library.XmlSerializer.deserialize((folder / f"{n}.xml").read_text()) for n in ("system", "state"))
    # The Reference platform misses some pairs in a dodecahedron.
    context = library.Context(system, library.VerletIntegrator(0.001), library.Platform.getPlatformByName("CPU"))
    context.setState(state)
    if trial:
        printed = run(sys.executable, "-W", "error::UserWarning", folder / "run.py")
        assert np.isfinite(float(re.fullmatch(r"Potential energy: (\S+) kJ/mol\n", printed)[1]))
    return _from("kJ/mol", context.getState(getEnergy=True).getPotentialEnergy()._value, potential)


def gromacs(folder, potential):
    printed = run(folder / "run.sh", "-nt", 1, "-nsteps", 300)
    assert "WARNING" not in printed, printed
    run("gmx", "energy", "-f", "run.edr", "-o", "energy.xvg", input="Potential\n", cwd=folder)
    return _from("kJ/mol", np.loadtxt(folder / "energy.xvg", comments=["#", "@"])[0, 1], potential)


ENGINES = [
    pytest.param("lammps-input", lammps, marks=pytest.mark.needs("lmp"), id="lammps"),
    pytest.param("hoomd-input", hoomd, marks=pytest.mark.hoomd, id="hoomd"),
    pytest.param("openmm", openmm, id="openmm"),
    pytest.param("gromacs-input", gromacs, marks=pytest.mark.needs("gmx"), id="gromacs"),
]
