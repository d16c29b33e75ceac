"""A whole HOOMD-blue simulation that runs as it stands. The user's names are in its JSON, and never in its code."""

import json
import textwrap
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from ...geometry.exclusions import ENDS, pairs_of
from .annealing import hoomd_annealing
from .external import HOOMD_CLASS, hoomd_tables
from .force_field import Files, ForceField
from .hoomd import tables_and_lines
from .time_step import safe_time_step

SCRIPT = '''"""A model that hoomd-maxent fitted, in the units of its result. Run this file for a short trial."""

import json
import pathlib

import hoomd
import numpy

saved = json.loads(pathlib.Path(__file__).with_name("model.json").read_text())


def make_snapshot(communicator):
    snapshot = hoomd.Snapshot(communicator)
    if communicator.rank == 0:
        snapshot.configuration.box = saved["box"]
        for section, fields in saved["snapshot"].items():
            part = getattr(snapshot, section)
            part.N, part.types = len(fields["typeid"]), fields["types"]
            for name in fields.keys() - {{"types"}} if part.N else ():
                getattr(part, name)[:] = fields[name]
    return snapshot


def make_forces():
{forces}
    return forces


class Bath(hoomd.md.force.Custom):
    """Langevin's friction and noise as a force, because HOOMD's own Langevin method takes no barostat."""

    def __init__(self, state):
        super().__init__()
        self.state, self.rng = state, numpy.random.default_rng()
        self.frictions = numpy.zeros(state.N_particles)
        for friction, stretches in saved["baths"]:
            self.frictions[tags_of(stretches)] = friction

    def set_forces(self, timestep):
        with self.state.cpu_local_snapshot as local, self.cpu_local_force_arrays as arrays:
            velocities = numpy.array(local.particles.velocity)
            drags = (self.frictions[numpy.array(local.particles.tag)] * numpy.array(local.particles.mass))[:, None]
            noise = self.rng.standard_normal(velocities.shape) * [1, 1, saved["box"][2] > 0]
            arrays.force[:] = numpy.sqrt(2 * drags * saved["kT"] / saved["time_step"]) * noise - drags * velocities

{field_class}
def tags_of(stretches):
    return [tag for start, stop in stretches for tag in range(start, stop)]


def make_methods():
    kT, time_step, everything = saved["kT"], saved["time_step"], hoomd.filter.All()
    thermostat = None if saved["baths"] else hoomd.md.methods.thermostats.Bussi(kT=kT, tau=100 * time_step)
    if saved["pressure"] is not None:
        couple = "xyz" if saved["box"][2] else "xy"
        return [hoomd.md.methods.ConstantPressure(everything, saved["pressure"], 1000 * time_step, couple, thermostat)]
    methods = [] if saved["baths"] else [hoomd.md.methods.ConstantVolume(everything, thermostat)]
    for friction, stretches in saved["baths"]:
        methods.append(hoomd.md.methods.Langevin(hoomd.filter.Tags(tags_of(stretches)), kT))
        for name, mass in saved["masses"].items():
            methods[-1].gamma[name] = friction * mass
    return methods


def make_simulation(device=None):
    """Return a simulation with its state, forces, thermostat and any barostat."""
    simulation = hoomd.Simulation(device or hoomd.device.CPU(), seed=1)
    simulation.create_state_from_snapshot(make_snapshot(simulation.device.communicator))
    simulation.state.thermalize_particle_momenta(hoomd.filter.All(), saved["kT"])
    forces = make_forces(){field}
    if saved["baths"] and saved["pressure"] is not None:
        forces.append(Bath(simulation.state))
    simulation.operations.integrator = hoomd.md.Integrator(saved["time_step"], methods=make_methods(), forces=forces)
    return simulation


if __name__ == "__main__":
    simulation = make_simulation()
    simulation.run(1000)
    print("Potential energy:", sum(force.energy for force in simulation.operations.integrator.forces))
'''


def _snapshot(field: ForceField, content: dict[str, Any]) -> dict[str, Any]:
    """Return the arrays of a snapshot, by its sections."""
    assert field.configuration is not None
    box, topology, positions = field.configuration
    n = len(positions)
    inside = box.shortest(positions) * (1 - 1e-12)
    whole, masses = field.configuration.whole, field.configuration.masses
    charges = np.array([content.get("charges", {}).get(name, 0.0) for name in field.types])
    particles = {
        "types": field.types,
        "typeid": topology.kinds.tolist(),
        "position": inside.tolist(),
        "image": np.rint((whole - inside) @ box.inverse.T).astype(int).tolist(),
        "mass": masses[topology.kinds].tolist(),
        "charge": charges[topology.kinds].tolist(),
    }
    sections: dict[str, Any] = {"particles": particles}
    for kind in dict.fromkeys(curve.kind for curve in field.bonded):
        groups = [field.groups_of(curve) for curve in field.of_kind(kind)]
        sections[f"{kind}s"] = {
            "types": [curve.type for curve in field.of_kind(kind)],
            "typeid": np.repeat(np.arange(len(groups)), list(map(len, groups))).tolist(),
            "group": np.concatenate(groups).tolist(),
        }
    if not set(content.get("exclusions", ())) <= set(ENDS):  # HOOMD's 1-3 and 1-4 rules take few bonds per particle
        pairs = pairs_of(field.excluded, n)
        sections["pairs"] = {"types": ["excluded"], "typeid": [0] * len(pairs), "group": pairs.tolist()}
        content["exclusions"] = ["special_pair"]
    return sections


def write_input(field: ForceField, folder: Path) -> tuple[Files, str]:
    assert field.configuration is not None
    content, lines = tables_and_lines(field)
    content["snapshot"] = _snapshot(field, content)
    content["box"] = astuple(field.configuration.box)
    # A neighbour list must stay within half the box, even where the cutoff is that half.
    half = field.configuration.box.half * (1 - 1e-9)
    content["buffer"] = float(np.clip(half - field.r_cut, 0, content["buffer"]))
    content["r_cut"] = min(content["r_cut"], half)
    for pair in (pair for pair in content["pairs"] if "r_cut" in pair):
        pair["r_cut"] = min(pair["r_cut"], half)
    content["time_step"] = safe_time_step(field)
    content["pressure"], content["baths"] = field.conditions.pressure, list(field.conditions.baths.items())
    content["masses"] = dict(zip(field.types, field.configuration.masses.tolist(), strict=True))
    content["external"] = hoomd_tables(field, field.configuration.box)
    script = SCRIPT.format(
        forces=textwrap.indent(lines, "    ").rstrip(),
        field_class=HOOMD_CLASS * bool(field.external),
        field=" + [Field(simulation.state)]" * bool(field.external),
    )
    advice = "from model import make_simulation  # in that folder\n\nmake_simulation().run(1000)\n"
    files = {"model.py": script, "model.json": json.dumps(content)} | hoomd_annealing(field)
    return {folder / name: text for name, text in files.items()}, advice
