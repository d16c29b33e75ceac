"""Job files: TOML whose keys are the options, with a table for each state."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.files import guess_encoding, settings_bytes
from .options import PATH_KEYS, RUN_KEYS, STATE_KEYS, TOTAL_KEYS, Options, beside, values_of
from .sources import source_of

KINDS = {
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


def _checked(table: Any, known: Mapping[str, Any], folder: Path) -> Options:
    if not isinstance(table, dict):
        raise InputError("It must be a table. Write [[state]] or [[state.total]] above its keys.")
    for key, value in table.items():
        if key not in known:
            spellings = {name.lower(): name for name in known}
            near = get_close_matches(key.lower().replace("-", "_"), spellings, 1)
            cure = f"Did you mean {spellings[near[0]]}?" if near else f"Choose from {', '.join(sorted(known))}."
            if key in RUN_KEYS | STATE_KEYS:
                cure = f"It belongs above the first [[state{'' if key in RUN_KEYS else '.total'}]]."
            raise InputError(f"The key {key!r} is not known here. {cure}")
        if type(value) not in known[key][0]:
            raise InputError(f"{key} is {value!r}. Give {' or '.join(KINDS[kind] for kind in known[key][0])}.")
    values = values_of(table, known)
    if "target" in values and not isinstance(values["target"], str):
        values["target"] = source_of(values["target"])
    return values | {key: beside(folder, values[key]) for key in PATH_KEYS if key in values}


def _state(table: Any, known: Mapping[str, Any], folder: Path) -> Options:
    state = _checked(table, known, folder)
    for index, total in enumerate(state.get("total", ())):
        with at(f"total {index + 1}"):
            state["total"][index] = _checked(total, TOTAL_KEYS, folder)
    return state


def read_job_file(path: Path) -> tuple[Options, list[Options]]:
    """Return the options at the top, which serve every state, and each state's own."""
    content = settings_bytes(path)
    try:
        top = tomllib.loads(
            content.decode(guess_encoding(content) or "utf-8", errors="replace")
            .replace("\r\n", "\n")
            .replace("\r", "\n")
        )
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct it there.") from None
    tables = top.pop("state", [{}])
    with at(str(path)):
        shared, states = _state(top, RUN_KEYS | STATE_KEYS | {"state": ((), None)}, path.parent), []
    for number, table in enumerate(tables if isinstance(tables, list) else [tables], 1):
        with at(f"{path}, state {number}"):
            states.append(_state(table, STATE_KEYS, path.parent))
            for key in ("length_unit", "energy_unit"):
                if states[-1].get(key, shared.get(key)) != shared.get(key, states[-1].get(key)):
                    raise InputError(
                        f"Its {key} is {states[-1][key]}, and the job's {shared[key]}. Use one unit throughout."
                    )
    return shared, states
