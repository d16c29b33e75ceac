"""The setting of a simulation: a uniform liquid with a fixed number of particles in a periodic box."""

from ..arrays import Array
from ..geometry.box import Box
from ..geometry.shells import Shells
from ..geometry.system import System
from ..liquid.ornstein_zernike import Structure, closed_box_factor, extend, open_box
from .normalisation import normalise_box
from .sizing import LARGEST_COPY
from .survey import BOX_NOISE, Survey
from .uniform_liquid import LONGEST_DEFAULT, UniformLiquid


class ClosedBox(UniformLiquid):
    """g(r) is normalised by N². The model has the target's own size, unless that is needlessly large."""

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey)
        normalise_box(survey)

    @property
    def half_box(self) -> float:
        volume = self.target.numbers.sum() / self.target.densities.sum()
        return Box.cube(volume, self.target.dimensions).half

    def default_cutoff(self, longest: float) -> float:
        """The data of a small box are used whole."""
        survey = self.survey
        reach = min(survey.shells.reach, self.half_box, longest)
        if reach > LONGEST_DEFAULT * survey.sizes.max():
            return super().default_cutoff(longest)
        r_cut = survey.shells.within(reach).reach
        survey.notes.append(f"No cutoff was given, so it is {r_cut:.5g}: the target's range.")
        return r_cut

    def box_factor(self, structure: Structure, system: System) -> Array:
        return super().box_factor(structure, system) / closed_box_factor(structure.s_zero, self.target.numbers)

    def _continued(self, g: Array, shells: Shells) -> Structure:
        bulk = open_box(g, shells, self.target.numbers, self.survey.fluid, BOX_NOISE)
        return extend(bulk, shells, self.survey.fluid, BOX_NOISE)

    def _model_size(self, least: int) -> int:
        own = int(self.target.numbers.sum())
        return own if own <= max(LARGEST_COPY, least) else max(least, LARGEST_COPY // 2)
