"""Checkpoints: a run's whole state, tied to its target and settings."""

import json
from pathlib import Path
from typing import Any

from .archive import read_archive, replacing, write_archive
from .errors import InputError
from .target import Target


def save_checkpoint(path: Path, target: Target, settings: dict[str, Any], state: dict[str, Any]) -> None:
    """Replace the checkpoint at ``path`` in one step."""
    with replacing(path) as (temporary,):
        write_archive(temporary, "checkpoint", {"target": target.fingerprint(), "settings": settings, "state": state})


def load_checkpoint(path: Path, target: Target, settings: dict[str, Any]) -> dict[str, Any]:
    """Return the saved settings and state, refusing a run with another target or other ``settings``."""
    saved = read_archive(path, "checkpoint")
    require_same_run(path, saved["target"], saved["settings"], target, settings)
    return saved


def require_same_run(
    path: Path, fingerprint: str, saved: dict[str, Any], target: Target, settings: dict[str, Any]
) -> None:
    """Refuse to carry on a run that was begun with another target or other settings."""
    if fingerprint != target.fingerprint():
        raise InputError(
            f"{path} belongs to another target: its data, density, kT or particle number differ. "
            "Resume with the original target, or start afresh elsewhere."
        )
    for name, value in json.loads(json.dumps(settings)).items():
        if saved.get(name) != value:
            raise InputError(
                f"{path} was made with {name} = {saved.get(name)}, not {value}. "
                "Resume with the original settings, or start afresh elsewhere."
            )
