"""Job files: TOML whose keys are the options, with a table for each state."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.files import require_small, whole_text
from ..mapping.reading import RULES
from .options import OF_A_TOTAL, OPTIONS, RUN_OPTIONS, STATE_OPTIONS, Option, Options, by_name, values_of
from .sources import source_of

TYPE_NAMES = {
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    list: "a list",
    dict: "a table",
    bool: "true or false",
}


@contextmanager
def at(place: str) -> Iterator[None]:
    """Say where in a job a fault lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from error


def _beside(folder: Path, value: Any) -> Any:
    """Make the paths in a value relative to ``folder``."""
    if isinstance(value, Mapping):
        return {name: _beside(folder, entry) for name, entry in value.items()}
    if isinstance(value, str | PathLike):
        return value if value == "example" and not (folder / value).exists() else folder / value
    return [_beside(folder, entry) for entry in value] if isinstance(value, Sequence) else value


def _map_beside(folder: Path, word: str) -> str:
    """Make the file of ``[MOLECULE=]FILE`` relative to ``folder``."""
    molecule, name = word.split("=", 1) if "=" in word and not (folder / word).exists() else ("", word)
    return (molecule and f"{molecule}=") + (name if name in RULES else str(folder / name))


def _cure_for_unknown(key: str, known: Sequence[str]) -> str:
    if key in RUN_OPTIONS and RUN_OPTIONS[key].syntax.toml:
        return "It belongs above the first [[state]]."
    if key in STATE_OPTIONS and STATE_OPTIONS[key].syntax.toml:
        return "It belongs above the first [[state.total]]."
    spellings = {name.lower(): name for name in known}
    near = get_close_matches(key.lower().replace("-", "_"), spellings, 1)
    return f"Did you mean {spellings[near[0]]}?" if near else f"Choose from {', '.join(sorted(known))}."


def _checked(table: Any, options: Mapping[str, Option], folder: Path) -> Options:
    if not isinstance(table, dict):
        raise InputError("It must be a table. Write [[state]] or [[state.total]] above its keys.")
    known = [name for name, option in options.items() if option.syntax.toml]
    for key, value in table.items():
        if key not in known:
            raise InputError(f"The key {key!r} is not known here. {_cure_for_unknown(key, [*known, 'state'])}")
        allowed = options[key].syntax.toml
        if type(value) not in allowed:
            raise InputError(f"{key} is {value!r}. Give {' or '.join(TYPE_NAMES[kind] for kind in allowed)}.")
    values = values_of(table, options)
    if "target" in values and not isinstance(values["target"], str):
        values["target"] = source_of(values["target"])
    placed = {key: _beside(folder, value) if options[key].syntax.is_path else value for key, value in values.items()}
    if "map" in values:
        placed["map"] = [_map_beside(folder, str(word)) for word in values["map"]]
    return placed


def _state(table: Any, options: Mapping[str, Option], folder: Path) -> Options:
    state = _checked(table, options, folder)
    for index, total in enumerate(state.get("total", ())):
        with at(f"total {index + 1}"):
            total = state["total"][index] = _checked(total, by_name(*OF_A_TOTAL), folder)
            if isinstance(total.get("form_factor"), str):  # a dilute sample's file
                total["form_factor"] = folder / total["form_factor"]
    return state


def _parsed(path: Path) -> dict[str, Any]:
    require_small(path)
    text = whole_text(path)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct it there.") from None


def read_job_file(path: Path) -> tuple[Options, list[Options]]:
    """Return the options at the top, which serve every state, and each state's own."""
    top = _parsed(path)
    tables = top.pop("state", [{}])
    with at(str(path)):
        shared = _state(top, OPTIONS, path.parent)
    states = []
    for number, table in enumerate(tables if isinstance(tables, list) else [tables], 1):
        with at(f"{path}, state {number}"):
            state = _state(table, STATE_OPTIONS, path.parent)
            for key in ("length_unit", "energy_unit"):
                if key in state and key in shared and state[key] != shared[key]:
                    raise InputError(
                        f"Its {key} is {state[key]}, and the job's {shared[key]}. Use one unit throughout."
                    )
        states.append(state)
    return shared, states
