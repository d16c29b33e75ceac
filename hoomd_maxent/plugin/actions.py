"""The two HOOMD Actions: thin drivers of the same `Inversion` that `invert` runs."""

import time
from collections.abc import Sequence
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ..arrays import Array
from ..assessment import assess
from ..checkpoint import load_checkpoint, save_checkpoint
from ..chi_square import NEGLIGIBLE, SLOW_ENOUGH
from ..counting import to_box
from ..errors import InputError, require_choice
from ..inversion import Inversion
from ..order import diagnose
from ..pairs import Pair
from ..pi import PI
from ..problem import Problem
from ..result import Result
from ..run import PREPARATION
from ..table import Table
from ..target import Target
from . import inspection
from .background import measure_background
from .couplings import Coupling, HPMCCoupling, KernelCoupling, MDCoupling, hoomd
from .ranks import Ranks

log = hoomd.logging.log
EXCHANGE_FRAMES = 100  # frames are passed to the controller, and between ranks, this many at a time
SHORT_CHECK = 0.3  # of the embedded engine's check, for samplers whose frames cost a hundred times more
GOOD_ENOUGH = {"embedded": NEGLIGIBLE, "hpmc": SLOW_ENOUGH, "md": SLOW_ENOUGH / 2}


class MaxEnt(hoomd.custom.Action):  # type: ignore[name-defined]
    """Updates a tabulated pair potential until the simulation reproduces ``target``.

    Wrap it in `hoomd.update.CustomUpdater` with any trigger, and add a `ChiSquare`. With an HPMC integrator
    the table is a `hoomd.hpmc.pair.Step`, with an MD integrator a `hoomd.md.pair.Table`, and with no integrator
    the Action moves the particles itself. Pair potentials that the simulation has stay as a fixed background.

    Args:
        r_cut, controller, sweeps, tolerance: As for `invert`.
        engine: ``"auto"``, or the one expected: ``"hpmc"``, ``"md"`` or ``"embedded"``.
        pairs: The type pairs to fit. None means all of the target's.
        checkpoint: A file that is written after every block, and carried on from if it exists.
        partitions: Treat HOOMD's MPI partitions as walkers that feed one controller.
    """

    def __init__(
        self,
        target: Target,
        r_cut: float | None = None,
        *,
        controller: str | PI = "newton",
        engine: str = "auto",
        pairs: Sequence[Pair] | None = None,
        sweeps: int | None = None,
        tolerance: float | None = None,
        checkpoint: str | PathLike[str] | None = None,
        partitions: bool = False,
    ) -> None:
        require_choice("The engine", engine, ("auto", "hpmc", "md", "embedded"))
        self._target, self._r_cut, self._pairs, self._partitions = target, r_cut, pairs, partitions
        self._control, self._wanted_engine = (controller, sweeps, tolerance), engine
        self._checkpoint = None if checkpoint is None else Path(checkpoint)
        self._inversion: Inversion | None = None
        self._one_thread = ThreadpoolController()

    def attach(self, simulation: Any) -> None:
        """Check the simulation, and give it the table. An Action that was detached carries on."""
        target, ranks = self._target, Ranks(simulation, self._partitions)
        engine = inspection.engine_of(simulation, self._wanted_engine)
        self._kT = inspection.thermal_energy(simulation, engine, target)
        names, kinds, excluded = inspection.composition(simulation, target, engine)
        leads = simulation.device.communicator.rank == 0
        first_kinds, seed = ranks.from_first((kinds, simulation.seed))
        kinds = kinds if leads else first_kinds
        numbers, box = inspection.check_state(simulation, target, engine, first_kinds), to_box(simulation.state.box)
        walkers = ranks.from_each_walker((simulation.seed, box, np.sum(kinds >= 0)) if leads else None)
        if len({each[1:] for each in walkers}) > 1 or len({each[0] for each in walkers}) < len(walkers):
            raise InputError(
                "Partitions must have the same box and particles, and different seeds. Give each its own seed."
            )

        controller, sweeps, tolerance = self._control
        potentials = inspection.pair_potentials(simulation, engine)
        with self._one_thread.limit(limits=1):
            problem = Problem(target, self._r_cut, (box, numbers), None, self._pairs)
            if potentials:
                found = measure_background(simulation, potentials, engine, names, problem.r_cut, self._kT, ranks.solo())
                problem = Problem(target, self._r_cut, (box, numbers), found, self._pairs)
            inversion = Inversion(problem, controller, sweeps, tolerance, GOOD_ENOUGH[engine])
        inspection.check_against_problem(simulation, problem, engine, names, simulation.state.N_bonds > 0)
        if engine == "embedded" and len(problem.fitted) < len(target.pairs):
            raise InputError("Without an integrator, pairs that are not fitted would not interact. Fit all of them.")
        settings = {
            "r_cut": problem.r_cut,
            "controller": controller if isinstance(controller, str) else asdict(controller),
            "engine": engine,
            "pairs": problem.fitted,
            "walkers": ranks.walkers,
            "model_particles": int(numbers.sum()),
        }
        inversion.check_length = 1.0 if engine == "embedded" else SHORT_CHECK
        self._carry_on(inversion, settings)

        arguments, per_sweep = (simulation, names, kinds, excluded), controller != "newton"
        coupling: Coupling
        if engine == "embedded":
            coupling = KernelCoupling(*arguments, single=per_sweep, seed=[simulation.seed or 0, simulation.timestep])
        elif engine == "md":
            coupling = MDCoupling(*arguments, rule=target.exclusions or (), r_cut=problem.r_cut)
        else:
            coupling = HPMCCoupling(*arguments)
        self._frame_sweeps = 1 if per_sweep and engine != "md" else coupling.frame_sweeps
        self._inversion, self._coupling, self._ranks, self._settings, self._seed = (
            inversion,
            coupling,
            ranks,
            settings,
            seed,
        )
        self._frames: list[Array | None] = []
        self._applied: Table | None = None
        self._waited, self._spent = -PREPARATION, 0 if engine == "embedded" else PREPARATION
        self._timestep, self._clock = simulation.timestep, time.perf_counter()
        self._anchor: Array | None = None
        self._result: tuple[tuple[int, str], Result] | None = None
        self._apply()
        super().attach(simulation)

    def _carry_on(self, inversion: Inversion, settings: dict[str, Any]) -> None:
        if self._inversion is not None:
            if settings != self._settings:
                raise InputError("This Action was attached to another kind of simulation before. Make a new one.")
            inversion.restore(self._inversion.state())
        elif self._checkpoint and self._checkpoint.exists():
            inversion.restore(load_checkpoint(self._checkpoint, self._target, settings)["state"])

    def detach(self) -> None:
        """Take the table out of the simulation. The result stays readable."""
        if self._attached:
            self._coupling.remove()
        super().detach()

    def _apply(self) -> None:
        inversion = self._running
        if inversion.table is not self._applied:
            self._applied = inversion.table
            self._coupling.apply(inversion.problem.added(inversion.table), self._kT, inversion.problem.fitted)

    def act(self, timestep: int) -> None:
        """Count a frame if one is due, and update the table when a block is complete."""
        inversion, coupling = self._running, self._coupling
        steps, self._timestep = timestep - self._timestep, timestep
        sweeps = coupling.advance(steps)
        if isinstance(coupling, KernelCoupling):
            sweeps, self._waited = self._ranks.from_first(sweeps), max(self._waited, 0)
        self._waited += sweeps
        if inversion.stage == "done" or self._waited < self._frame_sweeps:
            return
        if to_box(self._state.box) != coupling.box or self._state.N_particles != len(coupling.kinds):
            raise InputError(
                "The box or the number of particles has changed. Keep them fixed while MaxEnt is attached."
            )
        self._spent, self._waited = self._spent + self._waited, 0
        wanted = inversion.frames_wanted(self._ranks.walkers, 1)
        self._frames.append(coupling.count(inversion.shells))
        exhausted = (
            inversion.stage == "invert" and inversion.sweeps + self._spent * self._ranks.walkers >= inversion.budget
        )
        if exhausted or len(self._frames) >= min(wanted, EXCHANGE_FRAMES):
            self._update(self._exchange)

    def _exchange(self) -> None:
        inversion, frames = self._running, self._frames
        counts = self._ranks.from_each_walker(None if frames[0] is None else np.array(frames, dtype=np.int32))
        self._clock, before = time.perf_counter(), self._clock
        inversion.seconds += self._clock - before
        inversion.observe(np.array(counts), self._spent * len(counts))
        self._frames, self._spent = [], 0
        if inversion.stage == "invert" and inversion.sweeps >= inversion.budget:
            inversion.conclude()
        elif inversion.stage != "invert" and (self._anchor is None or inversion.stage == "done"):
            self._inspect_order()

    def _inspect_order(self) -> None:
        """Remember the configuration early in the check, and compare the last one with it."""
        inversion, coupling, snapshot = self._running, self._coupling, self._state.get_snapshot()
        leads, mine = snapshot.communicator.rank == 0, coupling.kinds >= 0
        now = (
            np.ascontiguousarray(coupling.box.to_fixed(snapshot.particles.position)[:, mine]) if leads else np.empty(0)
        )
        if inversion.stage == "done" and self._anchor is not None:
            found = diagnose(coupling.box, coupling.kinds[mine], self._anchor, now) if leads else None
            inversion.symptoms = sorted(set().union(*self._ranks.from_each_walker(found)))
        self._anchor = now

    def _update(self, change: Any) -> None:
        """Change the inversion. At the end of a block, every rank takes the first one's state, and it is saved."""
        inversion = self._running
        before = inversion.stage, inversion.controller.updates
        with self._one_thread.limit(limits=1):
            change()
        if before != (inversion.stage, inversion.controller.updates):
            inversion.restore(self._ranks.from_first(inversion.state()))
            self._frames = []
            if self._checkpoint:
                self.save_checkpoint()
        self._apply()

    def save_checkpoint(self) -> None:
        """Write the checkpoint now, as before a job's time runs out. Only the first rank writes."""
        if self._checkpoint is None:
            raise InputError("There is nowhere to save. Give MaxEnt a `checkpoint` file.")
        state = self._running.state()
        if self._ranks.first:
            save_checkpoint(self._checkpoint, self._target, self._settings, state)

    @property
    def _running(self) -> Inversion:
        if self._inversion is None:
            raise hoomd.error.DataAccessError("the state of MaxEnt")
        return self._inversion

    @property
    def result(self) -> Result:
        """The `Result` so far. Until `finished` it is unchecked, and its verdict says so."""
        inversion = self._running
        progress = inversion.frames, inversion.stage
        if self._result is None or self._result[0] != progress:
            with self._one_thread.limit(limits=1):
                self._result = progress, assess(inversion, self._settings | {"seed": self._seed})
        return self._result[1]

    @log
    def finished(self) -> bool:
        """Whether the potential is final and has been checked."""
        return self._inversion is not None and self._inversion.stage == "done"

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
        return self._running.problem.shells.centres

    @log(category="sequence")
    def table(self) -> Array:
        """The energies that were added to the simulation, in its unit, shape (pairs, r)."""
        added = self._running.problem.added(self._running.table)
        return self._kT * np.array([np.interp(self.r, added.grid.edges, nodes) for nodes in added.nodes])

    @log(category="sequence")
    def model_rdf(self) -> Array:
        """The model's latest g(r), normalised by N², shape (pairs, r); zero before the first block."""
        problem, counts = self._running.problem, self._running.controller.counts
        return (
            np.zeros_like(problem.g)
            if counts is None
            else counts[:, : problem.shells.count] / problem.ideal(problem.shells)
        )


class ChiSquare(hoomd.custom.Action):  # type: ignore[name-defined]
    """The outer loop of a `MaxEnt`: it sets the gains, and ends phases and the run.

    Wrap it in `hoomd.tune.CustomTuner`. Without it the gains never change, and the run does not stop by itself.
    """

    def __init__(self, inversion: MaxEnt) -> None:
        self._partner, self._seen = inversion, -1

    def act(self, timestep: int) -> None:
        """Regulate, if there are new frames."""
        partner = self._partner
        if partner._attached and partner._running.frames != self._seen:
            self._seen = partner._running.frames
            partner._update(partner._running.regulate)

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
        return float(getattr(self._partner._running.controller, name, 0))

    @log
    def k_p(self) -> float:
        """The pi controller's proportional gain; 0 for the other."""
        return self._gain("k_p")

    @log
    def k_i(self) -> float:
        """The pi controller's integral gain; 0 for the other."""
        return self._gain("k_i")

    @log
    def longest_step(self) -> float:
        """The newton controller's bound on one change of the table, in kT; 0 for the other."""
        return self._gain("radius")

    @log
    def block_frames(self) -> float:
        """The frames that the newton controller averages for one change; 0 for the other."""
        return self._gain("block_frames")
