"""The one exception that bad input raises."""

import math
import numbers


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause and the cure."""


def require_positive(name: str, value: float) -> float:
    """Return ``value`` as a float, refusing anything but a finite number above zero."""
    if not isinstance(value, numbers.Real) or not math.isfinite(value) or value <= 0:
        raise InputError(f"{name} is {value}. Give a finite number above zero.")
    return float(value)


def require_whole(name: str, value: int, lowest: int, highest: int) -> int:
    """Return ``value`` as an int, refusing anything outside ``lowest`` to ``highest``."""
    if not isinstance(value, numbers.Integral) or not lowest <= value <= highest:
        raise InputError(f"{name} is {value}. Give a whole number from {lowest:,} to {highest:,}.")
    return int(value)


def require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    """Refuse a value that is not among ``choices``."""
    if value not in choices:
        raise InputError(f"{name} is {value!r}. Choose from {', '.join(map(str, choices))}.")


def require_finite(name: str, value: float) -> float:
    """Return ``value`` as a float, refusing anything but a finite number."""
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} is {value}. Give a finite number.")
    return float(value)
