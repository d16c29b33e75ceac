"""The one exception that bad input raises."""

import math
import numbers
import re
from collections.abc import Iterator
from contextlib import contextmanager

# A flag, and the value after it where that is plainly one: a number, a range, a placeholder or a known word.
_FLAG = re.compile(
    r"(?<![^\s(])--(?P<name>[a-z][a-zA-Z]*(?:-[a-z]+)*)(?![\w/-]|\.\w)"
    r"(?: (?P<value>\S+=\S*\w|\d+:[\d:]*|\d+\b|(?:none|pi|lj|hpmc|geometry|molecule|inner|outer|centre)\b))?"
)


def with_keywords(message: str) -> str:
    """Spell a message's flags as Python's keywords.

    >>> with_keywords("Give --r-cut, or leave frames out with --frames 10:.")
    'Give r_cut, or leave frames out with frames="10:".'
    """

    def keyword(flag: re.Match[str]) -> str:
        name, value = flag["name"].replace("-", "_"), flag["value"]
        return name if value is None else f"{name}={value}" if value.isdigit() else f'{name}="{value}"'

    return _FLAG.sub(keyword, message)


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause and the cure, by Python's keywords."""

    _names_flags = False

    def __str__(self) -> str:
        return super().__str__() if self._names_flags else with_keywords(super().__str__())


@contextmanager
def naming_flags() -> Iterator[None]:
    """Within this, errors name the command line's flags."""
    InputError._names_flags = True
    try:
        yield
    finally:
        InputError._names_flags = False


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
