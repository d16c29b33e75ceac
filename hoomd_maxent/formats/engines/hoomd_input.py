"""A whole HOOMD-blue simulation that runs as it stands. The user's names are in its JSON, and never in its code."""

import json
import textwrap
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from ...geometry.exclusions import ENDS, pairs_of
from .force_field import Files, ForceField
from .hoomd import tables_and_lines
from .time_step import safe_time_step

SCRIPT = '''"""A model that hoomd-maxent fitted, in the units of its result. Run this file for a short trial."""

import json
import pathlib

import hoomd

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


def make_simulation(device=None):
    """Return a simulation with its state, forces and thermostat."""
    simulation = hoomd.Simulation(device or hoomd.device.CPU(), seed=1)
    simulation.create_state_from_snapshot(make_snapshot(simulation.device.communicator))
    simulation.state.thermalize_particle_momenta(hoomd.filter.All(), saved["kT"])
    thermostat = hoomd.md.methods.thermostats.Bussi(kT=saved["kT"], tau=100 * saved["time_step"])
    method = hoomd.md.methods.ConstantVolume(hoomd.filter.All(), thermostat)
    simulation.operations.integrator = hoomd.md.Integrator(saved["time_step"], methods=[method], forces=make_forces())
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
    script = SCRIPT.format(forces=textwrap.indent(lines, "    ").rstrip())
    advice = "from model import make_simulation  # in that folder\n\nmake_simulation().run(1000)\n"
    return {folder / "model.py": script, folder / "model.json": json.dumps(content)}, advice
