"""The bonded lines of a GROMACS topology, as curves in kJ/mol of nm or degrees."""

from collections.abc import Sequence

from ..formats.trajectories.gromacs_model import CONSTRAINT, FUNCTIONS
from ..geometry.variables import Variable
from ..model.stiff_bonds import spring
from ..model.term import Curve


def is_known(variable: Variable, function: int, parameters: Sequence[float]) -> bool:
    """Whether a line has a formula that we know, and spells out its parameters."""
    return bool(parameters) and (function == CONSTRAINT or (variable.name, function) in FUNCTIONS)


def line_curve(variable: Variable, function: int, parameters: Sequence[float], kT: float) -> Curve:
    """Return the energy of a known line. A constraint becomes a stiff spring, for which ``kT`` is in kJ/mol."""
    if function == CONSTRAINT:
        return lambda x: kT * spring(parameters[0])(x)
    return lambda x: FUNCTIONS[variable.name, function](x, *parameters)
