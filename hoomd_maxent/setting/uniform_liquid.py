"""What the settings of a uniform liquid share: Ornstein-Zernike theory holds, and any large cube models it."""

from abc import abstractmethod

import numpy as np
from scipy.ndimage import uniform_filter1d

from .. import limits
from ..arrays import Array
from ..errors import InputError
from ..geometry.shells import Shells
from ..geometry.system import System
from ..liquid.ornstein_zernike import Structure, closed_box_factor, extend, modes_for
from .first_guess import hnc_inversion
from .setting import Setting
from .sizing import BULK_PARTICLES, counted_range, cube_like, own_system
from .symptoms import diagnose
from .target_rdf import MEASURED_NOISE, THEORY_RANGE, s_matrices

SCREENED_RANGE = 2.0  # sizes, in place of `THEORY_RANGE` for ions: further out, noise could cancel the Coulomb tail
LONGEST_DEFAULT = 7.0  # sizes: the longest cutoff that is chosen by itself
SHORTEST_DEFAULT = 2.5
NEGLIGIBLE_ENERGY = 0.02  # kT: the range ends soon after the first guess falls below this


class UniformLiquid(Setting):
    @property
    @abstractmethod
    def half_box(self) -> float:
        """The longest distance that the data can hold."""

    @abstractmethod
    def _continued(self, g: Array, shells: Shells) -> Structure:
        """Return the bulk structure of the target's g(r), which is given on its first ``shells``."""

    @abstractmethod
    def _model_size(self, least: int, r_cut: float) -> int:
        """Return the particles of the model, given the least that suit the range."""

    def checked_cutoff(self, r_cut: float) -> float:
        shells = self.target_rdf.shells
        if r_cut > self.half_box * (1 + 1e-4):
            raise InputError(
                f"The cutoff {r_cut:.5g} is beyond half the box, {self.half_box:.5g}. Use a shorter one, and check "
                "--particles and that the density and r use the same length unit."
            )
        if shells.covering(r_cut).count > shells.count:
            where = ", where the shortest of its curves ends" if len(self.target_rdf.g) > 1 else ""
            raise InputError(
                f"The cutoff {r_cut:.5g} is beyond the target's range, {shells.reach:.5g}{where}. "
                "Use a shorter one, or data that reach further."
            )
        last_edge = shells.within(min(self.half_box, shells.reach)).reach
        return float(min(r_cut, shells.covering(r_cut).reach, last_edge))

    def default_cutoff(self, longest: float) -> float:
        target_rdf = self.target_rdf
        size = target_rdf.sizes.max()
        shells = target_rdf.shells.within(min(target_rdf.shells.reach, self.half_box, longest, LONGEST_DEFAULT * size))
        guess = np.clip(self.first_guess(self.structure(shells.reach), shells), -10, 10)
        smooth = uniform_filter1d(guess, max(1, int(size / 4 / shells.width)), axis=1, mode="nearest")
        strength = np.abs(smooth).max(axis=0)
        far_noise = float(np.median(strength[shells.centres > 0.7 * shells.reach]))
        end = np.max(shells.centres[strength > max(NEGLIGIBLE_ENERGY, 3 * far_noise)], initial=0.0)
        r_cut = shells.within(min(max(1.25 * end, SHORTEST_DEFAULT * size), shells.reach)).reach
        self.notes.append(f"No cutoff was given, so it is {r_cut:.5g}: where the first guess has died out.")
        return r_cut

    def _default_particles(self, r_cut: float) -> int:
        side = 2 * (counted_range(r_cut, self.target_rdf.sizes) + 2 * self.target_rdf.shells.width)
        least = int(np.ceil(self.target.densities.sum() * side**self.target.dimensions))
        return self._model_size(max(BULK_PARTICLES, least), r_cut)

    def system(self, r_cut: float, particles: int | None) -> System:
        target, asked = self.target, particles
        if particles is None:
            particles = self._default_particles(r_cut)
            if particles > limits.MODEL_PARTICLES:
                raise InputError(
                    f"A range of {r_cut:.4g} at this density needs a model of {particles:,} particles, and the limit "
                    f"is {limits.MODEL_PARTICLES:,}. Use a shorter cutoff, and check the density's unit."
                )
        own = own_system(target, particles, r_cut) if asked in (None, target.particles) else None
        system = own or cube_like(target, particles)
        start = ", and starts from the trajectory's own frames" if own else ""
        self.notes.append(f"The model has {len(system.kinds):,} particles{start}.")
        return system

    def structure(self, r_cut: float, excluded_g: Array | None = None) -> Structure:
        target_rdf, target = self.target_rdf, self.target
        reach = max((SCREENED_RANGE if target.charge else THEORY_RANGE) * target_rdf.sizes.max(), r_cut)
        shells = target_rdf.shells.within(min(reach, target_rdf.shells.reach))
        if excluded_g is not None:
            return extend((target_rdf.g + excluded_g)[:, : shells.count], shells, target_rdf.fluid, MEASURED_NOISE)
        # A measured S(k) is too rough at low k to show screening, so that of ions goes by way of its g(r).
        measured_s = target.structure_factor and not target.charge
        if not (measured_s or target.exclusions):
            return self._continued(target_rdf.g[:, : shells.count], shells)
        reach, k, weights = modes_for(reach, target_rdf.sizes, target.dimensions)
        # The Ornstein-Zernike equation needs all pairs. If the excluded ones are unknown, S = 1 stands in for it.
        s = np.tile(np.eye(len(target.types)), (len(k), 1, 1)) if target.exclusions else s_matrices(target, k)
        return Structure(target.densities, target.dimensions, reach, k, weights, s)

    def first_guess(self, structure: Structure | None, shells: Shells) -> Array:
        assert structure is not None
        return hnc_inversion(self.target_rdf, structure, shells)

    def box_factor(self, structure: Structure | None, system: System) -> Array:
        assert structure is not None
        return closed_box_factor(structure.s_zero, system.numbers)

    def symptoms(self, system: System, before: Array, after: Array) -> list[str]:
        return diagnose(system.box, system.kinds[system.kinds >= 0], before, after)
