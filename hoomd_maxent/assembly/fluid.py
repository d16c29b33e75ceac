"""A fluid's g(r) or S(k), taken as exact, as a goal."""

from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ..arrays import Array
from ..constraints.constraint import Comparison
from ..errors import InputError
from ..geometry.box import Box
from ..geometry.pairs import type_pairs
from ..geometry.shells import Shells
from ..geometry.system import System, single_particles
from ..geometry.waves import amplitudes, bragg_directions, is_separation, strongest_waves, waves_within
from ..liquid.ornstein_zernike import extend, pair_densities, shell_transform
from ..model.pair_table import PairTable
from ..setting.cleaning import VISITED, rdf_of
from ..setting.first_guess import hnc_inversion
from ..targets.target import Target
from .cooling import HOT, Cooled, Schedule
from .goal import ROOM, Goal, curves_of, require_affordable

FEWEST_PARTICLES = 500
USUAL_CUTOFF = 3.0  # times the larger of the particles' size and their mean distance
THEORY_NOISE = 0.01  # in g: how closely the first guess follows the curve
BEYOND = 1.3  # cutoffs: the half box, so that the structure is tested beyond the range of the potential too
FIRST_SWEEPS, LAST_SWEEPS, DOUBLING = 3000, 9000, 8  # of a lesson; and the rounds in which they double
LONG_WAVES, WAVE_SLACK = 3, (0.05, 0.2)  # so many bins of a given S(k) may be missed by the first plus the second × S


class Fluid(Goal):
    """The share of the structure is ``1 − ‖g − g_target‖ / ‖g_target − 1‖``, with the shells' volumes as weights."""

    enough, ample = 0.85, 0.95
    caution, radius, smoothing = 1.5, 3.0, 0.0
    remelted, rounds = False, 15
    cooling_sweeps, temperatures = 12_000, (0.8, 0.9, 1.0, 1.1, 1.25)

    def __init__(self, target: Target, r_cut: float | None) -> None:
        self._target, self._rdf = target, rdf_of(target)
        self.name, self.types = f"the structure of this {'S(k)' if target.structure_factor else 'g(r)'}", target.types
        density, dimensions, reach = target.densities.sum(), target.dimensions, self._rdf.shells.reach
        self.spacing, self.closest = float(self._rdf.sizes.min()), self._rdf.inner
        r_cut = r_cut or round(min(USUAL_CUTOFF * max(self._rdf.sizes.max(), density ** (-1 / dimensions)), reach), 6)
        if not self.spacing < r_cut <= reach * (1 + 1e-3):
            raise InputError(
                f"The cutoff {r_cut:.4g} must lie between the particles' size, {self.spacing:.4g}, and the end of the "
                f"curve, {reach:.4g}. Give another --r-cut."
            )
        count = max(FEWEST_PARTICLES, density * (2 * BEYOND * r_cut) ** dimensions)
        require_affordable(count, r_cut)
        kinds = single_particles(self.types, target.densities, count).kinds
        self.system = System(Box.cube(len(kinds) / density, dimensions), kinds)
        self.shells = self.shells_to(r_cut)
        self.checked_shells = self.shells.within(max(min(self.system.box.half / ROOM, reach, 2 * r_cut), r_cut))

    def _wanted(self, shells: Shells) -> Array:
        """Return the target's g on other shells. The running count of pairs is interpolated, so none is lost."""
        own = self._rdf.shells
        running = CubicSpline(own.edges, np.pad(np.cumsum(self._rdf.g * own.volumes, axis=1), ((0, 0), (1, 0))), axis=1)
        return np.maximum(np.diff(running(np.maximum(shells.edges, own.start))) / shells.volumes, 0)

    def first_guess(self, r: Array) -> Array:
        """That is the inversion by liquid-state theory, shifted to zero at the cutoff."""
        rdf, shells = self._rdf, self._rdf.shells.within(self.shells.reach)
        g = rdf.g[:, : shells.count]
        guess = hnc_inversion(rdf, extend(g, shells, rdf.fluid, THEORY_NOISE), shells)
        guess = np.where(np.maximum.accumulate(g, axis=1) > VISITED, guess - guess[:, -1:], np.nan)
        return np.array([np.interp(r, shells.centres, row) for row in guess])

    def wanted_counts(self, pairs: PairTable, seed: Any) -> Array:
        return self._wanted(self.shells).ravel() * self.ideal_counts(self.shells)

    def lesson(self, number: int) -> Schedule:
        sweeps = min(FIRST_SWEEPS * 2 ** (number / DOUBLING), LAST_SWEEPS)
        return Schedule([1.0], sweeps / 2, sweeps / 2)

    def trial(self, sweeps: float) -> Schedule:
        return Schedule([HOT, 2.0, 1.5, 1.2, 1.0, 1.0, 1.0, 1.0], sweeps / 2, sweeps / 2)

    def strengthening(self, melts: list[Cooled]) -> float:
        return 1.0

    def found(self, melt: Cooled, scale: float = 1.0) -> Array:
        """The structure belongs to all particles alike. In another box it is that of the same distances."""
        shells = Shells(self.shells.width, len(melt.counts) // len(self.closest), 0.0, self.shells.dimensions)
        g, wanted = self.rdf(melt.counts, shells) * scale**shells.dimensions, self._wanted(shells)
        weights = self.ideal_counts(shells)
        missed = weights @ (g - wanted).ravel() ** 2 / max(weights @ (wanted - 1).ravel() ** 2, 1e-3)
        return np.full(len(self.system.kinds), max(1 - np.sqrt(missed), 0.0))

    def formed_instead(self, melt: Cooled) -> str:
        box = self.system.box
        if bragg_directions(box, melt.seen[-1]):
            return "crystallised"
        if is_separation(strongest_waves(box, melt.seen[-1])[0], len(self.system.kinds)):
            return "separated into two phases"
        return "formed a glass" if melt.arrested[-1] else "formed another fluid"

    def _structure_factors(self, melts: list[Cooled]) -> Comparison:
        """Return the partials ``S_ab = ⟨ρ_a ρ_b*⟩ / √(N_a N_b)`` on the box's own waves, in bins of k."""
        box, kinds, numbers = self.system.box, self.system.kinds, self.system.numbers
        waves, vectors = waves_within(box, 2.6 * np.pi / self.spacing)
        k = np.linalg.norm(vectors, axis=1)
        bins = np.unique(np.rint(2 * k / k.min()), return_inverse=True)[1]

        def binned(rows: Array) -> Array:
            return np.array([np.bincount(bins, row) for row in rows]) / np.bincount(bins)

        def of_melt(melt: Cooled) -> Array:
            by_type = [
                np.array([amplitudes(waves, fixed[:, kinds == kind]) for fixed in melt.seen]) / np.sqrt(number)
                for kind, number in enumerate(numbers)
            ]
            return binned(
                np.array([np.mean(by_type[a] * by_type[b].conj(), 0).real for a, b in type_pairs(len(numbers))])
            )

        target = self._target
        if target.structure_factor:
            wanted = np.array([np.interp(k, target.x, row) for row in target.values])
        else:
            like = np.array([[a == b] for a, b in type_pairs(len(numbers))])
            distinct, places = np.unique(k.round(9), return_inverse=True)
            transform = (self._rdf.g - 1) @ shell_transform(distinct, self._rdf.shells).T
            wanted = like + pair_densities(target.densities)[:, None] * transform[:, places]
        return curves_of("S(k)", binned(k[None])[0], binned(wanted), list(map(of_melt, melts)))

    def compared(self, pairs: PairTable, melts: list[Cooled]) -> tuple[Target, list[Comparison], dict[str, str]]:
        """The longest waves weigh little in g(r), so a given S(k) is tested there too."""
        shells, waves = self.checked_shells, self._structure_factors(melts)
        rdf = curves_of("g(r)", shells.centres, self._wanted(shells), [self.rdf(each.counts, shells) for each in melts])
        allowed = WAVE_SLACK[0] + WAVE_SLACK[1] * np.abs(waves.target) + 3 * waves.noise
        excess = (np.abs(waves.model - waves.target) / allowed)[:, :LONG_WAVES]
        worst, findings = np.unravel_index(excess.argmax(), excess.shape), {}
        if self._target.structure_factor and excess.max() > 1:
            findings["long-waves"] = (
                f"At k = {waves.x[worst[1]]:.3g} the fluid's S(k) is {waves.model[worst]:.2g}, and the target's "
                f"{waves.target[worst]:.2g}. Long waves need long forces, so give a longer --r-cut."
            )
        return self._target, [rdf, waves], findings

    def record(self) -> dict[str, Any]:
        return {"box": self.system.box.matrix, "kinds": self.system.kinds, "g": self._wanted(self.shells)}
