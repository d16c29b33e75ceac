"""Checkpoints: a run's whole state, with its targets, its model and its settings."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..control.inversion import Inversion
from ..errors import InputError
from ..formats.archive import replacing, write_archive
from ..formats.schema import Record
from ..model.model import Model
from ..start.records import model_record
from ..targets import records
from ..targets.target import Target

UNRECORDED = ("background", "surroundings")  # settings that formats before 4 lack, and that cannot be compared


def save_checkpoint(path: Path, targets: Sequence[Target], model: Model, settings: Record, state: Record) -> None:
    """Replace the checkpoint at ``path`` in one step."""
    content = {"targets": [target.stored() for target in targets], "model": model_record(model)}
    with replacing(path) as (temporary,):
        write_archive(temporary, "checkpoint", content | {"settings": settings, "state": state})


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


def _another_target(path: Path) -> InputError:
    return InputError(
        f"{path} belongs to another target: its data, density, kT or particle number differ. "
        "Resume with the original target, or start afresh elsewhere."
    )


def require_same_targets(path: Path, stored: Sequence[Target], given: Sequence[Target]) -> None:
    pairs = zip(stored, given, strict=False)
    if len(stored) != len(given) or not all(records.is_same(old.stored(), new.stored()) for old, new in pairs):
        raise _another_target(path)


def targets_to_resume(path: Path, saved: Record, given: Sequence[Target]) -> list[Target]:
    """Return a checkpoint's own targets, refusing other ``given`` ones. If it has none, see `confirm_targets`."""
    if saved["targets"] is None:
        if len(saved["target"].split()) != len(given):
            raise _another_target(path)
        return [target.with_start for target in given]
    stored = list(map(Target.from_stored, saved["targets"]))
    require_same_targets(path, stored, given)
    return stored


def confirm_targets(path: Path, saved: Record, restored: Inversion) -> None:
    """Before format 4 a checkpoint has only its targets' digests, which the last digit of a recount changes.

    It also has what was computed from them: the misfit of its last block, or before there is one the first guess.
    """
    fit = restored.fit
    if saved["targets"] or saved["target"].split() == [state.target.fingerprint() for state in fit.states]:
        return
    controller: Any = restored.controller
    if all(blocks := getattr(controller, "blocks", [None])):
        then, now = controller.misfit, max(of_state[-1].misfit for of_state in blocks)
    else:
        then, now = restored.theta, fit.model.start
    if np.linalg.norm(then - now) > records.RECOUNTED * np.linalg.norm(now) or not np.any(now):
        raise _another_target(path)


def require_same_settings(path: Path, saved: Record, settings: Record) -> None:
    """Refuse to carry on a run that was begun with other settings."""
    for name, value in json.loads(json.dumps(settings)).items():
        if not records.agree(saved.get(name, value if name in UNRECORDED else None), value):
            raise InputError(
                f"{path} was made with {name} = {saved.get(name)}, not {value}. "
                "Resume with the original settings, or start afresh elsewhere."
            )
