"""A time step at which an engine's molecular dynamics of an exported model is safe."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...geometry.variables import BONDED, variable_of
from .force_field import BondedCurve, ForceField

PHASE = 0.2  # radians of the fastest vibration in one step: about thirty steps in a period
HIGHEST_REACHED = 6.0  # kT: a term's stiffness is taken at up to this energy
TRAVEL = 0.005  # of the cutoff, in one step at thermal speed
HEATING, COOLING_STEPS = 0.01, 100  # the share by which torsions may raise the temperature, against such a thermostat
NEARLY_STRAIGHT = 0.35  # radians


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


def _straightness(field: ForceField, triples: Array) -> float:
    """Return w, where w δ² is the chance that one of these angles is within δ of a line.

    It is that of their own term's Boltzmann distribution, or without one as the configuration has it.
    """
    assert field.configuration is not None
    first, theta = triples[0], np.linspace(0, np.pi, 721)
    for curve in field.of_kind("angle"):
        groups = field.groups_of(curve)
        if np.any(np.all(groups == first, axis=1) | np.all(groups == first[::-1], axis=1)):
            u = curve.energies(np.degrees(theta)) / field.kT
            weights = np.exp(u.min() - u)
            return float((weights[0] + weights[-1]) / 2 / np.trapezoid(weights * np.sin(theta), theta))
    box, _, positions = field.configuration
    sines = np.sin(np.radians(BONDED["angle"].measure(box, positions, triples)))
    return float(np.mean(sines < NEARLY_STRAIGHT) / NEARLY_STRAIGHT**2)


def _swing_of_torsion(field: ForceField, curve: BondedCurve) -> float:
    """Return the radians by which a torsion's arm may swing in a step.

    A torsion is singular where an angle is straight. A step of δ that passes there heats by about ΔU² / kT, where ΔU is
    the torsion's barrier. The chance of that is w δ², so the temperature rises by ``steps × w δ² (ΔU / kT)²``.
    """
    groups = field.groups_of(curve) if field.configuration else ()
    if not len(groups):
        return np.inf
    straightness = max(_straightness(field, np.array(groups)[:, start : start + 3]) for start in (0, 1))
    barrier = min(np.ptp(curve.energies(np.linspace(-180, 180, 361))) / field.kT, HIGHEST_REACHED)
    return float(np.sqrt(HEATING / (COOLING_STEPS * straightness * barrier**2 + 1e-300)))


class Limits(NamedTuple):
    """Cautious time steps, in ``length × √(mass / energy)`` of the field's own units: one for each cause."""

    vibration: float
    travel: float
    torsion: float


def time_step_limits(field: ForceField) -> Limits:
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
    for term in (*field.many_body, *field.external):
        x = np.linspace(*term.span, 200)
        stiffness = _stiffness(x, term.weight * term.energies(x), field.kT)
        squared_frequencies.append(stiffness * term.variable.inverse_mass(sum(term.span) / 2) / lightest)
    swing = min((_swing_of_torsion(field, curve) for curve in field.of_kind("dihedral")), default=np.inf)
    per_length = np.sqrt(lightest / field.kT)
    by_vibration = PHASE / np.sqrt(max(squared_frequencies) + 1e-300)
    return Limits(float(by_vibration), float(TRAVEL * field.r_cut * per_length), float(arm * swing * per_length))


def safe_time_step(field: ForceField) -> float:
    """Return the one that a run has found, or else the least of the limits."""
    return float(f"{field.conditions.time_step or min(time_step_limits(field)):.3g}")
