"""How an option's words become its value. Each function also takes the value itself, as Python would give it."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ..errors import InputError


def frame_range(text: str | slice | None) -> slice:
    """Read ``START:STOP:STEP``."""
    if isinstance(text, slice):
        return text
    try:
        parts = [int(part) if part.strip() else None for part in (text or ":").split(":")]
        if len(parts) in (2, 3) and parts[2:] != [0]:
            return slice(*parts)
    except ValueError:
        pass
    raise InputError(f"--frames is {text!r}. Write START:STOP or START:STOP:STEP, such as 100: or ::10.")


def several(given: Any) -> list[Any]:
    plain = given.tolist() if hasattr(given, "tolist") else given  # this module stays free of NumPy, for a quick --help
    return list(plain) if isinstance(plain, Iterable) and not isinstance(plain, str) else [plain]


def words(given: Any) -> list[Any]:
    """Read a list, or words with commas between."""
    return [word.strip() for word in given.split(",")] if isinstance(given, str) else several(given)


def number(flag: str, word: Any, form: str = "a number") -> float:
    try:
        return float(word)
    except (TypeError, ValueError):
        raise InputError(f"{flag} is {word!r}. Give {form}.") from None


def numbers(flag: str, given: Any) -> list[float]:
    """Read numbers with commas between, or a list of them, which may be nested once."""
    return [number(flag, word) for entry in words(given) for word in several(entry)]


def numbers_by_type(flag: str, given: Any, names_needed: bool = True) -> dict[str, float]:
    """Read words of the form ``TYPE=number``, or a table of them. Types without a name are A, B, C."""
    if isinstance(given, Mapping):
        return {name: number(f"{flag} of {name}", value) for name, value in given.items()}
    by_type = {}
    for index, word in enumerate(several(given)):
        name, _, value = str(word).rpartition("=")
        if names_needed and not name:
            raise InputError(f"{flag} is {word!r}. Write TYPE=number for each type.")
        name = name or chr(ord("A") + index)
        if name in by_type:
            raise InputError(f"{flag} names a type twice. Give each type once.")
        by_type[name] = number(flag, value, "a number, or TYPE=number for each type of a mixture")
    return by_type


def assignments(given: Any) -> dict[Any, Any]:
    """Read words of the form ``NAME=VALUE`` or ``NAME``, or a table of them. A bare name gets None."""
    if isinstance(given, Mapping):
        return {name: None if value is True else value for name, value in given.items()}
    assigned = {}
    for word in several(given):
        name, _, value = word.partition("=") if isinstance(word, str) else (word, "", "")
        assigned[name] = value or None
    return assigned


def by_pair(given: Any, convert: Callable[[Any], Any] = lambda value: value) -> Any:
    """Read ``[PAIR=]VALUE``. A value without a pair is kept under "*", and serves the pairs that are not named."""
    if isinstance(given, Mapping):
        return {pair: convert(value) for pair, value in given.items()}
    if not isinstance(given, list | tuple | str):
        return given
    named = {}
    for word in several(given):
        pair, _, value = str(word).rpartition("=")
        named[pair or "*"] = convert(value)
    return named["*"] if list(named) == ["*"] else named


def exclusion_rule(given: Any) -> list[str]:
    return [] if words(given) == ["none"] else words(given)
