"""A target's g(r) on even shells."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..geometry.shells import Shells
from ..liquid.ornstein_zernike import Fluid, as_matrices
from ..targets.target import Target

THEORY_RANGE = 6.0  # sizes: c(r) is negligible beyond
BOX_NOISE = 3e-4  # the error in a box's g that the first guess should shrug off
MEASURED_NOISE = 3e-3  # the same for a measurement


@dataclass(frozen=True, eq=False)
class TargetRDF:
    """A target's g(r) on even shells, for setting up a run.

    Attributes:
        g: Shape (pairs, shells). A box's is normalised by N², a measurement's by its tail.
        sizes: Each pair's length scale.
        inner: The radius within which each pair has too few counts to fit.
        hard_core: Each pair's hard radius, or 0.
        native: The shells are the data's own.
        divisor: What the target's values are multiplied by to be normalised by N².
        divisor_error: The relative error of that normalisation.
        notes: What was assumed in making it.
        counts: How many pairs were counted on each shell in the whole run, if we counted them; or None.
        merged: The target's shells in each of ``shells``, if they were merged because the counts are few.
    """

    target: Target
    shells: Shells
    g: Array
    sizes: Array
    native: bool
    inner: Array
    hard_core: Array
    divisor: Array
    divisor_error: Array
    notes: tuple[str, ...] = ()
    counts: Array | None = None
    merged: int = 1

    @classmethod
    def plain(cls, target: Target, shells: Shells, g: Array, sizes: Array, native: bool, inner: Array) -> "TargetRDF":
        """Return one without hard cores, whose normalisation is the target's and is exact."""
        zeros = np.zeros(len(g))
        return cls(target, shells, g, sizes, native, inner, zeros, zeros + 1, zeros, tuple(target.notes))

    @property
    def exact(self) -> bool:
        """Whether ``g`` is what the model should match, and not a transform or a blur of that."""
        return not (self.target.structure_factor or self.target.position_error)

    @property
    def fluid(self) -> Fluid:
        return Fluid(self.target.densities, self.sizes, self.target.couplings)

    def on_shells(self, values: Array) -> Array:
        """Move curves given at the target's points (on the last axis) to the shells."""
        return self.target.data.curves.on_shells(values, self.shells)


def s_matrices(target: Target, k: Array) -> Array:
    """Interpolate a measured S(k): level below its range, fading to one above, and kept positive."""
    identity, x = np.eye(len(target.types)), target.x
    low = x <= x[0] + (x[-1] - x[0]) / 100
    s = np.array([np.interp(k, x, row, left=row[low].mean()) for row in target.values])
    fade = np.sin(np.pi / 2 * np.clip((x[-1] - k) / (0.3 * x[-1]), 0, 1)) ** 2
    values, vectors = np.linalg.eigh(identity + (as_matrices(s, len(identity)) - identity) * fade[:, None, None])
    return (vectors * np.maximum(values, 0.01)[:, None, :]) @ vectors.transpose(0, 2, 1)
