"""The test of a design: melts that it never learnt from, at its own density and temperature and at others."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..model.pair_table import PairTable
from .cooling import Cooled, Melt, Schedule, cool
from .goal import Goal
from .learning import Mapper

MELTS, MELTS_ELSEWHERE, SHORTER = 12, 2, 0.3  # the others are cooled for this share of the time
DENSITIES = (0.9, 0.95, 1.05, 1.1)


@dataclass(frozen=True, eq=False)
class Assembly:
    """How a design assembles. A share is of the particles on the lattice, or of the structure in a fluid's g(r).

    Attributes:
        structure: What was asked for, in words.
        shares: That of each fresh melt, after cooling.
        enough: The share from which a melt has the structure.
        densities, density_shares: Multiples of the design's density, and the mean share of melts cooled at each.
        temperatures, temperature_shares: Multiples of its temperature, and that of melts which were held at each.
        found: For each particle of the result's configuration, how far it has the structure.
    """

    structure: str
    shares: Array
    enough: float
    densities: Array
    density_shares: Array
    temperatures: Array
    temperature_shares: Array
    found: Array

    @property
    def share(self) -> float:
        """The mean of ``shares``."""
        return float(self.shares.mean())

    @property
    def assembles(self) -> bool:
        """Whether both the mean and the median of the shares are enough."""
        return bool(min(self.share, np.median(self.shares)) >= self.enough)

    def _span(self, values: Array, shares: Array) -> list[float]:
        good = values[shares >= self.enough]
        return [float(good.min()), float(good.max())] if good.size else []

    @property
    def density_range(self) -> list[float]:
        """The lowest and highest of ``densities`` with the structure; or nothing."""
        return self._span(self.densities, self.density_shares)

    @property
    def temperature_range(self) -> list[float]:
        """The same of ``temperatures``."""
        return self._span(self.temperatures, self.temperature_shares)


class Experiment(NamedTuple):
    """``shown`` is the melt of the median share. ``instead`` says what most of the failed ones became."""

    assembly: Assembly
    melts: list[Cooled]
    shown: Cooled
    instead: str
    sweeps: int


class Trial(NamedTuple):
    density: float
    schedule: Schedule


def trials_of(goal: Goal, sweeps: float) -> list[Trial]:
    """List the melts at the design's own state, then those at other densities, then at other temperatures."""
    shorter = goal.trial(SHORTER * sweeps)
    others = [Trial(density, shorter) for density in DENSITIES]
    others += [Trial(1.0, shorter._replace(temperatures=[held] * 4, final=held)) for held in goal.temperatures]
    return [Trial(1.0, goal.trial(sweeps))] * MELTS + [trial for trial in others for _ in range(MELTS_ELSEWHERE)]


def _run(goal: Goal, pairs: PairTable, seed: int, numbered: tuple[int, Trial]) -> tuple[Cooled, Array]:
    number, (density, schedule) = numbered
    scale = density ** (-1 / goal.system.box.dimensions)
    system = replace(goal.system, box=goal.system.box.scaled(scale))
    shells = goal.checked_shells if number < MELTS else goal.shells
    melt = cool(Melt(system, pairs, [seed, 2, number]), system, goal.spacing, schedule, None, shells)
    return melt, goal.found(melt, scale)


def run_experiment(goal: Goal, pairs: PairTable, sweeps: float, seed: int, each: Mapper) -> Experiment:
    """Cool each melt for so many ``sweeps``."""
    melts, found = zip(*each(partial(_run, goal, pairs, seed), enumerate(trials_of(goal, sweeps))), strict=True)
    shares = np.mean(found, axis=1)
    own, others = shares[:MELTS], shares[MELTS:].reshape(-1, MELTS_ELSEWHERE).mean(axis=1)
    median, middle = np.argsort(own)[MELTS // 2], int(np.searchsorted(DENSITIES, 1))
    assembly = Assembly(
        structure=goal.name,
        shares=own,
        enough=goal.enough,
        densities=np.insert(DENSITIES, middle, 1),
        density_shares=np.insert(others[: len(DENSITIES)], middle, own.mean()),
        temperatures=np.array(goal.temperatures),
        temperature_shares=others[len(DENSITIES) :],
        found=found[median].astype(float),
    )
    failures = [goal.formed_instead(melt) for melt, share in zip(melts, own, strict=False) if share < goal.enough]
    kinds = Counter(each.partition(" (")[0] for each in failures)
    instead = max(failures, key=lambda each: kinds[each.partition(" (")[0]], default="")
    return Experiment(assembly, list(melts[:MELTS]), melts[median], instead, sum(melt.sweeps for melt in melts))
