"""External fields for the engines. Positions keep the coordinates of the user's file, up to whole edges of the box."""

import textwrap
from typing import Any, cast

import numpy as np
from numpy.polynomial import Polynomial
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


def openmm_offsets(place: Place, box: Box) -> str:
    """Define dx, dy and dz, as far as they matter: the offset of a particle's nearest image from the middle."""
    formulas = ""
    for index in np.flatnonzero(place.along):
        shifted, edge = f"({AXES[index]}1{-place.middle[index]:+.12g})", box.matrix[index, index]
        formulas += f"; d{AXES[index]} = {shifted} - {edge:.12g}*floor({shifted}/{edge:.12g} + 0.5)"
    return formulas


def _spline(curve: ManyBodyCurve, kT: float) -> tuple[Polynomial, list[tuple[float, float]]]:
    """Fit ``p(x) + Σ cₖ |x − xₖ|³`` with few knots, and return the cubic p and each xₖ and cₖ."""
    x = np.linspace(*curve.variable.domain, POINTS)
    u = curve.energies(x)
    weights = 1 / (TOLERANCE * kT * (1 + ((u - u.min()) / (REACHED * kT)) ** 6))
    spline = PPoly.from_spline(splrep(x, u, weights, s=np.sum(u < u.min() + REACHED * kT)))
    pieces = np.diff(spline.x) > 0
    starts, factors = spline.x[:-1][pieces], spline.c[:, pieces]
    knots = list(zip(starts[1:].tolist(), (np.diff(factors[0]) / 2).tolist(), strict=True))
    # In the first piece every |x − xₖ| is xₖ − x.
    cubic = Polynomial(factors[::-1, 0])(Polynomial([-starts[0], 1]))
    return cubic - sum(c * Polynomial([at, -1]) ** 3 for at, c in knots), knots


def _horner(polynomial: Polynomial, x: str) -> str:
    return f"+{x}*(".join(f"{c:.17g}" for c in polynomial.coef) + ")" * polynomial.degree()


def _variable(name: str, terms: list[str]) -> str:
    return f'variable {name} atom "' + " &\n".join(textwrap.wrap(" ".join(terms), 100)) + '"\n'


def lammps_lines(field: ForceField, box: Box) -> str:
    """LAMMPS has no table for a field, so each is a formula for `fix addforce`. Its box is drawn about the middle."""
    if not field.external:
        return ""
    place = place_of(field.external[0])
    apart = {
        axis: f"({axis}{-middle:+.12g})" for axis, middle in zip(AXES[: box.dimensions], place.middle, strict=False)
    }
    x = "v_r" if place.radial else place.axis
    lines = f"variable r atom sqrt({'+'.join(f'{each}*{each}' for each in apart.values())}+1e-20)\n" * place.radial
    for curve in field.external:
        number = field.types.index(curve.variable.centre) + 1
        cubic, knots = _spline(curve, field.kT)
        energy = [f"{c:+.17g}*abs({x}{-at:+.17g})^3" for at, c in knots]
        force = [f"{-3 * c:+.17g}*({x}{-at:+.17g})*abs({x}{-at:+.17g})" for at, c in knots]
        lines += _variable(f"u{number}", [_horner(cubic, x), *energy])
        lines += _variable(f"f{number}", [_horner(-cubic.deriv(), x), *force])
        parts = dict.fromkeys(AXES, "0")
        if place.radial:
            parts |= {axis: f"v_f{number}{axis}" for axis in apart}
            lines += "".join(f"variable f{number}{axis} atom v_f{number}*{each}/v_r\n" for axis, each in apart.items())
        else:
            parts[place.axis] = f"v_f{number}"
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
