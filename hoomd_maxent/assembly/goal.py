"""The seam for what is to be assembled."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..constraints.constraint import Comparison
from ..errors import InputError
from ..geometry.pairs import pair_products
from ..geometry.shells import Shells
from ..geometry.system import System
from ..model.pair_table import PairTable
from ..targets.target import Target
from .cooling import Cooled, Schedule

SHELLS_PER_SPACING = 50
ROOM = 1.05  # times the cutoff: the least half box, which a tenth more density must still leave


def require_affordable(particles: float, r_cut: float) -> None:
    if particles > limits.DESIGN_PARTICLES:
        raise InputError(f"The cutoff {r_cut:.4g} needs over {limits.DESIGN_PARTICLES:,} particles. Shorten it.")


def curves_of(kind: str, x: Array, wanted: Array, of_melts: list[Array]) -> Comparison:
    """Set the melts' mean beside what is wanted. The noise is that of their scatter."""
    noise = np.std(of_melts, axis=0) / np.sqrt(max(len(of_melts) - 1, 1))
    return Comparison(x, wanted, np.mean(of_melts, axis=0), noise, np.ones(wanted.shape, dtype=bool), kind)


class Goal(ABC):
    """Attributes:
    name: Such as "the honeycomb lattice".
    spacing: The distance between neighbours.
    closest: For each pair, the distance within which it should not be.
    shells, checked_shells: Those within the cutoff, and those on which the experiment counts.
    enough, ample: The share at which a melt has the structure; and that at which learning may stop.
    caution: Times the measured response: that which a step expects.
    radius: The largest step in kT, for melts without any of the structure.
    smoothing: μ, the weight of the potential's roughness.
    remelted: Each round of learning starts from random positions, and not from where the last ended.
    rounds: The fewest of learning.
    cooling_sweeps: Those of one melt in the experiment.
    temperatures: Those at which the experiment holds a melt.
    """

    name: str
    types: tuple[str, ...]
    system: System
    spacing: float
    closest: Array
    shells: Shells
    checked_shells: Shells
    enough: float
    ample: float
    caution: float
    radius: float
    smoothing: float
    remelted: bool
    rounds: int
    cooling_sweeps: int
    temperatures: tuple[float, ...]

    def shells_to(self, r_cut: float) -> Shells:
        count = round(SHELLS_PER_SPACING * r_cut / self.spacing)
        return Shells(r_cut / count, count, 0.0, self.system.box.dimensions)

    def ideal_counts(self, shells: Shells) -> Array:
        """Return the pairs of an ideal gas on each shell, for one particle, flat."""
        pairs = pair_products(self.system.numbers) / len(self.system.kinds) / self.system.box.volume
        return np.outer(pairs, shells.volumes).ravel()

    def rdf(self, counts: Array, shells: Shells) -> Array:
        """Return g(r), shape (pairs, shells)."""
        return (counts / self.ideal_counts(shells)).reshape(-1, shells.count)

    @abstractmethod
    def first_guess(self, r: Array) -> Array:
        """Return βu, shape (pairs, r). It is NaN where anything repulsive will do."""

    @abstractmethod
    def wanted_counts(self, pairs: PairTable, seed: Any) -> Array:
        """Return the pairs on `shells` for one particle, flat, if the potential made the structure."""

    @abstractmethod
    def lesson(self, number: int) -> Schedule:
        """Return how the melts of this round of learning are cooled."""

    @abstractmethod
    def trial(self, sweeps: float) -> Schedule:
        """Return how the melts of the experiment are."""

    @abstractmethod
    def strengthening(self, melts: list[Cooled]) -> float:
        """Return the factor by which the whole potential should grow."""

    @abstractmethod
    def found(self, melt: Cooled, scale: float = 1.0) -> Array:
        """Return how far each particle has the structure, from 0 to 1, in a box that is ``scale`` times as wide."""

    @abstractmethod
    def formed_instead(self, melt: Cooled) -> str:
        """Say what a melt became that lacks the structure."""

    @abstractmethod
    def compared(self, pairs: PairTable, melts: list[Cooled]) -> tuple[Target, list[Comparison], dict[str, str]]:
        """Return the target, its curves beside those of the melts, and any finding in them."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """Return what a resumed run must share with this one."""
