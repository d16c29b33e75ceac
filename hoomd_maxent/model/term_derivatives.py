"""How the variable of a term that is no pair changes with the positions, in some frames."""

import numpy as np

from ..geometry.configurations import Configurations
from ..geometry.derivatives import Derivatives, of_groups
from ..geometry.variables import variable_of
from .many_body_terms import ManyBodyBasis


def bonded_derivatives(name: str, frames: Configurations) -> tuple[Derivatives, None]:
    variable = variable_of(name)
    members, links = frames.listed(frames.system.groups[name])
    period = float(np.ptp(variable.domain)) if variable.periodic else 0.0
    return of_groups(variable.of_links, links, members, len(frames.kinds), frames.dimensions, period), None


def many_body_derivatives(
    basis: ManyBodyBasis, types: tuple[str, ...], frames: Configurations
) -> tuple[Derivatives, Derivatives | None]:
    variable, weight = basis.bins.variable.derivatives(frames, types)
    return variable, weight and Derivatives(*(part / basis.bins.unit for part in weight))
