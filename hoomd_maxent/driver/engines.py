"""The samplers that `invert` can use. This is the one place that tells their kinds apart."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..control.controller import Controller
from ..errors import InputError, require_choice
from ..geometry.exclusions import TIES
from ..geometry.system import System
from ..model.state import State
from ..plugin import HPMC_SPEED, require_hoomd
from ..sampling.sampler import SINGLE_STRIDE, EmbeddedSampler, Sampler
from ..sampling.walker import MOVES, moves_singly


class SamplerSettings(NamedTuple):
    """How to make one rank's sampler. ``stride`` is the sweeps of single moves in a frame."""

    engine: str
    threads: int
    moves: str
    stride: int


def make_sampler(rank: int, settings: SamplerSettings, system: System, seed: tuple[int, ...]) -> Sampler:
    entropy, *stream = seed
    seeds = [np.random.SeedSequence(entropy, spawn_key=(*stream, rank, thread)) for thread in range(settings.threads)]
    if settings.engine == "hpmc":
        from ..plugin.engine import HPMCSampler

        return HPMCSampler(system, seeds[0], every_sweep=settings.stride == 1)
    return EmbeddedSampler(system, seeds, settings.moves, settings.stride)


def speed_of(engine: str, moves: str) -> float:
    """Return the moves that an engine makes in the time of one of the kernel's."""
    require_choice("The engine", engine, ("embedded", "hpmc"))
    require_choice("The kind of move", moves, MOVES)
    return HPMC_SPEED if engine == "hpmc" else 1.0


def sampler_settings(settings: dict[str, Any], controller: Controller) -> dict[str, SamplerSettings]:
    """Return those of each stage. The check is always the kernel's."""
    check = SamplerSettings("embedded", settings["threads"], settings["moves"], SINGLE_STRIDE)
    invert = check._replace(engine="hpmc", threads=1) if settings["engine"] == "hpmc" else check
    if controller.every_sweep:
        invert = invert._replace(moves="single", stride=1)
    if controller.most_threads:
        invert = invert._replace(threads=min(invert.threads, controller.most_threads))
    return {"invert": invert, "check": check}


def check_engine(states: Sequence[State], engine: str, moves: str, ranks: int) -> None:
    """Refuse an engine or a kind of move that cannot sample these states."""
    for state in states:
        rule = set(state.target.exclusions or ())
        if "body" in rule:
            raise InputError("Rigid bodies need hoomd_maxent.MaxEnt in a HOOMD MD simulation. Use that.")
        if rule and not state.system.groups:
            raise InputError(
                "This target leaves out bonded pairs, but has no bonds to model them with. Give a --topology that has "
                "them, or count every pair with --exclude none."
            )
        if rule & set(TIES) and state.target.topology and state.target.topology.listed_pairs is None:
            raise InputError("The target leaves out ties that its topology does not list. Count it from its GSD file.")
        if (moves == "hybrid" or not moves_singly(state.system)) and any(term.hard_core for term in state.pairs):
            raise InputError("The target has a hard core, which hybrid moves cannot sample. Leave --moves out.")
        if (moves == "single" or engine == "hpmc") and not moves_singly(state.system):
            raise InputError(
                "Bonds, charges and many-body terms need the kernel's hybrid moves. Leave --moves and --engine out."
            )
    if engine == "hpmc":
        require_hoomd(InputError)
        if ranks > 1:
            raise InputError("--engine hpmc runs on one rank. Use the embedded engine, or HOOMD's own partitions.")
