"""The first part of a target: the state at which its data were taken."""

from dataclasses import dataclass

from ..arrays import Array
from ..errors import InputError, require_finite, require_positive
from ..units import Units


@dataclass(frozen=True, eq=False)
class ThermodynamicState:
    """Attributes:
    densities: The number density of each of ``types``.
    pressure, pressure_error: In the unit of kT over volume, if they are known.
    compressibility: The isothermal one, if it is known.
    weight: How much the state counts, per particle, in a compromise. None is 1.
    """

    types: tuple[str, ...]
    densities: Array
    kT: float
    dimensions: int
    units: Units
    pressure: float | None = None
    pressure_error: float | None = None
    compressibility: float | None = None
    weight: float | None = None


def read_pressure(
    pressure: float | None, error: float | None, unit: str | None, units: Units, dimensions: int
) -> tuple[float | None, float | None]:
    """Return a pressure and its error in the unit of kT over volume."""
    if pressure is None:
        if error is not None or unit is not None:
            raise InputError("--pressure-error and --pressure-unit need --pressure.")
        return None, None
    if unit is not None and dimensions == 2:
        raise InputError("A 2D pressure is an energy over an area. Leave --pressure-unit out.")
    factor = units.pressure(unit)
    converted = factor * require_finite("The pressure", pressure)
    return converted, None if error is None else factor * require_positive("The pressure's error", error)
