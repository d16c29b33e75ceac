"""Length and energy units, which a user may state so that exports can convert them; and a number with its error."""

from dataclasses import dataclass
from typing import NamedTuple

from scipy import constants

from .errors import InputError, require_positive

_MOLAR = constants.N_A / 1000
LENGTHS = {"angstrom": 0.1, "nm": 1.0, "pm": 1e-3, "um": 1e3}  # in nm
ENERGIES = {  # in kJ/mol
    "kJ/mol": 1.0,
    "kcal/mol": constants.calorie,
    "eV": constants.e * _MOLAR,
    "meV": constants.e * _MOLAR / 1000,
    "K": constants.k * _MOLAR,
}
PRESSURES = {"bar": 1e5, "atm": constants.atm, "Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9}  # in Pa
_SPELLINGS = {"a": "angstrom", "å": "angstrom", "ang": "angstrom", "angstroms": "angstrom", "µm": "um"}


class Measurement(NamedTuple):
    """A number with its error.

    Attributes:
        value: The number.
        error: One standard deviation.
    """

    value: float
    error: float


def _known(name: str | None, table: dict[str, float], what: str) -> str | None:
    if name is None:
        return None
    for unit in table:
        if _SPELLINGS.get(name.lower(), name).lower() == unit.lower():
            return unit
    raise InputError(f"The {what} unit {name!r} is not known. Choose from {', '.join(table)}.")


@dataclass(frozen=True)
class Units:
    """The units of lengths and energies. None means reduced or unstated.

    Attributes:
        length: "angstrom", "nm", "pm" or "um".
        energy: "kJ/mol", "kcal/mol", "eV", "meV" or "K".
    """

    length: str | None = None
    energy: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "length", _known(self.length, LENGTHS, "length"))
        object.__setattr__(self, "energy", _known(self.energy, ENERGIES, "energy"))

    def factors_to(self, other: "Units") -> tuple[float, float]:
        """Return what lengths and energies are multiplied by in ``other``; None there keeps a unit."""

        def factor(old: str | None, new: str | None, table: dict[str, float], what: str) -> float:
            if new is None:
                return 1.0
            if old is None:
                raise InputError(
                    f"The potential's {what} unit was never stated, so it cannot be converted to {new}. "
                    f"Give --{what}-unit when inverting, or export without converting."
                )
            return table[old] / table[new]

        return (
            factor(self.length, other.length, LENGTHS, "length"),
            factor(self.energy, other.energy, ENERGIES, "energy"),
        )

    @property
    def picoseconds(self) -> float | None:
        """Those in ``length × √(dalton / energy)``, or None unless both units are stated."""
        return LENGTHS[self.length] / ENERGIES[self.energy] ** 0.5 if self.length and self.energy else None

    def _sizes(self, option: str) -> tuple[float, float]:
        """Return the units of length and energy in metres and joules, which ``option`` needs."""
        if self.length is None or self.energy is None:
            raise InputError(f"{option} needs real units. Give --length-unit and --energy-unit.")
        return LENGTHS[self.length] * 1e-9, ENERGIES[self.energy] / _MOLAR

    def pressure(self, unit: str | None) -> float:
        """Return a unit of pressure in this energy over this volume. None is that itself."""
        if (unit := _known(unit, PRESSURES, "pressure")) is None:
            return 1.0
        length, energy = self._sizes("--pressure-unit")
        return PRESSURES[unit] * length**3 / energy

    def pressure_in_words(self, pressure: float, dimensions: int) -> str:
        """Return a pressure in this energy over this volume, with its unit: in bar, where that is known."""
        if self.length and self.energy and dimensions == 3:
            in_bar = pressure / self.pressure("bar")
            return f"{in_bar:,.0f} bar" if in_bar >= 10 else f"{in_bar:.2g} bar"
        return f"{pressure:.2g} {self.energy or 'energy units'}/{self.length or 'length unit'}{'²³'[dimensions - 2]}"

    def coulomb_constant(self) -> float:
        """Return e² / 4πε₀ in this energy times this length."""
        length, energy = self._sizes("--dielectric")
        return constants.e**2 / (4 * constants.pi * constants.epsilon_0) / (length * energy)


def require_same_length_unit(what: str, own: str | None, given: str | None) -> None:
    """Refuse to relabel lengths. Nor can they be converted: the density and the cutoff might be in either unit."""
    if own and given and Units(given).length != own:
        raise InputError(
            f"{what} has its lengths in {own}, not {given}. Leave --length-unit out and give all lengths in {own}. "
            "The result can be exported in any unit."
        )


def thermal_energy(kT: float | None, temperature: float | None, energy_unit: str | None) -> float:
    """Return kT, given either itself or a temperature in kelvin with an energy unit."""
    if kT is not None and temperature is None:
        return require_positive("kT", kT)
    if kT is not None or temperature is None:
        raise InputError("Give either --kT, or --temperature with --energy-unit.")
    unit = Units(energy=energy_unit).energy
    if unit is None:
        raise InputError(f"--temperature needs --energy-unit, one of {', '.join(ENERGIES)}.")
    return require_positive("The temperature", temperature) * ENERGIES["K"] / ENERGIES[unit]
