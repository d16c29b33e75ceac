"""Where a run keeps its work, and what it finds there."""

import os
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.archive import make_folder, read_archive
from ..formats.gsd_writer import require_own_trajectory
from ..formats.inputs import refuse_inputs
from ..formats.outputs import not_ours, require_free
from ..formats.schema import Record
from ..results.checkpoint import require_same_settings, require_same_targets
from ..results.folder import LEDGER, RESULT_FILE, begin_replacing, require_room
from ..results.result import Result, files_of_result
from ..targets.target import Target
from .job import Job

CHECKPOINT_FILE = "checkpoint.npz"


class RunFiles:
    """Refuses to replace anything unasked, and keeps other runs out of the folder until ``held`` is closed.

    Attributes:
        folder, checkpoint: None for a job without ``out``.
        trajectories: A file for each state, or none.
        resuming: There is a checkpoint to carry on from.
    """

    def __init__(self, job: Job, held: ExitStack) -> None:
        if job.resume and job.out is None:
            raise InputError("Resuming needs the folder of the run. Give `out`.")
        self.folder = None if job.out is None else Path(job.out)
        self.checkpoint = self.folder and self.folder / CHECKPOINT_FILE
        self.trajectories = []
        if job.trajectory is not None:
            first = Path(job.trajectory)
            numbered = (first.with_stem(f"{first.stem}-{number}") for number in range(2, len(job.targets) + 1))
            self.trajectories = [first, *numbered]

        self._held, self._locked = held, False
        self._lock()
        unfinished = self._holds(CHECKPOINT_FILE)
        self.resuming = job.resume and unfinished
        self._complete = job.resume and not unfinished and self._holds(RESULT_FILE) and not self._holds(LEDGER)
        may_replace = job.overwrite or self.resuming or self._complete or (job.resume and self._holds(LEDGER))
        if self.folder is not None and self.folder.exists() and not self._complete:
            require_room(make_folder(self.folder), files_of_result(self.folder), may_replace)
        if unfinished and not self.resuming:
            self._require_own_checkpoint()
        if may_replace:
            return
        if unfinished:
            raise InputError(
                f"{job.out} holds an unfinished run. Add --resume to carry on, or --overwrite to start again."
            )
        require_free(self.trajectories, overwrite=False)

    def _holds(self, name: str) -> bool:
        return self.folder is not None and os.path.exists(self.folder / name)

    def _require_own_checkpoint(self) -> None:
        assert self.checkpoint is not None
        try:
            read_archive(self.checkpoint, "checkpoint")
        except InputError:
            raise not_ours(self.checkpoint) from None

    def _lock(self) -> None:
        """The system drops the lock when the process ends, however it ends."""
        if self._locked or self.folder is None or not self.folder.is_dir():
            return
        with suppress(OSError):  # some network file systems have no locks
            descriptor = os.open(self.folder, os.O_RDONLY)
            self._held.callback(os.close, descriptor)
            import fcntl  # only where a folder can be opened

            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"Another run is writing to {self.folder}. Wait for it, or choose another --out."
                ) from None
        self._locked = True

    def claim_folder(self, unmarked: bool) -> None:
        """Make the folder, and mark any result in it as being replaced. Call this once the job is known to be sound.

        A check of an earlier release goes on with trajectories that are ``unmarked``.
        """
        refuse_inputs(self.trajectories)
        for path in () if unmarked else self.trajectories:
            require_own_trajectory(path)
        if self.folder is not None:
            make_folder(self.folder)
            self._lock()
            if own := files_of_result(self.folder):
                require_room(self.folder, own, overwrite=True)
                begin_replacing(self.folder, own)

    def saved_checkpoint(self, command: str = "invert") -> Record | None:
        saved = read_archive(self.checkpoint, "checkpoint") if self.checkpoint and self.resuming else None
        if saved and (own := saved["settings"].get("command", "invert")) != command:
            raise InputError(f"{self.folder} holds an unfinished run of `{own}`. Resume that, or choose another --out.")
        return saved

    @cached_property
    def result(self) -> Result | None:
        """That of a resumed run which had already ended."""
        return Result.load(self.folder) if self._complete and self.folder else None

    def terms_added(self, checkpoint: Record | None) -> list[list[str]] | None:
        """Return the terms that a resumed run had added before each of its fits; or None for a new run."""
        settings = checkpoint["settings"] if checkpoint else self.result and self.result.settings
        return settings.get("added_terms", [[]]) if settings else None

    def finished(self, targets: Sequence[Target], settings: dict[str, Any]) -> Result | None:
        """Return the result of a resumed run that had already ended."""
        result = self.result
        if not (result and self.folder):
            return None
        require_same_targets(self.folder, [state.target for state in result.states], targets)
        require_same_settings(self.folder, result.settings, settings)
        return result
