"""A time step at which an engine's molecular dynamics of an exported model is safe."""

import numpy as np

from ...arrays import Array
from ...geometry.variables import variable_of
from .force_field import ForceField

PHASE = 0.2  # radians of the fastest vibration in one step: about thirty steps in a period
HIGHEST_REACHED = 6.0  # kT: a term's stiffness is taken at up to this energy
TRAVEL = 0.005  # of the cutoff, in one step at thermal speed


def _stiffness(x: Array, u: Array, kT: float) -> float:
    """Return the curvature that only a twentieth of the thermally reached points exceed."""
    curvature = np.gradient(np.gradient(u, x), x)
    return max(float(np.percentile(curvature[u < u.min() + HIGHEST_REACHED * kT], 95)), 0.0)


def _coulomb(field: ForceField, pair: int, r: Array) -> Array:
    """Return a pair's Coulomb energy, which presses opposite charges up their cores. It is level within those."""
    if field.charges is None:
        return np.zeros_like(r)
    strength = field.coulomb * np.prod(field.charges[list(field.pairs[pair])])
    return strength / np.maximum(r, field.r_cut / 5)


def safe_time_step(field: ForceField) -> float:
    """Return it in ``length × √(mass / energy)`` of the field's own units."""
    lightest = field.configuration.masses.min() if field.configuration else 1.0
    r = np.linspace(0, field.r_cut, 400)[1:-1]
    pair_energies = [field.energies(pair, r) + _coulomb(field, pair, r) for pair in range(len(field.pairs))]
    pair_stiffness = max(_stiffness(r, u, field.kT) for u in pair_energies)
    squared_frequencies = [2 * pair_stiffness / lightest]
    arm = min(((curve.low + curve.high) / 2 for curve in field.of_kind("bond")), default=field.r_cut)
    for curve in field.bonded:
        x = np.linspace(curve.low, curve.high, 400)
        stiffness = _stiffness(x, curve.energies(x), field.kT)
        squared_frequencies.append(stiffness * variable_of(curve.term).inverse_mass(arm) / lightest)
    for term in field.many_body:
        x = np.linspace(*term.span, 200)
        stiffness = _stiffness(x, term.weight * term.energies(x), field.kT)
        squared_frequencies.append(stiffness * term.variable.inverse_mass(sum(term.span) / 2) / lightest)
    by_travel = TRAVEL * field.r_cut * np.sqrt(lightest / field.kT)
    return float(f"{min(PHASE / np.sqrt(max(squared_frequencies) + 1e-300), by_travel):.2g}")
