"""A setting's outlines beside the check. They put no equation on the model, but one that drifts away is a finding."""

import numpy as np

from ..arrays import Array
from ..formats.figures import length_label
from ..model.averages import CheckAverages
from ..model.state import State
from ..setting import outlines
from .constraint import Comparison
from .quantity import Plot, Quantity, Sheet

BLOCKS = 5  # of frames, for the noise
MOVED = 0.1  # of the particles, or of the molecules: the share that may lie elsewhere, beyond the noise

GYRATION = Quantity(
    outlines.GYRATION,
    Plot("p", lambda _, units: length_label(units, "radius of gyration"), "target", from_zero=False, first_page=True),
    Sheet("gyration.csv", ("molecule", "r_g", "p_target", "p_model")),
)
PROFILE = Quantity(
    outlines.PROFILE,
    Plot(
        "density", lambda _, units: length_label(units, "from the centre"), "target", from_zero=False, first_page=True
    ),
    Sheet("profile.csv", ("type", "x", "density_target", "density_model")),
)


def _mean_and_error(frames: Array) -> tuple[Array, Array]:
    blocks = np.array([part.mean(axis=0) for part in np.array_split(frames, min(BLOCKS, len(frames)))])
    return frames.mean(axis=0), blocks.std(axis=0) / np.sqrt(max(len(blocks) - 1, 1))


def compare_outlines(state: State, check: CheckAverages) -> tuple[list[Comparison], bool]:
    """Return a comparison for each curve, and whether the model has drifted away from any.

    The share that has moved is half the integral of |model − target| beyond twice its noise, over that of the target.
    """
    comparisons, drifted = [], False
    for outline, frames in zip(state.outlines, check.outlines, strict=False):
        target, target_error = _mean_and_error(outline.target)
        model, model_error = _mean_and_error(frames)
        noise = np.hypot(target_error, model_error)
        excess = np.maximum(np.abs(model - target) - 2 * noise, 0)
        drifted |= bool(np.any(excess @ outline.weights > 2 * MOVED * (target @ outline.weights)))
        everywhere = np.ones((1, len(outline.x)), dtype=bool)
        for row, name in enumerate(outline.names):
            curves = target[[row]], model[[row]], noise[[row]]
            comparisons.append(Comparison(outline.x, *curves, everywhere, outline.kind, name))
    return comparisons, drifted
