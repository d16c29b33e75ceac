"""The setting of totals that do not show their partials: those of molecules, and too few of ions.

No transform of such data says which pair owns a peak, and Ornstein-Zernike theory fails for bonded or strongly charged
sites. So a short *pilot* run of the reference model stands in for both. `start.pilot` makes it.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array
from ..geometry.connectivity import molecule_labels
from ..geometry.inner_pairs import InnerPairs
from ..geometry.shells import Shells
from ..geometry.system import System
from ..geometry.variables import variable_of
from ..liquid.curve_shape import rising_envelope
from ..liquid.ornstein_zernike import Structure, Uncorrelated, modes_for
from ..targets.target import Target
from .bulk import Bulk
from .cleaning import VISITED
from .sizing import BULK_PARTICLES
from .target_rdf import TargetRDF

CUTOFF, BEYOND = 2.8, 1.3  # of the largest contact: the default cutoff, and how much further half the box reaches
SHELLS_PER_CONTACT = 120  # of the smallest
RANGE = 12.0  # largest contacts: the longest cutoff, and how far g(r) is kept
CORE = 0.8  # of a contact: a pair that the pilot found within this was trapped there
DEEPEST = 0.88  # of a pair's size: its splines reach at least this far in
STRETCHED = 1.5  # times its length at rest: the longest that a bond can be


@dataclass(frozen=True, eq=False)
class Pilot:
    """What a run of the reference model showed. Before it has run, there are only the ``contacts``.

    Attributes:
        contacts: Where each pair's reference turns repulsive.
        g: On `shells`, as far as they were counted.
        positions: The last, in fixed point.
        springs: Each bond's and angle's stiffness in kT, and its value at rest.
        core_height: That of `ionic_cores`, in kT, if there was no other reference.
    """

    contacts: Array
    g: Array | None = None
    positions: Array | None = None
    springs: dict[str, tuple[float, float]] = field(default_factory=dict)
    core_height: float = 0.0

    @property
    def shells(self) -> Shells:
        return Shells(float(self.contacts.min()) / SHELLS_PER_CONTACT, 0).covering(RANGE * self.contacts.max())


def shows_partials(target: Target) -> bool:
    """Whether a target's data tell all of its pairs apart."""
    if target.has_partials:
        return True
    rows = [weights[:, -1] / np.linalg.norm(weights[:, -1]) for weights in target.total_weights]
    return bool(np.linalg.matrix_rank(np.array(rows), 1e-3) == len(target.pairs))


def _rdf_of_pilot(target: Target, pilot: Pilot) -> TargetRDF:
    shells = pilot.shells
    r = shells.centres
    g = 1.0 * (r > pilot.contacts[:, None])
    if pilot.g is not None:
        g[:, : pilot.g.shape[1]] = pilot.g
    g[r < CORE * pilot.contacts[:, None]] = 0
    sizes = r[np.argmax(g > 0.5, axis=1)]
    visited = np.array([r[np.argmax(rising_envelope(r, row) > VISITED)] for row in g])
    return TargetRDF.plain(target, shells, g, sizes, native=False, inner=np.minimum(visited, DEEPEST * sizes))


class Piloted(Bulk):
    """The pilot's g(r) stands in for the target's, and the model starts where that run ended."""

    piloted = True

    def __init__(self, target: Target, pilot: Pilot) -> None:
        super().__init__(_rdf_of_pilot(target, pilot))
        self._pilot = pilot

    def default_cutoff(self, longest: float) -> float:
        r_cut = self.target_rdf.shells.within(min(CUTOFF * self._pilot.contacts.max(), longest)).reach
        self.notes.append(f"No cutoff was given, so it is {r_cut:.5g}: about three times the largest atom.")
        return r_cut

    def _default_particles(self, r_cut: float) -> int:
        side = 2 * (r_cut + BEYOND * self._pilot.contacts.max())
        return max(BULK_PARTICLES, int(self.target.densities.sum() * side**self.target.dimensions))

    def system(self, r_cut: float, particles: int | None) -> System:
        system, pilot = super().system(r_cut, particles), self._pilot
        if pilot.positions is not None:
            system = replace(system, starts=pilot.positions[None])
        if not self.target.molecules_scatter:
            return system
        bonds = [rest for name, (_, rest) in pilot.springs.items() if variable_of(name).is_length]
        molecules = molecule_labels(len(system.kinds), system.groups)
        longest = STRETCHED * max(bonds, default=system.spacing) * (np.bincount(molecules).max() - 1)
        shells = self.target_rdf.shells.within(min(longest, system.box.half))
        return replace(system, inner_pairs=InnerPairs.of(system.kinds, molecules, system.excluded, shells))

    def structure(self, r_cut: float, excluded_g: Array | None = None) -> Structure:
        target = self.target
        reach, k, weights = modes_for(r_cut, self.target_rdf.sizes, target.dimensions)
        s = np.tile(np.eye(len(target.types)), (len(k), 1, 1))
        return Uncorrelated(target.densities, target.dimensions, reach, k, weights, s)

    def first_guess(self, structure: Structure | None, shells: Shells) -> None:  # type: ignore[override]
        """There is none but the reference."""
        return None
