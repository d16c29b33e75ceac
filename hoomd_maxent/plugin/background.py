"""Measure the pair potentials that a simulation already has, by asking HOOMD for two particles' energy."""

import copy
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ..arrays import Array
from ..basis import Curve
from ..pairs import type_pairs
from .couplings import hoomd

PROBES = 800  # distances a pair; a cubic spline through them is exact to well under 0.001 kT
CEILING = 1e4  # kT; only the foot of a steep wall is interpolated


def measure_background(
    simulation: Any, potentials: list[Any], engine: str, names: list[str], reach: float, kT: float, solo: Any
) -> dict[int, Curve]:
    """Return βu(r) of ``potentials`` out to ``reach``, by pair index. ``solo`` is a one-rank communicator."""
    probe = hoomd.Simulation(hoomd.device.CPU(communicator=solo, notice_level=0), seed=0)
    types = simulation.state.particle_types
    snapshot = hoomd.Snapshot(probe.device.communicator)
    side = 2.5 * max(*simulation.state.box.L, reach)
    snapshot.configuration.box = [side, side, side, 0, 0, 0]
    snapshot.particles.N, snapshot.particles.types = 2, types
    snapshot.particles.position[1, 0] = reach
    probe.create_state_from_snapshot(snapshot)
    probe.operations.tuners.clear()
    copies = [copy.deepcopy(each) for each in potentials]
    if engine == "md":
        for force in copies:
            force.nlist = hoomd.md.nlist.Tree(buffer=0.0)
        probe.operations.integrator = hoomd.md.Integrator(dt=1e-9, forces=copies)
    else:
        probe.operations.integrator = hoomd.hpmc.integrate.Sphere(default_d=0.0, nselect=1)
        probe.operations.integrator.shape[types] = {"diameter": 0.0}
        probe.operations.integrator.pair_potentials = copies
    r = np.linspace(0, reach, PROBES + 1)[1:]
    curves: dict[int, Curve] = {}
    for pair, (a, b) in enumerate(type_pairs(len(names))):
        snapshot.particles.typeid[:] = types.index(names[a]), types.index(names[b])
        energies = []
        for distance in r:
            snapshot.particles.position[1, 0] = distance
            probe.state.set_snapshot(snapshot)
            probe.run(1)
            energies.append(sum(each.energy for each in copies) / kT)
        if any(energies):
            tame = np.arange(len(r)) > np.max(np.flatnonzero(~(np.abs(energies) < CEILING)), initial=-1)
            curves[pair] = partial(_read, CubicSpline(r[tame], np.array(energies)[tame]))
    return curves


def _read(spline: CubicSpline, r: Array) -> Array:
    return spline(np.clip(r, *spline.x[[0, -1]]))
