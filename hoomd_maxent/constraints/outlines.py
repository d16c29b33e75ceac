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


def mean_curves(target: Array, model: Array, independent: float) -> tuple[Array, Array, Array]:
    """Return the means of the target's and the model's frames, and the noise of their difference.

    The blocks of a run that hardly moves agree, however far its one configuration is from the mean. So the target's
    error is at least ``σ / √n``, with σ the scatter of the model's frames and n the target's ``independent`` samples.
    """
    target_mean, target_error = _mean_and_error(target)
    model_mean, model_error = _mean_and_error(model)
    target_error = np.maximum(target_error, model.std(axis=0) / np.sqrt(independent))
    return target_mean, model_mean, np.hypot(target_error, model_error)


def moved_shares(target: Array, model: Array, noise: Array, weights: Array) -> Array:
    """Return for each curve half the integral of |model − target| beyond twice its noise, over that of the target."""
    excess = np.maximum(np.abs(model - target) - 2 * noise, 0)
    return excess @ weights / 2 / np.maximum(target @ weights, 1e-300)


def compare_outlines(state: State, check: CheckAverages) -> tuple[list[Comparison], bool]:
    """Return a comparison for each curve, and whether the model has drifted away from any."""
    comparisons, drifted, snapshots = [], False, state.target.snapshots
    for outline, frames in zip(state.outlines, check.outlines, strict=False):
        assert snapshots is not None
        target, model, noise = mean_curves(outline.target, frames, snapshots.independent or len(outline.target))
        drifted |= bool(np.any(moved_shares(target, model, noise, outline.weights) > MOVED))
        everywhere = np.ones((1, len(outline.x)), dtype=bool)
        for row, name in enumerate(outline.names):
            curves = target[[row]], model[[row]], noise[[row]]
            comparisons.append(Comparison(outline.x, *curves, everywhere, outline.kind, name))
    return comparisons, drifted
