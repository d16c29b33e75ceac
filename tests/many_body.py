"""Known many-body models, and their energy as a plain sum."""

from dataclasses import replace

import numpy as np
from known import MIXTURE

import hoomd_maxent as maxent
from hoomd_maxent.geometry.environment import LocalDensity, TripletAngle

FUNCTIONS = {
    "density": lambda rho: 0.12 * (rho - 4) ** 2,
    "three-body": lambda degrees: 40 * (np.cos(np.radians(degrees)) + 1 / 3) ** 2,
}


def with_many_body(potential, *variables, strength=1):
    terms = {}
    for number, variable in enumerate(variables, 1):
        x = np.linspace(0, 180 if variable.weighted else 20, 1801)
        u = strength * FUNCTIONS[variable.name](x) / number
        weight = 0.02 if variable.weighted else 1.0
        span = (40, 180) if variable.weighted else (1, 8)
        terms[variable.term] = maxent.ManyBodyPotential(
            variable.term, x, u, span=span, surroundings=variable, weight=weight
        )
    return replace(potential, many_body=terms)


DENSITIES = LocalDensity("A", "B", 0.9, 1.6), LocalDensity("B", "B", 1.0, 2.2)
ANGLES = TripletAngle("A", 1.8, 1.2), TripletAngle("B", 1.8, 1.2)
MODELS = {"density": with_many_body(MIXTURE, *DENSITIES), "three-body": with_many_body(MIXTURE, *ANGLES)}


def plain_energy(potential, box, positions, kinds, excluded=()):
    links = box.shortest(positions[None] - positions[:, None])
    r = np.linalg.norm(links, axis=2) + 99 * np.eye(len(kinds))
    r.flat[np.asarray(excluded, dtype=int)] = 99
    energy = 0.0
    for term in potential.many_body.values():
        variable = term.variable
        for i in np.flatnonzero(kinds == potential.types.index(variable.centre)):
            if variable.weighted:
                near = r[i] < variable.r_cut
                w, units = np.exp(variable.decay / (r[i, near] - variable.r_cut)), links[i, near] / r[i, near, None]
                f = term(np.degrees(np.arccos(np.clip(units @ units.T, -1, 1))))
                energy += np.triu(np.outer(w, w) * f, 1).sum()
            else:
                near = r[i, kinds == potential.types.index(variable.neighbour)]
                s = np.clip((near**2 - variable.inner**2) / (variable.outer**2 - variable.inner**2), 0, 1)
                energy += term(np.sum(1 - 3 * s**2 + 2 * s**3))
    return energy
