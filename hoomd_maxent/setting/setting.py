"""The seam for settings. `choice.setting_of` picks a target's."""

from abc import ABC, abstractmethod

from ..arrays import Array
from ..geometry.shells import Shells
from ..geometry.system import System
from ..liquid.ornstein_zernike import Structure
from .survey import Survey


class Setting(ABC):
    """Where a state lives. ``survey`` is the target's g(r), as this setting normalises it."""

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.target = survey.target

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
    def structure(self, r_cut: float, excluded_g: Array | None = None) -> Structure:
        """Return the structure for liquid-state theory. ``excluded_g`` is the g(r) of excluded pairs, if known."""

    @abstractmethod
    def first_guess(self, structure: Structure, shells: Shells) -> Array:
        """Return the βu from which the pairs start, shape (pairs, shells)."""

    @abstractmethod
    def box_factor(self, structure: Structure, system: System) -> Array:
        """Return what the target's g is multiplied by to give the counts that are expected in ``system``."""

    @abstractmethod
    def symptoms(self, system: System, before: Array, after: Array) -> list[str]:
        """Name what two configurations of one run show to be wrong with the model. See `results.verdict.SYMPTOMS`."""
