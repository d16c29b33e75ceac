"""The setting of frames that are no uniform liquid: a copy of the trajectory's own system, started from its frames.

The relative entropy needs only the counts, in the target and in a model of the same system. Liquid-state theory has
no part in it, and two phases are no fault.
"""

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geometry.system import System
from ..targets.uniformity import CONFINED, MANY_TYPES
from .contacts import ideal_densities
from .setting import Setting
from .sizing import scaled_charges
from .target_rdf import TargetRDF

DEFAULT_RANGE = 2.5  # sizes
TOLERATED_SHARE = 0.05  # of the root mean square of g
BINS_PER_ROOT, FEWEST_BINS, MOST_BINS = 1.5, 24, 180  # of a bonded term: per square root of its samples, and bounds
BOX_SLACK = 0.02  # by which the edges of a user's own simulation may differ from the target's


class OwnSystem(Setting):
    """Attributes:
    frames_system: That of the target's frames, with all its bonded terms.
    """

    def __init__(self, target_rdf: TargetRDF) -> None:
        super().__init__(target_rdf)
        target, snapshots = self.target, self.target.snapshots
        assert snapshots is not None and snapshots.molecules is not None
        self._snapshots, molecules = snapshots, snapshots.molecules
        self.changes_shape = not snapshots.isolated and snapshots.unlike_liquid not in (MANY_TYPES, CONFINED)
        self.frames_system = System(
            snapshots.box_of(len(molecules.kinds) / target.densities.sum()),
            molecules.kinds,
            molecules.groups if target.topology else {},
            molecules.excluded(target.exclusions or ()),
            scaled_charges(target),
            snapshots.starts,
            neighbour_distance=snapshots.spacing,
        )
        seen = target.values[target.values > 0]
        self.scale_of_g = float(np.sqrt(np.mean(seen**2))) if seen.size else 1.0
        self.tolerated = TOLERATED_SHARE * self.scale_of_g
        self.notes.append(self._description())

    def _description(self) -> str:
        return (
            f"The trajectory is not taken for a uniform liquid, because {self._snapshots.unlike_liquid}. The model is "
            f"its own system of {len(self.frames_system.kinds):,} particles, and starts from its frames."
        )

    @property
    def _reach(self) -> float:
        shells = self.target_rdf.shells
        return shells.within(min(shells.reach, self.frames_system.box.half)).reach

    def checked_cutoff(self, r_cut: float) -> float:
        if r_cut > self._reach + self.target_rdf.shells.width:
            raise InputError(
                f"The cutoff {r_cut:.5g} is beyond {self._reach:.5g}, which is half the box or as far as the pairs "
                "were counted. Use a shorter one."
            )
        return min(r_cut, self._reach)

    def default_cutoff(self, longest: float) -> float:
        wanted = DEFAULT_RANGE * self.target_rdf.sizes.max()
        r_cut = self.target_rdf.shells.within(min(wanted, self._reach, longest)).reach
        self.notes.append(f"No cutoff was given, so it is {r_cut:.5g}: up to {DEFAULT_RANGE} particle sizes.")
        return r_cut

    def system(self, r_cut: float, particles: int | None) -> System:
        if particles not in (None, len(self.frames_system.kinds)):
            raise InputError(
                "This target is modelled by its own system, which has one size. Leave --model-particles out."
            )
        return self.frames_system

    def structure(self, r_cut: float, excluded_g: Array | None = None) -> None:
        return None

    def _copies_in(self, system: System) -> int:
        """Return how many times a system holds the target's, refusing one that is unlike it."""
        own = self.frames_system
        same_box = np.allclose(system.box.matrix, own.box.matrix, rtol=BOX_SLACK, atol=BOX_SLACK * own.box.half)
        if self._snapshots.unlike_liquid == CONFINED and not same_box:
            # Any more room behind a wall is as good.
            longer = np.diag(system.box.matrix) / np.diag(own.box.matrix) - 1
            same_box = longer.min() > -BOX_SLACK and np.sum(longer > BOX_SLACK) == 1
            if not same_box:
                edges = " × ".join(f"{edge:.5g}" for edge in own.box.heights)
                raise InputError(
                    f"No pair of the target was counted through a wall, which takes a box of {edges}. Give the "
                    'simulation that box, or read the trajectory with external="none" and keep its own.'
                )
        if not (same_box and np.array_equal(system.numbers, own.numbers)):
            raise InputError(
                "The target is no uniform liquid, so its counts belong to its own box and particles. Start the "
                "simulation from a frame of its trajectory."
            )
        return 1

    def pair_densities(self, system: System) -> Array:
        return self._copies_in(system) * ideal_densities(self.target) / self.target_rdf.divisor

    def frames_worth(self, system: System) -> float:
        return self._snapshots.counted / self._copies_in(system)

    def bonded_bins(self, term: str) -> int:
        samples = self._snapshots.counted * len(self.frames_system.groups[term])
        return int(np.clip(BINS_PER_ROOT * np.sqrt(samples), FEWEST_BINS, MOST_BINS))

    def for_export(self, system: System, positions: Array) -> tuple[System, Array]:
        """Return the trajectory's last frame, so that the user's own system goes on under the model.

        A user's simulation may have its particles in another order, and keeps its own configuration.
        """
        return system, self._snapshots.positions[-1] if system is self.frames_system else positions

    def symptoms(self, system: System, before: Array, after: Array) -> list[str]:
        """There are none: whether the model keeps the target's structure is tested in `unfitted`."""
        return []
