"""The seam for settings. `choice.setting_of` picks a target's."""

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Array
from ..geometry.pairs import pair_products
from ..geometry.shells import Shells
from ..geometry.system import System
from ..inference.tuning import TUNING
from ..liquid.ornstein_zernike import Structure
from ..targets.distribution import MOST_BINS
from .target_rdf import TargetRDF


class Setting(ABC):
    """Where a state lives. ``target_rdf`` is the target's g(r), as this setting normalises it.

    Attributes:
        notes: What was assumed of the target and chosen for its model.
        tolerated: A misfit of the target's g beyond this is a finding: at its peak beyond the cutoff, in rms within.
        scale_of_g: The usual size of the target's g.
        changes_shape: The system can change its shape, and does so slowly. See `control.steering`.
        piloted: g(r) is that of a pilot run of the reference, and not the data's, so a fit may move away from it.
    """

    tolerated = TUNING.tolerated
    scale_of_g = 1.0
    changes_shape = False
    piloted = False

    def __init__(self, target_rdf: TargetRDF) -> None:
        self.target_rdf = target_rdf
        self.target = target_rdf.target
        self.notes = list(target_rdf.notes)

    @abstractmethod
    def checked_cutoff(self, r_cut: float) -> float:
        """Return a cutoff that the user gave, refusing one that the data cannot support."""

    @abstractmethod
    def default_cutoff(self, longest: float) -> float:
        """Return a cutoff that suits the data and is no more than ``longest``, and note why."""

    @abstractmethod
    def system(self, r_cut: float, particles: int | None) -> System:
        """Return the system that models the target, with about so many particles. None chooses."""

    @abstractmethod
    def structure(self, r_cut: float, excluded_g: Array | None = None) -> Structure | None:
        """Return the structure for liquid-state theory, or None where that does not hold.

        ``excluded_g`` is the g(r) of the excluded pairs, if known.
        """

    def first_guess(self, structure: Structure | None, shells: Shells) -> Array | None:
        """Return the βu from which the pairs start, shape (pairs, shells). None leaves that to the target's frames."""
        return None

    def pair_densities(self, system: System) -> Array:
        """Return the ideal counts of each pair in ``system``, per volume of a shell: where ``target_rdf.g`` is 1."""
        return pair_products(system.numbers) / system.box.volume

    def box_factor(self, structure: Structure | None, system: System) -> Array:
        """Return what the target's g is multiplied by, for the size of the box of ``system``."""
        return np.ones((len(self.target_rdf.g), 1))

    def frames_worth(self, system: System) -> float:
        """Return how many frames of ``system`` hold as many counts as the target, if those may be few."""
        return np.inf

    def bonded_bins(self, term: str) -> int:
        """Return the most bins that the data of a bonded term may span in its first guess and its plot."""
        return MOST_BINS

    def for_export(self, system: System, positions: Array) -> tuple[System, Array]:
        """Return what an engine is given of a configuration. Positions are in fixed point."""
        return system, positions

    @abstractmethod
    def symptoms(self, system: System, before: Array, after: Array) -> list[str]:
        """Name what two configurations of one run show to be wrong with the model. See `results.verdict.SYMPTOMS`."""
