"""The two HOOMD Actions: thin drivers of the same `Inversion` that `invert` runs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..control.inversion import Inversion
from ..control.pi import PI
from ..errors import InputError, require_choice
from ..formats.archive import read_archive
from ..geometry.pairs import Pair
from ..results.checkpoint import confirm_targets, require_same_settings, save_checkpoint, targets_to_resume
from ..results.conclusion import conclude, unfitted_statistics
from ..results.result import Result
from ..targets.target import Target
from .attachment import Attachment, one_thread
from .inspection import hoomd
from .preparation import ENGINES, Prepared, Request, prepare

log = hoomd.logging.log


class MaxEnt(hoomd.custom.Action):
    """Updates a tabulated pair potential until the simulation reproduces ``target``.

    Wrap it in `hoomd.update.CustomUpdater` with any trigger, and add a `ChiSquare`. With an HPMC integrator
    the table is a `hoomd.hpmc.pair.Step`, with an MD integrator a `hoomd.md.pair.Table`, and with no integrator
    the Action moves the particles itself. Pair potentials that the simulation has stay as a fixed background.

    Args:
        target: One, or with ``partitions`` several.
        r_cut, controller, form, fix, sweeps, tolerance: As for `invert`.
        engine: ``"auto"``, or the one expected: ``"hpmc"``, ``"md"`` or ``"embedded"``.
        pairs: The type pairs to fit. None means all of the target's.
        bonded: Fit the target's bonded terms too: all of them, or kinds such as ``["bond"]``. Their tables stand
            in for the simulation's own forces of those kinds.
        checkpoint: A file that is written after every block, and carried on from if it exists.
        partitions: Treat HOOMD's MPI partitions as walkers that feed one controller. With several targets,
            partition p holds state p modulo their number.
    """

    def __init__(
        self,
        target: Target | Sequence[Target],
        r_cut: float | Mapping[Pair, float] | None = None,
        *,
        controller: str | PI = "newton",
        engine: str = "auto",
        pairs: Sequence[Pair] | None = None,
        bonded: bool | Sequence[str] = False,
        form: Any = None,
        fix: Any = None,
        sweeps: int | None = None,
        tolerance: float | None = None,
        checkpoint: str | PathLike[str] | None = None,
        partitions: bool = False,
    ) -> None:
        require_choice("The engine", engine, ("auto", *ENGINES))
        targets = [target] if isinstance(target, Target) else list(target)
        self._request = Request(
            targets, r_cut, controller, engine, pairs, bonded, form, fix, sweeps, tolerance, partitions
        )
        self._checkpoint = None if checkpoint is None else Path(checkpoint)
        self._attachment: Attachment | None = None
        self._carried: dict[str, Any] | None = None  # the settings and state that a pickled Action had reached
        self._result: tuple[Any, Result] | None = None

    def _progress(self) -> dict[str, Any] | None:
        own = self._attachment
        return {"settings": own.settings, "state": own.inversion.record()} if own else self._carried

    def __getstate__(self) -> dict[str, Any]:
        """A copy is not attached. It carries on from where this Action is, once it is."""
        plain = {name: value for name, value in vars(self).items() if name != "_state"}
        return plain | {"_attachment": None, "_carried": self._progress(), "_result": None}

    def attach(self, simulation: Any) -> None:
        """Check the simulation, and give it the table. An Action that was detached carries on."""
        saved, path = self._progress(), self._checkpoint
        if not saved and path and path.exists():
            prepared = self._resumed(simulation, path)
        else:
            with one_thread():
                prepared = prepare(simulation, self._request)
        if saved:
            if any(prepared.settings.get(name) != value for name, value in saved["settings"].items()):
                raise InputError("This Action was attached to another simulation, or to other forces. Make a new one.")
            prepared.inversion.restore(saved["state"])
        self._seed = prepared.ranks.from_first(simulation.seed)
        self._attachment = Attachment(prepared, simulation.timestep, self.save_checkpoint if self._checkpoint else None)
        super().attach(simulation)

    def _resumed(self, simulation: Any, path: Path) -> Prepared:
        """Take the targets and the model of a checkpoint, and carry on from it."""
        saved = read_archive(path, "checkpoint")
        targets = targets_to_resume(path, saved, self._request.targets)
        request = replace(self._request, targets=targets, recorded=saved["model"])
        with one_thread():
            prepared = prepare(simulation, request)
        require_same_settings(path, saved["settings"], prepared.settings)
        prepared.inversion.restore(saved["state"])
        confirm_targets(path, saved, prepared.inversion)
        self._request = request
        return prepared

    def detach(self) -> None:
        """Take the table out of the simulation. The result stays readable."""
        if self._attached:
            self._live.coupling.remove()
        super().detach()

    def act(self, timestep: int) -> None:
        """Count a frame if one is due, and update the table when a block is complete."""
        self._live.act(timestep)

    def save_checkpoint(self) -> None:
        """Write the checkpoint now, as before a job's time runs out. Only the first rank writes."""
        if self._checkpoint is None:
            raise InputError("There is nowhere to save. Give MaxEnt a `checkpoint` file.")
        state = self._running.record()
        if self._live.ranks.first:
            model = self._running.fit.model
            save_checkpoint(self._checkpoint, self._request.targets, model, self._live.settings, state)

    @property
    def _live(self) -> Attachment:
        if self._attachment is None:
            raise hoomd.error.DataAccessError("the state of MaxEnt")
        return self._attachment

    @property
    def _running(self) -> Inversion:
        return self._live.inversion

    @property
    def result(self) -> Result:
        """The `Result` so far. Until `finished` it is unchecked, and its verdict says so."""
        live, progress = self._live, (sum(self._running.frames), self._running.stage)
        if self._result is None or self._result[0] != progress:
            with one_thread():
                settings, unfitted = live.settings | {"seed": self._seed}, unfitted_statistics(live.inversion)
                self._result = progress, conclude(live.inversion, settings, unfitted, live.positions)
        return self._result[1]

    @log
    def finished(self) -> bool:
        """Whether the potential is final and has been checked."""
        return self._attachment is not None and self._running.stage == "done"

    @log
    def sweeps(self) -> int:
        """The sweeps, or MD steps, of the inversion, summed over walkers."""
        return int(self._running.sweeps)

    @log
    def chi_square(self) -> float:
        """The paper's χ² of the latest block or phase; 0 before the first."""
        return float(np.nan_to_num(self._running.controller.chi2))

    @log(category="sequence")
    def r(self) -> Array:
        """The shell centres of `table` and `model_rdf`."""
        return self._live.state.shells.centres

    @log(category="sequence")
    def table(self) -> Array:
        """The energies that were added to the simulation, in its unit, shape (pairs, r)."""
        added = self._live.added(self._running.tables[self._live.own]).pairs
        return self._live.coupling.kT * np.array([np.interp(self.r, added.grid.edges, nodes) for nodes in added.nodes])

    @log(category="sequence")
    def model_rdf(self) -> Array:
        """The model's latest g(r), normalised by N², shape (pairs, r); zero before the first block."""
        state, frame = self._live.state, self._running.controller.latest(self._live.own)
        if frame is None:
            return np.zeros_like(state.g)
        return state.layout.pairs(frame)[:, : state.shells.count] / state.ideal(state.shells)


class ChiSquare(hoomd.custom.Action):
    """The outer loop of a `MaxEnt`: it sets the gains, and ends phases and the run.

    Wrap it in `hoomd.tune.CustomTuner`. Without it the gains never change, and the run does not stop by itself.

    Args:
        inversion: The `MaxEnt` to regulate.
    """

    def __init__(self, inversion: MaxEnt) -> None:
        self._partner, self._seen = inversion, -1

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_state"}

    def act(self, timestep: int) -> None:
        """Regulate, if there are new frames."""
        partner = self._partner
        if partner._attached and sum(partner._running.frames) != self._seen:
            self._seen = sum(partner._running.frames)
            partner._live.update(partner._running.regulate)

    @log
    def chi_square(self) -> float:
        """As `MaxEnt.chi_square`."""
        return self._partner.chi_square

    @log
    def phase(self) -> int:
        """The phases of the pi controller, or the blocks of the newton controller, that are complete."""
        return int(self._partner._running.controller.updates)

    @log(category="string")
    def stage(self) -> str:
        """One of "invert", "check" and "done"."""
        return self._partner._running.stage

    def _gain(self, name: str) -> float:
        return float(self._partner._running.controller.gains.get(name, 0))

    @log
    def k_p(self) -> float:
        """The pi controller's proportional gain, or what an infinite one is scaled to; 0 for the other."""
        return self._gain("k_p")

    @log
    def k_i(self) -> float:
        """The pi controller's integral gain; 0 for the other."""
        return self._gain("k_i")

    @log
    def longest_step(self) -> float:
        """The newton controller's bound on one change of the table, in kT; 0 for the other."""
        return self._gain("longest_step")

    @log
    def block_frames(self) -> float:
        """The frames that the newton controller averages for one change; 0 for the other."""
        return self._gain("block_frames")
