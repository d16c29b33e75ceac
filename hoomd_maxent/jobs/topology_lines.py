"""The bonded lines of a GROMACS topology, as curves in kJ/mol of nm or degrees."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..formats.trajectories.atoms import Atoms
from ..formats.trajectories.gromacs_model import CONSTRAINT, FUNCTIONS, UREY_BRADLEY
from ..geometry.variables import BOND, variable_of
from ..model.stiff_bonds import spring
from ..model.term import Curve


def _rest_length(atoms: Atoms, ends: Array) -> float | None:
    """Return that of the bond between two particles, which is its first parameter."""
    for name, rows in atoms.groups.items():
        if variable_of(name) == BOND and np.all(np.sort(rows) == np.sort(ends), axis=1).any():
            return next(iter(atoms.functions[name][0][1]), None)
    return None


def _urey_bradley(atoms: Atoms, term: str, parameters: Sequence[float]) -> Curve | None:
    """A harmonic angle, and a spring between its ends. With both arms at rest, that is a function of the angle too."""
    rest, k, rest_span, k_span = parameters
    members = atoms.groups[term][0]
    a, b = _rest_length(atoms, members[:2]), _rest_length(atoms, members[1:])
    if a is None or b is None:
        return None

    def energy(x: Array) -> Array:
        span = np.sqrt(a**2 + b**2 - 2 * a * b * np.cos(np.radians(x)))
        return FUNCTIONS["angle", 1](x, rest, k) + FUNCTIONS["bond", 1](span, rest_span, k_span)

    return energy


def line_curve(atoms: Atoms, term: str, function: int, parameters: Sequence[float], kT: float) -> Curve | None:
    """Return the energy of a line of a term, unless we lack its formula or it lacks its parameters.

    A constraint becomes a stiff spring, for which ``kT`` is in kJ/mol.
    """
    kind = variable_of(term).name
    if not parameters:
        return None
    if function == CONSTRAINT:
        return lambda x: kT * spring(parameters[0])(x)
    if (kind, function) == ("angle", UREY_BRADLEY):
        return _urey_bradley(atoms, term, parameters)
    formula = FUNCTIONS.get((kind, function))
    return formula and (lambda x: formula(x, *parameters))
