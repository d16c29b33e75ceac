"""The options of a job, and how their words become values. The command line and job files share them."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import InputError

Options = dict[str, Any]


def parse_frames(text: str | slice | None) -> slice:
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


def _several(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def _words(given: Any) -> list[Any]:
    return [word.strip() for word in given.split(",")] if isinstance(given, str) else _several(given)


def _number(option: str, word: Any, form: str = "a number") -> float:
    try:
        return float(word)
    except (TypeError, ValueError):
        raise InputError(f"{option} is {word!r}. Give {form}.") from None


def _by_name(option: str, given: Any, unnamed: Callable[[int], str] | None) -> dict[str, float]:
    """Read words of the form ``NAME=number``, or a table of them."""
    if isinstance(given, Mapping):
        return {name: _number(f"{option} of {name}", value) for name, value in given.items()}
    found, words = {}, _several(given)
    for index, word in enumerate(words):
        name, _, value = str(word).rpartition("=")
        if not (name or unnamed):
            raise InputError(f"{option} is {word!r}. Write TYPE=number for each type.")
        found[name or (unnamed and unnamed(index)) or ""] = _number(
            option, value, "a number, or TYPE=number for each type of a mixture"
        )
    if len(found) < len(words):
        raise InputError(f"{option} names a type twice. Give each type once.")
    return found


def _assigned(given: Any) -> dict[str, Any]:
    """Read words of the form ``NAME=VALUE`` or ``NAME``, or a table of them."""
    if isinstance(given, Mapping):
        return {name: None if value is True else value for name, value in given.items()}
    return {name: value or None for name, _, value in (str(word).partition("=") for word in _several(given))}


def _by_pair(given: Any, convert: Callable[[Any], Any]) -> Any:
    """Read ``[PAIR=]VALUE``. A value without a pair is kept under "*", and serves the pairs that are not named."""
    if callable(given) or not isinstance(given, Mapping | list | tuple | str):
        return given
    named = (
        dict(given)
        if isinstance(given, Mapping)
        else {str(w).rpartition("=")[0] or "*": str(w).rpartition("=")[2] for w in _several(given)}
    )
    return convert(named["*"]) if list(named) == ["*"] else {pair: convert(value) for pair, value in named.items()}


def _exclusions(given: Any) -> list[str]:
    return [] if _words(given) == ["none"] else _words(given)


NUMBER, TEXT, MANY, TABLE = (int, float), (str,), (str, list), (str, list, dict)
# Each key's types in a job file, and what turns it into a value if it is not one already.
STATE_KEYS: dict[str, tuple[tuple[type, ...], Callable[[Any], Any] | None]] = {
    "target": (TABLE, None),
    "total": ((list,), None),
    "density": ((*NUMBER, *TABLE), lambda given: _by_name("--density", given, lambda index: chr(ord("A") + index))),
    "charge": (TABLE, lambda given: _by_name("--charge", given, None)),
    "distribution": (TABLE, _assigned),
    "frames": (TEXT, parse_frames),
    "exclude": (MANY, _exclusions),
    "pair": ((int, *MANY), _several),
    **dict.fromkeys(("types", "columns"), (MANY, _words)),
    **dict.fromkeys(("map", "map_ignore"), (MANY, _several)),
    "window": (MANY, lambda given: [_number("--window", word) for word in _words(given)]),
    "pixel_size": ((*NUMBER, *MANY), lambda given: [_number("--pixel-size", word) for word in _words(given)]),
    **dict.fromkeys(("particles", "dimensions", "model_particles"), ((int,), None)),
    **dict.fromkeys(("structure_factor", "minus_one", "no_check"), ((bool,), None)),
    **dict.fromkeys(
        ("normalization", "length_unit", "energy_unit", "pressure_unit", "topology", "r_marks"), (TEXT, None)
    ),
    **dict.fromkeys(("kT", "temperature", "compressibility", "shell_width", "r_max", "weight"), (NUMBER, None)),
    **dict.fromkeys(("bjerrum_length", "dielectric", "pressure", "pressure_error", "position_error"), (NUMBER, None)),
}
RUN_KEYS: dict[str, tuple[tuple[type, ...], Callable[[Any], Any] | None]] = {
    "r_cut": ((*NUMBER, *TABLE), lambda given: _by_pair(given, lambda word: _number("--r-cut", word))),
    "form": (TABLE, lambda given: _by_pair(given, lambda word: word)),
    "fix": (TABLE, _assigned),
    "pi_coefficients": ((list,), lambda given: [_number("--pi-coefficients", word) for word in given]),
    "tolerance": (NUMBER, None),
    **dict.fromkeys(("sweeps", "seed", "threads", "phase_sweeps"), ((int,), None)),
    **dict.fromkeys(("controller", "engine", "moves", "reference", "trajectory", "out"), (TEXT, None)),
    **dict.fromkeys(("no_safeguards", "resume", "overwrite", "quiet"), ((bool,), None)),
}
TOTAL_KEYS: dict[str, tuple[tuple[type, ...], Callable[[Any], Any] | None]] = {
    **dict.fromkeys(("file", "form"), (TEXT, None)),
    **dict.fromkeys(("scattering_length", "form_factor"), ((dict,), None)),
    "columns": (MANY, _words),
    "scale_error": (NUMBER, None),
}
PATH_KEYS = ("target", "topology", "map", "distribution", "fix", "reference", "trajectory", "out", "file")


def values_of(words: Mapping[str, Any], known: Mapping[str, Any] = STATE_KEYS | RUN_KEYS) -> Options:
    """Return the options that were given, as values."""
    given = {
        key: value for key, value in words.items() if value is not None and not (isinstance(value, tuple) and not value)
    }
    for key in given.keys() - known.keys():
        raise InputError(f"There is no option {key!r}. Choose from {', '.join(sorted(known))}.")
    return {key: known[key][1](value) if known[key][1] else value for key, value in given.items()}


def beside(folder: Path, value: Any) -> Any:
    """Make the paths in a value relative to ``folder``."""
    if isinstance(value, Mapping):
        return {name: beside(folder, each) for name, each in value.items()}
    if isinstance(value, str | PathLike):
        return value if value == "example" and not (folder / value).exists() else folder / value
    return [beside(folder, each) for each in value] if isinstance(value, Sequence) else value
