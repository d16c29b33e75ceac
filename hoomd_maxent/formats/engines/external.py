"""External fields for the engines. Positions keep the coordinates of the user's file, up to whole edges of the box."""

import textwrap
from typing import Any, cast

import numpy as np
from scipy.interpolate import PPoly, splrep

from ...arrays import Array
from ...geometry.box import Box
from ...geometry.place import AXES, Place
from .force_field import ForceField, ManyBodyCurve

POINTS = 3601
TOLERANCE, REACHED = 0.002, 6.0  # kT: the rms error of LAMMPS's formula, up to about this far above the lowest u

HOOMD_CLASS = '''
class Field(hoomd.md.force.Custom):
    """The fitted field of each type, from tables."""

    def __init__(self, state):
        super().__init__()
        self.state = state
        self.tables = [{name: numpy.array(value) for name, value in own.items()} for own in saved["external"]]

    def set_forces(self, timestep):
        with self.state.cpu_local_snapshot as local, self.cpu_local_force_arrays as arrays:
            positions, kinds = numpy.array(local.particles.position), numpy.array(local.particles.typeid)
            forces, energies = numpy.zeros(positions.shape), numpy.zeros(len(kinds))
            for own in self.tables:
                members = kinds == own["type"]
                offsets = positions[members] - own["middle"]
                offsets = own["along"] * (offsets - own["edges"] * numpy.rint(offsets / own["edges"]))
                x = numpy.linalg.norm(offsets, axis=1) if own["radial"] else offsets.sum(axis=1)
                directions = offsets / (x[:, None] + 1e-30) if own["radial"] else own["along"]
                forces[members] = numpy.interp(x, own["x"], own["force"])[:, None] * directions
                energies[members] = numpy.interp(x, own["x"], own["u"])
            arrays.force[:], arrays.potential_energy[:] = forces, energies

'''


def place_of(curve: ManyBodyCurve) -> Place:
    return cast(Place, curve.variable)


def middle_of(field: ForceField) -> Array:
    """Return the point about which a folder's box is drawn, where the engine leaves that open."""
    return np.array(place_of(field.external[0]).middle) if field.external else np.zeros(3)


def from_middle(curve: ManyBodyCurve) -> tuple[Array, Array]:
    """Return even distances from the middle, with their sign along an axis, and u there."""
    place = place_of(curve)
    x = np.linspace(*place.domain, POINTS)
    return x - (0.0 if place.radial else x.mean()), curve.energies(x)


def offsets(place: Place, box: Box, coordinate: str) -> dict[str, str]:
    """Return the formula of the nearest image's offset from the middle, along each axis that matters.

    ``coordinate`` is the pattern of an engine's name for a position.
    """
    formulas = {}
    for index, axis in enumerate(AXES[: box.dimensions]):
        if place.along[index]:
            shifted, edge = f"({coordinate.format(axis)}{-place.middle[index]:+.12g})", box.matrix[index, index]
            formulas[axis] = f"{shifted}-{edge:.12g}*floor({shifted}/{edge:.12g}+0.5)"
    return formulas


def _hinges(curve: ManyBodyCurve, kT: float) -> tuple[Array, Array, float, float]:
    """Fit a quadratic spline ``u₀ + a (x − x₀) + Σ cₖ (x − xₖ)₊²``, and return the xₖ, the cₖ, u₀ and a."""
    x, u = from_middle(curve)
    weights = 1 / (TOLERANCE * kT * (1 + ((u - u.min()) / (REACHED * kT)) ** 4))
    spline = PPoly.from_spline(splrep(x, u, weights, k=2, s=np.sum(u < u.min() + REACHED * kT)))
    pieces = np.diff(spline.x) > 0
    curvatures, slopes, values = spline.c[:, pieces]
    return spline.x[:-1][pieces], np.diff(curvatures, prepend=0), float(values[0]), float(slopes[0])


def _variable(name: str, terms: list[str]) -> str:
    return f'variable {name} atom "' + " &\n".join(textwrap.wrap(" ".join(terms), 100)) + '"\n'


def lammps_lines(field: ForceField, box: Box) -> str:
    """LAMMPS has no table for a field, so each is a formula for `fix addforce`."""
    if not field.external:
        return ""
    place = place_of(field.external[0])
    apart = offsets(place, box, "{}")
    lines = "".join(f"variable d{axis} atom {formula}\n" for axis, formula in apart.items())
    x = f"v_d{place.axis}"
    if place.radial:
        lines += f"variable dr atom sqrt({'+'.join(f'v_d{axis}^2' for axis in apart)}+1e-20)\n"
    for curve in field.external:
        number = field.types.index(curve.variable.centre) + 1
        knots, factors, value, slope = _hinges(curve, field.kT)
        hinges = [(f"({x}>{at:.15g})*({x}{-at:+.15g})", c) for at, c in zip(knots, factors, strict=True)]
        energy = [f"{value:.15g} {slope:+.15g}*({x}{-knots[0]:+.15g})", *(f"{c:+.15g}*{each}^2" for each, c in hinges)]
        lines += _variable(f"u{number}", energy)
        lines += _variable(f"f{number}", [f"{-slope:.15g}", *(f"{-2 * c:+.15g}*{each}" for each, c in hinges)])
        parts = dict.fromkeys(AXES, "0") | {axis: f"v_f{number}" + axis * place.radial for axis in apart}
        for axis in apart if place.radial else ():
            lines += f"variable f{number}{axis} atom v_f{number}*v_d{axis}/v_dr\n"
        lines += f"group field{number} type {number}\n"
        lines += f"fix field{number} field{number} addforce {' '.join(parts.values())} energy v_u{number}\n"
        lines += f"fix_modify field{number} energy yes\n"
    return lines


def hoomd_tables(field: ForceField, box: Box) -> list[dict[str, Any]]:
    """Return what `HOOMD_CLASS` reads."""
    tables = []
    for curve in field.external:
        place, (x, u) = place_of(curve), from_middle(curve)
        geometry = {"middle": place.middle, "along": place.along.tolist(), "edges": np.diag(box.matrix).tolist()}
        curves = {"x": x.tolist(), "u": u.tolist(), "force": (-np.gradient(u, x)).tolist()}
        tables.append({"type": field.types.index(place.centre), "radial": place.radial} | geometry | curves)
    return tables
