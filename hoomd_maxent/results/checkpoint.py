"""Checkpoints: a run's whole state, tied to its targets and settings."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..formats.archive import read_archive, replacing, write_archive
from ..targets.target import Target


def fingerprint_of(targets: Sequence[Target]) -> str:
    return " ".join(target.fingerprint() for target in targets)


def save_checkpoint(path: Path, targets: Sequence[Target], settings: dict[str, Any], state: dict[str, Any]) -> None:
    """Replace the checkpoint at ``path`` in one step."""
    with replacing(path) as (temporary,):
        write_archive(
            temporary, "checkpoint", {"target": fingerprint_of(targets), "settings": settings, "state": state}
        )


UNRECORDED = ("background", "surroundings")  # settings that formats before 4 lack, and that cannot be compared


class Start(NamedTuple):
    """What a resumed run needs to build its model again.

    Attributes:
        from_frames: It could start from a trajectory's frames, and so have its box. Before format 3 none could.
        sizes: The particles of the states' models, as far as the run had made them, or else of the first.
        pilots: The record of each state's pilot, or None. Before format 3 no state had one.
    """

    from_frames: bool
    sizes: list[int]
    pilots: list[Any]


def saved_start(saved: dict[str, Any], targets: Sequence[Target]) -> Start:
    settings, state = saved["settings"], saved["state"]
    first_walkers = [crew["sampler"][0] for crew in state["crews"]]
    sizes = [walker["positions"].shape[1] for walker in first_walkers if "positions" in walker]
    return Start(
        from_frames=bool(settings.get("from_frames")),
        sizes=sizes or [settings["model_particles"]],
        pilots=state.get("pilots", [None] * len(targets)),
    )


def load_checkpoint(path: Path, targets: Sequence[Target], settings: dict[str, Any]) -> dict[str, Any]:
    """Return the saved settings and state, refusing a run with another target or other ``settings``."""
    saved = read_archive(path, "checkpoint")
    require_same_run(path, saved["target"], saved["settings"], targets, settings)
    return saved


def require_same_run(
    path: Path, fingerprint: str, saved: dict[str, Any], targets: Sequence[Target], settings: dict[str, Any]
) -> None:
    """Refuse to carry on a run that was begun with another target or other settings."""
    if fingerprint != fingerprint_of(targets):
        raise InputError(
            f"{path} belongs to another target: its data, density, kT or particle number differ. "
            "Resume with the original target, or start afresh elsewhere."
        )
    for name, value in json.loads(json.dumps(settings)).items():
        if not _same(saved.get(name, value if name in UNRECORDED else None), value):
            raise InputError(
                f"{path} was made with {name} = {saved.get(name)}, not {value}. "
                "Resume with the original settings, or start afresh elsewhere."
            )


def _same(saved: Any, present: Any) -> bool:
    """Compare two settings. Numbers that were computed differ in their last digits on another processor."""
    if isinstance(saved, dict) and isinstance(present, dict):
        return saved.keys() == present.keys() and all(_same(saved[key], present[key]) for key in saved)
    if isinstance(saved, float) and isinstance(present, float):
        return math.isclose(saved, present, rel_tol=1e-6)
    return bool(saved == present)
