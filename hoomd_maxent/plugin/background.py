"""Measure the pair potentials that a simulation already has, by asking HOOMD for two particles' energy."""

import copy
import io
import pickle
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..arrays import Array
from ..errors import InputError
from ..geometry.pairs import type_pairs
from ..model.state import State
from ..model.term import Curve
from .inspection import Findings, hoomd

PROBES = 800  # distances a pair; a monotone cubic through them is exact to 0.001 kT, and does not ring at a step
FAR_PROBES, FAR_ENERGY = 40, 2e-3  # distances beyond the cutoff, and the kT that matter there
CEILING = 1e4  # kT; only the foot of a steep wall is interpolated


class _PlainPickler(pickle.Pickler):
    """HOOMD's nested parameters know their children by identity, so a copy of them never finishes attaching."""

    def reducer_override(self, item: Any) -> Any:
        if type(item).__module__ == "hoomd.data.collections" and hasattr(item, "to_base"):
            return copy.copy, (item.to_base(),)
        return NotImplemented


def _detached(potentials: list[Any]) -> list[Any]:
    stream = io.BytesIO()
    _PlainPickler(stream).dump(potentials)
    return pickle.loads(stream.getvalue())


def measure_background(
    simulation: Any, potentials: list[Any], found: Findings, state: State, solo: Any
) -> dict[str, Curve]:
    """Return the energy of ``potentials`` in the model's kT, by the pair's name.

    ``solo`` is a one-rank communicator.
    """
    engine, names, reach = found.engine, found.names, state.r_cut
    trial = hoomd.Simulation(hoomd.device.CPU(communicator=solo, notice_level=0), seed=0)
    types = simulation.state.particle_types
    snapshot = hoomd.Snapshot(trial.device.communicator)
    side = 2.5 * max(*simulation.state.box.L, reach)
    snapshot.configuration.box = [side, side, side, 0, 0, 0]
    snapshot.particles.N, snapshot.particles.types = 2, types
    snapshot.particles.position[1, 0] = reach
    trial.create_state_from_snapshot(snapshot)
    trial.operations.tuners.clear()
    copies = _detached(potentials)
    if engine == "md":
        for force in copies:
            force.nlist = hoomd.md.nlist.Tree(buffer=0.0)
        trial.operations.integrator = hoomd.md.Integrator(dt=1e-9, forces=copies)
    else:
        trial.operations.integrator = hoomd.hpmc.integrate.Sphere(default_d=0.0, nselect=1)
        trial.operations.integrator.shape[types] = {"diameter": 0.0}
        trial.operations.integrator.pair_potentials = copies

    def energy(distance: float) -> float:
        snapshot.particles.position[1, 0] = distance
        trial.state.set_snapshot(snapshot)
        trial.run(1)
        return sum(each.energy for each in copies) / found.kT

    curves: dict[str, Curve] = {}
    for term, (a, b) in zip(state.pairs, type_pairs(len(names)), strict=True) if potentials else ():
        snapshot.particles.typeid[:], r_cut = (types.index(names[a]), types.index(names[b])), term.basis.knots[-1]
        for distance in np.geomspace(1.001 * r_cut, side / 2.5, FAR_PROBES)[::-1]:
            if abs(energy(distance)) > FAR_ENERGY:
                raise InputError(
                    f"The simulation's own potential of {term.name} reaches {distance:.4g}, beyond the cutoff "
                    f"{r_cut:.4g}, so the result would lack its tail. Use a longer r_cut, or cut it off sooner."
                )
        r = np.linspace(0, r_cut * (1 - 1e-7), PROBES + 1)[1:]
        if any(energies := list(map(energy, r))):
            tame = np.arange(len(r)) > np.max(np.flatnonzero(~(np.abs(energies) < CEILING)), initial=-1)
            curves[term.name] = partial(_read, PchipInterpolator(r[tame], np.array(energies)[tame] / state.beta))
    return curves


def _read(spline: PchipInterpolator, r: Array) -> Array:
    return spline(np.clip(r, *spline.x[[0, -1]]))
