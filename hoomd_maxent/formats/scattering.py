"""Scattering lengths and form factors by name, from the `periodictable` package."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError

_NAME = re.compile(r"(\d*)-?([A-Z][a-z]?)(?:-?(\d+)(?![+-]))?(?:(\d?)([+-]))?")
_COMPLEX = re.compile(r"([-+]?\d+\.?\d*(?=[-+]))?[-+]?\d+\.?\d*[ij]")  # as in 6.5-13.82i
ROUNDING = 0.011  # of shares that should add up to one
HIGHEST_Q = 24 * np.pi  # per Å: where the fits of Waasmaier and Kirfel end


def _atom(name: str) -> tuple[Any, int]:
    """Return the element or isotope, and its charge, of a name such as Ni, 62Ni, Ni-62, D or Ca2+."""
    import periodictable

    try:
        before, symbol, after, valence, sign = _NAME.fullmatch(name).groups()  # type: ignore[union-attr]
        atom = periodictable.elements.symbol(symbol)
        return atom[int(before or after)] if before or after else atom, int(sign + (valence or "1")) if sign else 0
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(
            f"{name!r} is no element or isotope. Write it like Ni, 62Ni or Ca2+, or give a number."
        ) from None


def _numbers(given: Any, shape: tuple[int, ...], what: str) -> Array:
    try:
        values = np.broadcast_to(np.asarray(given, dtype=float), shape)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not np.isfinite(values).all():
        raise InputError(f"{what}, or the name of an element.")
    return values


def scattering_length(given: Any) -> complex:
    """Return a bound coherent scattering length in fm. That of a mixture of isotopes is their mean."""
    if isinstance(given, Mapping):
        shares, lengths = isotopes(given)
        return complex(shares @ lengths)
    if not isinstance(given, str):
        return complex(_numbers(given, (), "A scattering length must be a finite number in fm"))
    if _COMPLEX.fullmatch(text := given.replace(" ", "").strip("()")):
        return complex(text.replace("i", "j"))
    neutron = _atom(given)[0].neutron
    if neutron.b_c is None:
        raise InputError(f"No scattering length of {given} is tabulated. Give it as a number in fm.")
    return complex(neutron.b_c, np.imag(neutron.b_c_complex or 0))


def isotopes(mixture: Mapping[str, Any]) -> tuple[Array, Array]:
    """Return the share and the scattering length of each isotope of a mixture such as ``{"H": 0.5, "D": 0.5}``."""
    shares = list(mixture.values())
    if not all(isinstance(share, int | float) and share >= 0 for share in shares) or abs(sum(shares) - 1) > ROUNDING:
        raise InputError(f"The shares of the isotopes {', '.join(mixture)} must be numbers that add up to one.")
    return np.divide(shares, sum(shares)), np.array([scattering_length(name) for name in mixture])


def form_factor(given: Any, points: int, q: Array | None) -> Array:
    """Return an X-ray form factor in electrons at each point. ``q`` is in 1/Å, or None if its unit is not known."""
    if not isinstance(given, str):
        return _numbers(given, (points,), f"A form factor must be one number, or one for each of the {points} points")
    if q is None:
        raise InputError(f"The form factor of {given} depends on Q in real units. Give length_unit.")
    if q[-1] > HIGHEST_Q:
        raise InputError(f"Q reaches {q[-1]:.3g} per Å, beyond any table of form factors. Check length_unit.")
    atom, charge = _atom(given)
    try:
        return np.asarray((atom.ion[charge] if charge else atom).xray.f0(q))
    except (KeyError, ValueError):
        raise InputError(f"No form factor of {given} is tabulated. Use the neutral atom, or give its values.") from None
