"""A whole OpenMM simulation that runs as it stands."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from .external import middle_of
from .force_field import MOLAR, Configuration, Files, ForceField, safe_names
from .openmm_system import add_box, listing, node, system_element
from .time_step import safe_time_step

ANGSTROM = 10.0  # in a nm
SCRIPT = '''"""A model that hoomd-maxent fitted. Run this file for a short trial."""

from pathlib import Path

import openmm
from openmm import app

TEMPERATURE = {kelvin!r}  # K
TIME_STEP = {time_step!r}  # ps

here = Path(__file__).parent
system = openmm.XmlSerializer.deserialize((here / "system.xml").read_text())
{integration}simulation = app.Simulation(app.PDBFile(str(here / "system.pdb")).topology, system, integrator)
simulation.loadState(str(here / "state.xml"))
simulation.context.setVelocitiesToTemperature(TEMPERATURE, 1)

if __name__ == "__main__":
    simulation.step(1000)
    print("Potential energy:", simulation.context.getState(getEnergy=True).getPotentialEnergy())
'''
BAROSTAT = "system.addForce(openmm.MonteCarloBarostat({bar:.6g}, TEMPERATURE))  # bar\n"
LANGEVIN = "integrator = openmm.LangevinMiddleIntegrator(TEMPERATURE, {friction}, TIME_STEP)\n"
WITHOUT_FRICTION = "integrator = openmm.NoseHooverIntegrator(TEMPERATURE, 1 / (100 * TIME_STEP), TIME_STEP)\n"
BATHS = """
# The steps of LangevinMiddleIntegrator, with a friction for each particle.
BATHS = {baths!r}  # 1/ps, and the particles from start to stop
frictions = [None] * system.getNumParticles()
for friction, stretches in BATHS.items():
    for start, stop in stretches:
        frictions[start:stop] = [openmm.Vec3(friction, friction, friction)] * (stop - start)
integrator = openmm.CustomIntegrator(TIME_STEP)
integrator.addGlobalVariable("kT", {kT!r})
integrator.addPerDofVariable("friction", 0)
integrator.setPerDofVariableByName("friction", frictions)
integrator.addUpdateContextState()
integrator.addComputePerDof("v", "v + dt*f/m")
integrator.addComputePerDof("x", "x + dt*v/2")
integrator.addComputePerDof("v", "kept*v + sqrt((1 - kept^2)*kT/m)*gaussian; kept = exp(-friction*dt)")
integrator.addComputePerDof("x", "x + dt*v/2")

"""


def _integration(field: ForceField) -> str:
    """Return the lines that make the ``integrator``, and add any barostat."""
    conditions = field.conditions
    lines = "" if conditions.pressure is None else BAROSTAT.format(bar=conditions.pressure / MOLAR.pressure("bar"))
    if conditions.frictions is None:
        return lines + LANGEVIN.format(friction="1 / (500 * TIME_STEP)")
    if len(baths := conditions.baths) > 1:
        return lines + BATHS.format(baths=baths, kT=float(field.kT))
    return lines + (LANGEVIN.format(friction=f"{next(iter(baths)):.6g}") if baths else WITHOUT_FRICTION)


def _text(element: ElementTree.Element) -> str:
    ElementTree.indent(element)
    return ElementTree.tostring(element, encoding="us-ascii", xml_declaration=True).decode() + "\n"


def _state(configuration: Configuration) -> ElementTree.Element:
    state = node(None, "State", type="State", version=1, openmmVersion="8.0", time=0, stepCount=0)
    add_box(state, configuration)
    listing(state, "Positions", "Position", ({"x": x, "y": y, "z": z} for x, y, z in configuration.whole.tolist()))
    return state


def _pdb(field: ForceField, configuration: Configuration) -> str:
    """This names the particles, for OpenMM and for viewers. Each is a residue, so that names may repeat."""
    vectors = ANGSTROM * configuration.reduced_vectors
    lengths = np.linalg.norm(vectors, axis=1)
    units = vectors / lengths[:, None]
    angles = np.degrees(np.arccos([units[1] @ units[2], units[0] @ units[2], units[0] @ units[1]]))

    def number(value: float, width: int) -> str:
        return f"{value:{width}.3f}"[:width]

    lines = [
        "CRYST1" + "".join(number(x, 9) for x in lengths) + "".join(f"{x:7.2f}" for x in angles) + " P 1           1"
    ]
    names = safe_names(field.types)
    for index, (kind, position) in enumerate(zip(configuration.topology.kinds, configuration.whole, strict=True), 1):
        place = "".join(number(x, 8) for x in ANGSTROM * position)
        atom = f"{index % 100_000:5d} {names[kind][:4]:<4} CGB A{index % 10_000:4d}"
        lines.append(f"HETATM{atom}    {place}  1.00  0.00")
    return "\n".join([*lines, "END\n"])


def write_input(field: ForceField, folder: Path) -> tuple[Files, str]:
    configuration = field.molar_configuration("OpenMM").about(middle_of(field))
    files = {
        "system.xml": _text(system_element(field, configuration)),
        "state.xml": _text(_state(configuration)),
        "system.pdb": _pdb(field, configuration),
        "run.py": SCRIPT.format(
            kelvin=float(field.kelvin), time_step=safe_time_step(field), integration=_integration(field)
        ),
    }
    advice = "from run import simulation  # in that folder\n\nsimulation.step(1000)\n"
    return {folder / name: text for name, text in files.items()}, advice
