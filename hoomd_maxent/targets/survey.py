"""A target's g(r) on even shells, with the bulk structure that it implies."""

from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..arrays import Array
from ..geometry.shells import Shells, rebin
from ..liquid.ornstein_zernike import Fluid, Structure, as_matrices, extend, modes_for, open_box
from .target import Target

THEORY_RANGE = 6.0  # sizes: c(r) is negligible beyond
WEIGHTLESS = 30.0  # times the errors of most points
SCREENED_RANGE = 2.0  # the same for ions: over a longer one, noise in g(r) could cancel the Coulomb tail
BOX_NOISE = 3e-4  # the error in a box's g that the first guess should shrug off
MEASURED_NOISE = 3e-3  # the same for a measurement


@dataclass(eq=False)
class Survey:
    """A target's g(r) on even shells, for setting up a run.

    Attributes:
        g: Shape (pairs, shells). A box's is normalised by N², a measurement's by its tail.
        sizes: Each pair's length scale.
        inner: The radius within which each pair has too few counts to fit.
        hard_core: Each pair's hard radius, or 0.
        native: The shells are the data's own.
        used: Which of the target's own points lie outside a cleaned core.
        divisor: What the target's values are multiplied by to be normalised by N².
        doubt: The relative error of that normalisation.
    """

    target: Target
    shells: Shells
    g: Array
    sizes: Array
    native: bool
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        zeros = np.zeros(len(self.g))
        self.inner, self.hard_core, self.doubt = zeros.copy(), zeros.copy(), zeros.copy()
        self.divisor: Array = zeros + 1
        self.used = np.ones(self.target.values.shape, dtype=bool)

    @property
    def exact(self) -> bool:
        """Whether ``g`` is what the model should match, and not a transform or a blur of that."""
        return not (self.target.structure_factor or self.target.position_error)

    @property
    def fluid(self) -> Fluid:
        return Fluid(self.target.densities, self.sizes, self.target.couplings)

    def structure(self, r_cut: float, left_out: Array | None = None) -> Structure:
        """Return the bulk structure that the data imply. ``left_out`` is the g(r) of excluded pairs, if it is known."""
        target = self.target
        reach = max((SCREENED_RANGE if target.charge else THEORY_RANGE) * self.sizes.max(), r_cut)
        if left_out is not None:
            shells = self.shells.within(min(reach, self.shells.reach))
            return extend((self.g + left_out)[:, : shells.count], shells, self.fluid, MEASURED_NOISE)
        # A measured S(k) is too rough at low k to show screening, so that of ions goes by way of its g(r).
        if (target.structure_factor and not target.charge) or target.exclusions:
            reach, k, weights = modes_for(reach, self.sizes, target.dimensions)
            # Without the bonded pairs, Ornstein and Zernike have nothing to say: use the ideal gas.
            s = np.tile(np.eye(len(target.types)), (len(k), 1, 1)) if target.exclusions else s_matrices(target, k)
            return Structure(target.densities, target.dimensions, reach, k, weights, s)
        shells = self.shells.within(min(reach, self.shells.reach))
        g = self.g[:, : shells.count]
        if target.is_box:
            g = open_box(g, shells, target.numbers, self.fluid, BOX_NOISE)
        return extend(g, shells, self.fluid, BOX_NOISE if target.is_box else MEASURED_NOISE)

    def on_shells(self, values: Array) -> Array:
        """Move curves given at the target's points (on the last axis) to the shells."""
        return on_shells(self.target, values, self.shells)


def weightless(errors: Array) -> Array:
    """Mark the points whose error is so far above the rest that it only says to ignore them."""
    return errors > WEIGHTLESS * np.percentile(errors, 90, axis=-1, keepdims=True) + 1e-300


def own_shells(target: Target) -> Shells | None:
    """Return the even shells, back to r = 0, whose centres the target's r are; None for points."""
    x = target.x
    if target.structure_factor or target.binned is False:
        return None
    width, first = np.polyfit(np.arange(1, len(x)), x[1:], 1)
    # The first r is let off further: programs differ on the centre of a half-width first bin.
    if np.abs(first + width * np.arange(1, len(x)) - x[1:]).max() > 0.02 * width or abs(x[0] - first) > width / 3:
        return None
    offset = first / width - 0.5
    offset = round(2 * offset) / 2 if abs(offset - round(2 * offset) / 2) < 0.01 else offset
    missing = int(np.ceil(offset))
    if not (target.binned or target.is_box or offset == missing) or missing > 100 * len(x):
        return None
    return Shells(float(width), len(x) + missing, float((offset - missing) * width), target.dimensions)


def on_shells(target: Target, values: Array, shells: Shells) -> Array:
    """Move curves given at a target's points (on the last axis) to ``shells``."""
    own = own_shells(target)
    if own is None:
        inside = np.clip(shells.centres, target.x[0], target.x[-1])
        with np.errstate(over="ignore"):  # the slopes deep in a core have no inverse
            g = PchipInterpolator(target.x, values, axis=-1)(inside)
        return g * (shells.centres > target.x[0] - np.diff(target.x[:2])[0] * 1.01)
    padded = np.concatenate([np.zeros((*values.shape[:-1], own.count - len(target.x))), values], axis=-1)
    return padded if own == shells else rebin(padded, own.edges, shells)


def s_matrices(target: Target, k: Array) -> Array:
    """Interpolate a measured S(k): level below its range, fading to one above, and kept positive."""
    identity, x = np.eye(len(target.types)), target.x
    low = x <= x[0] + (x[-1] - x[0]) / 100
    s = np.array([np.interp(k, x, row, left=row[low].mean()) for row in target.values])
    fade = np.sin(np.pi / 2 * np.clip((x[-1] - k) / (0.3 * x[-1]), 0, 1)) ** 2
    values, vectors = np.linalg.eigh(identity + (as_matrices(s, len(identity)) - identity) * fade[:, None, None])
    return (vectors * np.maximum(values, 0.01)[:, None, :]) @ vectors.transpose(0, 2, 1)
