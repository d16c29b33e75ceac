"""The types of a target, with their densities and charges."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array, frozen
from ..errors import InputError, require_positive, require_whole

Density = float | Sequence[float] | Mapping[str, float]
NEUTRAL = 2e-3  # of the total absolute charge: densities are often rounded


def read_densities(density: Density) -> tuple[tuple[str, ...], Array]:
    """Return the type names and their densities. Unnamed types are A, B, C."""
    if not isinstance(density, Mapping):
        values = np.atleast_1d(np.asarray(density)).tolist()
        density = {chr(ord("A") + index): value for index, value in enumerate(values)}
    require_whole("The number of types", len(density), 1, limits.TYPES)
    if not all(isinstance(name, str) and name and name.isprintable() for name in density):
        raise InputError("A type's name is empty or holds a control character. Rename it.")
    densities = frozen([require_positive("The density", value) for value in density.values()])
    if not math.isfinite(densities.sum()):
        raise InputError("The densities are too large. Check their unit.")
    return tuple(density), densities


def by_type(what: str, given: Mapping[str, Any], types: Sequence[str], default: Any = None) -> list[Any]:
    """Return a mapping's values in the order of ``types``. Without a ``default`` each type needs one."""
    if not isinstance(given, Mapping):
        raise InputError(f"The {what} must be given by type, for {', '.join(types)}.")
    for name in given:
        if name not in types:
            raise InputError(f"A {what} is given for {name!r}, which is not a type. Choose from {', '.join(types)}.")
    for name in types if default is None else ():
        if name not in given:
            raise InputError(f"The {what} of {name} is missing. Give one for each of {', '.join(types)}.")
    return [given.get(name, default) for name in types]


def read_charges(charge: Mapping[str, float], types: Sequence[str], densities: Array, dimensions: int) -> Array | None:
    """Return each type's valence, or None if all are zero. Refuse what an Ewald sum cannot hold."""
    values = by_type("charge", charge, types, 0.0)
    if not all(isinstance(value, int | float | np.number) and math.isfinite(value) for value in values):
        raise InputError("A charge is not a finite number. Give each in units of the elementary charge.")
    charges = frozen(values)
    if not charges.any():
        return None
    if dimensions != 3:
        raise InputError("The Ewald sum is three-dimensional, so a 2D system cannot have charges. Leave them out.")
    if abs(charges @ densities) > NEUTRAL * np.abs(charges) @ densities:
        raise InputError(
            f"The system is not neutral: its mean charge is {charges @ densities / densities.sum():.3g} a particle, "
            "so its Coulomb energy has no limit. Check the charges and densities, and include the counterions."
        )
    return charges
